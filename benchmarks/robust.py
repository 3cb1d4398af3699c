"""Coverage and width of the robust figures, and what becomes of phase noise.

python -m benchmarks.robust [TABLE ...] [RECORDS]

The tables are homodyne, heterodyne, vacuum, jitter, runs and cost. RECORDS replaces their counts.
"""

import sys
import time
import tracemalloc

import numpy as np

import sf_gtomo as gt
from benchmarks.homodyne_accuracy import header, row
from sf_gtomo.protocols.joint import JointProtocol
from tests.faulty_records import ANGLE, FAULTS, Light, ellipse, sweeps, true_figures

SHOTS = 30_000
SOURCE = gt.GaussianState.from_factor([0, 0], ellipse(10, 15))


def fitted(light, phases, rng, **options):
    """Fit a homodyne record at `phases`, or a heterodyne one of so many shots."""
    if np.isscalar(phases):
        return gt.fit(light.heterodyne(phases, rng), 1, **options)
    return gt.fit(light.homodyne(phases, rng), 1, phases, **options)


def coverage(kind, rng, records):
    header("Record", "Light", "Squeezing", "Anti-squeezing", "Photons", "Purity", "Var x",
           "Angle", "Widest over ±1.96 sigma")  # fmt: skip
    for name, (light, count) in FAULTS.items():
        if kind == "Heterodyne" and count == 1:
            continue
        truth, found = true_figures(light.cov), []
        for _ in range(records):
            phases = sweeps(SHOTS, count) if kind == "Homodyne" else SHOTS
            robust = fitted(light, phases, rng).robust
            found.append([getattr(robust, figure) for figure in truth])
            found[-1] += [robust.quadrature_variance(0), robust.squeezing_angle]
        value, lower, upper = np.moveaxis(np.array(found), 2, 0)
        true = np.array([*truth.values(), light.cov[0, 0], ANGLE])
        shares = [f"{x:.1%}" for x in np.mean((lower <= true) & (true <= upper), axis=0)]
        widths = np.median(upper - lower, axis=0) / (2 * 1.96 * value.std(axis=0))
        if light.photon:
            shares[-1] = "none"
        name = name.removesuffix(", 20 sweeps") if kind == "Heterodyne" else name
        row(kind, name, *shares, float(widths.max()))


def homodyne(rng, records=400):
    coverage("Homodyne", rng, records)


def heterodyne(rng, records=400):
    coverage("Heterodyne", rng, records)


def vacuum(rng, records=400):
    header("Record", "Modes", "Called squeezed", "Entangled, 1 mode from the rest",
           "Entangled, 2 from 2", "Duan", "Reid")  # fmt: skip
    for kind in ("Homodyne", "Heterodyne"):
        for modes in (1, 4):
            phases = np.repeat(np.random.default_rng(0).uniform(0, np.pi, (50, modes)), 200, axis=0)
            claims = []
            for _ in range(records):
                if kind == "Homodyne":
                    robust = gt.fit(rng.standard_normal(phases.shape), 1, phases).robust
                else:
                    robust = gt.fit(rng.standard_normal((len(phases), 2 * modes)), 1).robust
                claims.append([robust.squeezing_db.lower > 0])
                for cut in ([0], [0, 1]) if modes > 1 else ():
                    witnessed = robust.partial_transpose(cut).upper < 1
                    claims[-1].append(witnessed or robust.log_negativity(cut).lower > 0)
                if modes > 1:
                    claims[-1] += [robust.duan().upper < 1, robust.reid().upper < 1]
            row(kind, modes, *(f"{x:.1%}" for x in np.mean(claims, axis=0)))


def judged(results):
    """Return the cells of a table of certified `results` of SOURCE."""
    given = [result for result in results if result.epsilon is not None]
    epsilon = np.array([result.epsilon for result in given])
    distance = np.array([gt.bounds.fisher(result.state, SOURCE) for result in given])
    held = [
        sum(x.squeezing_db.lower <= 10 <= x.squeezing_db.upper for x in figures)
        for figures in ([x.intervals for x in given], [x.robust for x in given])
    ]
    return (
        len(results) - len(given),
        np.median(epsilon),
        epsilon.max(),
        np.sum(distance > epsilon),
        *held,
    )


_JUDGED = "Withheld", "Median epsilon", "Largest", "Missed", "10 dB in `intervals`", "In `robust`"


def jitter(rng, records=40):
    header("Record", "Jitter (mrad)", "Named if unstated", "Estimates (mrad)", *_JUDGED)
    for kind, phases in (("Homodyne", sweeps(300_000, 20)), ("Heterodyne", 300_000)):
        for size in (0.02, 0.04):
            light, estimates = Light(jitter=size), []
            for _ in range(records):
                for finding in fitted(light, phases, rng).findings:
                    if finding.name == "phase_noise":
                        estimates.append(1e3 * float(finding.message.split("=")[1].split("`")[0]))
            stated = [fitted(light, phases, rng, phase_noise=size) for _ in range(records)]
            span = f"{min(estimates):.1f} to {max(estimates):.1f}" if estimates else "none"
            row(kind, round(1e3 * size), len(estimates), span, *judged(stated))


def runs(rng, records=100):
    header("Protocol", "Median copies", *_JUDGED)
    for protocol in ("adaptive", "adaptive-homodyne", "transpose"):
        lab, seeds = gt.Lab(phase_noise=0.04), rng.integers(2**32, size=records).tolist()
        results = [gt.tomography(SOURCE, protocol, epsilon=0.2, lab=lab, seed=x) for x in seeds]
        row(protocol, int(np.median([result.copies for result in results])), *judged(results))


def cost(rng, records=1):
    header("Copies", "Estimate / run, CPU time", "Printing its figures / run", "Peak memory (MB)")
    state, spent = gt.random_state(100, squeezing_db=8, seed=0), []
    estimate = JointProtocol.robust_estimate

    def measured(*arguments):
        tracemalloc.start()
        start, found = time.process_time(), estimate(*arguments)
        spent.extend([time.process_time() - start, tracemalloc.get_traced_memory()[1] / 1e6])
        tracemalloc.stop()
        return found

    JointProtocol.robust_estimate, start = measured, time.process_time()
    result = gt.tomography(state, shots=10**8, seed=0)
    JointProtocol.robust_estimate, run = estimate, time.process_time() - start
    for name in ("squeezing_db", "antisqueezing_db", "purity", "mean_photons"):
        getattr(result.robust, name)
    row(f"{result.copies:,}", spent[0] / run, (time.process_time() - start) / run - 1, spent[1])


if __name__ == "__main__":
    tables = {table.__name__: table for table in (homodyne, heterodyne, vacuum, jitter, runs, cost)}
    counts = [int(word) for word in sys.argv[1:] if word.isdigit()]
    for name in [word for word in sys.argv[1:] if not word.isdigit()] or tables:
        tables[name](np.random.default_rng(0), *counts)
