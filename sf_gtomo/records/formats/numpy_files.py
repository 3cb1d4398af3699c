"""The arrays in .npy and .npz files. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import IO

import numpy as np

from sf_gtomo.records.formats.attributes import texts
from sf_gtomo.records.formats.stored import (
    File,
    StoredArray,
    check_count,
    in_memory,
    no_numbers,
    sliced,
)
from sf_gtomo.records.limits import check_loadable

_SHORT_BYTES = 1024


def _npy_header(name: str, stream: IO[bytes], size: int) -> tuple[tuple[int, ...], bool, np.dtype]:
    formats = np.lib.format
    first = formats.read_magic(stream) == (1, 0)
    read = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
    shape, column_major, dtype = read(stream)
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > size - stream.tell():
        raise ValueError(
            f"{name} claims the shape {shape} but holds only {size:,} bytes: it is cut short."
        )
    return shape, column_major, dtype


def npy_arrays(path: File) -> list[StoredArray]:
    """The one array of an .npy file."""
    with path.open("rb") as stream:
        shape, _, dtype = _npy_header(str(path), stream, path.stat().st_size)

    def slices(axis: int, step: int) -> Iterator[np.ndarray]:
        for start in range(0, shape[axis], step):
            # Mapped afresh each time, so that the pages already read leave memory.
            mapped = np.load(path, mmap_mode="r", allow_pickle=False)
            yield np.array(mapped[(slice(None),) * axis + (slice(start, start + step),)])

    return [StoredArray("", shape, dtype, slices)]


def npz_arrays(path: File) -> list[StoredArray]:
    """The arrays of an .npz file."""

    def slices(member: zipfile.ZipInfo, axis: int, step: int) -> Iterator[np.ndarray]:
        name = f"{path}:{member.filename}"
        with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
            shape, column_major, dtype = _npy_header(name, stream, member.file_size)
            slower_axes = shape[axis + 1 :] if column_major else shape[:axis]
            whole = math.prod(slower_axes) > 1
            if whole:
                check_loadable(name, member.file_size, "Save it as .npy, which is streamed.")
            stride = shape[axis] if whole else step
            for start in range(0, shape[axis], stride):
                part = (*shape[:axis], min(stride, shape[axis] - start), *shape[axis + 1 :])
                flat = np.frombuffer(stream.read(math.prod(part) * dtype.itemsize), dtype)
                yield from sliced(
                    flat.reshape(part, order="F" if column_major else "C"), axis, step
                )

    arrays = []
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_count(path, len(members))
        if not members:
            raise ValueError(f"{path} is an archive with no NumPy arrays. Unpack it.")
        for member in members:
            key = member.filename.removesuffix(".npy")
            with archive.open(member) as stream:
                shape, _, dtype = _npy_header(f"{path}:{key}", stream, member.file_size)
                short = member.file_size < _SHORT_BYTES and dtype.itemsize
                if short and (dtype.kind in "US" or (dtype.kind in "iuf" and not shape)):
                    content = np.frombuffer(stream.read(), dtype)
                    text = no_numbers(key, ", ".join(texts(content)))
                    arrays.append(text if dtype.kind in "US" else in_memory(key, content))
                    continue
            arrays.append(StoredArray(key, shape, dtype, partial(slices, member)))
    return arrays
