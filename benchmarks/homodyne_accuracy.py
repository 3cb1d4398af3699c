"""Accuracy, coverage and tightness of fitted records, and the diagnostics' error rates.

python -m benchmarks.homodyne_accuracy [TABLE ...] [RUNS]

The tables are accuracy, coverage, selection, physical, calibration, alarms and faults.
"""

import sys
from collections import Counter

import numpy as np

import sf_gtomo as gt
from tests.lab_records import (
    heterodyne,
    holds,
    homodyne,
    local_settings,
    squeezed,
    stepped,
    two_mode_squeezed,
    zero_and_one_photon,
)

SCAN = stepped(100, 1000)


def random_phases(shots, modes=1):
    return np.random.default_rng(0).uniform(0, 2 * np.pi, (shots, modes))


def header(*names):
    print("\n| " + " | ".join(names) + " |\n|" + " --- |" * len(names))


def row(*cells):
    print("| " + " | ".join(f"{x:.3g}" if isinstance(x, float) else str(x) for x in cells) + " |")


def judged(result, state):
    """Return epsilon, the true distance, and whether the region holds the state."""
    distance = gt.trace_distance(result.state, state).upper
    return result.epsilon, distance, holds(result.region, state)


def accuracy(runs, rng):
    header("Squeezing", "Median distance", "95th percentile", "Median epsilon", "Over the 95th",
           "Largest over the 95th", "Missed", "Finite-sample epsilon", "Over the 95th")  # fmt: skip
    for db in (6, 15, 20):
        table = []
        for _ in range(runs):
            state = squeezed(db, rng.uniform(0, np.pi))
            result = gt.fit(homodyne(state, SCAN, rng), 1, SCAN, ignore_diagnostics=True)
            proved = result.details.get("finite_sample", {"epsilon": result.epsilon})["epsilon"]
            table.append((*judged(result, state), proved))
        epsilon, distance, _, proved = np.array(table).T
        worst = np.quantile(distance, 0.95)
        row(f"{db} dB", np.median(distance), worst, np.median(epsilon), np.median(epsilon) / worst,
            epsilon.max() / worst, np.sum(distance > epsilon), np.median(proved),
            np.median(proved) / worst)  # fmt: skip


def coverage(runs, rng):
    header("Record", "Asymptotic epsilon", "Missed", "Region missed", "Finite-sample epsilon",
           "Missed", "Region missed")  # fmt: skip
    cases = {
        "Thermal, 20 random phases": (squeezed(0, nu=10), random_phases(20), 1),
        "Thermal, 100 random phases": (squeezed(0, nu=10), random_phases(100), 1),
        "Vacuum, 4 phases x 50": (squeezed(0), stepped(4, 50), 1),
        "Thermal, 300 random phases": (squeezed(0, nu=2), random_phases(300), 1),
        "6 dB, 100 phases x 20": (squeezed(6, means=(3, 1)), stepped(100, 20), 1),
        "6 dB, mixed, 3 phases x 1,000": (squeezed(6, nu=1.5), stepped(3, 1000), 1),
        "12 dB between 6 phases x 10,000": (squeezed(12, 0.26, nu=1.2), stepped(6, 10_000), 1),
        "15 dB, 5,000 random phases": (squeezed(15), random_phases(5000), 1),
        "3 dB, 10 phases within 40 degrees x 5,000": (squeezed(3), stepped(10, 5000, 0.7), 1),
        "10 dB, efficiency 0.6, 20 phases x 2,000": (squeezed(10), stepped(20, 2000), 0.6),
        "Two-mode squeezed, 6 dB, 16 x 2,000": (two_mode_squeezed(6), local_settings(2, 2000), 1),
    }
    for name, (state, phases, efficiency) in cases.items():
        records = [homodyne(state, phases, rng, efficiency=efficiency) for _ in range(runs)]
        cells = []
        for guarantee in ("asymptotic", "finite-sample"):
            options = {"efficiency": efficiency, "guarantee": guarantee, "ignore_diagnostics": True}
            table = [judged(gt.fit(x, 1, phases, **options), state) for x in records]
            epsilon, distance, held = np.array(table).T
            cells += [np.median(epsilon), np.sum(distance > epsilon), np.sum(held == 0)]
        row(name, *cells)


