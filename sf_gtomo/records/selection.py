"""The rows of a table that the user selects, by their number or their time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.table import HEAD_ROWS, Table
from sf_gtomo.records.time_axis import time_column
from sf_gtomo.records.units import Unit


def selected(table: Table, options: ReadOptions) -> Table:
    """The table with only the `rows` or the `time` of `options`."""
    ends, clock, factor = options.rows or options.time, [], 1.0
    start = 0.0
    if ends is None:
        return table
    if options.time:
        if (column := time_column(table)) is not None:
            unit = table.units[column]
            clock, factor = [column], (unit and unit.factor_to(Unit("s"))) or 1.0
        elif rate := options.rate or table.sample_rate:
            factor, start = 1 / rate, table.start
        else:
            raise ValueError(f"{table.name} has no time axis. Select `rows`, or give the `rate`.")
    first = -np.inf if ends[0] is None else ends[0]
    stop = np.inf if ends[1] is None else ends[1]

    def blocks(chosen: Sequence[int]) -> Iterator[np.ndarray]:
        columns, done = [*chosen, *(c for c in clock if c not in chosen)], 0
        for block in table.blocks(columns):
            counted = np.arange(done, done := done + len(block))
            places = factor * (block[:, columns.index(clock[0])].real if clock else counted) + start
            if (kept := (places >= first) & (places < stop)).any():
                yield block[kept, : len(chosen)]

    head = np.empty((0, len(table.labels)), table.head.dtype)
    for block in blocks(table.numeric):
        rows = np.full((min(len(block), HEAD_ROWS), head.shape[1]), np.nan, head.dtype)
        rows[:, table.numeric] = block[:HEAD_ROWS]
        if len(head := np.vstack([head, rows])[:HEAD_ROWS]) == HEAD_ROWS:
            break
    name = "rows" if options.rows else "time"
    if not len(head):
        raise ValueError(f"{table.name} has nothing in the selected `{name}`.")
    shown = ":".join("" if end is None else f"{end:.9g}" for end in ends)
    return replace(table, head=head, blocks=blocks, form=f"{table.form}, {name} {shown}")
