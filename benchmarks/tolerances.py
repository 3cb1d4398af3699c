"""Coverage and tightness with tolerances: `python -m benchmarks.tolerances [SECTION...]`.

The records come from tests/faulty_table.py, which builds them from the optics alone.
"""

import itertools
import sys
from types import SimpleNamespace

import numpy as np
from tqdm import tqdm

import sf_gtomo as gt
from benchmarks.certificates import table
from sf_gtomo.protocols.names import PROTOCOLS
from tests import noiseless
from tests.faulty_table import FaultyDevice, Truth, heterodyne_law, scan_law, scan_readings
from tests.lab_records import holds, local_settings, squeezed, stepped, two_mode_squeezed

STATED = {
    "efficiency": 0.9,
    "electronic_noise": 0.05,
    "max_squeezing_db": 12,
    "ancilla_efficiency": 0.95,
}
TOLERANCES = {
    "vacuum_variance": 0.005,
    "efficiency": 0.01,
    "electronic_noise": 0.005,
    "phase_error": 0.01,
    "max_squeezing_db": 0.2,
    "ancilla_efficiency": 0.005,
}
KINDS = {
    "signal": "adaptive, signal scheme",
    "ancilla": "adaptive, ancilla scheme",
    "heterodyne": "heterodyne protocol",
    "transpose": "transpose",
    "adaptive-homodyne": "adaptive homodyne",
    "record": "heterodyne record",
    "scan": "homodyne scan",
}
_ONE_DETECTOR = ("scan", "adaptive-homodyne")
STATES = {
    "6 dB, pure": squeezed(6),
    "6 dB, pure, displaced": squeezed(6, 0.9, means=(3, -2)),
    "4/6 dB": squeezed(5, 0.0, nu=10**0.1),
    "6/10 dB": squeezed(8, 0.6, nu=10**0.2),
    "thermal, 3 photons": squeezed(2, nu=7),
    "two modes, pure": two_mode_squeezed(5),
    "two modes, mixed": gt.random_state(2, squeezing_db=6, thermal_photons=0.5, seed=1),
    "two modes, one pure": gt.random_state(2, squeezing_db=6, thermal_photons=[1, 0], seed=2),
}


def lab_with(sizes):
    """The stated lab with these tolerances, and that of the vacuum variance."""
    ranges = {name: gt.Within(value, sizes.get(name, 0)) for name, value in STATED.items()}
    lab = gt.Lab(**ranges, phase_error=sizes.get("phase_error", 0))
    return lab, sizes.get("vacuum_variance", 0)


def scan_phases(modes):
    return stepped(24, 1) if modes == 1 else local_settings(modes, 1)


def corners(kind, name, size, modes):
    """Every truth with the number `name` at an end of its range."""
    field = {"phase_error": "phases", "max_squeezing_db": "ancilla_db"}.get(name, name)
    centre = {**STATED, "vacuum_variance": 1, "max_squeezing_db": 0, "phase_error": 0}[name]
    own = modes if kind in _ONE_DETECTOR or "ancilla" in field else 2 * modes
    partners = modes * (name == "phase_error" and kind in ("signal", "ancilla", "transpose"))
    for signs in itertools.product([-size, size], repeat=own + partners):
        stated = {key: value for key, value in STATED.items() if key != "max_squeezing_db"}
        truth = {**stated, field: centre + np.array(signs[:own])}
        yield Truth(**truth, **({"ancilla_phases": signs[own:]} if partners else {}))


def harmful_errors(state, phases, rng):
    """Signs (K, n) of phase errors that move a weighted least-squares fit of a scan far."""
    n, whiten = state.num_modes, np.linalg.inv(state.factor)
    stated = Truth(1, STATED["efficiency"], STATED["electronic_noise"])
    roots = np.linalg.inv(np.linalg.cholesky(scan_law(state, phases, stated)[1]))

    def seen(means, cov, angles):
        shifted, covs = scan_law(SimpleNamespace(num_modes=n, means=means, cov=cov), angles, stated)
        parts = roots @ shifted[..., None], roots @ covs @ roots.transpose(0, 2, 1) / 2**0.5
        return np.concatenate([x.ravel() for x in parts])

    base, axes = seen(state.means, state.cov, phases), state.factor.T
    moves = [(x, 0) for x in axes]
    moves += [(0, np.outer(x, y) + np.outer(y, x)) for x, y in itertools.product(axes, repeat=2)]
    design = [seen(state.means + t, state.cov + X, phases) - base for t, X in moves]
    nudges = 1e-6 * np.eye(phases.size).reshape(-1, *phases.shape)
    misfits = [seen(state.means, state.cov, phases + nudge) - base for nudge in nudges]
    responses = np.linalg.lstsq(np.transpose(design), np.transpose(misfits), rcond=1e-9)[0]
    responses[len(whiten) :] *= 2**0.5
    for signs in rng.choice([-1.0, 1.0], (6, phases.size)):
        for _ in range(20):
            signs = np.where(responses.T @ responses @ signs < 0, -1.0, 1.0)
        yield from (sign * signs.reshape(phases.shape) for sign in (-1, 1))


