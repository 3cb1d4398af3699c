"""One file or array of a record, as chunks of shots."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.roles.phases import OVERFLOW
from sf_gtomo.records.units import Unit, conversion, listed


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
    `converted_from` those that the file states, if they are others. `names` has the file's name
    for each column, and `places` its rank among them as the file or the user lists them; `chosen`
    says that the user did.
    """

    name: str
    columns: int
    chunks: Callable[[], Iterator[Chunk]]
    understood: str
    placeholders: dict[float, str] = field(default_factory=dict)  # radians -> as written
    warnings: Sequence[str] = ()
    units: tuple[Unit | None, ...] = ()
    converted_from: tuple[Unit | None, ...] = ()
    names: tuple[str, ...] = ()
    places: tuple[int, ...] = ()
    chosen: bool = False

    def in_order(self, names: Sequence[str]) -> "Part":
        """The part with its columns in the order of `names`, if it has just those in another."""
        own, wanted = ([name.lower() for name in each] for each in (self.names, names))
        alike = sorted(own) == sorted(wanted) and len(set(own)) == self.columns
        if self.chosen or not alike or own == wanted:
            return self
        order = [own.index(name) for name in wanted]

        def chunks() -> Iterator[Chunk]:
            for chunk in self.chunks():
                phases = chunk.phases
                if phases is not None:
                    phases = np.broadcast_to(phases, chunk.values.shape)[:, order]
                yield Chunk(chunk.values[:, order], phases)

        return replace(
            self,
            chunks=chunks,
            understood=f"{self.understood}; then put in the order {', '.join(names)}",
            units=tuple(self.units[column] for column in order),
            names=tuple(names),
            places=tuple(self.places[column] for column in order),
        )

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


def rescaled(values: Array, factors: Array) -> Array:
    """Each column times its factor, except for an instrument's overflow marks."""
    return values * np.where(np.abs(values) < OVERFLOW, factors, 1)


def real_parts(values: np.ndarray) -> np.ndarray:
    """Return values whose last axis is complex as all real parts, then all imaginary parts."""
    if np.iscomplexobj(values):
        return np.concatenate([values.real, values.imag], axis=-1)
    return values


def real_columns(block: np.ndarray) -> Array:
    """A (rows, n) block as float64, or a complex one as (rows, 2n) in xxpp order."""
    return np.asarray(real_parts(block), dtype=np.float64)


def usable_rows(chunk: Chunk, placeholders: dict[float, str], left_out: Counter[str]) -> Chunk:
    """The chunk without its unusable rows, which are counted by cause in `left_out`."""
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
