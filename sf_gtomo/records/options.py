"""The choices that settle what a file leaves open."""

import codecs
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass

from sf_gtomo.records.traces.quantities import check_quantity

PHASE_UNITS = {"rad": 1.0, "deg": math.pi / 180, "pi": math.pi, "turn": 2 * math.pi, "mrad": 1e-3}
ORDERINGS = ("xxpp", "xpxp")
BLANKS = " "
DELIMITER_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "blanks": BLANKS,
    "space": BLANKS,
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a record. Whatever is left out is taken from the file, or asked for.

    Attributes:
        columns: The quadrature columns, by name or by number counted from 1.
        phase_columns: The phase column of each quadrature column, or one for all.
        phases: Fixed phases, for files that hold none: one for each column of each file.
        phase_unit: "rad", "deg", "pi" (multiples of pi), "turn" or "mrad".
        ordering: "xxpp" or "xpxp", the order of real heterodyne columns.
        expected_ordering: The order that was agreed, for columns whose names do not tell.
        keys: The arrays to take from an .npz, .mat, HDF5 or NetCDF file, or a workbook's sheets.
        channels: Each file holds one channel, so the files are read side by side.
        delimiter: One character, or "comma", "semicolon", "tab" or "blanks".
        decimal: The decimal mark, "." or ",".
        encoding: The text encoding, by any name that Python knows.
        skip_rows: Lines to pass over at the top of a text file.
        rate: Samples per second, for a trace whose file has no time axis.
        segments: The number of separately triggered parts of a trace, if its file does not say.
        rows: (first, stop) of the signal's rows or samples to use, as in a slice.
        time: (start, stop) of the same, in seconds on the file's time axis.

    >>> ReadOptions(columns=["I", "Q"], delimiter="semicolon").delimiter
    ';'
    """

    columns: Sequence[str | int] = ()
    phase_columns: Sequence[str | int] = ()
    phases: Sequence[float] = ()
    phase_unit: str | None = None
    ordering: str | None = None
    expected_ordering: str | None = None
    keys: Sequence[str] = ()
    channels: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int = 0
    rate: float | None = None
    segments: int | None = None
    rows: tuple[int | None, int | None] | None = None
    time: tuple[float | None, float | None] | None = None

    def __post_init__(self) -> None:
        for name in ("columns", "phase_columns", "phases", "keys"):
            given = getattr(self, name)
            listed = (given,) if isinstance(given, str | int | float) else tuple(given)
            object.__setattr__(self, name, listed)
        for name, allowed in (
            ("phase_unit", tuple(PHASE_UNITS)),
            ("ordering", ORDERINGS),
            ("expected_ordering", ORDERINGS),
            ("decimal", (".", ",")),
        ):
            if getattr(self, name) not in (None, *allowed):
                raise ValueError(f"{name} must be one of {allowed}, got {getattr(self, name)!r}.")
        if not all(isinstance(x, numbers.Real) and math.isfinite(x) for x in self.phases):
            raise ValueError(f"phases must be finite numbers, got {self.phases}.")
        if not isinstance(self.channels, bool):
            raise ValueError(f"channels must be True or False, got {self.channels!r}.")
        if not isinstance(self.skip_rows, int) or self.skip_rows < 0:
            raise ValueError(f"skip_rows must be 0 or more, got {self.skip_rows!r}.")
        if self.rate is not None:
            check_quantity("`rate`", self.rate, "samples per second")
        _check_selection(self.rows, self.time)
        if self.delimiter is not None:
            object.__setattr__(self, "delimiter", _delimiter(str(self.delimiter)))
        if self.encoding is not None:
            object.__setattr__(self, "encoding", _encoding(str(self.encoding)))


def checked_options(options: object) -> ReadOptions:
    """Return a user's `options`, or the defaults for None."""
    if not isinstance(options, ReadOptions | None):
        raise ValueError(f"options must be a ReadOptions, got {options!r}")
    return options or ReadOptions()


def _check_selection(rows: object, time: object) -> None:
    if rows is not None and time is not None:
        raise ValueError("Select either `rows` or a `time`, got both.")
    for name, ends, kind in (("rows", rows, numbers.Integral), ("time", time, numbers.Real)):
        if ends is None:
            continue
        if isinstance(ends, tuple | list) and len(ends) == 2:
            given = [end for end in ends if end is not None]
            least = 0 if name == "rows" else -math.inf
            known = all(isinstance(end, kind) and least <= float(end) < math.inf for end in given)
            if known and (len(given) < 2 or given[0] < given[1]):
                continue
        raise ValueError(f"`{name}` must be a start and a later stop, got {ends!r}.")


def _delimiter(given: str) -> str:
    mark = DELIMITER_NAMES.get(given.lower(), given)
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '.+-"\r\n':
        raise ValueError(
            "delimiter must be comma, semicolon, tab, blanks or one character that is no part "
            f"of a number, got {given!r}."
        )
    return mark


def _encoding(given: str) -> str:
    try:
        "0".encode(given)
    except LookupError:
        raise ValueError(
            f"encoding must name a text encoding such as utf-8 or cp1252, got {given!r}."
        ) from None
    return codecs.lookup(given).name
