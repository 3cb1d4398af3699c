"""A measurement record as a stream of chunks, with an account of every row left out."""

import copy
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.limits import MAX_MODES, chunk_rows
from sf_gtomo.records.roles.phases import OVERFLOW, guess_unit, outline, split_placeholders
from sf_gtomo.records.units import Unit, conversion, listed

MEASUREMENTS = ("homodyne", "heterodyne", "calibration")
_LISTED_PARTS = 12


@dataclass(frozen=True)
class Chunk:
    """Consecutive shots, in the record's own units.

    Attributes:
        values: Shape (rows, columns): a column a mode for homodyne, xxpp for heterodyne.
        phases: Radians of the same shape for homodyne, otherwise None.
    """

    values: Array
    phases: Array | None = None


@dataclass(frozen=True, kw_only=True)
class Part:
    """One file or array of a record, before unusable rows are taken out.

    `warnings` may grow while `chunks` is read. `units` has the stated unit of each column, and
    `converted_from` those that the file states, if they are others.
    """

    name: str
    columns: int
    chunks: Callable[[], Iterator[Chunk]]
    understood: str
    placeholders: dict[float, str] = field(default_factory=dict)  # radians -> as written
    warnings: Sequence[str] = ()
    units: tuple[Unit | None, ...] = ()
    converted_from: tuple[Unit | None, ...] = ()

    def in_units(self, wanted: Sequence[Unit | None], owner: str) -> "Part":
        """The part with each column that states a unit converted to the one that `owner` has."""
        pairs = list(zip(self.units, wanted, strict=False))
        factors = np.array([conversion(self.name, unit, owner, goal) for unit, goal in pairs])
        if np.all(factors == 1):
            return self

        def chunks() -> Iterator[Chunk]:
            for chunk in self.chunks():
                yield Chunk(rescaled(chunk.values, factors), chunk.phases)

        units = tuple(unit and (goal or unit) for unit, goal in pairs)
        return replace(
            self,
            chunks=chunks,
            understood=f"{self.understood}; converted from {listed(self.units)} to {listed(units)}",
            units=units,
            converted_from=self.converted_from or self.units,
        )


class Record:
    """Shots from files or arrays, which can be read any number of times.

    `rows`, `description` and `warnings` are complete after one full pass over `chunks()`.
    `column_units` has the unit of each column: that of the first file to state one.
    """

    def __init__(self, parts: Sequence[Part], *, measurement: str) -> None:
        first = parts[0]
        for part in parts:
            if part.columns != first.columns:
                raise ValueError(
                    f"All files of a record must have the same width, but {first.name} has "
                    f"{first.columns} quadrature columns and {part.name} has {part.columns}."
                )
        modes = first.columns if measurement == "homodyne" else first.columns // 2
        if modes > MAX_MODES:
            raise ValueError(f"{first.name} holds {modes} modes; the limit is {MAX_MODES}.")
        stated = [part.units for part in parts if part.units]
        self.column_units: tuple[Unit | None, ...] = tuple(
            next((units[column] for units in stated if units[column]), None)
            for column in range(first.columns)
        )
        self.units = frozenset(str(unit) for unit in self.column_units if unit)
        parts = [part.in_units(self.column_units, "an earlier file") for part in parts]
        self._notes: list[str] = []
        self.columns = first.columns
        self.measurement = measurement
        self._parts = tuple(parts)
        self._used: list[int] = []
        self._left_out: list[Counter[str]] = [Counter() for _ in parts]
        bare = [part for part in parts if not any(part.units)]
        if bare and self.units:
            self._refuse_if_converted(f"{bare[0].name} states no unit", "State it there too.")
            self._notes.append(_taken_to_be(bare[0].name, self.column_units))

    def check_vacuum_variance(self, levels: ArrayLike) -> None:
        """Refuse a stated vacuum variance that cannot be in the unit of every column and file."""
        remedy = "Give a `vacuum` record that states its unit, or save all in one unit."
        self._refuse_if_converted("a `vacuum_variance` has no unit", remedy)
        if len(self.units) > 1 and not np.ptp(np.asarray(levels, dtype=float)):
            raise ValueError(
                f"The record's columns are in {listed(self.column_units)}, and a `vacuum_variance` "
                f"has no unit, so they need one each. {remedy}"
            )

    def in_units_of(self, signal: "Record", vacuum: "Record | None" = None) -> "Record":
        """This calibration record in the units of `signal`, or else in those of `vacuum`."""
        owner, name = signal, "the signal"
        if vacuum is not None and not signal.units:
            owner, name = vacuum, "the vacuum record"
        wanted = owner.column_units
        if self.columns == 1 and len(owner.units) > 1:
            raise ValueError(
                f"one column cannot stand for detectors in {listed(wanted)}. Give each its own."
            )
        if self.columns == 1 or owner.columns == 1:
            wanted = (next(filter(None, wanted), None),) * self.columns
        if len(wanted) != self.columns:
            return self  # The caller names the widths.
        for bare, called, other in ((self, "it", owner), (owner, name, self)):
            if not bare.units:
                other._refuse_if_converted(f"{called} states no unit", "State it there too.")
        converted = copy.copy(self)
        converted._parts = tuple(part.in_units(wanted, name) for part in self._parts)
        pairs = zip(self.column_units, wanted, strict=True)
        converted.column_units = tuple(unit and (goal or unit) for unit, goal in pairs)
        converted.units = frozenset(str(unit) for unit in converted.column_units if unit)
        if owner.units and not self.units:
            converted._notes = [*self._notes, _taken_to_be("it", wanted)]
        elif self.units and not owner.units:
            converted._notes = [*self._notes, _taken_to_be(name, self.column_units)]
        return converted

    def _refuse_if_converted(self, doubt: str, remedy: str) -> None:
        written = [unit for part in self._parts for unit in part.converted_from]
        if written:
            raise ValueError(
                f"The shots of one detector are partly in {listed([*self.column_units, *written])}"
                f", and {doubt}. {remedy}"
            )

    def chunks(self) -> Iterator[Chunk]:
        """The usable shots in file order, a bounded number at a time. No chunk is empty."""
        used = [0] * len(self._parts)
        left_out: list[Counter[str]] = [Counter() for _ in self._parts]
        for index, part in enumerate(self._parts):
            for raw in part.chunks():
                chunk = _usable_rows(raw, part.placeholders, left_out[index])
                if len(chunk.values):
                    used[index] += len(chunk.values)
                    yield chunk
            if not used[index]:
                causes = "".join(f"; {n:,} have {why}" for why, n in left_out[index].items())
                raise ValueError(f"{part.name} has no usable rows{causes}.")
        self._used, self._left_out = used, left_out

    @property
    def rows(self) -> int:
        """The number of rows used."""
        return sum(self._used)

    @property
    def description(self) -> str:
        """How each file was understood: its form, columns, phase unit and the rows used."""
        lines = [f"{part.name}: {part.understood}" for part in self._parts]
        for index, used in enumerate(self._used):
            lines[index] += f"; {used:,} rows used"
        if len(lines) > _LISTED_PARTS:
            total = f", {self.rows:,} rows used in all" if self._used else ""
            lines[_LISTED_PARTS:] = [f"and {len(lines) - _LISTED_PARTS} more{total}"]
        return "\n".join(lines)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The rows left out and why, and anything else that deserves a second look."""
        found = list(self._notes)
        for part, left_out in zip(self._parts, self._left_out, strict=True):
            found += [f"{part.name}: {warning}" for warning in part.warnings]
            found += [
                f"{part.name}: left out {count:,} row{'s' * (count != 1)} with {why}."
                for why, count in left_out.items()
            ]
        return tuple(dict.fromkeys(found))


def _taken_to_be(name: str, units: Sequence[Unit | None]) -> str:
    return f"{name} states no unit, and is taken to be in {listed(units)} too."


def check_measurement(measurement: str) -> None:
    """Refuse an unknown kind of record."""
    if measurement not in MEASUREMENTS:
        raise ValueError(f"measurement must be one of {MEASUREMENTS}, got {measurement!r}.")


def rescaled(values: Array, factors: Array) -> Array:
    """Each column times its factor, except for an instrument's overflow marks."""
    return values * np.where(np.abs(values) < OVERFLOW, factors, 1)


