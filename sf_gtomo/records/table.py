"""The common form of every file: columns of numbers, with whatever names the file gives them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sf_gtomo.records.units import Unit, units_in_names

HEAD_ROWS = 4096


@dataclass(frozen=True, kw_only=True)
class Table:
    """Columns whose roles are still open.

    Attributes:
        name: What messages call it.
        stem: The file's or array's own name, which may state a phase.
        key: The name of the array that its values come from, if that is one array.
        form: How it is stored, in words.
        labels: One for each column; "" where the file gives none.
        kinds: One letter for each column: "f" real, "c" complex, "t" text or empty.
        head: The first rows, NaN in text columns.
        blocks: Gives the chosen columns, as successive (rows, len(chosen)) arrays.
        remarks: Lines of text above the table.
        stated_units: The unit that the file gives each column apart from its name, if it does.
        sample_rate: Rows a second, if the file states it apart from a time column.
        start: The time of the first row in seconds, if the file states it in the same way.
        warnings: Grows while the blocks are read.
    """

    name: str
    stem: str
    key: str = ""
    form: str
    labels: tuple[str, ...]
    kinds: str
    head: np.ndarray
    blocks: Callable[[Sequence[int]], Iterator[np.ndarray]]
    remarks: tuple[str, ...] = ()
    stated_units: tuple[Unit | None, ...] = ()
    sample_rate: float | None = None
    start: float = 0.0
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def units(self) -> tuple[Unit | None, ...]:
        """The unit of each column, wherever it is stated. A label alone states an angle's."""
        stated = self.stated_units or (None,) * len(self.labels)
        named = units_in_names(self.labels)
        return tuple(own or other for own, other in zip(named, stated, strict=True))

    @property
    def numeric(self) -> list[int]:
        """The columns that hold numbers."""
        return [column for column, kind in enumerate(self.kinds) if kind != "t"]

    def call(self, columns: Sequence[int]) -> str:
        """Columns as a message names them, such as: column 2 'x'."""
        names = [f"{c + 1} {self.labels[c][:40]!r}".removesuffix(" ''") for c in columns]
        if len(names) > 8:
            names[6:-1] = ["..."]
        noun = "columns" if len(names) > 1 else "column"
        return f"{noun} {', '.join(names)}" if names else "no column"


def side_by_side(name: str, tables: Sequence[Table]) -> Table:
    """Tables of equally many rows as one, each unnamed column called after its array or file."""
    places = [(table, column) for table in tables for column in range(len(table.labels))]
    warnings: list[str] = []

    def blocks(chosen: Sequence[int]) -> Iterator[np.ndarray]:
        owned = [(t, [k for k in chosen if places[k][0] is t]) for t in tables]
        owned = [(t, columns) for t, columns in owned if columns]
        gathered = [k for _, columns in owned for k in columns]
        order = [gathered.index(k) for k in chosen]
        streams = [t.blocks([places[k][1] for k in columns]) for t, columns in owned]
        for pieces in in_step(streams, [t.name for t, _ in owned]):
            yield np.hstack(pieces)[:, order]
        warnings[:] = [warning for table in tables for warning in table.warnings]

    def label(table: Table, column: int) -> str:
        own = table.stem.rsplit("/", 1)[-1]
        return table.labels[column] or (own if len(table.labels) == 1 else f"{own} {column + 1}")

    rates = {table.sample_rate for table in tables} - {None}
    rows = min(len(table.head) for table in tables)
    return Table(
        name=name,
        stem="",
        form=" beside ".join(table.form for table in tables[:4])
        + (" ..." if len(tables) > 4 else ""),
        labels=tuple(label(*place) for place in places),
        kinds="".join(table.kinds for table in tables),
        head=np.hstack([table.head[:rows] for table in tables]),
        blocks=blocks,
        remarks=tuple(remark for table in tables for remark in table.remarks),
        stated_units=tuple(unit for table in tables for unit in table.units),
        sample_rate=rates.pop() if len(rates) == 1 else None,
        start=tables[0].start,
        warnings=warnings,
    )


def in_step(streams: list[Iterator[np.ndarray]], names: list[str]) -> Iterator[list[np.ndarray]]:
    """Cut streams of blocks into pieces of equal length."""
    empty = np.empty((0, 0))
    held = [empty] * len(streams)
    done = 0
    while True:
        held = [
            block if len(block) else next((b for b in stream if len(b)), empty)
            for block, stream in zip(held, streams, strict=True)
        ]
        lengths = [len(block) for block in held]
        rows = min(lengths)
        if rows == 0:
            break
        yield [block[:rows] for block in held]
        held = [block[rows:] for block in held]
        done += rows
    if any(lengths):
        short, long = names[lengths.index(0)], names[lengths.index(max(lengths))]
        raise ValueError(
            f"{short} and {long} must have the same number of rows, but the first ends after "
            f"{done:,} and the second goes on."
        )
