"""From traces to squeezing: `python -m benchmarks.traces [SECTION ...] [--records N]`."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.fft

import sf_gtomo as gt
from benchmarks.timing import Row, peak_memory
from sf_gtomo.errors import UndeterminedError
from tutorials.oscilloscope import Oscillator, Scope, piezo

BAND, SOURCE = gt.Band(4e6, 6e6), Oscillator()
PULSED = np.array([0.25, 8])


def band(scope):
    phases = piezo(scope.drive, start=scope.rng.uniform(0, 7))
    blanks = scope.vacuum(), scope.dark()
    yield "Band", scope.squeezed(SOURCE, phases), blanks, BAND, {"known": phases, "noise": "sweep"}


def pulses(scope):
    phases = piezo(scope.drive, start=scope.rng.uniform(0, 7))
    signal, vacuum = (scope.pulses(x, phases, 250.3e-9, 50e-9) for x in (PULSED, [1, 1]))
    mode = gt.Pulses(250e-9, "gaussian")
    yield "Pulses", signal, (vacuum, scope.dark()), mode, {"known": phases, "noise": "sweep"}


def pair(scope):
    starts = scope.rng.uniform(0, 7, 2)
    phases = np.column_stack([piezo(scope.drive, *x) for x in ((1.6, 0.1), (3.7, 0.1))]) + starts
    blanks = [np.column_stack([take(), take()]) for take in (scope.vacuum, scope.dark)]
    fringes = np.rint(90 * np.cos(phases + 0.5) + scope.rng.standard_normal(phases.shape))
    ways = {"known": phases, "noise": "sweep", "fringes": gt.Sweep(fringe=fringes)}
    yield "Entangled pair", scope.entangled(SOURCE, phases), blanks, BAND, ways


def strokes(scope):
    blanks, shift = (scope.vacuum(), scope.dark()), scope.rng.random()
    for name, corners, periods in (("triangle", [0, 0.5, 1], 2.3), ("sawtooth", [0, 0.93, 1], 3.4)):
        drive = np.interp((periods * scope.drive + shift) % 1, corners, [0, 1, 0])
        bow = np.where(np.gradient(drive) > 0, 0.1, -0.04)
        phases = piezo(drive, bow=bow, start=scope.rng.uniform(0, 7))
        ways = {"noise": "sweep", "ramp": gt.Sweep(ramp=np.rint(200 * drive))}
        noise = np.random.default_rng(int(1e9 * shift)).standard_normal(len(phases))
        ways["fringe"] = gt.Sweep(fringe=np.rint(90 * np.cos(phases + 0.5) + noise))
        yield f"Band, {name}", scope.squeezed(SOURCE, phases), blanks, BAND, ways


def fit(scope, signal, blanks, mode, phases):
    trace, vacuum, dark = (gt.Trace(x, scope.rate) for x in (signal, *blanks))
    return gt.fit(trace, vacuum=vacuum, dark=dark, measurement="homodyne", mode=mode, phases=phases)


def coverage(cases, records, minutes):
    found, deadline = {}, time.monotonic() + 60 * minutes
    for seed in range(records):
        if time.monotonic() > deadline:
            break
        scope = Scope(np.random.default_rng([seed, 14]))
        for name, signal, blanks, mode, ways in cases(scope):
            truth = SOURCE.decibels(4e6, 6e6) if mode is BAND else 10 * np.log10(PULSED) * [-1, 1]
            for way, phases in ways.items():
                try:
                    result = fit(scope, signal, blanks, mode, phases)
                    bars = result.robust.squeezing_db, result.robust.antisqueezing_db
                    covered = [x.lower <= y <= x.upper for x, y in zip(bars, truth, strict=True)]
                    row = *covered, result.epsilon is not None, bars[0].upper - bars[0].lower
                except UndeterminedError:
                    row = 0, 0, 0, np.inf
                found.setdefault((name, way), []).append(row)
    for (name, way), rows in found.items():
        *counts, widths = np.transpose(rows)
        shown = " | ".join(f"{count.sum():.0f}" for count in counts)
        spread = f"{np.median(widths):.2f} | {widths.max():.2f} | {np.sum(widths < 0.6)}"
        print(f"| {name} | {way} | {len(rows)} | {shown} | {spread} |", flush=True)


def steady(records):
    given = {"vacuum": 0, "thermal light": 0}
    for seed in range(records):
        scope = Scope(np.random.default_rng([seed, 15]), 400_000)
        blanks = scope.vacuum(), scope.dark()
        for name, thermal in zip(given, (0, 3), strict=True):
            signal = scope.squeezed(Oscillator(0, thermal=thermal), piezo(scope.drive))
            try:
                fit(scope, signal, blanks, BAND, "sweep")
                given[name] += 1
            except UndeterminedError:
                pass
    for name, count in given.items():
        print(f"Swept {name} was given phases in {count} of {records} records.")


def cpu_seconds(work):
    times = []
    for _ in range(2):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def blockwise_fft(path):
    samples = np.load(path, mmap_mode="r")
    for first in range(0, len(samples), 2**16):
        np.fft.rfft(samples[first : first + 2**16])


def fastest_fft(path):
    samples = np.load(path, mmap_mode="r")
    for first in range(0, len(samples), 2**16):
        scipy.fft.rfft(samples[first : first + 2**16].astype(np.float32).reshape(-1, 1024))


def rows():
    modes = {"band": "gt.Band(4e6, 6e6)", "pulses": "gt.Pulses(256e-9)"}
    scope = Scope(np.random.default_rng(0), 2**20 * 10)
    piece = scope.pulses([1, 1], np.zeros(scope.samples), 256e-9, 50e-9)
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder, "short.npy"), Path(folder, "long.npy")
        np.save(short, piece)
        np.save(long, np.tile(piece, 10))
        floor = cpu_seconds(lambda: blockwise_fft(long))
        fastest = cpu_seconds(lambda: fastest_fft(long))
        for name, mode in modes.items():
            code = "import sf_gtomo as gt; " + mode + ".shots(gt.Trace.read({!r}, 100e6))"
            ours = cpu_seconds(lambda code=code: exec(code.format(str(long))))
            yield Row(
                f"1e8 samples in a .npy to shots ({name}) / `np.fft.rfft` of its blocks",
                ours / floor,
                5,
            )
            yield Row("The same / SciPy's in single precision, 1,024 at a time", ours / fastest)
            large, small = (peak_memory(code.format(str(path))) for path in (long, short))
            yield Row(f"Peak memory for that ({name}), 1e8 samples / 1e7", large / small, 1.1)


def main():
    covered = {"band": band, "pulses": pulses, "pair": pair, "strokes": strokes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=[*covered, "steady", "speed"])
    parser.add_argument("--records", type=int, default=100)
    parser.add_argument("--minutes", type=float, default=np.inf, help="at most, for a section")
    args = parser.parse_args()
    print("| Trace | Phases | Records | Squeezing covered | Anti-squeezing covered ", end="")
    print("| With epsilon | Median width (dB) | Widest | Under 0.6 dB |\n" + "| --- " * 9 + "|")
    for section in args.sections:
        if section == "speed":
            print(*rows(), sep="\n")
        elif section == "steady":
            steady(args.records)
        else:
            coverage(covered[section], args.records, args.minutes)


if __name__ == "__main__":
    main()
