"""The variables of a MAT-file before version 7.3, each loaded only if it is needed."""

import io
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from sf_gtomo.records.formats.nested import Node, flattened
from sf_gtomo.records.formats.stored import (
    File,
    StoredArray,
    check_count,
    in_memory,
    no_numbers,
    sliced,
)
from sf_gtomo.records.limits import MAX_VALUES_PER_BYTE, check_claimed_shape, check_loadable

_HEADER_BYTES = 128
_COMPRESSED = 15
_COMPLEX, _LOGICAL = 0x800, 0x200
# MATLAB's classes of array, by their number in the file.
_CELL, _STRUCT, _CHAR, _OPAQUE = 1, 2, 4, 17
_NUMERIC = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 6))
_OTHERS = {3: "an object", 5: "a sparse matrix", 16: "a function", _OPAQUE: "an object"}
# Structs are loaded to be listed. Up to this size, one of zeros does not stand in the way.
_LISTED_BYTES = 2**28
_ADVICE = "Save it with -v7.3, which is streamed."


@dataclass(frozen=True)
class _Variable:
    name: str
    flags: int
    shape: tuple[int, ...]
    start: int
    end: int
    expanded: int


def matlab_arrays(path: File) -> list[StoredArray]:
    """The file's arrays. Objects and sparse matrices are listed, and never loaded."""
    from scipy.io import loadmat

    with path.open("rb") as stream:
        order = {b"IM": "<", b"MI": ">"}.get(stream.read(_HEADER_BYTES)[126:])
    if order is None:  # Version 4 has neither compression nor nesting.
        check_loadable(str(path), path.stat().st_size, _ADVICE)
        with path.open("rb") as stream:
            return list(flattened("", _node(path, loadmat(stream, simplify_cells=True))))
    arrays: list[StoredArray] = []
    room = max(8 * MAX_VALUES_PER_BYTE * path.stat().st_size, _LISTED_BYTES)
    listed = 0
    for variable in _variables(path, order):
        kind = variable.flags & 0xFF
        if variable.flags & _LOGICAL or kind not in (*_NUMERIC, _CELL, _STRUCT, _CHAR):
            arrays.append(no_numbers(variable.name, _OTHERS.get(kind, "a logical array")))
        elif kind in _NUMERIC:
            arrays.append(_numeric(path, variable))
        elif listed + variable.expanded > room:
            arrays.append(no_numbers(variable.name, "expands beyond the limit"))
        else:
            listed += variable.expanded
            check_loadable(str(path), listed, _ADVICE)
            check_claimed_shape(f"{path}:{variable.name}", variable.shape, variable.expanded)
            arrays += flattened(variable.name, _node(path, _load(path, variable)))
        check_count(path, len(arrays))
    return arrays


def _variables(path: File, order: str) -> Iterator[_Variable]:
    """Each variable's header. SciPy's own listing fails at the first object."""
    with path.open("rb") as stream:
        start = stream.seek(_HEADER_BYTES)
        while len(tag := stream.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = start + 8 + size
            if end > path.stat().st_size:
                raise ValueError(f"{path} is cut short: it ends in the middle of a variable.")
            head = stream.read(min(size, 4096))
            head = (
                zlib.decompressobj().decompress(head, 1024) if kind == _COMPRESSED else tag + head
            )
            if expanded := struct.unpack_from(f"{order}I", head, 4)[0]:
                flags = struct.unpack_from(f"{order}I", head, 16)[0]
                sizes, place = (b"", 24) if flags & 0xFF == _OPAQUE else _element(head, 24, order)
                shape = struct.unpack(f"{order}{len(sizes) // 4}i", sizes)
                # The variable with no name holds the contents of the objects.
                if name := _element(head, place, order)[0].decode("latin-1"):
                    yield _Variable(name, flags, shape, start, end, expanded)
            start = stream.seek(end)


def _element(data: bytes, place: int, order: str) -> tuple[bytes, int]:
    """The content of the data element at `place`, and the place of the next."""
    kind, size = struct.unpack_from(f"{order}II", data, place)
    if short := kind >> 16:
        return data[place + 4 : place + 4 + short], place + 8
    return data[place + 8 : place + 8 + size], place + 8 + -(-size // 8) * 8


def _load(path: File, variable: _Variable) -> Any:
    from scipy.io import loadmat

    check_loadable(f"{path}:{variable.name}", variable.expanded, _ADVICE)
    with path.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
        stream.seek(variable.start)
        alone = io.BytesIO(header + stream.read(variable.end - variable.start))
    return loadmat(alone, simplify_cells=True)[variable.name]


def _numeric(path: File, variable: _Variable) -> StoredArray:
    shape = tuple(length for length in variable.shape if length != 1) or (1,)
    dtype = np.dtype(complex if variable.flags & _COMPLEX else _NUMERIC[variable.flags & 0xFF])
    values = cache(lambda: np.reshape(_load(path, variable), shape))
    return StoredArray(variable.name, shape, dtype, lambda axis, step: sliced(values(), axis, step))


def _node(path: File, value: Any) -> Node:
    if isinstance(value, str):
        return no_numbers("", value)
    if hasattr(value, "_fieldnames"):  # SciPy leaves the structs of a 2-D array as objects.
        value = {field: getattr(value, field) for field in value._fieldnames}
    if isinstance(value, dict):
        return {k: _node(path, inner) for k, inner in value.items() if not k.startswith("__")}
    if isinstance(value, list):
        return [_node(path, inner) for inner in value]
    if type(value) is np.ndarray and value.dtype == object:
        return [_node(path, inner) for inner in value.ravel(order="F")]
    if type(value) is np.ndarray or isinstance(value, int | float | complex | np.number):
        return in_memory("", np.asarray(value))
    return no_numbers("", "a sparse matrix" if hasattr(value, "nnz") else "an object")
