"""Limits on the size of records, checked before anything large is read."""

import math

MAX_MODES = 1024
MAX_COLUMNS = 4096
MAX_VALUES = 10**11
MAX_ARRAYS = 10_000
# For the forms that cannot be streamed.
MAX_LOADED_BYTES = 2**31
# Shot noise takes several bits a sample, however well the file is compressed.
MAX_VALUES_PER_BYTE = 16
MAX_TEXT_EXPANSION = 200
MAX_LINE_BYTES = 2**25
CHUNK_VALUES = 2**18


def chunk_rows(columns: int) -> int:
    """Rows in one chunk of a table this wide."""
    return max(CHUNK_VALUES // max(columns, 1), 1024)


def check_claimed_shape(name: str, shape: tuple[int, ...], file_bytes: int) -> None:
    """Refuse an array whose declared shape is beyond the limits, or beyond what its file holds."""
    values = math.prod(shape)
    if values > MAX_VALUES or min(shape, default=0) < 0:
        raise ValueError(f"{name} claims the shape {shape}; the limit is {MAX_VALUES:.0e} values.")
    if values > max(MAX_VALUES_PER_BYTE * file_bytes, 10**6):
        raise ValueError(
            f"{name} claims the shape {shape} in a file of {file_bytes:,} bytes. Measured noise "
            f"does not compress so well: the limit is {MAX_VALUES_PER_BYTE} values per byte."
        )


def check_loadable(name: str, size: int, advice: str) -> None:
    """Refuse to hold more than the limit in memory at once."""
    if size > MAX_LOADED_BYTES:
        raise ValueError(
            f"{name} would have to be loaded whole and takes {size:,} bytes; the limit is "
            f"{MAX_LOADED_BYTES:,}. {advice}"
        )
