"""Coverage of fits to noise tables, histograms and spectra: `python -m benchmarks.noise_tables`.

The data come from tests/lab_tables.py, which uses nothing of the package. Arguments select the
cases whose names contain them.
"""

import sys

import numpy as np

import sf_gtomo as gt
from tests import lab_tables as lab

STRONG, WEAK = lab.ellipse(6, 10, 0.4), lab.ellipse(3, 4, 0.5)
SHOT, DARK = 1e-7, 1e-8


def table(rng, cov=STRONG, points=18, span=np.pi, shots=5000, counted=True):
    phases = np.linspace(0, span, points, endpoint=False)
    levels = lab.sample_variances(rng, lab.variance_at(cov, phases), shots)
    return gt.fit(gt.NoiseTable(phases, levels, shots if counted else None), 1), cov


def analyser(rng, swept=False, triangle=False, stated=False, **settings):
    phases = lab.piezo(601, 2.4, rng.uniform(0, np.pi))
    if triangle:
        phases = phases[0] + 18 * np.abs(np.linspace(0, 1, 601) - rng.uniform(0.2, 0.8))
    powers = lab.variance_at(STRONG, phases) * SHOT + DARK, [SHOT + DARK] * 601, [DARK] * 601
    signal, vacuum, dark = (lab.zero_span(rng, power, **settings) for power in powers)
    errors = {"rbw": 1e5, "averaging_time": 5e-4} if stated else {}
    trace = gt.NoiseTable("sweep" if swept else phases, signal, levels="dbm", **errors)
    return gt.fit(trace, vacuum=vacuum, dark=dark), STRONG


def histogram(rng, reach=5, bins=41):
    shots = lab.amplified(rng, WEAK, 20_000, means=(0.6, -0.3))
    return gt.fit(gt.Histogram(*lab.binned(shots, reach, bins)), 0.5), WEAK


def microwave(rng, binned):
    on, off = (lab.amplified(rng, cov, 200_000, 100, 20) for cov in (WEAK, np.eye(2)))
    if binned:
        on, off = (gt.Histogram(*lab.binned(shots, 160, 40)) for shots in (on, off))
    return gt.fit(on, reference=gt.Reference(off, 100)), WEAK


CASES = {
    "18 phases of 5,000 shots, with counts": (table, 400, {}),
    "18 phases of 50 shots, with counts": (table, 400, {"shots": 50}),
    "The vacuum, with counts": (table, 400, {"cov": np.eye(2)}),
    "18 phases, errors from the scatter": (table, 400, {"counted": False}),
    "6 phases, errors from the scatter": (table, 400, {"counted": False, "points": 6}),
    "14 phases over 80 degrees, scatter": (table, 400, dict(counted=False, points=14, span=1.4)),
    "Zero span, bandwidth and averaging time": (analyser, 400, {"stated": True}),
    "Zero span, logarithmic video filter": (analyser, 400, {"memory": 0.7, "logarithmic": True}),
    "Zero span, swept": (analyser, 100, {"swept": True}),
    "Zero span, swept, video filter": (analyser, 50, {"swept": True, "memory": 0.7}),
    "Zero span, swept by a triangle": (analyser, 50, {"swept": True, "triangle": True}),
    "Histogram, fine bins": (histogram, 400, {}),
    "Histogram, bins of 2 standard deviations": (histogram, 400, {"bins": 9}),
    "Histogram, 12% of the shots cut off": (histogram, 400, {"reach": 1.5}),
    "Histograms, 20 added photons": (microwave, 200, {"binned": True}),
    "I/Q shots, 20 added photons": (microwave, 200, {"binned": False}),
}


def covers(interval, truth):
    return (interval.lower <= truth + 1e-9) & (truth - 1e-9 <= interval.upper)


def fit_row(make, repeats, settings):
    rng, hits, widths, within = np.random.default_rng(0), [], [], []
    for _ in range(repeats):
        try:
            result, cov = make(rng, **settings)
        except ValueError:
            continue
        if result.robust is None:
            continue
        least, most = 10 * np.log10(np.linalg.eigvalsh(cov))
        squeezing = result.robust.squeezing_db
        hits.append([covers(squeezing, -least), covers(result.robust.antisqueezing_db, most)])
        widths.append(squeezing.upper - squeezing.lower)
        if result.epsilon is not None:
            truth = gt.GaussianState((0.6, -0.3) if make is histogram else None, cov)
            within.append(gt.trace_distance(result.state, truth).upper <= result.epsilon)
    certified = f"{sum(within)} of {len(within)}" if within else ""
    return f"{len(hits)} of {repeats}", *np.mean(hits, axis=0), np.median(widths), certified


def spectrum_row(phases):
    rng, frequencies, hits, widths = np.random.default_rng(0), np.linspace(1e6, 21e6, 401), [], []
    least, most = lab.oscillator(frequencies)
    shot = SHOT / (1 + (frequencies / 15e6) ** 2)
    light = np.outer(np.cos(phases) ** 2, least) + np.outer(np.sin(phases) ** 2, most)
    for _ in range(20):
        *signal, vacuum, dark = (
            lab.averaged_spectrum(rng, x * shot + DARK) for x in (*light, 1, 0)
        )
        found = gt.spectrum(
            (frequencies, np.transpose(signal)),
            vacuum=(frequencies, vacuum),
            dark=(frequencies, dark),
            phases=phases,
            resolution=1e6,
        )
        low, high = (10 * np.log10(x[:-1].reshape(20, -1).mean(axis=1)) for x in (least, most))
        hits += zip(
            covers(found.squeezing_db, -low), covers(found.antisqueezing_db, high), strict=True
        )
        widths += list(found.squeezing_db.upper - found.squeezing_db.lower)
    return f"{len(hits)} bands", *np.mean(hits, axis=0), np.median(widths), ""


def main(wanted):
    rows = {name: (fit_row, case) for name, case in CASES.items()}
    for count in (3, 12):
        rows[f"Spectra at {count} phases"] = spectrum_row, [np.arange(count) * np.pi / count]
    print("| Data | With error bars | Squeezing | Anti-squeezing | Width (dB) | Within epsilon |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, (work, arguments) in rows.items():
        if not wanted or any(word in name for word in wanted):
            count, first, second, width, certified = work(*arguments)
            cells = name, count, f"{first:.1%}", f"{second:.1%}", f"{width:.2f}", certified
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
