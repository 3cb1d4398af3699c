"""Adaptive homodyne's cost, coverage and needs: `python -m benchmarks.adaptive_homodyne`."""

import sys
import time

import numpy as np

import sf_gtomo as gt
from benchmarks.certificates import table
from sf_gtomo.measurement.observation import by_sitting
from tests.faulty_table import Truth
from tests.homodyne_table import HomodyneTable
from tests.lab_records import holds

NAME = "adaptive-homodyne"
LABS = {"ideal": gt.Lab(), "lossy": gt.Lab(efficiency=0.9, electronic_noise=0.02)}
COSTS = [
    # Detectors, modes, dB, runs, target.
    ("ideal", 1, 0, 60, None),
    ("ideal", 1, 20, 100, 5000),
    ("ideal", 1, 60, 100, 7000),
    ("ideal", 1, 100, 40, None),
    ("ideal", 2, 20, 60, 15_000),
    ("ideal", 4, 20, 40, 45_000),
    ("ideal", 8, 20, 20, 220_000),
    ("lossy", 1, 15, 60, 70_000),
    ("lossy", 1, 20, 60, 500_000),
    ("lossy", 2, 15, 20, None),
]
STATES = {
    "pure": {"modes": 1},
    "nu = 1.005": {"modes": 1, "thermal_photons": 0.0025},
    "nu = 1.08": {"modes": 1, "thermal_photons": 0.04},
    "hot, nu = 7": {"modes": 1, "thermal_photons": 3},
    "displaced by 1e4": {"modes": 1, "displacement": 1e4},
    "pure, two modes": {"modes": 2},
    "nu = 1 and 1.3": {"modes": 2, "thermal_photons": [0, 0.15]},
}


def copies():
    rows = []
    for name, modes, db, runs, target in COSTS:
        states = (gt.random_state(modes, squeezing_db=db, seed=[1, seed]) for seed in range(runs))
        found = [gt.tomography(x, NAME, lab=LABS[name], seed=seed) for seed, x in enumerate(states)]
        counts = [each.copies for each in found]
        sittings = np.median([len(by_sitting(each.rounds)) for each in found])
        planned = gt.plan(modes, squeezing_db=db, lab=LABS[name], protocol=NAME).copies
        median, reached = np.median(counts), sum(each.epsilon <= 0.1 for each in found)
        cost = f"{median:,.0f}", f"{target:,}" if target else "", f"{max(counts):,}"
        rows.append([name, modes, db, f"{reached} of {runs}", *cost, f"{sittings:g}"])
        rows[-1].append(f"{planned / median:.2f}")
    heads = ["Detectors", "Modes", "dB", "Reached", "Median copies", "Target", "Most", "Sittings"]
    table([*heads, "Plan / median"], rows)


def large():
    state, start = gt.random_state(32, squeezing_db=20, seed=0), time.process_time()
    result = gt.tomography(state, NAME, seed=0)
    seconds = time.process_time() - start
    planned = gt.plan(32, squeezing_db=20, protocol=NAME).copies
    print(f"32 modes: {result.copies:,} copies (plan {planned:,}), {seconds:.0f} s of CPU time")
    print(f"epsilon {result.epsilon:.3f}, distance {gt.trace_distance(state, result.state)}\n")


def coverage():
    """One mode's distances come from Fock space, unless both states are pure."""
    rows = []
    for label, options in STATES.items():
        runs, cells = 40 if options["modes"] == 1 else 12, []
        for lab in LABS.values():
            misses, ratios = 0, []
            for seed in range(runs):
                state = gt.random_state(**options, squeezing_db=10, seed=[2, seed])
                result = gt.tomography(state, NAME, delta=0.3, lab=lab, seed=seed)
                distance = gt.trace_distance(state, result.state, tolerance=5e-3).upper
                misses += distance > result.epsilon or not holds(result.region, state)
                ratios.append(distance / result.epsilon)
            cells += [f"{misses} of {runs}", f"{max(ratios):.2f}"]
        rows.append([label, *cells])
    table(["State", *(f"{x}, {name}" for name in LABS for x in ("Misses", "Worst"))], rows)


def tables():
    """Runs on a simulated table of its own, whose true numbers lie at the ends of their ranges."""
    state, rows = gt.random_state(1, squeezing_db=8, displacement=1, seed=3), []
    vague = gt.Lab(gt.Within(0.9, 0.005), gt.Within(0.02, 0.003), phase_error=0.004)
    for label, lab, runs in (("exact", LABS["lossy"], 120), ("within tolerances", vague, 40)):
        found = []
        for seed in range(runs):
            truth = Truth.drawn(lab, 1, np.random.default_rng(seed), edges=True)
            device, source = HomodyneTable(state, seed, truth), gt.GaussianState.vacuum(1)
            found.append(gt.tomography(source, NAME, lab=lab, device=device))
        kept = [each for each in found if each.epsilon is not None]
        misses = sum(
            gt.trace_distance(state, x.state).upper > x.epsilon or not holds(x.region, state)
            for x in kept
        )
        median = np.median([each.copies for each in kept])
        rows.append([label, runs, runs - len(kept), misses, f"{median:,.0f}"])
    table(["Table", "Runs", "Withheld", "Misses", "Median copies"], rows)


def needs():
    rows, ancillas = [], gt.Lab(0.9, 0.02, max_squeezing_db=15, ancilla_efficiency=0.9)
    for db in (6, 10, 15, 20):
        held = gt.Lab(0.9, 0.02, phase_error=1e-4)
        phase = gt.plan(1, squeezing_db=db, lab=held, protocol=NAME).needed["phase_error"]
        found = gt.plan(1, squeezing_db=db, lab=ancillas, protocol=NAME)
        counts = found.copies, found.costs["adaptive", "certified"], found.scan_copies
        counts += tuple(found.record_shots.values())
        rows.append([db, f"{1000 * phase:.2g}", *(f"{float(f'{x:.2g}'):,.0f}" for x in counts)])
    heads = ["dB", "Phase (mrad)", "Copies", "With ancillas", "Plain scan", "Vacuum shots"]
    table([*heads, "Dark shots"], rows)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (copies, large, coverage, tables, needs)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        sys.stdout.flush()
