"""Columns that are neither shots nor phases: times, indices, frequencies and noise levels."""

import re
from collections.abc import Sequence

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.roles.phases import is_swept
from sf_gtomo.records.table import Table

_STATISTIC = re.compile(r"\b(variances?|var|vars|varianz|std|stdev|stddev|deviation|rms)\b")
# A pulse's average is a shot, and some labs call their samples noise.
_AVERAGE = re.compile(r"\b(mean|average|avg)\b")
_LEVEL = re.compile(
    r"\b(psd|spectrum|spectral|noise (level|power|floor)|squeezing level)\b|^(power|squeezing)$"
)
_NO_ANGLE = 720
_FEWEST_BINS = 50


class NoiseLevelsError(ValueError):
    """A file holds variances, noise levels or a spectrum, where shots were expected.

    Attributes:
        table: The file as it was parsed.
        columns: Its columns of levels.
        tables: Every table of the record, this one among them.
    """

    def __init__(self, message: str, table: Table, columns: Sequence[int]) -> None:
        super().__init__(message)
        self.table, self.columns = table, tuple(columns)
        self.tables: tuple[Table, ...] = (table,)

    @property
    def frequency(self) -> int | None:
        """The column of frequencies, if the table is a spectrum."""
        return frequency_column(self.table)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return ValueError, (str(self),)  # A table's readers cannot leave their process.


def refuse_noise_levels(table: Table, levels: Sequence[int], remedy: str = "") -> None:
    """Raise NoiseLevelsError if there are any columns of levels."""
    if levels:
        raise NoiseLevelsError(
            f"By name or unit, {table.call(levels)} of {table.name} holds variances, averages or "
            f"noise levels. A record holds single shots, one in each row.{remedy}",
            table,
            levels,
        )


def is_axis(table: Table, column: int) -> bool:
    """Whether the column's name or unit makes it a time, a row number or a frequency."""
    label, unit = read_label(table.labels[column]), table.units[column]
    if label.is_counter or (label.is_frequency and not label.is_phase):
        return True
    timed = label.mentions_counter or (unit is not None and unit.base in ("s", "Hz"))
    # Noise in a column such as "time bin 1" is a mode's.
    return timed and not label.is_phase and is_swept(table.head[:, column].real)


def is_even_ramp(values: Array) -> bool:
    """Whether the values rise in equal steps, as far as their printed digits tell."""
    steps = np.diff(values)
    return len(steps) > 10 and bool(steps.min() > 0 and np.ptp(steps) < 0.2 * steps.mean())


def has_round_steps(values: Array) -> bool:
    """Whether the values rise as a clock's, in steps of 1, 2, 2.5 or 5 times a power of ten."""
    if not is_even_ramp(values):
        return False
    step = (values[-1] - values[0]) / (len(values) - 1)
    leading = step / 10 ** np.floor(np.log10(step))
    return bool(np.abs(leading / np.array([1, 2, 2.5, 5, 10]) - 1).min() < 1e-6)


def _name(table: Table, column: int) -> str:
    label = table.labels[column]
    return label if read_label(label).is_phase else f"{table.key} {label}".strip()


def names_a_spread(name: str) -> bool:
    """Whether the name is that of a variance or a deviation."""
    squared = re.search(r"(?i)(σ|sigma|[Δ∆]\w+|\b[xpq]\W?)(\^2|²)|[Δ∆]²", name)  # noqa: RUF001
    return bool(squared or _STATISTIC.search(" ".join(read_label(name).words)))


def is_statistic(table: Table, column: int) -> bool:
    """Whether the column is named as a variance, a deviation or a mean of shots."""
    name = _name(table, column)
    return names_a_spread(name) or bool(_AVERAGE.search(" ".join(read_label(name).words)))


def is_noise_level(table: Table, column: int) -> bool:
    """Whether the column's name or unit says that it holds the size of noise, and not shots."""
    label = read_label(_name(table, column))
    noise = "noise" in label.words and not (label.is_calibration or label.is_value)
    return noise or is_statistic(table, column) or not may_be_shots(table, column)


def may_be_shots(table: Table, column: int) -> bool:
    """Whether the column's name and unit leave room for shots, as "noise" does and dB does not."""
    name, unit = _name(table, column), table.units[column]
    # The 6 dB in "x at 6 dB" names a state.
    decibels = re.search(r"(?i)(?<![a-z\d])(?<!\d[ _])dBm?(?![a-z])", name)
    named = _LEVEL.search(" ".join(read_label(name).words))
    return not (named or decibels or (unit and unit.is_level) or names_a_spread(name))


def frequency_column(table: Table) -> int | None:
    """The column of frequencies, if the table is a spectrum.

    With no names, that is a first column that rises far beyond any angle, beside levels.
    """
    for column in table.numeric:
        unit, values = table.units[column], table.head[:, column].real
        named = read_label(table.labels[column]).is_frequency or (unit and unit.base == "Hz")
        steps = np.diff(values)
        if named and len(steps) and (np.all(steps > 0) or np.all(steps < 0)):
            return column
    if any(table.labels) or len(table.numeric) < 2 or "c" in table.kinds:
        return None
    axis, *levels = (table.head[:, column] for column in table.numeric)
    rising = len(axis) >= _FEWEST_BINS and axis[0] >= 0 and np.all(np.diff(axis) > 0)
    counting = axis[-1] - axis[0] == len(axis) - 1
    if rising and not counting and axis[-1] > _NO_ANGLE and all(map(_are_levels, levels)):
        return table.numeric[0]
    return None


def _are_levels(values: Array) -> bool:
    """Whether values are magnitudes, which crowd towards zero, or lie where dBm of noise do."""
    if values.min() > 0:
        return bool(values.max() - np.median(values) > 3 * (np.median(values) - values.min()))
    return bool(values.min() > -200 and np.median(values) < -40 and values.max() < 0) and bool(
        np.any(values % 1)
    )
