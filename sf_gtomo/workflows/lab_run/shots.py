"""The accepted shots of a paused run: stored as they came, and compared to find repeats."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.limits import chunk_rows
from sf_gtomo.storage.atomic import sync_folder

# Independent records rise and fall alike over this many steps with a chance below 1e-14.
_PATTERN_ROWS = 81


def write_shots(path: Path, blocks: Iterable[Array], width: int) -> int:
    """Write the blocks as one .npy file, and return its rows once it is on disk."""
    rows = 0
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:

        def write_header() -> None:
            # NumPy pads the header so that the row count can grow in place.
            header = {"descr": "<f8", "fortran_order": False, "shape": (rows, width)}
            file.seek(0)
            np.lib.format.write_array_header_1_0(file, header)

        write_header()
        for block in blocks:
            file.write(block.astype("<f8", copy=False).tobytes())
            rows += len(block)
        write_header()
        file.flush()
        os.fsync(file.fileno())
    sync_folder(path.parent)
    return rows


def read_shots(path: Path, shape: tuple[int, int]) -> Iterator[Array]:
    """Yield the stored shots in blocks. `shape` is what the ledger says of them."""
    step = chunk_rows(shape[1])
    for start in range(0, shape[0], step):
        try:
            # Mapped afresh each time, so that the pages already read leave memory.
            stored = np.load(path, mmap_mode="r", allow_pickle=False)
        except (OSError, ValueError, EOFError) as error:
            raise ValueError(f"The run needs {path}, which cannot be read: {error}") from None
        if stored.shape != shape:
            raise ValueError(f"{path} must have the shape {shape}, got {stored.shape}.")
        yield np.array(stored[start : start + step])


class StoredShots:
    """One file of shots, which can tell whether another repeats a stretch of it."""

    def __init__(self, path: Path, shape: tuple[int, int]) -> None:
        self._path, self._shape = path, shape
        self._opening = next(read_shots(path, shape))[:_PATTERN_ROWS].copy()

    def overlaps(self, other: StoredShots) -> bool:
        """Whether either starts within the other, in any units and however it was rounded."""
        rows = min(len(self._opening), len(other._opening))
        if rows < _PATTERN_ROWS:
            return np.allclose(self._opening[:rows], other._opening[:rows], rtol=1e-5, atol=0)
        return self._contains(other._opening) or other._contains(self._opening)

    def _contains(self, opening: Array) -> bool:
        pattern = _rises(opening)
        if len(set(pattern)) == 1:  # Flat or ramped data all share one pattern.
            return np.array_equal(opening, self._opening)
        carried = opening[:0]
        for block in read_shots(self._path, self._shape):
            rows = np.concatenate([carried, block])
            if pattern in _rises(rows):
                return True
            carried = rows[-_PATTERN_ROWS:]
        return False


def _rises(rows: Array) -> bytes:
    """One byte a step, with a bit for each of the first columns that rose."""
    return np.packbits(rows[1:, :8] > rows[:-1, :8], axis=1).tobytes()
