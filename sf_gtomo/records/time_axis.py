"""When a table's rows were taken: from a column of times, or from a stated rate."""

from dataclasses import dataclass

import numpy as np

from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.roles.not_shots import is_axis, is_even_ramp
from sf_gtomo.records.table import Table
from sf_gtomo.records.units import Unit

_TIME_WORDS = {"time", "times", "t", "timestamp", "elapsed", "zeit", "temps", "tiempo"}
# Headers round their rate to a few digits.
_AGREEMENT = 0.01
_STATED = "as the file states"


@dataclass(frozen=True)
class TimeAxis:
    """Rows a second, the column of times if they came from one, and the same in words.

    `start` is the time of the first row, in seconds.
    """

    rate: float
    column: int | None
    understood: str
    start: float


def axis_columns(table: Table) -> list[int]:
    """The columns of times, row numbers and frequencies."""
    numeric = table.numeric
    if len(numeric) < 2:
        return []
    if not any(table.labels) and is_even_ramp(table.head[:, numeric[0]].real):
        return numeric[:1]
    return [column for column in numeric if is_axis(table, column)]


def measured_columns(table: Table) -> list[int]:
    """The columns of numbers that are no axis."""
    axes = axis_columns(table)
    return [column for column in table.numeric if column not in axes]


def time_column(table: Table) -> int | None:
    """The column of times, if there is one."""
    return next((c for c in axis_columns(table) if _holds_times(table, c)), None)


def time_axis(table: Table) -> TimeAxis | None:
    """The table's clock, judged by its first rows, or None if it states none.

    Raises:
        ValueError: The times are unevenly spaced, or contradict the stated rate.
    """
    stated = table.sample_rate
    column = time_column(table)
    if column is None:
        return TimeAxis(stated, None, _STATED, table.start) if stated else None
    unit, place = table.units[column], f"{table.call([column])} of {table.name}"
    times = table.head[:, column].real * ((unit and unit.factor_to(Unit("s"))) or 1)
    rows = np.flatnonzero(np.isfinite(times))
    step = (times[rows[-1]] - times[rows[0]]) / (rows[-1] - rows[0]) if len(rows) > 1 else 0.0
    # A dropped row moves some time by half a step, and printed digits move them less.
    if step <= 0 or np.ptp(times[rows] - step * rows) > 0.9 * step:
        if stated and np.all(np.diff(times[rows]) >= 0) and abs(step * stated - 1) < _AGREEMENT:
            return TimeAxis(stated, None, _STATED, float(times[0]))
        raise ValueError(f"The times in {place} do not rise in equal steps, as a trace's do.")
    if stated and abs(step * stated - 1) < _AGREEMENT:
        return TimeAxis(stated, column, _STATED, float(times[0]))
    if stated and not unit:
        return TimeAxis(stated, None, _STATED, table.start)
    if stated:
        raise ValueError(
            f"The times in {place} give {1 / step:.6g} samples a second, but the file states "
            f"{stated:.6g}."
        )
    taken = "" if unit else ", taken as seconds"
    return TimeAxis(float(1 / step), column, f"from {table.call([column])}{taken}", float(times[0]))


def _holds_times(table: Table, column: int) -> bool:
    if unit := table.units[column]:
        return unit.base == "s"
    label = table.labels[column]
    counts = bool(np.all(np.diff(table.head[:, column].real) == 1))
    return not counts and (not label or bool(_TIME_WORDS.intersection(read_label(label).words)))
