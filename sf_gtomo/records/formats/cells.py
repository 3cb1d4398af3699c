"""Lines into cells and cells into numbers, as instruments and spreadsheets spell them."""

import csv
import math
import re

from sf_gtomo.records.options import BLANKS

_MISSING = re.compile(
    r"[-+]?(nan|inf|infinity|∞|1\.#(qnan|ind|inf)0*|nan\(ind\))|n/?a|n\.a\.|<na>|null|none|missing"
    r"|-{1,3}|\u2014|\?|\.|\\n|#(n/a|nv|value!|div/0!|num!|ref!|name\?)",
    re.IGNORECASE,
)
_EXPONENT = r"(?:(?:[eEdD]|\*\^)[-+]?[0-9]+)?"


def _real_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    mark = re.escape(decimal)
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{grouping} '\u2019][0-9]{{3}})+"
    whole = rf"(?:[0-9]+|(?P<grouped>{grouped}))"
    return re.compile(rf"[-+]?(?:{whole}(?:{mark}[0-9]*)?|{mark}[0-9]+){_EXPONENT}")


_REAL = {".": _real_pattern(".", ","), ",": _real_pattern(",", ".")}
_PLAIN = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
_UNSIGNED = r"(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan|inf)"
_COMPLEX = re.compile(rf"\(?((?:[-+]?{_UNSIGNED} ?(?=[-+]))?(?:\+?-|\+)? ?{_UNSIGNED})[ij]\)?")
# Read with the other decimal mark, these are a thousand times larger or smaller.
EITHER_MARK = re.compile(r"[-+(]?[1-9][0-9]{0,2}[.,][0-9]{3}[-)°]?")
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_TIDY |= {0xFF00 + code: chr(0x20 + code) for code in range(1, 95)}  # full-width forms
_ACCOUNTING = re.compile(r"\(([0-9][0-9.,]*)\)|([0-9][0-9.,]*)-")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff]")


def has_content(line: str) -> bool:
    """Whether the line has more than delimiters and rules."""
    return any(map(str.isalnum, line))


def is_comment(line: str) -> bool:
    """Whether the line starts with a comment mark, and not with a spreadsheet's #N/A."""
    start = line.lstrip(' \t"')
    return start.startswith(("#", "%", "//", "!")) and not _MISSING.match(start)


def split_cells(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of a line, without their quotes."""
    if delimiter == BLANKS:
        cells = re.findall(r'"[^"]*"|\S+', line)
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = line.split(delimiter)
    else:
        cells = line.split(delimiter)
    if not line.isascii():
        cells = [_INVISIBLE.sub("", cell.translate(_TIDY)) for cell in cells]
    return [cell.strip().removeprefix("=").strip("\"'").strip() for cell in cells]


def data_cells(line: str, delimiter: str) -> list[str]:
    """The cells of a line of data, which may end in a comment."""
    if "#" in line and '"' not in line:
        line = re.sub(r"\s#(\s.*|[a-z]{2}.*)?$", "", line)
    return split_cells(line, delimiter)


def is_missing(cell: str) -> bool:
    """Whether the cell is empty or spells a value that is not there."""
    return not cell or _MISSING.fullmatch(cell) is not None


def number_in(cell: str, decimal: str) -> float | complex | None:
    """The number in a cell: NaN if it is missing, None if the cell holds something else."""
    if match := _REAL[decimal].fullmatch(cell.removesuffix("°")):
        digits = match[0]
        if grouped := match["grouped"]:
            digits = digits.replace(grouped, re.sub(r"\D", "", grouped), 1)
        return float(re.sub(r"[dD]|\*\^", "e", digits.replace(",", ".")))
    if is_missing(cell):
        return math.nan
    if match := _ACCOUNTING.fullmatch(cell):
        return number_in(f"-{match[1] or match[2]}", decimal)
    if match := _COMPLEX.fullmatch(cell.lower()):
        return complex(match[1].replace(" ", "").replace("+-", "-") + "j")
    return None


def is_number(cell: str) -> bool:
    """Whether the cell holds a number with either decimal mark."""
    if _PLAIN.fullmatch(cell):
        return True
    return not is_missing(cell) and any(number_in(cell, mark) is not None for mark in ".,")
