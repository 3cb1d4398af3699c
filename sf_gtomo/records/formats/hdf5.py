"""The datasets of an HDF5 file, NetCDF-4 and MATLAB 7.3 included."""

import errno
import math
import posixpath
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sf_gtomo.records.formats.attributes import numbers_as_remarks, texts, units_in, unpacked
from sf_gtomo.records.formats.nested import Node, flattened
from sf_gtomo.records.formats.stored import (
    File,
    StoredArray,
    check_count,
    in_memory,
    no_numbers,
    sliced,
)
from sf_gtomo.records.limits import MAX_ARRAYS, check_claimed_shape, check_loadable
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.units import read_unit

_MARK = b"\x89HDF\r\n\x1a\n"
_LINKS_FOLLOWED = 4
_MAX_DEPTH = 64
_SHORT_TEXT = 200


def is_hdf5(path: File) -> bool:
    """Whether the file has HDF5's mark at its start, or after a user block of any size."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        for offset in (0, *(2**power for power in range(9, size.bit_length()))):
            stream.seek(offset)
            if stream.read(len(_MARK)) == _MARK:
                return True
    return False


def hdf5_arrays(path: File) -> list[StoredArray]:
    """Each dataset once, under all its names. No link that leaves the file is followed."""
    with _opened(path) as file:
        walk = _Walk(path, file)
        arrays = list(flattened("", walk.group(file, "", {})))
    names = [[array.key] for array in arrays]
    for _ in range(_LINKS_FOLLOWED):
        for link, target in walk.links.items():
            for known in names:
                under = [name for name in known if f"{name}/".startswith(f"{target}/")]
                found = [link + name[len(target) :] for name in under]
                known += [name for name in found if name not in known][: _MAX_DEPTH - len(known)]
    return [_named(array, known) for array, known in zip(arrays, names, strict=True)]


def _named(array: StoredArray, names: list[str]) -> StoredArray:
    """The array under the name that says most: a link called phase beats raw/ch2."""

    def telling(name: str) -> tuple[bool, bool, bool]:
        label = read_label(posixpath.basename(name))
        return read_label(name).is_calibration, bool(label.is_phase or label.letter), label.is_known

    key = max(names, key=telling)
    return replace(array, key=key, aliases=tuple(name for name in names if name != key))


def _opened(path: File) -> Any:
    import h5py

    try:
        return h5py.File(path, "r")
    except OSError as error:
        if error.errno == errno.EAGAIN or any(
            words in str(error) for words in ("unable to lock", "already open")
        ):
            raise ValueError(
                f"{path} is open for writing in another program. Close it there first. If that "
                "program has crashed, run h5clear -s on the file."
            ) from None
        raise


class _Walk:
    """One walk through a file's groups. `links` gathers each second name with its target."""

    def __init__(self, path: File, file: Any) -> None:
        self.path, self.file = path, file
        self.links: dict[str, str] = {}
        self.seen: dict[Any, str] = {file["/"].id: ""}
        self.count = 0

    def group(self, group: Any, key: str, inherited: dict[str, Any]) -> Node:
        import h5py

        inherited = inherited | _attributes(group)
        fields: dict[str, Node] = {}
        for name in group:
            inner, link = f"{key}/{name}".lstrip("/"), group.get(name, getlink=True)
            self._count(inner)
            if isinstance(link, h5py.SoftLink):
                self.links[inner] = posixpath.normpath(posixpath.join("/", key, link.path))[1:]
            elif not isinstance(link, h5py.HardLink):
                fields[name] = no_numbers("", "a link to another file")
            elif not name.startswith("#"):
                node = group[name]
                if (first := self.seen.setdefault(node.id, inner)) != inner:
                    self.links[inner] = first
                elif (found := self._node(node, inner, inherited)) is not None:
                    fields[name] = found
        # MATLAB stores a struct array field by field, as references with no class of their own.
        columns = [field for field in fields.values() if isinstance(field, list)]
        if not columns or len(columns) < len(fields) or "MATLAB_class" not in group.attrs:
            return fields
        if any("MATLAB_class" in group[name].attrs for name in fields):
            return fields
        return [dict(zip(fields, row, strict=True)) for row in zip(*columns, strict=True)]

    def _count(self, key: str) -> None:
        self.count += 1
        check_count(self.path, self.count // 2)  # Groups and links count half.
        if key.count("/") > _MAX_DEPTH:
            raise ValueError(f"{self.path} is nested over {_MAX_DEPTH} deep, the limit.")

    def _node(self, node: Any, key: str, inherited: dict[str, Any]) -> "Node | None":
        import h5py

        attributes = _attributes(node)
        kind = "".join(texts(attributes.get("MATLAB_class")))
        if "MATLAB_sparse" in attributes:
            return no_numbers("", "a sparse matrix")
        if "MATLAB_object_decode" in attributes or "MATLAB_empty" in attributes:
            return no_numbers("", "an object" if "MATLAB_object_decode" in attributes else "")
        if isinstance(node, h5py.Group):
            return self.group(node, key, inherited)
        dimension = "not a netCDF variable" in "".join(texts(attributes.get("NAME")))
        if not isinstance(node, h5py.Dataset) or node.shape is None or dimension:
            return None
        small = node.size <= _SHORT_TEXT and not (node.is_virtual or node.external)
        if kind == "char":
            return no_numbers("", "".join(map(chr, np.ravel(node[()]))) if small else "text")
        if kind == "logical":
            return no_numbers("", "a logical array")
        if h5py.check_string_dtype(node.dtype) and small:
            return no_numbers("", ", ".join(texts(node[()])))
        if h5py.check_ref_dtype(node.dtype) is h5py.Reference and "#refs#" in self.file:
            return self._elements(node, key)
        if node.shape == () and node.dtype.kind in "iuf" and small:
            return in_memory("", node[()])
        array = StoredArray(
            "",
            node.shape,
            node.dtype,
            partial(_slices, self.path, node.name),
            units_in(attributes) or _inherited_unit(key, inherited),
            remarks=numbers_as_remarks(attributes) + numbers_as_remarks(inherited),
        )
        netcdf = "_NCProperties" in inherited or "DIMENSION_LIST" in node.attrs
        return unpacked(f"{self.path}:{key}", array, attributes, netcdf=netcdf)

    def _elements(self, references: Any, key: str) -> Node:
        """The elements of a MATLAB cell array, or one field of a struct array's."""
        if references.size > MAX_ARRAYS or references.is_virtual or references.external:
            return no_numbers("", f"over {MAX_ARRAYS:,} elements, the limit")
        elements: list[Node] = []
        for reference in np.ravel(references[()]):
            self._count(f"{key}/")
            element = self._node(self.file[reference], f"{key}/", {})
            elements.append(no_numbers("", "") if element is None else element)
        return elements


def _attributes(node: Any) -> dict[str, Any]:
    found = {}
    for name in node.attrs:
        # h5py cannot read every type of attribute, and those that matter here are plain.
        with suppress(OSError, TypeError):
            found[name] = node.attrs[name]
    return found


def _inherited_unit(key: str, inherited: dict[str, Any]) -> tuple[str, ...]:
    """A group's unit is that of its measured values."""
    label, units = read_label(posixpath.basename(key)), units_in(inherited)
    measured = not (label.is_phase or label.is_counter or label.measured_in)
    return units if measured and len(units) == 1 and read_unit(units[0]) else ()


def _slices(path: File, key: str, axis: int, step: int) -> Iterator[np.ndarray]:
    import h5py

    name = f"{path}:{key.lstrip('/')}"
    with _opened(path) as file:
        dataset = file[key]
        if dataset.is_virtual or dataset.external:
            raise ValueError(f"{name} keeps its data in other files; name those.")
        check_claimed_shape(name, dataset.chunks or (), path.stat().st_size)
        stored = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
        check_loadable(f"A chunk of {name}", stored, "Store it in smaller chunks.")
        # Unwritten parts would be read as zeros that nobody measured.
        if dataset.id.get_space_status() != h5py.h5d.SPACE_STATUS_ALLOCATED and (
            not dataset.chunks or dataset.id.get_num_chunks() < _chunk_count(dataset)
        ):
            raise ValueError(f"{name} has shape {dataset.shape} but was not all written.")
        # Whole stored chunks at a time, so that none is decompressed twice.
        length = dataset.chunks[axis] if dataset.chunks else 1
        for block in sliced(dataset, axis, -(-step // length) * length):
            yield from sliced(block, axis, step)


def _chunk_count(dataset: Any) -> int:
    return math.prod(-(-n // c) for n, c in zip(dataset.shape, dataset.chunks, strict=True))
