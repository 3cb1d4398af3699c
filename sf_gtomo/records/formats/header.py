"""Tell a text table's data from the header, titles and remarks above it."""

import re
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from sf_gtomo.records.formats.cells import (
    data_cells,
    has_content,
    is_comment,
    is_missing,
    is_number,
    split_cells,
)
from sf_gtomo.records.options import BLANKS
from sf_gtomo.records.roles.labels import UNIT_WORDS, read_label
from sf_gtomo.records.roles.named_angles import angles_in
from sf_gtomo.records.roles.phases import guess_unit
from sf_gtomo.records.units import read_unit

# Words of a row of units that are no unit of voltage, current or time.
_UNIT_ROW_WORDS = {*UNIT_WORDS, "a", "u", "au", "arb", "arbitrary", "unit", "units", "sequence"}
# Origin writes up to this many rows of comments and parameters below the units.
_ROWS_BELOW_UNITS = 4
# Between blanks, a unit stays with the name before it.
_NAME = re.compile(rf'"[^"]*"|\S+(?: ?[(\[][^)\]]*[)\]]| (?:{"|".join(UNIT_WORDS)})(?!\S))?')
_AXIS_UNIT = re.compile(r"(?i)\W*([xy])[ _-]?(?:axis[ _]?)?units?[\"\s:=,;]+([^,;\t\"]+)")
_ROWS_COMPARED = 30
_LINES_SEARCHED = 20


@dataclass(frozen=True, kw_only=True)
class Header:
    """What stands above the data, which begins at the line of index `start`."""

    labels: tuple[str, ...]
    kinds: str
    start: int
    remarks: tuple[str, ...]
    warnings: tuple[str, ...]


def find_header(name: str, lines: list[str], skip: int, delimiter: str, kinds: str) -> Header:
    """Find the first line of data with these kinds of column, and the columns' names."""
    start = _first_data_line(name, lines, skip, delimiter, kinds)
    first_lines = filter(has_content, lines[start : start + _ROWS_COMPARED])
    rows = [data_cells(line, delimiter) for line in first_lines if not is_comment(line)]
    numbered = [row[0] for row in rows[:3]] == ["1", "2", "3"]
    above = [index for index in range(skip, start) if has_content(lines[index])]
    units, labels = _units_and_their_names(lines, above, delimiter, kinds, numbered)
    below_units = bool(labels)
    warnings = []
    for index in reversed(above[-_ROWS_BELOW_UNITS if below_units else -_LINES_SEARCHED :]):
        names = _names(lines[index], delimiter, kinds, numbered)
        if below_units:
            if names and _roles_named(names) > _roles_named(labels):
                labels = names
        elif not names and not labels and not is_comment(lines[index]):
            warnings += _check_stray_line(name, index, lines[index], delimiter, kinds)
        elif names and (not labels or _are_known(names, kinds)):
            labels = names
            above.remove(index)
        if not below_units and _are_known(labels, kinds):
            break
    if units:
        pairs = zip_longest(labels, units, fillvalue="")
        labels = [with_unit(text, unit) for text, unit in pairs]
    if not _are_known(labels, kinds) and _is_numeric_header(rows):
        labels, start = rows[0], start + 1
    labels = _analyser_axes(lines[skip:start], kinds) or labels
    width = max(len(kinds), len(labels))
    labels += [""] * (width - len(labels))
    # The longest rows may be too few for the sample, if columns are of unequal length.
    kinds = "".join(
        "f" if kind == "t" and labels[column] and _holds_only_numbers(rows, column) else kind
        for column, kind in enumerate(kinds.ljust(width, "t"))
    )
    remarks = tuple(lines[index] for index in above)
    return Header(
        labels=tuple(labels), kinds=kinds, start=start, remarks=remarks, warnings=tuple(warnings)
    )


def _analyser_axes(lines: list[str], kinds: str) -> list[str]:
    """Names for an analyser's two columns, from lines such as "x-Unit;s" and "Y Axis Units,dBm"."""
    found = {m[1].lower(): read_unit(m[2]) for line in lines if (m := _AXIS_UNIT.match(line))}
    across, level = found.get("x"), found.get("y")
    axis = across and {"s": "time", "Hz": "frequency"}.get(across.base)
    if not (axis and level and level.is_level and kinds.rstrip("t") == "ff"):
        return []
    return [f"{axis} ({across})", f"level ({level})"]