def selection(runs, rng):
    """Coverage among the results that the default labels asymptotic."""
    header("Record", f"Asymptotic, of {runs}", "Region missed", "Squeezing missed")

    def between(db, settings, shots, step=0.5, nu=1):
        return squeezed(db, step * np.pi / settings, nu=nu), stepped(settings, shots)

    cases = {
        "20 dB, midway between 12 phases x 5,000": between(20, 12, 5000),
        "17 dB, the same": between(17, 12, 5000),
        "15.5 dB, the same": between(15.5, 12, 5000),
        "20 dB, a fifth of a step from one of them": between(20, 12, 5000, 0.2),
        "20 dB, on one of them": between(20, 12, 5000, 0),
        "Mixed, 12 dB, midway between them": between(17, 12, 5000, nu=3),
        "9.4 dB, midway between 6 phases x 500": between(9.4, 6, 500),
        "7.2 dB, midway between 3 phases x 2,000": between(7.2, 3, 2000),
        "6 dB, 12 phases x 2,500, where the proof takes over": between(6, 12, 2500),
        "10 dB, a sweep of 3,000": (squeezed(10), stepped(3000, 1, 20)),
        "15 dB, a sweep of 2,700": (squeezed(15), stepped(2700, 1, 20)),
        "15 dB, a sweep of 5,000": (squeezed(15), stepped(5000, 1, 20)),
        "20 dB, a sweep of 10,000": (squeezed(20), stepped(10_000, 1, 20)),
    }
    for name, (state, phases) in cases.items():
        counts = np.zeros(3, dtype=int)
        for _ in range(runs):
            result = gt.fit(homodyne(state, phases, rng), 1, phases, ignore_diagnostics=True)
            if result.guarantee == "asymptotic":
                _, lower, upper = result.intervals.squeezing_db
                inside = lower <= state.squeezing_db <= upper
                counts += [1, not holds(result.region, state), not inside]
        row(name, *counts)


def physical(runs, rng):
    """What making a heterodyne estimate physical does to its well-measured quadrature."""
    header("Record", f"1 dB above the truth, of {runs}", "Largest shift from the measured (dB)",
           "Median epsilon", "Missed", "Region missed")  # fmt: skip
    for db, shots in ((10, 600), (10, 5000), (10, 20_000), (3, 600), (20, 20_000)):
        table = []
        for _ in range(runs):
            state = squeezed(db, rng.uniform(0, np.pi))
            samples = heterodyne(state, shots, rng)
            result = gt.fit(samples, 1, ignore_diagnostics=True)
            measured = 10 * np.log10(2 * np.linalg.eigvalsh(np.cov(samples.T))[-1] - 1)
            found = result.state.antisqueezing_db
            table.append((found - db, abs(found - measured), *judged(result, state)))
        excess, shift, epsilon, distance, held = np.array(table).T
        row(f"{db} dB, {shots:,} shots", np.sum(excess > 1), shift.max(), np.median(epsilon),
            np.sum(distance > epsilon), np.sum(held == 0))  # fmt: skip


def calibration(runs, rng):
    header("Record", "Calibration shots", "95th percentile", "Median epsilon", "Missed",
           "Region missed")  # fmt: skip
    state, lab = squeezed(4, means=(2, -1)), {"efficiency": 0.8, "electronic_noise": 0.1}
    for name, phases in (("Heterodyne", None), ("Homodyne", stepped(20, 2500))):
        for shots in (2000, 50_000):
            table = []
            for _ in range(runs):
                signal = (
                    heterodyne(state, 50_000, rng, **lab)
                    if phases is None
                    else homodyne(state, phases, rng, **lab)
                )
                vacuum, dark = (rng.normal(0, x**0.5, (shots, signal.shape[1])) for x in (1.1, 0.1))
                signal, vacuum, dark = (0.02 * x + 0.3 for x in (signal, vacuum, dark))
                result = gt.fit(signal, phases=phases, vacuum=vacuum, dark=dark, efficiency=0.8,
                                ignore_diagnostics=True)  # fmt: skip
                table.append(judged(result, state))
            epsilon, distance, held = np.array(table).T
            row(name, f"{shots:,}", np.quantile(distance, 0.95), np.median(epsilon),
                np.sum(distance > epsilon), np.sum(held == 0))  # fmt: skip


def scanned(state, phases, change=lambda x, rng: x):
    return lambda rng: gt.fit(change(homodyne(state, phases, rng), rng), 1, phases)


def joint(state, shots, change=lambda x, rng: x):
    return lambda rng: gt.fit(change(heterodyne(state, shots, rng), rng), 1)


def digitised(x, rng):
    return np.round(x * 16) / 16


def with_blanks(rng):
    phases = stepped(20, 500)
    signal = homodyne(squeezed(10), phases, rng, electronic_noise=0.1)
    vacuum, dark = (rng.normal(0, x**0.5, 2000) for x in (1.1, 0.1))
    return gt.fit(signal, phases=phases, vacuum=vacuum, dark=dark)


