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
        what, target = f"`fit` of a CSV of 1e7 rows ({name}) / Polars loading it", 3
        if "a row" in name:
            target = 4
        yield Row(what, ours / floor, target)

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


def command_on_modes(folder):
    rng, times = np.random.default_rng(2), {}
    for modes in (2, 16):
        phases = rng.uniform(0, np.pi, (modes, 20_000))
        columns = {f"phi{k}_rad": row for k, row in enumerate(phases, 1)}
        columns |= {f"x{k}": scan(rng, row) for k, row in enumerate(phases, 1)}
        pl.DataFrame(columns).write_csv(folder / "modes.csv")
        command = ["fit", folder / "modes.csv", "--measurement=homodyne", "--vacuum-variance=1"]
        times[modes] = seconds(lambda c=command: python("-m", "sf_gtomo", *c), 3)
    what = "`sf-gtomo fit` of 20,000 homodyne rows with random phases, 16 modes / 2 modes"
    return Row(what, times[16] / times[2], 5)


def rows():
    with tempfile.TemporaryDirectory() as folder:
        yield from files(Path(folder))
        yield command_on_modes(Path(folder))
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
