"""The width and cost of trace-distance brackets: python -m benchmarks.trace_distance"""

import time
import timeit

import numpy as np

import sf_gtomo as gt
from sf_gtomo.gaussian.symplectic import db_to_r, squeezer

THERMAL_PHOTONS = (
    [0],
    [0] * 100,
    [0.5],
    [50],
    [200],
    [1000],
    [1, 1],
    [5, 5],
    [20, 20],
    [0, 20],
    [0.2] * 3,
    [0.05] * 4,
    [0.2] * 4,
    [0.01] * 8,
)


def nearby_pair(photons, squeezing_db):
    """Return a random state and a noisier, displaced one a few percent away in trace distance."""
    n, rng = len(photons), np.random.default_rng(0)
    a = gt.random_state(n, squeezing_db=squeezing_db, thermal_photons=photons, seed=rng)
    noise = a.factor @ rng.normal(0, 0.15 / n, (2 * n, 2 * n))
    means = a.factor @ rng.normal(0, 0.05 / np.sqrt(n), 2 * n)
    return a, gt.GaussianState.from_factor(means, np.hstack([a.factor, noise]))


def timed(a, b, repeat):
    """Return the bracket and its CPU time once The Walrus has compiled."""
    distance = gt.trace_distance(a, b)
    timer = timeit.Timer(lambda: gt.trace_distance(a, b), timer=time.process_time)
    return distance, min(timer.repeat(repeat, number=1))


def main():
    _, baseline = timed(*nearby_pair([0], 20), repeat=20)
    print(f"Baseline, one mode with one state pure: {1e3 * baseline:.1f} ms\n")
    print("| Modes | Thermal photons | Method | Distance | Width | Time / baseline |")
    print("| --- | --- | --- | --- | --- | --- |")
    for photons in THERMAL_PHOTONS:
        distance, seconds = timed(*nearby_pair(photons, 20), repeat=2)
        heat = " and ".join(f"{each:g}" for each in dict.fromkeys(photons))
        print(
            f"| {len(photons)} | {heat} | {distance.method} | {distance.lower:.3f} "
            f"| {distance.width:.1e} | {seconds / baseline:,.0f} |"
        )

    moves, ratios = [], []
    for photons in ([0], [0.5], [20], [0, 0], [0.2, 0.2], [0, 5], [0.05] * 3):
        n, pair = len(photons), nearby_pair(photons, 30)
        S = squeezer(np.full(n, db_to_r(50)))
        before, seconds = timed(*pair, repeat=10)
        after, later = timed(*(each.transformed(S, np.full(2 * n, 1e4)) for each in pair), 10)
        moves.append(max(abs(after.lower - before.lower), abs(after.upper - before.upper)))
        ratios.append(later / seconds)
    print(
        f"\nAnother 50 dB and a displacement of 1e4 on {len(moves)} pairs at 30 dB move an end of "
        f"the bracket by at most {max(moves):.1e}, and the time by {min(ratios):.2f} to "
        f"{max(ratios):.2f} times."
    )


if __name__ == "__main__":
    main()