def withheld(cases, runs, rng):
    header("Record", f"Withheld, of {runs}", "Findings")
    for name, run in cases.items():
        results = [run(rng) for _ in range(runs)]
        names = Counter(finding.name for result in results for finding in result.findings)
        listed = ", ".join(f"{name} {count}" for name, count in names.most_common())
        row(name, sum(result.epsilon is None for result in results), listed)


def alarms(runs, rng):
    modes = gt.random_state(3, squeezing_db=6, seed=0)
    cases = {
        "Homodyne, 6 dB, 4 phases x 15": scanned(squeezed(6), stepped(4, 15)),
        "Homodyne, 10 dB, 200 random phases": scanned(squeezed(10), random_phases(200)),
        "Homodyne, thermal, 2,000 random phases": scanned(
            squeezed(0, nu=1.3, means=(0.6, 0)), random_phases(2000)
        ),
        "Homodyne, 20 dB, 100 phases x 1,000": scanned(squeezed(20), SCAN),
        "Homodyne, 20 dB, 6 phases x 2,000": scanned(squeezed(20), stepped(6, 2000)),
        "Homodyne, 20 dB, a sweep of 5,000 phases": scanned(squeezed(20), stepped(5000, 1, 20)),
        "Homodyne, steps of 1/16": scanned(squeezed(6, means=(4, 0)), stepped(20, 1000), digitised),
        "Homodyne, 3 modes, 3,000 random settings": scanned(modes, random_phases(3000, 3)),
        "Homodyne, 10 dB, with vacuum and dark records": with_blanks,
        "Heterodyne, vacuum, 30 shots": joint(squeezed(0), 30),
        "Heterodyne, 40 dB, 2,000 shots": joint(squeezed(40), 2000),
        "Heterodyne, steps of 1/16, 100,000 shots": joint(squeezed(3), 100_000, digitised),
        "Heterodyne, 10 modes, 5,000 shots": joint(
            gt.random_state(10, squeezing_db=6, seed=0), 5000
        ),
    }
    withheld(cases, runs, rng)


def faults(runs, rng):
    state, short, slow = squeezed(6), stepped(20, 100, 2 * np.pi), stepped(20, 1000)
    swept = stepped(20_000, 1, 40 * np.pi)
    ramp = np.linspace(0, 1, 20_000)[:, None]

    def photon(phases=short, **weights):
        return lambda rng: gt.fit(zero_and_one_photon(phases, rng, **weights), 1, phases)

    def misphased(state, phases, error):
        return lambda rng: gt.fit(homodyne(state, phases + error(rng), rng), 1, phases)

    cases = {
        "One photon at 50% efficiency, 2,000 shots": photon(one=0.5),
        "Equal superposition of 0 and 1 photon, 2,000 shots": photon(one=0.5, coherence=0.5),
        "0.24 of one photon with a coherence of 0.29, 2,000 random phases": photon(
            random_phases(2000), one=0.24, coherence=0.29
        ),
        "The same, 20 phases x 100": photon(one=0.24, coherence=0.29),
        "10 dB with 0.1 rad of phase noise": misphased(
            squeezed(10), slow, lambda rng: rng.normal(0, 0.1, slow.shape)
        ),
        "Neighbours correlated by 0.05": scanned(
            state, slow, lambda x, rng: x + 0.05 * np.roll(x, 1, axis=0)
        ),
        "Gain rising by 10% over 20 sweeps": scanned(
            state, swept, lambda x, rng: x * (1 + ramp / 10)
        ),
        "Phase drifting by 0.1 rad over 20 sweeps": misphased(state, swept, lambda rng: ramp / 10),
        "Clipped at 3 of the widest deviations": scanned(state, slow, lambda x, rng: x.clip(-6, 6)),
        "An offset of 0.1": scanned(state, slow, lambda x, rng: x + 0.1),
        "Vacuum variance overstated by 10%": scanned(state, slow, lambda x, rng: x / 1.1**0.5),
    }
    withheld(cases, runs, rng)


def main():
    every = accuracy, coverage, selection, physical, calibration, alarms, faults
    tables = {table.__name__: table for table in every}
    chosen = [word for word in sys.argv[1:] if word in tables] or tables
    runs = next((int(word) for word in sys.argv[1:] if word.isdigit()), 200)
    for name in chosen:
        tables[name](runs, np.random.default_rng(1))


if __name__ == "__main__":
    main()