def real_columns(block: np.ndarray) -> Array:
    """A (rows, n) block as float64, or a complex one as (rows, 2n) in xxpp order."""
    if np.iscomplexobj(block):
        block = np.hstack([block.real, block.imag])
    return np.asarray(block, dtype=np.float64)


def record_from_arrays(
    samples: ArrayLike, phases: ArrayLike | None = None, *, measurement: str
) -> Record:
    """A record of arrays in memory.

    Args:
        samples: Heterodyne: complex (shots,) or (shots, n), or real (shots, 2n) in xxpp order.
            Homodyne: real (shots,) or (shots, n). Calibration: any of these.
        phases: Homodyne only: radians, in the shape of `samples`; or (shots, 1) if all modes
            share them, or one number.
        measurement: "homodyne", "heterodyne" or "calibration".

    >>> record = record_from_arrays([1 + 2j, float("nan"), 3j], measurement="heterodyne")
    >>> [chunk.values.tolist() for chunk in record.chunks()]
    [[[1.0, 2.0], [0.0, 3.0]]]
    >>> record.warnings
    ('samples: left out 1 row with a missing, NaN or infinite value.',)
    """
    check_measurement(measurement)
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
    part = Part(
        name="samples",
        columns=columns,
        chunks=chunks,
        understood=f"{kind} array {shape}" + ("" if angles is None else "; phases in radians"),
        placeholders=placeholders,
        warnings=warnings,
    )
    return Record([part], measurement=measurement)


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


def _usable_rows(chunk: Chunk, placeholders: dict[float, str], left_out: Counter[str]) -> Chunk:
    arrays = [chunk.values] if chunk.phases is None else [chunk.values, chunk.phases]
    # A NaN makes both comparisons false.
    clean = all(a.size == 0 or (a.min() > -OVERFLOW and a.max() < OVERFLOW) for a in arrays)
    if clean and not placeholders:
        return chunk
    numbers = np.hstack(arrays)
    faults = {
        "a missing, NaN or infinite value": ~np.isfinite(numbers),
        "an instrument's overflow mark (9e37 or more)": np.abs(numbers) >= OVERFLOW,
    }
    for phase, written in placeholders.items():
        faults[f"the placeholder phase {written}, far outside the rest"] = arrays[1] == phase
    keep = np.ones(len(numbers), dtype=bool)
    for why, cells in faults.items():
        rows = cells.any(axis=1) & keep
        if rows.any():
            left_out[why] += int(rows.sum())
            keep &= ~rows
    return Chunk(*(array[keep] for array in arrays))
