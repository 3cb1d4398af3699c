"""Tell a text table's data from the header, titles and remarks above it."""

import re
from dataclasses import dataclass

import numpy as np

from sf_gtomo.records.cells import (
    data_cells,
    is_comment,
    is_missing,
    is_number,
    number_in,
    split_cells,
)
from sf_gtomo.records.labels import UNIT_WORDS, read_label
from sf_gtomo.records.named_angles import angles_in
from sf_gtomo.records.options import BLANKS
from sf_gtomo.records.phases import guess_unit

_UNITS = {*UNIT_WORDS, "v", "mv", "volt", "volts", "s", "ms", "a", "u", "au", "arb", "snu", "units"}
_ROWS_COMPARED = 30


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
    rows = [
        data_cells(line, delimiter)
        for line in lines[start : start + _ROWS_COMPARED]
        if not is_comment(line)
    ]
    above = [index for index in range(skip, start) if line_has_content(lines[index])]
    labels: list[str] = []
    warnings = []
    for index in reversed(above[-20:]):
        names = _names(lines[index], delimiter, kinds)
        if not names and not labels and not is_comment(lines[index]):
            warnings += _check_stray_line(name, index, lines[index], delimiter, kinds)
        elif names and not labels:
            labels, header_line = names, index
        elif names and _are_units(labels):
            labels = [
                f"{text} ({unit})".removesuffix(" ()")
                for text, unit in zip(names, labels, strict=False)
            ]
        elif names and not _are_known(labels) and _are_known(names):
            labels, header_line = names, index
        if labels and _are_known(labels) and not _are_units(labels):
            break
    if labels:
        above.remove(header_line)
    if not _are_known(labels) and _is_numeric_header(rows):
        labels, start = rows[0], start + 1
    # A column that is named but was empty in the sample may hold numbers elsewhere.
    width = max(len(kinds), len(labels))
    labels += [""] * (width - len(labels))
    kinds = "".join(
        "f" if kind == "t" and labels[c] and _holds_only_numbers(rows, c) else kind
        for c, kind in enumerate(kinds.ljust(width, "t"))
    )
    remarks = tuple(lines[index] for index in above)
    return Header(
        labels=tuple(labels), kinds=kinds, start=start, remarks=remarks, warnings=tuple(warnings)
    )


def line_has_content(line: str) -> bool:
    """Whether the line has more than delimiters and rules."""
    return any(character.isalnum() or character == "°" for character in line)


def _holds_only_numbers(rows: list[list[str]], column: int) -> bool:
    cells = [row[column] for row in rows if column < len(row) and not is_missing(row[column])]
    return bool(cells) and all(map(is_number, cells))


def _first_data_line(name: str, lines: list[str], skip: int, delimiter: str, kinds: str) -> int:
    numeric = [column for column, kind in enumerate(kinds) if kind != "t"]
    for index in range(skip, len(lines)):
        if is_comment(lines[index]) or not line_has_content(lines[index]):
            continue
        cells = data_cells(lines[index], delimiter)
        wanted = [cells[column] for column in numeric if column < len(cells)]
        if not numeric or len(wanted) < len(numeric) or not any(wanted):
            continue
        # A number with a degree sign in every column heads one column per phase.
        if all(cell.endswith("°") for cell in wanted if cell != "0") and "°" in lines[index]:
            continue
        if all(is_number(cell) or is_missing(cell) for cell in wanted):
            return index
    raise ValueError(
        f"{name} holds no rows of {len(kinds)} cells with numbers in the same columns. If it has "
        "a table, see --delimiter and --skip-rows."
    )


