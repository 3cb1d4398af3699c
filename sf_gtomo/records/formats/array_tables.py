"""Choose among a file's arrays and arrange them as tables."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sf_gtomo.records.formats.arrays import StoredArray
from sf_gtomo.records.limits import CHUNK_VALUES, MAX_COLUMNS, chunk_rows
from sf_gtomo.records.roles.labels import Label, pair_quadratures, read_label
from sf_gtomo.records.roles.named_angles import angles_in
from sf_gtomo.records.table import HEAD_ROWS, Table, side_by_side
from sf_gtomo.records.units import Unit, read_unit

# Beside a list of phases, fewer values for each than this might be modes rather than shots.
_SHOTS_PER_PHASE = 50


def choose_arrays(
    path: Path, arrays: list[StoredArray], keys: Sequence[str], measurement: str, *, own_keys: bool
) -> list[StoredArray]:
    """The arrays that make the record. `own_keys` says that the keys came with this very path."""
    usable = [a for a in arrays if a.dtype.kind in "iufc" and math.prod(a.shape) > 1]
    if not usable:
        objects = any(array.dtype.hasobject for array in arrays)
        raise ValueError(
            f"{path} holds no array of numbers, only: {_listing(arrays)}."
            + " Python objects are never unpickled; save plain arrays." * objects
        )
    if own_keys:
        return [_by_key(path, usable, key) for key in keys]
    calibrations = [array for array in usable if read_label(array.key).is_calibration]
    if measurement == "calibration" and 0 < len(calibrations) < len(usable):
        rest = [array for array in usable if array not in calibrations]
        if len(calibrations) > 1 or not all(
            _label(a).is_phase or _label(a).is_counter for a in rest
        ):
            raise _which_array(path, usable, f"{path}:NAME")
        return calibrations
    if keys and usable[0].key:
        present = all(_matches(usable, key) for key in keys)
        if present or measurement != "calibration":
            return [_by_key(path, usable, key) for key in keys]
    chosen = [a for a in usable if not _label(a).is_counter and a not in calibrations] or usable
    if len(chosen) == 1 or (measurement != "heterodyne" and _are_per_phase(chosen)):
        return chosen
    phases = [array for array in chosen if _label(array).is_phase]
    others = [array for array in chosen if array not in phases]
    if measurement != "homodyne":
        paired = pair_quadratures(dict(enumerate(map(_label, others))))
        if paired and not any(array.dtype.kind == "c" for array in others):
            return [others[index] for index in paired]
    if phases and measurement != "heterodyne":
        values = others if len(others) == len(phases) else [a for a in others if _label(a).is_value]
        if len(values) == len(phases):
            return values if measurement == "calibration" and len(values) == 1 else phases + values
    if measurement == "homodyne" and len(chosen) == 2 and chosen[0].shape == chosen[1].shape:
        return chosen
    raise _which_array(path, usable, "`keys` (one name or several)")


def array_tables(path: Path, chosen: list[StoredArray], measurement: str) -> list[Table]:
    """One table for each array if their names are phases, otherwise one table of them all."""
    if len(chosen) == 1 or (measurement != "heterodyne" and _are_per_phase(chosen)):
        return [array_table(path, array) for array in chosen]
    if len(chosen) == 2 and measurement != "heterodyne":
        for phases, values in (chosen, chosen[::-1]):
            if grid := grid_table(str(path), phases, values):
                return [grid]
    tables = [array_table(path, array) for array in chosen]
    named = [
        replace(table, stem=f"{table.stem} ({array.unit.replace('/', ' ')})")
        if array.unit
        else table
        for table, array in zip(tables, chosen, strict=True)
    ]
    return [side_by_side(str(path), named)]


def array_table(path: Path, array: StoredArray) -> Table:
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

    is_complex = array.dtype.kind == "c"
    turned = ", shots along its last axis" if width > 1 and axis == max(_long_axes(array)) else ""
    return Table(
        name=name,
        stem=array.key or path.stem,
        form=f"{_listing([array])}{turned}",
        labels=("",) * width,
        kinds=("c" if is_complex else "f") * width,
        head=next(rows(min(HEAD_ROWS, chunk_rows(width)))).astype(complex if is_complex else float),
        blocks=blocks,
        stated_units=(_unit(array),) * width,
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
        form=f"{_listing([values])}, with {shots:,} shots at each phase of {_listing([phases])}",
        labels=(f"phase {_label(phases).unit or phases.unit}".strip(), "quadrature"),
        kinds="ff",
        head=next(blocks([0, 1]))[:HEAD_ROWS].astype(float),
        blocks=blocks,
        stated_units=(_unit(phases), _unit(values)),
    )


def _unit(array: StoredArray) -> Unit | None:
    return read_unit(array.unit) or _label(array).measured_in


def _long_axes(array: StoredArray) -> list[int]:
    return [axis for axis, length in enumerate(array.shape) if length > 1]


def _label(array: StoredArray) -> Label:
    return read_label(array.key.rsplit("/", 1)[-1])


def _are_per_phase(arrays: list[StoredArray]) -> bool:
    return angles_in([array.key for array in arrays], alike=True) is not None


def _matches(arrays: list[StoredArray], key: str) -> list[StoredArray]:
    key = key.strip("/")
    exact = [array for array in arrays if array.key == key]
    return exact or [a for a in arrays if f"/{a.key}".lower().endswith(f"/{key}".lower())]


def _by_key(path: Path, arrays: list[StoredArray], key: str) -> StoredArray:
    matches = _matches(arrays, key)
    if len(matches) != 1:
        raise ValueError(
            f"The key {key!r} must name one array of numbers in {path}, which holds: "
            f"{_listing(arrays)}."
        )
    return matches[0]


def _which_array(path: Path, arrays: list[StoredArray], remedy: str) -> ValueError:
    return ValueError(f"{path} holds several arrays: {_listing(arrays)}. Choose with {remedy}.")


def _listing(arrays: list[StoredArray]) -> str:
    names = [
        f"{array.dtype.name} array {array.key!r} {array.shape}".replace(" '' ", " ")
        for array in arrays[:12]
    ]
    return ", ".join(names) + ", ..." * (len(arrays) > 12) or "nothing"
