"""Read a record from files."""

import os
from collections.abc import Sequence

import numpy as np

from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.record import Record, record_from_arrays

PathLike = str | os.PathLike[str]


def read_record(
    paths: PathLike | Sequence[PathLike], *, measurement: str, options: ReadOptions | None = None
) -> Record:
    """The record in .npy or comma-separated files; homodyne phases (radians) come first."""
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    table = np.concatenate(
        [np.load(p) if str(p).endswith(".npy") else np.loadtxt(p, delimiter=",") for p in listed]
    )
    if measurement == "homodyne":
        phases, values = np.hsplit(table, 2)
        return record_from_arrays(values, phases, measurement=measurement)
    return record_from_arrays(table, measurement=measurement)