def share_and_distance(kind, name, size, state):
    """The share of one tolerance at no statistical error, and the largest distance found for it.

    That is the distance from `state` to its estimate, with the number at an end of its range.
    """
    (lab, level), exact, n = lab_with({name: size}), lab_with({})[0], state.num_modes
    stated = Truth(**{key: x for key, x in STATED.items() if key != "max_squeezing_db"})
    if kind == "scan":
        phases = scan_phases(n)
        certificate = noiseless.scan(phases, 0, state, lab, stated, level)
        faults = [(0, truth) for truth in corners(kind, name, size, n)]
        if name == "phase_error":
            patterns = harmful_errors(state, phases, np.random.default_rng(0))
            faults = [(size * signs, stated) for signs in np.unique(list(patterns), axis=0)]
        found = [noiseless.scan(phases, errors, state, exact, truth) for errors, truth in faults]
    elif kind == "adaptive-homodyne":
        run = gt.tomography(state, kind, shots=10**6, lab=exact, seed=0)
        rounds = [each for each in run.rounds if each.stage == "certify"]
        certificate = noiseless.homodyne_settings(rounds, state, lab, stated, level)
        truths = corners(kind, name, size, n)
        found = [noiseless.homodyne_settings(rounds, state, exact, truth) for truth in truths]
    else:
        certificate = noiseless.joint(kind, state, lab, stated, level)
        kinds = [kind, "mixer"] if (kind, name) == ("record", "phase_error") else [kind]
        truths = itertools.product(kinds, corners(kind, name, size, n))
        found = [noiseless.joint(each, state, exact, truth) for each, truth in truths]
    farthest = sorted((each.state for each in found), key=lambda x: gt.fidelity(x, state))[:2]
    share = certificate.budget[name]
    return share, max(gt.trace_distance(x, state, tolerance=share / 100).lower for x in farthest)


def shares():
    names = list(TOLERANCES)
    cases = [
        (kind, name, label)
        for kind, name, label in itertools.product(KINDS, names, STATES)
        if kind in ("signal", "ancilla") or name in names[:4]
    ]
    ratios = {}
    for kind, name, label in tqdm(cases, leave=False):
        share, distance = share_and_distance(kind, name, TOLERANCES[name], STATES[label])
        ratios.setdefault((kind, name), []).append(share / distance)
        if share > 2.5 * distance:
            tqdm.write(f"above 2.5: {KINDS[kind]}, {name}, {label}: {share:.3g} at {distance:.3g}")

    def cell(kind, name):
        found = ratios.get((kind, name))
        return f"{np.median(found):.2f} / {max(found):.2f}" if found else "-"

    print("Share over the largest distance found, median / worst of", len(STATES), "states")
    rows = [[label, *(cell(kind, name) for name in names)] for kind, label in KINDS.items()]
    table(["", *(f"`{name}` {TOLERANCES[name]:g}" for name in names)], rows)
    everything = np.concatenate(list(ratios.values()))
    print(f"{np.sum(everything <= 2.5)} of {len(everything)} are at most 2.5\n")


def strong():
    state, sizes, rows = squeezed(12.5, 0.7, nu=10**0.25), (0.003, 0.01, 0.02), []
    for kind in ("signal", "transpose", "record", "scan"):
        found = (share_and_distance(kind, "phase_error", size, state) for size in sizes)
        rows.append([KINDS[kind], *(f"{share:.3f} at {distance:.3f}" for share, distance in found)])
    print("The share of `phase_error` at the largest distance found, for 10/15 dB")
    table(["", *(f"{1000 * size:g} mrad" for size in sizes)], rows)


