"""The accepted shots of a paused run, stored as they came."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.limits import chunk_rows
from sf_gtomo.storage.atomic import sync_folder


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
        # Mapped afresh each time, so that the pages already read leave memory.
        stored = _mapped(path)
        if stored.shape != shape:
            raise ValueError(f"{path} must have the shape {shape}, got {stored.shape}.")
        yield np.array(stored[start : start + step])


def stored_shape(path: Path) -> tuple[int, int]:
    """Return the rows and columns of a file of shots."""
    return _mapped(path).shape


def _mapped(path: Path) -> Any:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        raise ValueError(f"The run needs {path}, which cannot be read: {error}") from None