def _units_and_their_names(
    lines: list[str], above: list[int], delimiter: str, kinds: str, numbered: bool
) -> tuple[list[str], list[str]]:
    """A row of units near the data, and the names just above it. Both leave `above`."""
    for place in reversed(range(len(above))[-_ROWS_BELOW_UNITS - 1 :]):
        units = _names(lines[above[place]], delimiter, kinds, numbered)
        if not _are_units(units):
            continue
        if not all(map(_is_unit, filter(None, units))) and len(above) == 1:
            break
        line = lines[above[place - 1]] if place else ""
        names = _names(line, delimiter, kinds, numbered)
        cells = split_cells(line, delimiter)
        # Keysight calls its channels 1 and 2.
        if not names and len(cells) == len(units) and all(map(str.isdecimal, cells[1:])):
            names = cells if len(cells) > 1 and place == len(above) - 1 else []
        del above[place - bool(names) : place + 1]
        return units, names
    return [], []


def with_unit(name: str, unit: str) -> str:
    """A column's name with the cell from a row of units, as in "I (mV)"."""
    unit = unit[1:-1] if re.fullmatch(r"[(\[].*[)\]]", unit) else unit
    if unit.lower() in ("", "-", "unit", "units") or f"({unit})" in name:
        return name
    return f"{name} ({unit})".strip()


def _roles_named(names: list[str]) -> int:
    labels = [label for label in map(read_label, names) if len(label.words) < 4]
    return sum(bool(x.letter or x.is_only_phase or x.is_counter) for x in labels)


def _holds_only_numbers(rows: list[list[str]], column: int) -> bool:
    cells = [row[column] for row in rows if column < len(row) and not is_missing(row[column])]
    return bool(cells) and all(map(is_number, cells))


def _over_numbers(cells: list[str], kinds: str) -> list[str]:
    """The cells in the columns of numbers, and any beyond the known columns."""
    padded = kinds.ljust(len(cells), "f")
    return [cell for cell, kind in zip(cells, padded, strict=False) if kind != "t"]


def _first_data_line(name: str, lines: list[str], skip: int, delimiter: str, kinds: str) -> int:
    for index in range(skip, len(lines)):
        if is_comment(lines[index]) or not has_content(lines[index]):
            continue
        cells = _over_numbers(data_cells(lines[index], delimiter)[: len(kinds)], kinds)
        if len(cells) < len(kinds.replace("t", "")) or not any(cells):
            continue
        # A degree sign in every column heads one column per phase.
        if "°" in lines[index] and all(cell.endswith("°") or cell == "0" for cell in cells):
            continue
        if all(is_number(cell) or is_missing(cell) for cell in cells):
            return index
    raise ValueError(
        f"{name} holds no rows of {len(kinds)} cells with numbers in the same columns. If it has "
        "a table, see `delimiter` and `skip_rows`."
    )


def _names(line: str, delimiter: str, kinds: str, numbered: bool) -> list[str]:
    """The column names in a line, or none if it is some other text."""
    comment = is_comment(line)
    if corner := _names_from_corner(split_cells(line.lstrip("#% "), delimiter), kinds):
        return corner
    if comment and not re.match(r"\s*#\s*[,;]", line):
        line = re.sub(r"^\s*[#%/!]+\s*", "", line)
    line = re.sub(r"^(columns?|fields|format)\s*[:=]\s*", "", line, flags=re.IGNORECASE)
    if re.match(r"[^,;\t(\[]*:(\s|$)", line) and not line.startswith("Unnamed"):
        return []
    splits = [split_cells(line, delimiter)] if delimiter != BLANKS else []
    if comment or delimiter == BLANKS:
        splits += [split_cells(line, mark) for mark in "\t;," if mark in line]
        splits += [re.split(r"\s{2,}", line.strip()), _NAME.findall(line), line.split()]
    if numbered:  # R gives its column of row numbers no name.
        splits += [["", *cells] for cells in splits]
    for split in splits:
        cells = [cell.strip('"') for cell in split]
        while len(cells) > len(kinds) and not cells[-1]:
            cells.pop()
        names = [cell for cell in _over_numbers(cells, kinds) if cell]
        angles = _are_angles(names) or _are_angles(names[1:])
        # Columns of unequal length leave the later rows shorter than the header.
        widest = len(cells) if angles and delimiter != BLANKS and not comment else len(kinds)
        if not len(kinds.rstrip("t")) <= len(cells) <= max(widest, len(kinds)):
            continue
        padded_title = len(cells) > 1 and not any(cells[1:]) and len(kinds.strip("t")) > 1
        if angles or (names and not padded_title and not any(map(_is_numeral, names))):
            return cells
    return []


def _names_from_corner(cells: list[str], kinds: str) -> list[str]:
    r"""The names in a header of numbers whose first cell names both axes: "f (Hz) \ phi (deg)"."""
    down, mark, across = cells[0].partition("\\") if cells else ("", "", "")
    if not mark or not 1 < len(cells) == len(kinds) or not all(map(is_number, cells[1:])):
        return []
    name, *unit = re.findall(r"[^()\[\]]+", across.strip()) or [""]
    return [down.strip(), *(" ".join([name.strip(), cell, *unit]).strip() for cell in cells[1:])]


