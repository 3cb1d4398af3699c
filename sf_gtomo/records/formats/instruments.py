"""Headers that general rules would misread: LabVIEW's, Rigol's and Tektronix's."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from sf_gtomo.records.formats.cells import (
    is_comment,
    is_number,
    number_in,
    split_cells,
)
from sf_gtomo.records.formats.dialect import Dialect
from sf_gtomo.records.formats.header import with_unit
from sf_gtomo.records.formats.text_bytes import decode_lines
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.roles.phases import guess_unit, outline

_TEKTRONIX_ROWS = 30
# People add notes above what the instrument wrote.
_TITLE_LINES = 12
_LABVIEW = re.compile(r"(?i)lab ?view measurement")
_MARKS = re.compile(rf"{_LABVIEW.pattern}|increment|t(0|inc) ?=|record length")
_SEGMENT_HEADER = re.compile(
    rb"^(?:Notes|Channels|Samples|Date|Time|[XY]_Unit_Label|[XY]_Dimension|X0|Delta_X|X_Value"
    rb"|\*\*\*End_of_Header\*\*\*)(?![^\t,;\r\n])[^\n]*",
    re.MULTILINE,
)


def instrument_dialect(lines: list[str], options: ReadOptions) -> Dialect | None:
    """The dialect of a file that one of these instruments wrote, otherwise None."""
    top = range(options.skip_rows, min(options.skip_rows + _TITLE_LINES, len(lines)))
    delimiters = [options.delimiter] if options.delimiter else "\t;,"
    for first, reader, delimiter in product(top, (_labview, _rigol, _tektronix), delimiters):
        if _MARKS.search(lines[first]) and (dialect := reader(lines, first, delimiter)):
            dialect = replace(dialect, remarks=(*lines[top.start : first], *dialect.remarks))
            if options.decimal:
                return replace(dialect, decimal=options.decimal, decimal_given=True)
            return dialect
    return None


def is_labview(lines: list[str]) -> bool:
    """Whether a file that starts with these lines is an .lvm file."""
    return any(_LABVIEW.search(line) for line in lines[:_TITLE_LINES])


def _dialect(
    lines: list[str], start: int, delimiter: str, columns: dict[int, str], remarks: list[str]
) -> Dialect | None:
    """A dialect in which `columns` hold numbers. The first rows show the decimal mark."""
    rows = [split_cells(line, delimiter) for line in lines[start : start + 100]]
    cells = [row[c] for row in rows for c in columns if c < len(row) and is_number(row[c])]
    if not cells:
        return None
    width = max(max(columns) + 1, *map(len, rows))
    return Dialect(
        delimiter=delimiter,
        decimal="," if sum(("," in cell) - ("." in cell) for cell in cells) > 0 else ".",
        decimal_given=False,
        kinds="".join("f" if column in columns else "t" for column in range(width)),
        labels=tuple(columns.get(column, "") for column in range(width)),
        start=start,
        remarks=tuple(remarks),
        warnings=(),
    )


def _labview(lines: list[str], first: int, delimiter: str) -> Dialect | None:
    """An .lvm file: a file header, a segment header, then X_Value, the channels and Comment."""
    if not _LABVIEW.search(lines[first]):
        return None
    rows = [split_cells(line, delimiter) for line in lines[: first + 200]]
    names = next((i for i, row in enumerate(rows) if row[0] == "X_Value" and len(row) > 1), None)
    if names is None or names + 1 == len(rows):
        return None
    facts = {row[0]: row for row in rows[first:names]}
    body = rows[names + 1 :]
    columns, warnings = {}, []
    for column, name in enumerate(rows[names]):
        if name == "Comment" or not any(column < len(row) and row[column] for row in body):
            continue
        if name == "X_Value":
            spectrum = "frequency" in " ".join(facts.get("X_Dimension", [])).lower()
            columns[column] = "frequency (Hz)" if spectrum else "time (s)"
        else:
            unit = "".join(facts.get("Y_Unit_Label", [])[column : column + 1])
            # LabVIEW writes Volts for every channel that was given no unit.
            scan = (split_cells(line, delimiter) for line in lines[names + 1 :])
            if unit == "Volts" and read_label(name).is_phase and _holds_angles(scan, column):
                warnings.append(f"{name!r} is taken to hold angles, not LabVIEW's default Volts.")
                unit = ""
            columns[column] = with_unit(name, unit)
    remarks = [f"Delta_X: {step}" for step in facts.get("Delta_X", [])[1:2]]
    remarks += [f"t0: {start}" for start in facts.get("X0", [])[1:2]]
    dialect = _dialect(lines, names + 1, delimiter, columns, remarks)
    if dialect is None:
        return None
    # Any row may end in a comment.
    spare = max(len(rows[names]) - len(dialect.kinds), 0)
    return replace(
        dialect,
        kinds=dialect.kinds + "t" * spare,
        labels=dialect.labels + ("",) * spare,
        warnings=tuple(warnings),
    )


def _holds_angles(rows: Iterator[list[str]], column: int) -> bool:
    """Whether the column's values make a regular scan, as a piezo's voltages hardly do."""
    cells = [row[column].replace(",", ".") for row in rows if column < len(row)]
    values = np.array([number_in(cell, ".") for cell in cells if is_number(cell)])
    return values.dtype == float and guess_unit(outline(values), strict=True) is not None


def without_segment_headers(name: str, blocks: Iterator[bytes]) -> Iterator[bytes]:
    """An .lvm file with each header emptied, line for line, if all name the same channels."""
    first: dict[str, list[str]] = {}

    def emptied(match: re.Match[bytes]) -> bytes:
        key, *cells = re.split(r"[\t,;]", decode_lines(match[0] + b"\n")[0].rstrip("\t,;"))
        if key in ("X_Value", "Y_Unit_Label") and first.setdefault(key, cells) != cells:
            raise ValueError(
                f"The segments of {name} differ in their channels or units: {first[key]} and "
                f"{cells}. Give each its own file."
            )
        return b""

    return (_SEGMENT_HEADER.sub(emptied, block) for block in blocks)


def _rigol(lines: list[str], first: int, delimiter: str) -> Dialect | None:
    """The names and units of the channels, with the time base beside them and not above."""
    names = split_cells(lines[first], delimiter)
    rows = [split_cells(line, delimiter) for line in lines[first + 1 : first + 2]]
    keys = [name.lower() for name in names]
    if "start" in keys and "increment" in keys and rows and not is_number(rows[0][0]):
        units = rows[0] + [""] * len(names)
        columns = {c: with_unit(names[c], units[c]) for c in range(1, keys.index("start"))}
        timing = [f"dt: {units[keys.index('increment')]}", f"t0: {units[keys.index('start')]}"]
        return _dialect(lines, first + 2, delimiter, {0: "index", **columns}, timing)
    timing = [cell for cell in names if re.match(r"t(0|Inc) ?=", cell)]
    if timing and names[0] not in timing and not is_comment(lines[first]) and _is_row(rows):
        columns = {c: name for c, name in enumerate(names[: names.index(timing[0])]) if name}
        return _dialect(lines, first + 1, delimiter, columns, timing)
    return None


def _is_row(rows: list[list[str]]) -> bool:
    return bool(rows) and is_number(rows[0][0])


def _tektronix(lines: list[str], first: int, delimiter: str) -> Dialect | None:
    """For each channel, three columns of settings beside a column of times and one of values."""
    top = split_cells(lines[first], delimiter)
    starts = [column for column, cell in enumerate(top) if cell == "Record Length"]
    # Newer models write a row of lengths, one for each channel, above a plain table.
    beside = ([*map(is_number, top[c + 2 : c + 5])] == [False, True, True] for c in starts)
    if not starts or not all(beside):
        return None
    rows = [split_cells(line, delimiter) for line in lines[first : first + _TEKTRONIX_ROWS]]
    columns, remarks = {}, []
    for number, start in enumerate(starts, 1):
        facts = {row[start]: row[start + 1] for row in rows if len(row) > start + 1}
        spectrum = facts.get("Horizontal Units") == "Hz"
        columns[start + 3] = "frequency (Hz)" if spectrum else "time (s)"
        source = facts.get("Source", f"channel {number}")
        columns[start + 4] = with_unit(source, facts.get("Vertical Units", ""))
        remarks += [f"Sample Interval: {facts.get('Sample Interval')}"]
    return _dialect(lines, first, delimiter, columns, remarks)
