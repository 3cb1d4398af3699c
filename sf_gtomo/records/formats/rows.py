"""A text table's rows: whole blocks by Polars, and line by line where it balks."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from sf_gtomo.records.formats.cells import (
    EITHER_MARK,
    data_cells,
    has_content,
    is_comment,
    is_number,
    number_in,
    split_cells,
)
from sf_gtomo.records.formats.dialect import Dialect
from sf_gtomo.records.formats.plain_rows import plain_rows, without_padding
from sf_gtomo.records.formats.remarks import units_in_remarks
from sf_gtomo.records.formats.text_bytes import decode_lines
from sf_gtomo.records.options import BLANKS
from sf_gtomo.records.roles.named_angles import angle_in_remark
from sf_gtomo.records.units import units_in_names

_BY_LINE_BYTES = 2**14
_SUMMARY = re.compile(r"(grand |sub)?(total|sum|mean|average|avg|std|stdev|variance)s?:?", re.I)
# What Polars would take for a row if the first column is text.
_NOT_A_ROW = re.compile(rf'\n[ "]*([#%/!]|{_SUMMARY.pattern})'.encode(), re.I)
# Points become letters, so that Polars refuses them and does not take them as decimal marks.
_COMMA_TO_POINT = bytes.maketrans(b",.", b".x")


class RowParser:
    """One pass over a table's lines. Unless strict, a cell that is no number becomes NaN."""

    def __init__(
        self, name: str, dialect: Dialect, chosen: Sequence[int], *, strict: bool = True
    ) -> None:
        self.name, self.dialect, self.chosen, self.strict = name, dialect, list(chosen), strict
        self.dtype = complex if any(dialect.kinds[c] == "c" for c in chosen) else float
        self.line = 0  # Lines consumed so far.
        self.footer: tuple[int, str] | None = None
        self.summaries: list[int] = []
        self.untidy = False

    def parse(self, blocks: Iterator[bytes]) -> Iterator[np.ndarray]:
        yield np.empty((0, len(self.chosen)), dtype=self.dtype)
        for block in blocks:
            offset = 0
            while self.line < self.dialect.start and offset < len(block):
                offset = block.index(b"\n", offset) + 1
                self.line += 1
            if offset < len(block):
                yield self._block(block[offset:])

    def warnings(self) -> list[str]:
        found = [f"left out line {line}, a summary of other rows." for line in self.summaries[:9]]
        if self.footer:
            found += [f"left out the text from line {self.footer[0]} on: {self.footer[1]!r}."]
        return found

    def _block(self, block: bytes) -> np.ndarray:
        if self.dtype is complex or self.footer:
            return self._by_line(block)
        rows = self._by_polars(block)
        if rows is not None:
            return rows
        if len(block) <= _BY_LINE_BYTES:
            return self._by_line(block)
        # Keep the slow reader to the neighbourhood of the odd lines.
        pieces, offset = [], 0
        while offset < len(block):
            end = block.find(b"\n", offset + _BY_LINE_BYTES) + 1 or len(block)
            rows = None if self.footer else self._by_polars(block[offset:end])
            pieces.append(self._by_line(block[offset:end]) if rows is None else rows)
            offset = end
        return np.concatenate(pieces)

    def _by_polars(self, block: bytes) -> np.ndarray | None:
        """The block's rows, or None if it holds anything but plain numbers where they belong."""
        dialect = self.dialect
        if dialect.decimal == dialect.delimiter or block.startswith((b"\n", b"\r")):
            return None
        if dialect.kinds[0] == "t" and _NOT_A_ROW.search(b"\n" + block):
            return None
        if dialect.decimal == ",":
            block = block.translate(_COMMA_TO_POINT)
        parsed = None if self.untidy else plain_rows(block, dialect, self.chosen)
        if parsed is None:
            for missing in (b"#N/A", b"N/A", b"n/a", b"NA"):
                block = block.replace(missing, b"nan")
            parsed = plain_rows(without_padding(block, dialect.delimiter), dialect, self.chosen)
            self.untidy |= parsed is not None
        if parsed is None:
            return None
        self.line += parsed[1]
        return parsed[0]

    def _by_line(self, block: bytes) -> np.ndarray:
        rows = []
        for line in decode_lines(block):
            self.line += 1
            if is_comment(line):
                self._check_comment(line)
            elif has_content(line) and (row := self._row(line)) is not None:
                rows.append(row)
        return np.array(rows, dtype=self.dtype).reshape(-1, len(self.chosen))

    def _check_comment(self, line: str) -> None:
        if self.strict and angle_in_remark(line) and len(self.chosen) == 1:
            raise ValueError(
                f"Line {self.line} of {self.name}, {line[:60]!r}, changes the phase in the middle "
                "of the file. Give each phase its own file, or add a phase column."
            )
        if self.strict and self._changes_units(line):
            raise ValueError(
                f"Line {self.line} of {self.name}, {line[:60]!r}, changes the units in the middle "
                "of the file. Give each part its own file."
            )

    def _changes_units(self, line: str) -> bool:
        dialect = self.dialect
        described = dialect.labels, dialect.kinds
        stated = units_in_remarks(self.name, [line], *described)
        cells = split_cells(line.lstrip(" #%/!"), dialect.delimiter)
        if not any(stated) and len(cells) == len(dialect.labels):
            stated = units_in_names(cells)
        if not any(stated):
            return False
        above = units_in_remarks(self.name, dialect.remarks, *described)
        named = units_in_names(dialect.labels)
        return any(
            stated[c] and (named[c] or above[c]) not in (None, stated[c]) for c in self.chosen
        )

    def _row(self, line: str) -> list[float | complex] | None:
        dialect = self.dialect
        cells, width = data_cells(line, dialect.delimiter), len(dialect.kinds)
        if any(dialect.labels) and _repeats(cells, dialect.labels):
            return None
        if _SUMMARY.fullmatch(next(filter(None, cells), "")):
            self.summaries.append(self.line)
            return None
        numbers = [number_in(cell, dialect.decimal) for cell in cells]
        first = next((c for c in range(min(width, len(cells))) if dialect.kinds[c] != "t"), None)
        worded = first is None or (numbers[first] is None and not is_number(cells[first]))
        short = len([cell for cell in cells if cell]) < len(dialect.kinds.replace("t", ""))
        text = not any(is_number(c) for c in cells) and None in numbers
        if text or (worded and (short or dialect.delimiter == BLANKS)):
            self.footer = self.footer or (self.line, line[:60])
            return None
        if not self.strict:
            self.footer = None
        elif self.footer:
            raise ValueError(
                f"Line {self.footer[0]} of {self.name}, {self.footer[1]!r}, is text in the middle "
                "of the data. Remove it, or give each table its own file."
            )
        elif any(cells[width:]):
            raise ValueError(
                f"Line {self.line} of {self.name} has {len(cells)} cells where the others have "
                f"{width}: {line[:60]!r}."
            )
        if len(cells) < width and dialect.delimiter == BLANKS and dialect.kinds[-1] != "t":
            return [math.nan] * len(self.chosen)  # Nothing says which cell is the missing one.
        return [
            self._checked(cells[c], numbers[c], c) if c < len(cells) else math.nan
            for c in self.chosen
        ]

    def _checked(self, cell: str, number: float | complex | None, column: int) -> float | complex:
        dialect = self.dialect
        grouped = EITHER_MARK.fullmatch(cell) and dialect.decimal not in cell
        if grouped and not dialect.decimal_given:
            why = "its mark may be a decimal mark or group thousands; settle that with `decimal`"
        elif number is None and is_number(cell):
            why = f"the decimal mark is {dialect.decimal!r} elsewhere; see `decimal`"
        elif number is None or (isinstance(number, complex) and dialect.kinds[column] != "c"):
            why = "a real number was expected; write NaN for a missing value"
        else:
            return number
        if not self.strict:
            return math.nan
        raise ValueError(
            f"Line {self.line}, column {column + 1} of {self.name} holds {cell[:40]!r}: {why}."
        )


def _repeats(cells: list[str], labels: tuple[str, ...]) -> bool:
    """Whether the line is the header again, as in files that were joined."""
    return "".join(cells).replace(" ", "") == "".join(labels).replace(" ", "")
