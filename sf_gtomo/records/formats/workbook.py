"""The sheets of an .xlsx workbook, read by openpyxl and then taken as text tables."""

import re
import warnings
import zipfile
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

from sf_gtomo.records.formats.archive import check_expansion
from sf_gtomo.records.formats.stored import File, reading
from sf_gtomo.records.formats.text import table_in_text
from sf_gtomo.records.limits import MAX_COLUMNS, check_loadable
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.roles.named_angles import angles_in
from sf_gtomo.records.table import Table

_SHEET_ROWS = 2**20
# A sheet with fewer rows of numbers near its top holds notes or settings.
_FEW_ROWS, _ROWS_SEARCHED = 10, 300
_ADVICE = "Save the sheet as CSV, which is streamed."


def workbook_tables(
    path: File, names: Sequence[str], measurement: str, options: ReadOptions
) -> list[tuple[Table, Sequence[str]]]:
    """A table for each sheet of the record, with those of `names` that are no sheets."""
    from openpyxl import load_workbook

    with reading(path), zipfile.ZipFile(path) as archive:
        check_expansion(path, archive.infolist(), _ADVICE)
    with reading(path), path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern styles and other things that are not read.
        with closing(load_workbook(stream, read_only=True, data_only=True)) as book:
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            for sheet in sheets.values():
                sheet.reset_dimensions()  # Some programs write wrong ones.
            title_of = {title.lower(): title for title in sheets}
            columns = [name for name in names if name.lower() not in title_of]
            titles = [title_of[name.lower()] for name in names if name not in columns]
            titles = titles or _chosen(path, sheets, measurement, options.keys)
            contents = {title: _as_text(f"{path}:{title}", sheets[title]) for title in titles}
    tables: list[tuple[Table, Sequence[str]]] = []
    for title, content in contents.items():
        # A comma can only come from a number that was typed as text.
        decimal = options.decimal or (None if re.search(rb"\d,\d", content) else ".")
        own = ReadOptions(delimiter="\t", decimal=decimal, skip_rows=options.skip_rows)
        table = table_in_text(f"{path}:{title}", title, lambda c=content: iter([c]), own)  # type: ignore[misc]
        form = table.form.replace("text split by tabs", "text").replace("text", "sheet", 1)
        tables.append((replace(table, form=form.replace("line", "row")), columns))
    return tables


def _chosen(path: File, sheets: dict[str, Any], measurement: str, keys: Sequence[str]) -> list[str]:
    filled = [title for title, sheet in sheets.items() if _rows_of_numbers(sheet) >= _FEW_ROWS]
    filled = filled or [title for title, sheet in sheets.items() if _rows_of_numbers(sheet)]
    blanks = [title for title in filled if read_label(title).is_calibration]
    if measurement == "calibration" and blanks and len(filled) > 1:
        raise ValueError(f"{path} has the sheets {filled}. Choose one as {path}:NAME.")
    title_of = {title.lower(): title for title in sheets}
    if keys and all(key.lower() in title_of for key in keys):
        return [title_of[key.lower()] for key in keys]
    chosen = [title for title in filled if title not in blanks] or filled
    per_phase = measurement != "heterodyne" and angles_in(chosen, alike=True)
    if not filled:
        raise ValueError(f"{path} has no sheet with numbers in its first {_ROWS_SEARCHED} rows.")
    if keys or (len(chosen) > 1 and not per_phase):
        raise ValueError(f"{path} has the sheets {filled}. Choose among them with `keys`.")
    return chosen


def _rows_of_numbers(sheet: Any) -> int:
    rows = islice(sheet.iter_rows(values_only=True), _ROWS_SEARCHED)
    return sum(any(re.match(r"-?\d", str(cell)) for cell in row) for row in rows)


def _as_text(name: str, sheet: Any) -> bytes:
    lines, size, width = [], 0, 0
    for row in sheet.iter_rows(values_only=True):
        cells = ["" if cell is None else re.sub(r'[\t\r\n"]', " ", str(cell)) for cell in row]
        line = "\t".join(cells).rstrip("\t").encode()
        lines.append(line)
        size, width = size + len(line) + len(cells), max(width, line.count(b"\t"))
        check_loadable(name, max(size, width * len(lines)), _ADVICE)
        if len(lines) > _SHEET_ROWS or width >= MAX_COLUMNS:
            raise ValueError(
                f"{name} is beyond the limit of {_SHEET_ROWS:,} rows and {MAX_COLUMNS:,} columns."
            )
    return b"".join(line + b"\t" * (width - line.count(b"\t")) + b"\n" for line in lines)
