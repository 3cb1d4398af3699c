"""Time and memory of one pass over a record, against Polars' own load of the same file."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from sf_gtomo.records.read import read_record

ROWS = 10**7
# VmHWM, unlike ru_maxrss, does not inherit the parent's peak.
_PEAK = """
import sys
from sf_gtomo.records.read import read_record
for _ in read_record(sys.argv[1], measurement="heterodyne").chunks():
    pass
print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
"""


def cpu_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def one_pass(path: Path, measurement: str) -> None:
    for _ in read_record(path, measurement=measurement).chunks():
        pass


def peak_megabytes(path: Path) -> float:
    return int(subprocess.check_output([sys.executable, "-c", _PEAK, path])) / 1024


def main() -> None:
    x, p = np.random.default_rng(0).normal(size=(2, ROWS))
    scan = np.linspace(0, np.pi, ROWS)
    cases = [
        ("heterodyne, commas", {"x": x, "p": p}, {}),
        ("heterodyne, decimal commas", {"x": x, "p": p}, {"separator": ";", "decimal_comma": True}),
        ("heterodyne, blanks", {"x": x, "p": p}, {"separator": " "}),
        ("homodyne, a phase for each row", {"phase": scan, "x": x}, {}),
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "record.csv"
        print(f"CPU time of one pass over {ROWS:,} rows / polars.read_csv")
        for name, columns, dialect in cases:
            pl.DataFrame(columns).write_csv(path, **dialect)
            baseline = cpu_seconds(partial(pl.read_csv, path, **dialect))
            ours = cpu_seconds(partial(one_pass, path, name.partition(",")[0]))
            print(f"  {name:<32}{ours / baseline:5.2f}  ({ours:.2f} s)")
        print(f"Peak memory at {ROWS:,} rows / at {ROWS // 10:,} rows")
        for suffix in (".csv", ".npy"):
            path, peaks = path.with_suffix(suffix), []
            for rows in (ROWS // 10, ROWS):
                frame = pl.DataFrame({"x": x[:rows], "p": p[:rows]})
                frame.write_csv(path) if suffix == ".csv" else np.save(path, frame.to_numpy())
                peaks.append(peak_megabytes(path))
            print(f"  {suffix:<32}{peaks[1] / peaks[0]:5.2f}  ({peaks[1]:.0f} MB)")


if __name__ == "__main__":
    main()
