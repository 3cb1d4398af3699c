"""The arrays in .npy, .npz, .mat and HDF5 files: listed by their headers, read in slices."""

import math
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from sf_gtomo.records.limits import MAX_ARRAYS, check_claimed_shape, check_loadable

Slices = Callable[[int, int], Iterator[np.ndarray]]
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook; save the sheet as CSV",
    b"PAR1": "a Parquet file; save the table as CSV or .npy",
    **dict.fromkeys(
        [b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"],
        "a pickle, which is never loaded since it can run code; save the arrays with numpy.savez",
    ),
}
_MAT_COMPRESSED = 15


@dataclass(frozen=True)
class StoredArray:
    """An array on disk. `slices(axis, step)` gives it `step` indices of that axis at a time."""

    key: str
    shape: tuple[int, ...]
    dtype: np.dtype
    slices: Slices
    unit: str = ""


def stored_arrays(path: Path) -> list[StoredArray] | None:
    """The file's arrays, or None if it is not an array file. Its content decides, not its name."""
    with path.open("rb") as stream:
        start = stream.read(2056)
    for mark, what in _REFUSED.items():
        if start.startswith(mark):
            raise ValueError(f"{path} is {what}.")
    if start.startswith(b"\x93NUMPY"):
        lister = _npy
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        lister = _npz
    elif any(start.startswith(_HDF5_MARK, offset) for offset in (0, 512, 1024, 2048)):
        lister = _hdf5
    elif start[124:128] in (b"\0\1IM", b"\1\0MI") or (path.suffix == ".mat" and b"\0" in start[:4]):
        lister = _mat
    else:
        return None
    with _reading(path):
        arrays = lister(path)
    return [field for array in arrays for field in _fields(_guarded(path, array))]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """The libraries raise many kinds of error for a damaged file, and few name it."""
    try:
        yield
    except Exception as error:
        if isinstance(error, ValueError) and str(path) in str(error):
            raise
        raise ValueError(f"{path} is damaged or cannot be read: {error}") from error


def _guarded(path: Path, array: StoredArray) -> StoredArray:
    def slices(axis: int, step: int) -> Iterator[np.ndarray]:
        check_claimed_shape(f"{path}:{array.key}".rstrip(":"), array.shape, path.stat().st_size)
        with _reading(path):
            yield from array.slices(axis, step)

    return replace(array, slices=slices)


def _fields(array: StoredArray) -> list[StoredArray]:
    """A structured array as one array for each field; MATLAB's real and imag as one complex."""
    names = array.dtype.names
    if not names or array.dtype.hasobject:
        return [array]

    def picked(pick: Callable[[np.ndarray], np.ndarray]) -> Slices:
        return lambda axis, step: map(pick, array.slices(axis, step))

    if names == ("real", "imag"):
        slices = picked(lambda block: block["real"] + 1j * block["imag"])
        return [replace(array, dtype=np.dtype(complex), slices=slices)]
    return [
        StoredArray(
            f"{array.key}/{name}".lstrip("/"),
            array.shape,
            array.dtype[name],
            picked(partial(lambda field, block: block[field], name)),
        )
        for name in names
    ]


def _sliced(array: Any, axis: int, step: int) -> Iterator[np.ndarray]:
    for start in range(0, array.shape[axis], step):
        yield array[(slice(None),) * axis + (slice(start, start + step),)]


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


def _npy(path: Path) -> list[StoredArray]:
    with path.open("rb") as stream:
        shape, _, dtype = _npy_header(str(path), stream, path.stat().st_size)

    def slices(axis: int, step: int) -> Iterator[np.ndarray]:
        for start in range(0, shape[axis], step):
            # Mapped afresh each time, so that the pages already read leave memory.
            mapped = np.load(path, mmap_mode="r", allow_pickle=False)
            yield np.array(mapped[(slice(None),) * axis + (slice(start, start + step),)])

    return [StoredArray("", shape, dtype, slices)]


