"""MATLAB's structs, struct arrays and cell arrays as a flat list of arrays."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from sf_gtomo.records.formats.stored import StoredArray, in_memory
from sf_gtomo.records.limits import CHUNK_VALUES
from sf_gtomo.records.roles.labels import read_label

Node: TypeAlias = "StoredArray | dict[str, Node] | list[Node]"


def flattened(key: str, node: Node) -> Iterator[StoredArray]:
    """The arrays under `node`, with keys such as run/x, run(2)/x and traces{2}."""
    if isinstance(node, StoredArray):
        yield replace(node, key=key)
    elif isinstance(node, dict):
        for field, inner in node.items():
            yield from flattened(f"{key}/{field}".lstrip("/"), inner)
    elif len(node) == 1:
        yield from flattened(key, node[0])
    elif cells := _vectors(node, scalars=True):
        yield replace(_joined(cells, [1] * len(cells)), key=key)
    elif fields := _as_one_table(node):
        yield from flattened(key, fields)
    else:
        for number, inner in enumerate(node, 1):
            index = f"({number})" if isinstance(inner, dict) else f"{{{number}}}"
            yield from flattened(key + index, inner)


def element_of(key: str) -> str:
    """The element of a struct array that a key lies in, or ""."""
    match = re.match(r".*\(\d+\)(?=/)", key)
    return match[0] if match else ""


def with_cells_joined(arrays: list[StoredArray]) -> list[StoredArray]:
    """A list of k phases and a cell array of k vectors as two long arrays, beside the others."""
    groups: dict[str, list[Node]] = {}
    for array in arrays:
        match = re.fullmatch(r"(.*)\{\d+\}", array.key)
        if match and not read_label(match[1]).is_calibration:
            groups.setdefault(match[1], []).append(array)
    vectors = {key: cells for key, nodes in groups.items() if (cells := _vectors(nodes))}
    if len(vectors) != 1:
        return arrays
    ((key, cells),) = vectors.items()
    lengths = [max(cell.shape) for cell in cells]
    named = [a for a in arrays if read_label(a.key.rsplit("/", 1)[-1]).is_phase and _vectors([a])]
    if [max(array.shape) for array in named] != [len(cells)] or len(cells) < 3:
        return arrays
    phases = next(named[0].slices(int(np.argmax(named[0].shape)), len(cells))).ravel()
    repeated = _joined([in_memory("", phase) for phase in phases], lengths)
    used = {array.key for array in [*named, *cells]}
    return [
        replace(repeated, key=named[0].key, units=named[0].units),
        replace(_joined(cells, lengths), key=key, units=cells[0].units),
        *(array for array in arrays if array.key not in used),
    ]


def _vectors(nodes: list[Node], *, scalars: bool = False) -> list[StoredArray]:
    """The nodes if all are rows or columns of numbers, or with `scalars` single numbers."""
    arrays = [n for n in nodes if isinstance(n, StoredArray) and n.dtype.kind in "iufc"]
    fitting = [a for a in arrays if math.prod(a.shape) == (1 if scalars else max(a.shape))]
    return fitting if len(fitting) == len(nodes) else []


def _as_one_table(elements: list[Node]) -> dict[str, Node]:
    """A struct array with an element for each shot or each phase, as one array for each field.

    Other elements may be channels, runs or calibrations, so they stay apart.
    """
    structs = [element for element in elements if isinstance(element, dict)]
    if not structs or len(structs) < len(elements):
        return {}
    if any(struct.keys() != structs[0].keys() for struct in structs):
        return {}
    fields = {name: _vectors([struct[name] for struct in structs]) for name in structs[0]}
    fields = {name: arrays for name, arrays in fields.items() if arrays}
    sizes = {name: [max(array.shape) for array in arrays] for name, arrays in fields.items()}
    long = [name for name in fields if max(sizes[name]) > 1]
    if long:
        phases = [name for name in fields if name not in long and read_label(name).is_phase]
        if not phases or any(sizes[name] != sizes[long[0]] for name in long):
            return {}
        fields = {name: fields[name] for name in phases + long}
    lengths = sizes[long[0]] if long else [1] * len(structs)
    return {name: _joined(arrays, lengths) for name, arrays in fields.items()}


def _joined(arrays: list[StoredArray], lengths: list[int]) -> StoredArray:
    """Vectors end to end, each single number repeated to its length."""
    dtype = np.result_type(*{array.dtype for array in arrays})

    def slices(axis: int, step: int) -> Iterator[np.ndarray]:
        held: list[np.ndarray] = []
        count = 0
        for array, length in zip(arrays, lengths, strict=True):
            for block in array.slices(int(np.argmax(array.shape)), CHUNK_VALUES):
                repeats = length if max(array.shape) == 1 else 1
                held.append(np.repeat(block.ravel().astype(dtype), repeats))
                count += len(held[-1])
                if count >= step:
                    *full, rest = np.split(np.concatenate(held), range(step, count + 1, step))
                    yield from full
                    held, count = [rest], len(rest)
        if count:
            yield np.concatenate(held)

    return StoredArray("", (sum(lengths),), dtype, slices)
