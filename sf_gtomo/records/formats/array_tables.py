"""A file's arrays, arranged as tables."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sf_gtomo.records.formats.array_choice import are_per_phase, label_of, listing
from sf_gtomo.records.formats.remarks import rate_in_remarks, start_in_remarks
from sf_gtomo.records.formats.stored import File, StoredArray
from sf_gtomo.records.limits import CHUNK_VALUES, MAX_COLUMNS, chunk_rows
from sf_gtomo.records.table import HEAD_ROWS, Table, side_by_side
from sf_gtomo.records.units import Unit, read_unit

# Beside a list of phases, fewer values for each than this might be modes rather than shots.
_SHOTS_PER_PHASE = 50


def array_tables(path: File, chosen: list[StoredArray], measurement: str) -> list[Table]:
    """One table for each array if their names are phases, otherwise one table of them all."""
    if len(chosen) == 1 or (measurement != "heterodyne" and are_per_phase(chosen)):
        return [array_table(path, array) for array in chosen]
    if len(chosen) == 2 and measurement != "heterodyne":
        for phases, values in (chosen, chosen[::-1]):
            if grid := grid_table(str(path), phases, values):
                return [grid]
    if len({id(array) for array in chosen}) < len(chosen):
        raise ValueError(f"{path}: two of the names {[a.key for a in chosen]} are one array.")
    tables = [array_table(path, array) for array in chosen]
    named = [
        replace(table, stem=f"{table.stem} ({array.unit.replace('/', ' ')})")
        if array.unit
        else table
        for table, array in zip(tables, chosen, strict=True)
    ]
    return [side_by_side(str(path), named)]


def array_table(path: File, array: StoredArray) -> Table:
    """An array with its shots along the longer axis."""
    name = f"{path}:{array.key}" if array.key else str(path)
    axis = int(np.argmax(array.shape))
    width = math.prod(array.shape) // array.shape[axis]
    if len(_long_axes(array)) > 2:
        raise ValueError(
            f"{name} must have one or two axes, (shots,) or (shots, columns); got {array.shape}."
        )
    if width > MAX_COLUMNS:
        raise ValueError(
            f"{name} claims the shape {array.shape}; the limit is {MAX_COLUMNS} columns."
        )

    def rows(step: int) -> Iterator[np.ndarray]:
        for block in array.slices(axis, step):
            yield np.moveaxis(block, axis, 0).reshape(-1, width)

    def blocks(chosen: Sequence[int]) -> Iterator[np.ndarray]:
        everything = list(chosen) == list(range(width))
        return (block if everything else block[:, chosen] for block in rows(chunk_rows(width)))

    own_units = ("",) * width
    if array.units and not array.unit:
        if len(array.units) != width:
            raise ValueError(f"{name} states the units {array.units} for {width} columns.")
        own_units = array.units
    is_complex = array.dtype.kind == "c"
    turned = ", shots along its last axis" if width > 1 and axis == max(_long_axes(array)) else ""
    return Table(
        name=name,
        stem=array.key or path.stem,
        form=f"{listing([array])}{turned}",
        key=array.key.rsplit("/", 1)[-1],
        labels=tuple(f"({unit})" if unit else "" for unit in own_units),
        kinds=("c" if is_complex else "f") * width,
        head=next(rows(min(HEAD_ROWS, chunk_rows(width)))).astype(complex if is_complex else float),
        blocks=blocks,
        stated_units=(_unit(array),) * width,
        sample_rate=rate_in_remarks(array.remarks),
        start=start_in_remarks(array.remarks),
    )


def grid_table(name: str, phases: StoredArray, values: StoredArray) -> Table | None:
    """A list of k phases and a (k, shots) or (shots, k) array, as two long columns."""
    count, axes = math.prod(phases.shape), _long_axes(values)
    if (
        len(_long_axes(phases)) != 1
        or len(axes) != 2
        or "c" in phases.dtype.kind + values.dtype.kind
    ):
        return None
    matching = [axis for axis in axes if values.shape[axis] == count]
    shots = math.prod(values.shape) // count
    if not matching or shots < min(count, _SHOTS_PER_PHASE):
        return None
    if len(matching) > 1:
        raise ValueError(
            f"{name} has {count} phases and a {values.shape} array, in which either axis could "
            "run over them. Save one phase for each sample."
        )
    step = max(CHUNK_VALUES // shots, 1)

    def blocks(chosen: Sequence[int]) -> Iterator[np.ndarray]:
        pairs = phases.slices(_long_axes(phases)[0], step), values.slices(matching[0], step)
        for angles, block in zip(*pairs, strict=True):
            flat = np.moveaxis(block, matching[0], 0).ravel()
            yield np.column_stack([np.repeat(angles.ravel(), shots), flat])[:, chosen]

    return Table(
        name=name,
        stem="",
        form=f"{listing([values])}, with {shots:,} shots at each phase of {listing([phases])}",
        labels=(f"phase {label_of(phases).unit or phases.unit}".strip(), "quadrature"),
        key=values.key.rsplit("/", 1)[-1],
        kinds="ff",
        head=next(blocks([0, 1]))[:HEAD_ROWS].astype(float),
        blocks=blocks,
        stated_units=(_unit(phases), _unit(values)),
    )


def _unit(array: StoredArray) -> Unit | None:
    return read_unit(array.unit) or label_of(array).measured_in


def _long_axes(array: StoredArray) -> list[int]:
    return [axis for axis, length in enumerate(array.shape) if length > 1]