def _is_numeral(cell: str) -> bool:
    """Whether the cell holds a number, or a decimal fraction amid text that is no known name."""
    if is_number(cell):
        return True
    fraction = re.search(r"\d[.,]\d", cell) is not None
    return fraction and not read_label(cell).is_known and read_label(cell).unit is None


def _are_angles(cells: list[str]) -> bool:
    if len(cells) < 2:
        return False
    try:
        angles = angles_in(cells, alike=True)
    except ValueError:
        return True  # The doubt is raised again once the columns' roles are settled.
    if angles is None or all(angle.unit for angle in angles):
        return angles is not None
    return not any(map(is_number, cells)) or _are_settings([angle.value for angle in angles])


def _are_settings(numbers: list[float]) -> bool:
    """Whether bare numbers are too regular to be a row of samples, and make a scan."""
    values = np.unique(numbers)
    if len(values) < max(len(numbers), 2) or guess_unit(values) is None:
        return False
    steps = np.diff(values)
    even = len(values) > 2 and values[0] <= 0 and np.ptp(steps) < 0.002 * steps[0]
    return bool(even or np.all(values % 2.5 == 0))


def _is_unit(cell: str) -> bool:
    if read_unit(cell) or re.fullmatch(r"[(\[].*[)\]]", cell):
        return True
    label = read_label(cell)
    return label.measured_in is None and set(label.words) <= _UNIT_ROW_WORDS


def _are_units(cells: list[str]) -> bool:
    """Whether the cells are units, of which a few may be strange ones such as K or %."""
    filled = [cell for cell in cells if any(map(str.isalpha, cell)) or cell == "°"]
    strange = [cell for cell in filled if not _is_unit(cell)]
    volts = sum(bool((unit := read_unit(cell)) and unit.base == "V") for cell in filled)
    keyed = any("unit" in cell.lower() for cell in strange)
    if volts > 1 and not keyed and not any(map(is_number, cells)):
        return True
    if not filled or any(re.search(r"\d", cell) and not read_unit(cell) for cell in filled):
        return False
    if not strange:
        return filled != ["A"]
    named = any(read_label(cell).is_known or read_label(cell).measured_in for cell in strange)
    return volts > 0 and not named and not keyed and "H" not in strange


def _are_known(cells: list[str], kinds: str) -> bool:
    short = [label for label in map(read_label, cells) if len(label.words) <= 6]
    names = [cell for cell in _over_numbers(cells, kinds) if cell]
    return any(label.is_known for label in short) or _are_angles(names) or _are_angles(names[1:])


def _check_stray_line(name: str, index: int, line: str, delimiter: str, kinds: str) -> list[str]:
    """A line between header and data is a remark, unless it is a broken row or header."""
    cells = [cell for cell in split_cells(line, delimiter) if cell]
    labels = [read_label(cell) for cell in cells]
    named = [x.letter or x.is_only_phase or x.is_counter for x in labels if len(x.words) < 4]
    if len(cells) > 1 and sum(map(bool, named)) == len(cells) and ":" not in line:
        raise ValueError(
            f"Line {index + 1} of {name} names {len(cells)} columns, but the rows below have "
            f"{len(kinds)}. Mend the file, or pass over that line with `skip_rows={index + 1}`."
        )
    full = 0 <= len(cells) - len(kinds) <= 1 and _is_numeral(cells[-1])
    if (full and not re.search("[:=]", cells[0])) or (cells and is_number(cells[0])):
        return [f"left out line {index + 1}, {line[:60]!r}, which is not a full row of numbers."]
    return []


def _is_numeric_header(rows: list[list[str]]) -> bool:
    """Whether the first row numbers the columns (0, 1, as pandas writes) or lists phases."""
    places = [column for column, cell in enumerate(rows[0]) if is_number(cell)]
    later = [row for row in rows[1:] if len(row) > max(places, default=0)]
    try:
        values = [float(rows[0][column].replace(",", ".")) for column in places]
    except ValueError:
        return False
    if len(later) < 2 or not places:
        return False
    columns = [[row[column] for row in later] for column in places]
    fractional = [np.mean([not re.fullmatch(r"[-+]?\d+", c) for c in cs]) > 0.8 for cs in columns]
    if [rows[0][column] for column in places] == [str(k) for k in range(len(places))]:
        return bool(fractional[-1]) and (len(places) > 1 or len(later) > 10)
    repeats = any(len(set(column)) < len(column) / 2 for column in columns)
    # Whole-number samples hit two round values by chance, but hardly a regular three.
    return _are_settings(values) and ((all(fractional) and not repeats) or _from_zero(values))


def _from_zero(values: list[float]) -> bool:
    return len(values) > 2 and 0 in values and values == sorted(values)
