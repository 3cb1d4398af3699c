"""A Parquet file as a table, streamed by Polars."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from sf_gtomo.records.formats.stored import File, reading, sliced
from sf_gtomo.records.limits import MAX_COLUMNS, check_claimed_shape, chunk_rows
from sf_gtomo.records.table import HEAD_ROWS, Table

# A row group is decoded anew for each read that touches it, so reads are long.
_CHUNKS_A_READ = 16


def is_parquet(path: File) -> bool:
    """Whether the file starts as Parquet does. A header of text may start with PAR1 too."""
    with path.open("rb") as stream:
        start = stream.read(5)
    return start.startswith(b"PAR1") and not b" " <= start[4:] <= b"~" and start[4:] != b"\t"


def parquet_table(path: File) -> Table:
    """The file's columns. Nulls become NaN."""
    import polars as pl

    with _reading(path):
        frame = pl.scan_parquet(os.path.abspath(path), glob=False, hive_partitioning=False)
        schema = frame.collect_schema()
        rows = frame.select(pl.len()).collect().item()
    names = schema.names()
    kinds = "".join("f" if dtype.is_numeric() else "t" for dtype in schema.dtypes())
    if len(names) > MAX_COLUMNS:
        raise ValueError(f"{path} has {len(names):,} columns; the limit is {MAX_COLUMNS:,}.")
    if not rows or "f" not in kinds:
        raise ValueError(f"{path} holds no rows of numbers: it has {rows:,} rows of {names[:12]}.")
    check_claimed_shape(str(path), (rows, kinds.count("f")), path.stat().st_size)

    def read(chosen: Sequence[int], start: int, count: int) -> np.ndarray:
        columns = [pl.nth(c).cast(pl.Float64).alias(str(k)) for k, c in enumerate(chosen)]
        with _reading(path):
            return frame.slice(start, count).select(columns).collect().to_numpy()

    def blocks(chosen: Sequence[int]) -> Iterator[np.ndarray]:
        step = chunk_rows(len(chosen))
        for start in range(0, rows, _CHUNKS_A_READ * step):
            yield from sliced(read(chosen, start, _CHUNKS_A_READ * step), 0, step)

    numeric = [column for column, kind in enumerate(kinds) if kind == "f"]
    head = np.full((min(rows, HEAD_ROWS), len(kinds)), np.nan)
    head[:, numeric] = read(numeric, 0, HEAD_ROWS)
    return Table(
        name=str(path),
        stem=path.stem,
        form="Parquet",
        labels=tuple("index" if name.startswith("__index_level_") else name for name in names),
        kinds=kinds,
        head=head,
        blocks=blocks,
    )


@contextmanager
def _reading(path: File) -> Iterator[None]:
    import polars as pl

    with reading(path):
        try:
            yield
        except pl.exceptions.PanicException as error:  # It is no Exception.
            raise RuntimeError(error) from None
