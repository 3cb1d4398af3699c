"""Fits of records and the command's start-up, against Polars and NumPy."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import sf_gtomo as gt
from benchmarks.timing import Row, peak_memory, python, seconds


def scan(rng, phases):
    return rng.standard_normal(len(phases)) * np.hypot(0.5 * np.cos(phases), 2.5 * np.sin(phases))


def files(folder):
    rng = np.random.default_rng(0)
    shots = rng.standard_normal((10**7, 2)) * [1.0, 1.5]
    phases = np.repeat(np.linspace(0, np.pi, 100, endpoint=False), 10**5)
    sweep = np.linspace(0, np.pi, 10**7)
    tables = {
        "heterodyne": {"I": shots[:, 0], "Q": shots[:, 1]},
        "homodyne, 100 phases": {"phase_rad": phases, "x": scan(rng, phases)},
        "homodyne, a phase a row": {"phase_rad": sweep, "x": scan(rng, sweep)},
    }
    for name, columns in tables.items():
        measurement = name.partition(",")[0]
        path = folder / f"{measurement}.csv"
        pl.DataFrame(columns).write_csv(path)
        ours = seconds(lambda p=path, m=measurement: gt.fit(p, measurement=m, vacuum_variance=1))
        floor = seconds(lambda p=path: pl.read_csv(p))
        yield Row(f"`fit` of a CSV of 1e7 rows ({name}) / Polars loading it", ours / floor, 3)

    pl.DataFrame(tables["heterodyne"])[: 10**6].write_csv(folder / "short.csv")
    np.save(folder / "short.npy", shots[: 10**6])
    np.save(folder / "heterodyne.npy", shots)
    code = "import sf_gtomo as gt; gt.fit({!r}, measurement='heterodyne', vacuum_variance=1)"
    for suffix in (".csv", ".npy"):
        large, small = (
            peak_memory(code.format(str(folder / (name + suffix))))
            for name in ("heterodyne", "short")
        )
        yield Row(f"Peak memory, heterodyne {suffix} of 1e7 rows / 1e6", large / small, 1.1)


def rows():
    with tempfile.TemporaryDirectory() as folder:
        yield from files(Path(folder))
    phases = np.repeat(np.linspace(0, np.pi, 100, endpoint=False), 1000)
    samples = scan(np.random.default_rng(1), phases)
    ours = seconds(lambda: gt.fit(samples, phases=phases, vacuum_variance=1), 20)
    yield Row(
        "Homodyne fit, 100 x 1,000 shots / `np.sort`",
        ours / seconds(lambda: np.sort(samples), 20),
        50,
    )
    start_up = seconds(lambda: python("-m", "sf_gtomo", "--help")) / seconds(
        lambda: python("-c", "import numpy")
    )
    yield Row("`sf-gtomo --help` / importing NumPy", start_up, 3)
