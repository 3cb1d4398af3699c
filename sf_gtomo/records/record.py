"""A measurement record as a stream of chunks, with an account of every row left out."""

import copy
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from sf_gtomo.records.in_memory import part_from_arrays
from sf_gtomo.records.limits import MAX_MODES
from sf_gtomo.records.part import Chunk, Part, usable_rows
from sf_gtomo.records.units import Unit, listed

MEASUREMENTS = ("homodyne", "heterodyne", "calibration")
_LISTED_PARTS = 12


class Record:
    """Shots from files or arrays, which can be read any number of times.

    `rows`, `description` and `warnings` are complete after one full pass over `chunks()`.
    `column_units` has the unit of each column: that of the first file to state one. `names`
    and `places` are the first file's, and later files follow its order of names.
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
        self.names, self.places = first.names, first.places or tuple(range(first.columns))
        parts = [part.in_order(self.names) for part in parts]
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
        self._read_so_far: list[int] = []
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

    def in_order_of(self, other: "Record") -> "Record":
        """This record with its columns in the order of those of the same names in `other`."""
        parts = [part.in_order(other.names) for part in self._parts]
        if all(new is old for new, old in zip(parts, self._parts, strict=True)):
            return self
        return Record(parts, measurement=self.measurement)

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
        used = self._read_so_far = [0] * len(self._parts)
        left_out: list[Counter[str]] = [Counter() for _ in self._parts]
        for index, part in enumerate(self._parts):
            for raw in part.chunks():
                chunk = usable_rows(raw, part.placeholders, left_out[index])
                if len(chunk.values):
                    used[index] += len(chunk.values)
                    yield chunk
            if not used[index]:
                causes = "".join(f"; {n:,} have {why}" for why, n in left_out[index].items())
                raise ValueError(f"{part.name} has no usable rows{causes}.")
        self._used, self._left_out = used, left_out

    def place(self, row: int) -> str:
        """Name the usable row with this index, which `chunks` has yielded."""
        for part, used in zip(self._parts, self._read_so_far, strict=True):
            if row < used:
                return f"shot {row + 1:,} of {part.name}"
            row -= used
        raise IndexError(row)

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
                f"{part.name}: left out {count:,} {'row' if count == 1 else 'rows'} with {why}."
                for why, count in left_out.items()
            ]
        return tuple(dict.fromkeys(found))


def _taken_to_be(name: str, units: Sequence[Unit | None]) -> str:
    return f"{name} states no unit, and is taken to be in {listed(units)} too."


def check_measurement(measurement: str) -> None:
    """Refuse an unknown kind of record."""
    if measurement not in MEASUREMENTS:
        raise ValueError(f"measurement must be one of {MEASUREMENTS}, got {measurement!r}.")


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
    return Record([part_from_arrays(samples, phases, measurement)], measurement=measurement)
