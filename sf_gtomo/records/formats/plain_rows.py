"""Blocks of text that hold nothing but numbers, parsed by Polars."""

import numpy as np

from sf_gtomo.records.formats.dialect import Dialect
from sf_gtomo.records.options import BLANKS


def plain_rows(block: bytes, dialect: Dialect, chosen: list[int]) -> tuple[np.ndarray, int] | None:
    """The chosen columns and the number of lines, if Polars reads the block as it stands."""
    import polars as pl

    # Unused columns are parsed too, since Polars notices surplus cells only then.
    types = [pl.Float64 if kind == "f" else pl.String for kind in dialect.kinds]
    try:
        frame = pl.read_csv(
            block,
            has_header=False,
            separator=dialect.delimiter,
            schema={f"column_{column + 1}": kind for column, kind in enumerate(types)},
            encoding="utf8-lossy" if "t" in dialect.kinds else "utf8",
        )
    except pl.exceptions.PolarsError:
        return None
    lines = frame.height
    if b'"' in block and lines != block.count(b"\n"):  # A stray quote swallowed lines.
        return None
    if any(column.has_nulls() for column in frame):
        frame = frame.filter(~pl.all_horizontal(pl.all().is_null()))
        # Short rows split by blanks, and rows of text alone, need a closer look.
        short = pl.any_horizontal(pl.all().is_null())
        textual = pl.all_horizontal(pl.col(pl.Float64).is_null())
        if frame.select((short if dialect.delimiter == BLANKS else textual).any()).item():
            return None
    return np.stack([frame.to_series(column).to_numpy() for column in chosen]).T, lines


def without_padding(block: bytes, delimiter: str) -> bytes:
    """The block with each run of blanks made one, and none kept at the end of a cell or line."""
    data = np.frombuffer(block, np.uint8)
    blank = (data == 32) | (data == 13)
    if delimiter == BLANKS and b"\t" in block:
        blank |= data == 9
        data = np.where(blank, np.uint8(32), data)
    edge = blank | (data == 10) | (data == ord(delimiter))
    drop = blank.copy()
    drop[:-1] &= edge[1:]
    data = data[~drop]
    leading = data == 32
    leading[1:] &= data[:-1] == 10
    return (data[~leading] if leading.any() else data).tobytes()