def _names(line: str, delimiter: str, kinds: str) -> list[str]:
    """The column names in a line, or none if it is some other text."""
    comment = is_comment(line)
    if comment and not re.match(r"\s*#\s*[,;\t]", line):
        line = re.sub(r"^\s*[#%/!]+ *", "", line)
    line = re.sub(r"^(columns?|fields|format)\s*[:=]\s*", "", line, flags=re.IGNORECASE)
    if re.match(r"[^,;\t(\[]*:(\s|$)", line):
        return []
    filled = len(kinds.rstrip("t"))
    candidates = [split_cells(line, delimiter)] if delimiter != BLANKS else []
    if comment or delimiter == BLANKS:
        candidates += [split_cells(line, mark) for mark in "\t;," if mark in line]
        units = "|".join(UNIT_WORDS)
        word = rf'"[^"]*"|\S+(?: ?[(\[][^)\]]*[)\]]| (?:{units})(?!\S))?'
        candidates += [re.split(r"\s{2,}", line.strip()), re.findall(word, line), line.split()]
    for cells in candidates:
        cells = [cell.strip('"') for cell in cells]
        while len(cells) > len(kinds) and not cells[-1]:
            cells.pop()
        if (
            len(cells) == len(kinds) - 1
            and kinds[-1] != "t"
            and _are_known(cells[:1])
            and _are_known(cells[-1:])
            and len(cells) > 1
            and '"' in line
        ):
            cells = ["", *cells]  # R leaves the column of row names without a name.
        # Columns of unequal length leave the later rows shorter than the header.
        longer = len(cells) > len(kinds) and delimiter != BLANKS and not comment
        if not (filled <= len(cells) <= len(kinds) or (longer and _are_angles(cells))):
            continue
        texts = [cell for cell in cells if cell and (not is_number(cell) or "°" in cell)]
        lone_title = filled > 2 and len(texts) == 1 and not _are_angles(cells[1:])
        lone_title |= filled == 2 and len(texts) == 1 and bool(cells[0])
        if _are_angles(cells) or (texts and not lone_title and _is_text_row(cells)):
            return cells
    return []


def _is_text_row(cells: list[str]) -> bool:
    return not any(map(is_number, cells)) or _are_angles(cells[1:])


def _are_angles(cells: list[str]) -> bool:
    cells = [cell for cell in cells if cell]
    if len(cells) < 2:
        return False
    try:
        angles = angles_in(cells, alike=True)
    except ValueError:
        return True  # The doubt is raised again once the columns' roles are settled.
    if angles is None:
        return False
    values = np.unique([angle.value for angle in angles])
    return not all(map(is_number, cells)) or "°" in cells[-1] or guess_unit(values) is not None


def _are_units(cells: list[str]) -> bool:
    return all(set(read_label(cell).words) <= _UNITS for cell in cells)


def _are_known(cells: list[str]) -> bool:
    short = [label for label in map(read_label, cells) if len(label.words) <= 6]
    return any(label.is_known for label in short) or _are_angles(cells) or _are_angles(cells[1:])


def _check_stray_line(name: str, index: int, line: str, delimiter: str, kinds: str) -> list[str]:
    """A line between header and data is a remark, unless it is a broken row or header."""
    cells = [cell for cell in split_cells(line, delimiter) if cell]
    labels = [read_label(cell) for cell in cells]
    names = len(cells) > 1 and all(label.is_known and len(label.words) < 4 for label in labels)
    if names and delimiter != BLANKS and ":" not in line:
        raise ValueError(
            f"Line {index + 1} of {name} names {len(cells)} columns, but the rows below have "
            f"{len(kinds)}. Mend the file, or pass over that line with --skip-rows {index + 1}."
        )
    if cells and (is_number(cells[0]) or (len(cells) == len(kinds) and is_number(cells[-1]))):
        return [f"line {index + 1}, {line[:60]!r}, is not a full row of numbers and was left out."]
    return []


def _is_numeric_header(rows: list[list[str]]) -> bool:
    """Whether the first row numbers the columns (0, 1, as pandas writes) or lists phases."""
    first = [cell for cell in rows[0] if cell]
    if len(rows) < 3 or not all(map(is_number, first)):
        return False
    parsed = [number_in(cell.replace(",", "."), ".") for cell in first]
    if not all(isinstance(number, float) for number in parsed):
        return False
    values = np.array(parsed)
    later = [row[-len(first) :] for row in rows[1:] if len(row) == len(rows[0]) and any(row)]
    fractional = [
        np.mean([bool(re.search("[.,eE]", c)) for c in cs]) for cs in zip(*later, strict=True)
    ]
    if first == [str(k) for k in range(len(first))]:
        return bool(later) and bool(fractional[-1] > 0.8) and (len(first) > 1 or len(later) > 10)
    repeats = any(len(set(column)) < len(column) / 2 for column in zip(*later, strict=True))
    if len(first) < 2 or len(set(values)) < len(values) or guess_unit(np.sort(values)) is None:
        return False
    if not repeats and min(fractional, default=0) > 0.8 and np.all(values % 2.5 == 0):
        return True
    steps = np.diff(values)
    return len(first) > 2 and bool(np.ptp(steps) < 0.02 * abs(steps[0]))