def _npz(path: Path) -> list[StoredArray]:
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
                yield from _sliced(
                    flat.reshape(part, order="F" if column_major else "C"), axis, step
                )

    arrays = []
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        _check_count(path, len(members))
        if not members:
            raise ValueError(
                f"{path} is an archive with no NumPy arrays. If it is a spreadsheet workbook, "
                "save the sheet as CSV; otherwise unpack it."
            )
        for member in members:
            key = member.filename.removesuffix(".npy")
            with archive.open(member) as stream:
                shape, _, dtype = _npy_header(f"{path}:{key}", stream, member.file_size)
            arrays.append(StoredArray(key, shape, dtype, partial(slices, member)))
    return arrays


def _hdf5(path: Path) -> list[StoredArray]:
    import h5py

    def slices(key: str, axis: int, step: int) -> Iterator[np.ndarray]:
        with h5py.File(path, "r") as file:
            dataset = file[key]
            if dataset.is_virtual or dataset.external:
                raise ValueError(f"{path}:{key} keeps its data in other files; name those.")
            check_claimed_shape(f"{path}:{key}", dataset.chunks or (), path.stat().st_size)
            stored = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
            check_loadable(f"A chunk of {path}:{key}", stored, "Store it in smaller chunks.")
            # Unwritten parts would be read as zeros that nobody measured.
            if dataset.id.get_space_status() != h5py.h5d.SPACE_STATUS_ALLOCATED and (
                not dataset.chunks or dataset.id.get_num_chunks() < _chunk_count(dataset)
            ):
                raise ValueError(f"{path}:{key} has shape {dataset.shape} but was not all written.")
            # Whole stored chunks at a time, so that none is decompressed twice.
            length = dataset.chunks[axis] if dataset.chunks else 1
            for block in _sliced(dataset, axis, -(-step // length) * length):
                yield from _sliced(block, axis, step)

    arrays: list[StoredArray] = []

    def visit(key: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or key.startswith("#") or node.shape is None:
            return
        if _text(node.attrs.get("MATLAB_class")) not in ("char", "logical"):
            unit = _text(node.attrs.get("units", node.attrs.get("unit")))
            arrays.append(StoredArray(key, node.shape, node.dtype, partial(slices, key), unit))
            _check_count(path, len(arrays))

    # This walk follows no link that leaves the file.
    with h5py.File(path, "r") as file:
        file.visititems(visit)
    return arrays


def _chunk_count(dataset: Any) -> int:
    return math.prod(-(-n // c) for n, c in zip(dataset.shape, dataset.chunks, strict=True))


def _text(attribute: object) -> str:
    if isinstance(attribute, bytes):
        return attribute.decode(errors="replace")
    return attribute if isinstance(attribute, str) else ""


def _mat(path: Path) -> list[StoredArray]:
    from scipy.io import loadmat, whosmat

    size = _mat_bytes(path)
    check_loadable(str(path), size, "Save it with -v7.3, which is streamed.")
    check_claimed_shape(str(path), (size // 8,), path.stat().st_size)
    for key, shape, _ in whosmat(path, appendmat=False):
        check_claimed_shape(f"{path}:{key}", shape, path.stat().st_size)
    arrays: list[StoredArray] = []

    def collect(key: str, value: object) -> None:
        if isinstance(value, dict):
            for field, inner in value.items():
                collect(f"{key}/{field}".lstrip("/"), inner)
        elif isinstance(value, np.ndarray) and not key.startswith("__"):
            arrays.append(StoredArray(key, value.shape, value.dtype, partial(_sliced, value)))

    collect("", loadmat(path, appendmat=False, simplify_cells=True))
    _check_count(path, len(arrays))
    return arrays


def _mat_bytes(path: Path) -> int:
    """The size of a MAT-file's variables once expanded, from the tag that leads each."""
    with path.open("rb") as stream:
        order = {b"IM": "<II", b"MI": ">II"}.get(stream.read(128)[126:])
        if order is None:
            return path.stat().st_size
        total = 0
        while len(tag := stream.read(8)) == 8:
            kind, size = struct.unpack(order, tag)
            end = stream.tell() + size
            if kind == _MAT_COMPRESSED:
                inner = zlib.decompressobj().decompress(stream.read(min(size, 4096)), 8)
                _, size = struct.unpack(order, inner)
            total += size
            stream.seek(end)
    return total


def _check_count(path: Path, count: int) -> None:
    if count > MAX_ARRAYS:
        raise ValueError(f"{path} holds over {MAX_ARRAYS:,} arrays, the limit.")
