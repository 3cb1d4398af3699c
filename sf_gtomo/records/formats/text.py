"""A delimited text file as a table."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from sf_gtomo.records.formats.cells import (
    data_cells,
    has_content,
    is_comment,
    is_number,
)
from sf_gtomo.records.formats.dialect import likeliest_delimiter, sniff
from sf_gtomo.records.formats.instruments import (
    instrument_dialect,
    is_labview,
    without_segment_headers,
)
from sf_gtomo.records.formats.remarks import rate_in_remarks, start_in_remarks, units_in_remarks
from sf_gtomo.records.formats.rows import RowParser
from sf_gtomo.records.formats.stored import File
from sf_gtomo.records.formats.text_bytes import decode_lines, line_blocks
from sf_gtomo.records.limits import MAX_LINE_BYTES
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.table import HEAD_ROWS, Table

# A file of so few and so long lines has a line, not a column, for each quantity.
_SIDEWAYS_LINES = 32
_SIDEWAYS_CELLS = 100


def text_table(path: File, options: ReadOptions) -> Table:
    """The table in a text file."""
    stem = Path(path.name.removesuffix(".gz")).stem
    return table_in_text(str(path), stem, lambda: line_blocks(path, options.encoding), options)


def table_in_text(
    name: str, stem: str, source: Callable[[], Iterator[bytes]], options: ReadOptions
) -> Table:
    """The table in the blocks of whole lines that `source` gives anew at each call."""
    blocks_of, turned = source, ""
    start = _first_lines(source(), options.skip_rows + HEAD_ROWS)
    lines = decode_lines(start)
    if upright := _turned_upright(lines[options.skip_rows :], len(start), options):
        options = ReadOptions(delimiter="\t", decimal=options.decimal)
        start, turned = _first_lines(iter([upright]), HEAD_ROWS), ", with lines read as columns"
        lines, blocks_of = decode_lines(start), lambda: iter([upright])
    dialect = instrument_dialect(lines, options) or sniff(name, lines, options)
    if is_labview(lines) and not turned:
        start = b"".join(without_segment_headers(name, iter([start])))
        blocks_of = lambda: without_segment_headers(name, source())  # noqa: E731
    warnings = list(dialect.warnings)

    def blocks(chosen: Sequence[int]) -> Iterator[np.ndarray]:
        parser = RowParser(name, dialect, chosen)
        yield from parser.parse(blocks_of())
        warnings[len(dialect.warnings) :] = parser.warnings()

    numeric = [column for column, kind in enumerate(dialect.kinds) if kind != "t"]
    parser = RowParser(name, dialect, numeric, strict=False)
    rows = np.concatenate(list(parser.parse(iter([start]))))
    head = np.full((len(rows), len(dialect.kinds)), np.nan, dtype=rows.dtype)
    head[:, numeric] = rows
    # Above a single column, the last remark passes for its name.
    above = (*dialect.remarks, *(dialect.labels if len(dialect.labels) == 1 else ()))
    return Table(
        name=name,
        stem=stem,
        form=f"{dialect}{turned}",
        labels=dialect.labels,
        kinds=dialect.kinds,
        head=head,
        blocks=blocks,
        remarks=dialect.remarks,
        stated_units=tuple(units_in_remarks(name, dialect.remarks, dialect.labels, dialect.kinds)),
        sample_rate=rate_in_remarks(above),
        start=start_in_remarks(above),
        warnings=warnings,
    )


def _first_lines(blocks: Iterator[bytes], count: int) -> bytes:
    start = b""
    for block in blocks:
        start += block
        if len(start) > MAX_LINE_BYTES or start.count(b"\n") > max(count - HEAD_ROWS, 0) + 256:
            break
    last = next(islice(re.finditer(b"\n", start), count, None), None)
    return start[: last.end()] if last else start


def _turned_upright(lines: list[str], size: int, options: ReadOptions) -> bytes | None:
    if len(lines) > 256 or size > MAX_LINE_BYTES:
        return None
    filled = [line for line in lines if has_content(line) and not is_comment(line)]
    if not 0 < len(filled) <= _SIDEWAYS_LINES:
        return None
    delimiter = options.delimiter or likeliest_delimiter(filled, options.decimal)
    rows = [data_cells(line, delimiter) for line in filled]
    if min(map(len, rows)) < _SIDEWAYS_CELLS or not all(is_number(row[1]) for row in rows):
        return None
    return "".join("\t".join(row) + "\n" for row in zip_longest(*rows, fillvalue="")).encode()
