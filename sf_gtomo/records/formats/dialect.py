"""Work out from a text file's first lines how its table is written."""

import re
from collections import Counter
from dataclasses import dataclass

from sf_gtomo.records.formats.cells import (
    EITHER_MARK,
    data_cells,
    is_comment,
    is_missing,
    is_number,
    number_in,
)
from sf_gtomo.records.formats.header import find_header
from sf_gtomo.records.limits import MAX_COLUMNS
from sf_gtomo.records.options import BLANKS, ReadOptions

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", BLANKS: "blanks"}
_SAMPLE_CHARACTERS = 6000
_SAMPLE_LINES = 40


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """How a table is written. `kinds` is as in `Table`; `start` counts the lines above the data."""

    delimiter: str
    decimal: str
    decimal_given: bool
    kinds: str
    labels: tuple[str, ...]
    start: int
    remarks: tuple[str, ...]
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        parts = ["text"]
        if len(self.kinds) > 1:
            parts[0] += f" split by {DELIMITERS.get(self.delimiter, repr(self.delimiter))}"
        if self.decimal == ",":
            parts.append("decimal commas")
        parts += [] if any(self.labels) else ["no header"]
        return ", ".join([*parts, f"data from line {self.start + 1}"])


def sniff(name: str, lines: list[str], options: ReadOptions) -> Dialect:
    """The dialect of a file that starts with these lines."""
    sample = _sample(lines[options.skip_rows :])
    delimiter = options.delimiter or likeliest_delimiter(sample, options.decimal)
    rows = [data_cells(line, delimiter) for line in sample]
    if max(map(len, rows), default=0) > MAX_COLUMNS:
        raise ValueError(
            f"{name} has {max(map(len, rows)):,} columns; the limit is {MAX_COLUMNS:,}."
        )
    rows = [row for row in rows if any(map(is_number, row))]
    if not rows:
        found = f"it has {sample[0][:60]!r}" if sample else "no line has data"
        raise ValueError(
            f"{name} holds no table of numbers near its start: {found}. "
            "If it has one, see `delimiter`, `skip_rows` and `encoding`."
        )
    if delimiter == "," and options.decimal != "." and _splits_numbers(rows):
        if options.delimiter or max(map(len, rows)) > 2:
            raise ValueError(
                f"{name} seems to use commas both between columns and as decimal marks, as in "
                f"{','.join(rows[-1])[:60]!r}. Save it with semicolons, or pass `decimal='.'` if "
                "these are whole numbers."
            )
        delimiter = ";"
        rows = [[",".join(row)] for row in rows]
    # Rows may stop short where their last cells are empty, so a common longer row counts too.
    widths = Counter(map(len, rows[len(rows) // 4 :]))
    width = max(w for w, count in widths.items() if 4 * count >= max(widths.values()))
    kinds = _kinds(rows, width)
    header = find_header(name, lines, options.skip_rows, delimiter, kinds)
    body = _sample(lines[header.start :]) + lines[header.start : header.start + 3]
    rows = [data_cells(line, delimiter) for line in body if not is_comment(line)]
    return Dialect(
        delimiter=delimiter,
        decimal=options.decimal or _decimal_mark(name, rows, header.kinds, delimiter),
        decimal_given=options.decimal is not None,
        kinds=header.kinds,
        labels=header.labels,
        start=header.start,
        remarks=header.remarks,
        warnings=header.warnings,
    )


def likeliest_delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter that leaves the most numbers and the fewest other cells."""

    def score(delimiter: str) -> tuple[float, int]:
        total, widths = 0.0, set()
        for line in lines:
            cells = data_cells(line[:1000], delimiter)
            numbers = sum(map(is_number, cells))
            others = len(cells) - numbers - sum(map(is_missing, cells))
            total += max(numbers - others / 2, numbers / 4)
            widths |= {len(cells)} if numbers and not others else set()
        return total, -len(widths)

    present = [mark for mark in DELIMITERS if any(mark in line for line in lines)]
    if decimal == "," and not any('"' in line for line in lines):
        present = [mark for mark in present if mark != ","]
    # The first candidate splits nothing if it is absent: that is a single column.
    best = max(dict.fromkeys(["\t", *present]), key=score)
    # Only tabs can hold an empty cell's place, so a near tie goes to them.
    (tabs, evenness), (most, best_evenness) = score("\t"), score(best)
    if best == BLANKS and tabs > 0.9 * most and "\t" in present:
        return "\t" if evenness >= best_evenness or _has_empty_edge(lines) else best
    return best


def _has_empty_edge(lines: list[str]) -> bool:
    edges = {(line.startswith("\t"), line.endswith("\t")) for line in lines}
    return len(edges) > 1


def _sample(lines: list[str]) -> list[str]:
    """Lines with digits, spread over the file's start so that a long preamble is a minority."""
    lines = [line for line in lines if re.search("[0-9]", line) and not is_comment(line)]
    if not lines:
        return []
    count = max(_SAMPLE_CHARACTERS // len(lines[-1]), _SAMPLE_LINES)
    # An odd step does not keep landing on the same kind of row.
    return lines[:: len(lines) // count | 1]


def _kinds(rows: list[list[str]], width: int) -> str:
    kinds = ""
    rows = [row for row in rows if len(row) == width] + rows[len(rows) // 2 :]
    for column in range(width):
        cells = [row[column] for row in rows if column < len(row)]
        numbers = [cell for cell in cells if is_number(cell) or cell.lower() == "nan"]
        if len(numbers) <= sum(not is_number(cell) and not is_missing(cell) for cell in cells):
            kinds += "t"
        else:
            kinds += "c" if any(isinstance(number_in(c, "."), complex) for c in numbers) else "f"
    return kinds


def _splits_numbers(rows: list[list[str]]) -> bool:
    """Whether splitting at commas cut numbers in two: it leaves cells such as -0 and 05."""
    cells = [cell for row in rows[len(rows) // 4 :] for cell in row if is_number(cell)]
    if not all(re.fullmatch(r"[-+]?[0-9]+([eE][-+]?[0-9]+)?", cell) for cell in cells):
        return False
    last = [row[-1] for row in rows[len(rows) // 4 :] if len(row) > 1]
    signed_fraction = any(cell.startswith("-") for cell in last)
    # Rounding to whole numbers writes -0 too, but long fractions would also show leading zeros.
    telling = "0[0-9]" if len(last) > 30 and max(map(len, last)) > 1 else "0[0-9]|-0$"
    return not signed_fraction and any(re.match(telling, cell) for cell in cells)


def _decimal_mark(name: str, rows: list[list[str]], kinds: str, delimiter: str) -> str:
    cells = [
        cell
        for row in rows
        for cell, kind in zip(row, kinds, strict=False)
        if kind != "t" and is_number(cell)
    ]
    votes = Counter(
        mark
        for cell in cells
        for mark, other in (".,", ",.")
        if number_in(cell, mark) is not None and number_in(cell, other) is None
    )
    if votes:
        # A cell with the other mark is refused, by line, when it is reached.
        return votes.most_common(1)[0][0]
    doubtful = next((cell for cell in cells if EITHER_MARK.fullmatch(cell)), None)
    hundreds = any(re.fullmatch(r"-?[0-9]{3}", cell) for cell in cells)
    if doubtful and ("," in doubtful or delimiter == ";" or (hundreds and delimiter != ",")):
        raise ValueError(
            f"In {name}, the mark in {doubtful!r} may be a decimal mark or may group thousands. "
            "Give the decimal mark with `decimal`."
        )
    return "."
