"""Arrays in memory as the part of a record."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.limits import chunk_rows
from sf_gtomo.records.part import Chunk, Part, real_columns
from sf_gtomo.records.roles.phases import guess_unit, outline, split_placeholders


def part_from_arrays(samples: ArrayLike, phases: ArrayLike | None, measurement: str) -> Part:
    """The samples and phases, checked against the shapes that the measurement allows."""
    values = _numbers("samples", samples)
    shape = values.shape
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(f"samples must have shape (shots,) or (shots, columns), got {shape}.")
    values = values.reshape(len(values), -1)
    columns = values.shape[1] * (2 if np.iscomplexobj(values) else 1)
    if measurement == "heterodyne" and columns % 2:
        raise ValueError(
            "Heterodyne samples must be complex (shots, n) or real (shots, 2n), got real "
            f"{shape}. Homodyne samples need their phases."
        )
    if measurement == "heterodyne" and phases is not None:
        raise ValueError("phases belong to homodyne samples, but the measurement is heterodyne.")
    angles, placeholders, warnings = None, {}, []
    if measurement == "homodyne":
        angles = _homodyne_phases(phases, values, shape)
        distinct = outline(angles)
        placeholders = {value: f"{value:g}" for value in split_placeholders(distinct, "rad")[1]}
        if guess_unit(split_placeholders(distinct, None)[0]) == "deg":
            warnings.append("phases are taken as radians, but they look like degrees.")

    def chunks() -> Iterator[Chunk]:
        step = chunk_rows(columns)
        for start in range(0, len(values), step):
            rows = slice(start, start + step)
            yield Chunk(real_columns(values[rows]), None if angles is None else angles[rows])

    kind = "complex" if np.iscomplexobj(values) else "real"
    return Part(
        name="samples",
        columns=columns,
        chunks=chunks,
        understood=f"{kind} array {shape}" + ("" if angles is None else "; phases in radians"),
        placeholders=placeholders,
        warnings=warnings,
    )


def _numbers(name: str, given: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(given)
    except ValueError:
        raise ValueError(
            f"{name} must be a rectangular array, got rows of unequal length."
        ) from None
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must be an array of numbers, got dtype {array.dtype}.")
    if np.ma.is_masked(given):
        return np.where(np.ma.asarray(given).mask, np.nan, array)
    return array


def _homodyne_phases(phases: ArrayLike | None, values: np.ndarray, shape: tuple[int, ...]) -> Array:
    if phases is None:
        raise ValueError("Homodyne samples need phases, in radians; got None.")
    angles = _numbers("phases", phases)
    if np.iscomplexobj(values) or np.iscomplexobj(angles):
        raise ValueError("Homodyne samples and phases must be real, got complex numbers.")
    if angles.shape == (len(values),) and values.shape[1] == 1:
        angles = angles[:, None]
    if angles.shape not in ((), values.shape, (len(values), 1)):
        raise ValueError(
            f"phases must have the shape of samples, {shape}, or ({len(values)}, 1) if all modes "
            f"share them; got {angles.shape}. Give one row for each shot and one column a mode. "
            "For one mode with a row of shots for each phase, pass samples.ravel() and "
            "np.repeat(phases, samples.shape[1])."
        )
    return np.broadcast_to(real_columns(angles), values.shape)
