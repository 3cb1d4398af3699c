"""Copies, tightness, coverage and plans: `python -m benchmarks.certificates`."""

import itertools
import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from tqdm import tqdm

import sf_gtomo as gt

PROTOCOLS = ("adaptive", "transpose", "heterodyne")
LABS = {
    "ideal": gt.Lab(),
    "efficiency 0.9": gt.Lab(efficiency=0.9),
    "ancillas to 15 dB": gt.Lab(max_squeezing_db=15),
    "all limits": gt.Lab(0.9, 0.02, max_squeezing_db=15, ancilla_efficiency=0.9),
}
STATES = {
    "pure": {"modes": 1, "squeezing_db": 15},
    "pure, two modes": {"modes": 2, "squeezing_db": 15},
    "nearly pure": {"modes": 1, "squeezing_db": 15, "thermal_photons": 0.002},
    "hot": {"modes": 1, "squeezing_db": 15, "thermal_photons": 3},
    "hot and pure": {"modes": 2, "squeezing_db": 10, "thermal_photons": [0.5, 0]},
    "displaced": {"modes": 1, "displacement": 1e4},
}


def trials(case):
    """Return (copies, epsilon, upper end of the true distance) for each seeded run."""
    count, state, options = case
    rows = []
    for seed in range(count):
        truth = gt.random_state(**state, seed=[1, seed])
        result = gt.tomography(truth, seed=seed, **options)
        error = math.nan
        if truth.num_modes <= 2:
            error = gt.trace_distance(truth, result.state, tolerance=1e-3).upper
        rows.append((result.copies, result.epsilon, error))
    return np.array(rows).T


def sweep(pool, cases):
    outcomes = tqdm(pool.map(trials, cases.values()), total=len(cases), leave=False)
    return dict(zip(cases, outcomes, strict=True))


def table(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def copies(pool):
    levels, sizes = (0, 20, 60, 100), (1, 2, 4, 8)
    found = sweep(
        pool,
        {
            (name, n, db): (15, {"modes": n, "squeezing_db": db}, {"protocol": name})
            for name, n, db in itertools.product(PROTOCOLS[:2], sizes, levels)
        },
    )
    rows = [
        [name, n]
        + [f"{np.median(found[name, n, db][0]):,.0f}" for db in levels]
        + [f"{gt.plan(n, protocol=name, rule='paper', squeezing_db=20).copies:,}"]
        for name, n in itertools.product(PROTOCOLS[:2], sizes)
    ]
    table(["Protocol", "Modes", *(f"{db} dB" for db in levels), "Paper's rule, 20 dB"], rows)


def tightness(pool):
    found = sweep(
        pool,
        {
            (lab, name, n): (
                60,
                {"modes": n, "squeezing_db": 20},
                {"protocol": name, "lab": LABS[lab]},
            )
            for lab, name, n in itertools.product(LABS, PROTOCOLS, (1, 2))
            if "ancillas" not in lab or name == "adaptive"
        },
    )
    rows = []
    for (lab, name, n), (spent, epsilon, error) in found.items():
        planned = gt.plan(n, protocol=name, squeezing_db=20, lab=LABS[lab]).copies
        ratios = np.median(epsilon) / np.quantile(error, 0.95), planned / np.median(spent)
        rows.append([lab, name, n, f"{np.median(spent):,.0f}", *(f"{x:.2f}" for x in ratios)])
    table(["Lab", "Protocol", "Modes", "Median copies", "Tightness", "Plan / median"], rows)


def coverage(pool):
    rows = []
    for delta, shots in ((0.3, None), (0.05, None), (1e-9, None), (0.3, 300), (0.05, 12)):
        cases = {
            key: (
                10,
                STATES[key[0]],
                {"protocol": key[1], "lab": LABS[key[2]], "delta": delta, "shots": shots},
            )
            for key in itertools.product(STATES, PROTOCOLS, ("ideal", "all limits"))
        }
        found = sweep(pool, cases).values()
        _, epsilon, error = np.hstack(list(found))
        worst = max(int(np.sum(errors > bounds)) for _, bounds, errors in found)
        target = "epsilon 0.1" if shots is None else f"{shots} shots"
        counts = len(error), np.sum(epsilon == 1), np.sum(error > epsilon)
        rows.append([f"{delta:g}", target, *counts, f"{worst} of 10"])
    table(["Delta", "Target", "Runs", "With epsilon 1", "Violations", "Worst case"], rows)


if __name__ == "__main__":
    with ProcessPoolExecutor() as executor:
        for section in (copies, tightness, coverage):
            section(executor)