def measured(kind, state, sizes, rng, *, edges, shots):
    """A result from a table whose numbers are off within them."""
    (lab, level), n = lab_with(sizes), state.num_modes
    truth = Truth.drawn(
        lab, n if kind in _ONE_DETECTOR else 2 * n, rng, edges=edges, vacuum_variance=level
    )
    table = {"lab": lab, "vacuum_variance": gt.Within(1, level)}
    if kind == "scan":
        phases = scan_phases(n)
        errors = Truth.drawn(lab, phases.size, rng, edges=edges).phases.reshape(phases.shape)
        true, phases = (np.repeat(x, shots // len(phases), 0) for x in (phases + errors, phases))
        readings = scan_readings(state, true, truth, rng)
        return gt.fit(readings, phases=phases, guarantee="finite-sample", **table)
    if kind == "record":
        return gt.fit(rng.multivariate_normal(*heterodyne_law(state, truth), shots), **table)
    protocol = {"protocol": kind} if kind in PROTOCOLS else {"scheme": kind}
    device, source = FaultyDevice(state, truth, rng.integers(2**32)), gt.GaussianState.vacuum(n)
    return gt.tomography(source, shots=shots, device=device, **protocol, **table)


def coverage(trials=15, shots=50_000):
    sizes = {name: 2 * size for name, size in TOLERANCES.items()}
    states = [STATES[x] for x in ("6 dB, pure, displaced", "4/6 dB", "two modes, mixed")]
    print(f"Of {trials} runs of {shots:,} shots each, with twice these tolerances all at once")
    print("| | true values | withheld | epsilon too small | an interval missed ", end="")
    print("| beyond `statistics` | largest distance / epsilon |\n" + "| --- " * 7 + "|")
    for kind, edges in itertools.product(KINDS, (True, False)):
        rng, counts, ratios = np.random.default_rng([list(KINDS).index(kind), edges]), 0, []
        for state in itertools.islice(itertools.cycle(states), trials):
            result = measured(kind, state, sizes, rng, edges=edges, shots=shots)
            if result.epsilon is None:
                counts += np.array([1, 0, 0, 0])
                continue
            # A little memory keeps the two-mode bracket quick, and its upper end is what counts.
            distance = gt.trace_distance(result.state, state, tolerance=0.02, max_memory=2e7)
            ratios.append(distance.upper / result.epsilon)
            missed = not holds(result.region, state) or noiseless.missed_figures(result, state)
            beyond = distance.lower > result.budget["statistics"]
            counts += np.array([0, ratios[-1] > 1, bool(missed), beyond])
        cells = KINDS[kind], "edges" if edges else "inside", *counts, f"{max(ratios):.2f}"
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def cases():
    rng, rows = np.random.default_rng(0), []

    def row(label, state, *results):
        cells = [
            f"{'withheld' if x.epsilon is None else format(x.epsilon, '.3f')} at "
            f"{gt.trace_distance(x.state, state).upper:.3f}"
            for x in results
        ]
        rows.append([label, *cells])

    # Two-mode squeezed light with just enough noise to be separable.
    state = gt.GaussianState(np.zeros(4), two_mode_squeezed(3).cov * 10**0.3)
    readings = rng.multivariate_normal(*heterodyne_law(state, Truth()), 4_000_000)
    results = [gt.fit(readings, level) for level in (1.01, gt.Within(1.01, 0.01))]
    labels = (str(x.intervals.log_negativity(0)) for x in results)
    rows.append(["vacuum variance 1% high: log negativity of a separable state", *labels])

    state, skew = squeezed(6, 0), np.radians(2)
    for label, mixer in (("optical", False), ("electronic", True)):
        law = heterodyne_law(state, Truth(phases=[skew, 0]), mixer=mixer)
        readings = rng.multivariate_normal(*law, 2_000_000)
        labs = gt.Lab(), gt.Lab(phase_error=skew)
        results = (
            gt.fit(readings, 1, lab=lab, ignore_diagnostics=not lab.phase_error) for lab in labs
        )
        row(f"2 degrees of {label} I/Q skew, 6 dB", state, *results)

    state, source = squeezed(15, nu=10**0.2), gt.GaussianState.vacuum(1)
    devices = [FaultyDevice(state, Truth(ancilla_phases=0.02), 0) for _ in range(3)]
    labs = gt.Lab(), gt.Lab(phase_error=0.02)
    results = [
        gt.tomography(source, shots=20_000, lab=lab, device=device)
        for lab, device in zip(labs, devices, strict=False)
    ]
    row("ancilla's phase 20 mrad off, adaptive, 13/17 dB", state, *results)
    print("Epsilon at the true distance")
    table(["", "taken as exact", "with the tolerance"], rows)
    try:
        gt.tomography(source, epsilon=0.1, lab=labs[1], device=devices[2])
    except ValueError as error:
        print(f"With epsilon = 0.1, after {devices[2].shots:,} shots: {error}\n")


if __name__ == "__main__":
    sections = {each.__name__: each for each in (cases, shares, strong, coverage)}
    for section in sys.argv[1:] or sections:
        sections[section]()
