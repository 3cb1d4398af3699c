"""Which column each number of a list belongs to. Lists are in the order of the modes, or xxpp."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from sf_gtomo.measurement.lab import PER_DETECTOR, Lab
from sf_gtomo.measurement.within import split
from sf_gtomo.records.files import names_files
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.record import Record, record_from_arrays


def for_each_column(stated: Any, record: Record) -> Any:
    """Return a list with a number for each heterodyne mode as one for each x and each p."""
    modes = record.columns // 2
    if record.measurement == "heterodyne" and modes > 1 and np.shape(split(stated)[0]) == (modes,):
        return 2 * list(stated)
    return stated


def lab_for(lab: Lab, record: Record) -> Lab:
    """Return `lab` with its lists for the columns of `record`, or refuse an unclear order."""
    lists = {name: for_each_column(lab.stated(name), record) for name in PER_DETECTOR}
    if any(lists[name] != lab.stated(name) for name in lists):
        # The ranges in the lists bring their tolerances back.
        exact = replace(lab.tolerances, efficiency=0.0, electronic_noise=0.0)
        lab = replace(lab, tolerances=exact, **lists)
    check_order(record, **{name: getattr(lab, name) for name in PER_DETECTOR})
    return lab


def check_order(record: Record, **lists: Any) -> None:
    """Refuse any of the named `lists` whose order is in doubt."""
    for name, values in lists.items():
        if doubt := order_in_doubt(record, name, values):
            raise ValueError(doubt)


def signal_from_array(
    samples: Any, phases: Any, measurement: str, options: ReadOptions, blanks: Iterable[object]
) -> Record:
    """Return the record of an array, or refuse `options` that no file is there to take."""
    if options.rows or options.time:
        raise ValueError("`rows` and `time` select from files and traces; slice an array.")
    record = record_from_arrays(samples, phases, measurement=measurement)
    paired = record.measurement == "heterodyne" and record.columns > 2
    unheeded = options.ordering == "xpxp" and not any(map(names_files, blanks))
    if paired and unheeded and not np.iscomplexobj(samples):
        raise ValueError(
            "`ordering` is for files; a real array must be in xxpp order. Pass "
            "samples[:, 0::2] + 1j * samples[:, 1::2] instead, and the vacuum's alike."
        )
    return record


def order_in_doubt(record: Record, name: str, values: Any) -> str:
    """Say so if the list `values` would mean something else in the order of the file's columns."""
    if np.shape(values) != (record.columns,):
        return ""
    values, paired = np.asarray(values), record.measurement == "heterodyne" and record.columns > 2
    by_mode = paired and not np.ptp(values.reshape(2, -1), axis=0).any()
    if by_mode or np.array_equal(values, values[list(record.places)]):
        return ""
    names = record.names or [f"column {place + 1}" for place in record.places]
    taken = ", ".join(
        f"{value:g} for {column}" for value, column in zip(values, names, strict=True)
    )
    return (
        f"The list `{name}` is read as {taken}, which is not the order of the file's columns. To "
        "make the order plain, name the `columns` in that order."
    )
