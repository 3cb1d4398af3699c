"""A piezo's phase as a function of time: smooth within a stroke, and free between strokes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import legvander

from sf_gtomo.gaussian.symplectic import Array

CUT = -1


@dataclass(frozen=True, eq=False)
class Path:
    """The `phases` (K,) of the cells at `times` (K,).

    Attributes:
        strokes: The number of each cell's stroke, or CUT.
        voltages: If given, strokes in one direction share one function of this ramp.
    """

    times: Array
    phases: Array
    strokes: np.ndarray
    voltages: Array | None = None

    def __getitem__(self, chosen: np.ndarray) -> Path:
        voltages = None if self.voltages is None else self.voltages[chosen]
        return Path(self.times[chosen], self.phases[chosen], self.strokes[chosen], voltages)

    def with_phases(self, phases: Array) -> Path:
        """Return the same strokes with other phases."""
        return replace(self, phases=phases)

    def each_stroke(self) -> list[np.ndarray]:
        """Return the indices of each stroke's cells."""
        return [np.flatnonzero(self.strokes == x) for x in np.unique(self.strokes) if x != CUT]

    @property
    def widest(self) -> float:
        """The largest range of phases within one stroke."""
        return max(float(np.ptp(self.phases[cells])) for cells in self.each_stroke())

    def speeds(self) -> Array:
        """Return the phase's derivative by time, taken within the strokes."""
        same = np.diff(self.strokes) == 0
        slopes = np.pad(np.where(same, np.diff(self.phases) / np.diff(self.times), 0), 1)
        sides = np.pad(same.astype(float), 1)
        return (slopes[1:] + slopes[:-1]) / np.maximum(sides[1:] + sides[:-1], 1)

    def in_legs(self, least: float) -> int:
        """Count the cells in runs over which the phase goes one way, by `least` or more."""
        turns = (np.diff(self.strokes) != 0) | np.diff(self.speeds() > 0)
        legs = np.split(self.phases, np.flatnonzero(turns) + 1)
        return sum(len(leg) for leg in legs if np.ptp(leg) >= least)

    def rising(self) -> np.ndarray:
        """Return for each cell whether the ramp rises in its stroke."""
        assert self.voltages is not None
        rising = np.zeros(len(self.times), bool)
        for cells in self.each_stroke():
            rising[cells] = self.voltages[cells[-1]] > self.voltages[cells[0]]
        return rising

    def design(self, degree: int, parts: np.ndarray) -> Array:
        """Return orthonormal columns (K, p) that span the curves of `degree`; the first is flat.

        The path has no cut cells. `parts` (K,) numbers the acquisitions.
        """
        strokes, columns = self.each_stroke(), []
        if self.voltages is None:
            longest = max(map(len, strokes))
            for cells in strokes:
                own = min(degree, math.ceil(degree * len(cells) / longest) + 1, len(cells) // 4)
                columns.append(_polynomials(self.times, cells, max(own, 1)))
        else:
            # Hysteresis gives each direction its own curve, and the table drifts in between.
            rising = self.rising()
            ways = [np.flatnonzero(rising == way) for way in np.unique(rising)]
            columns += [_polynomials(self.voltages, cells, degree) for cells in ways]
            columns.append(parts[:, None] == np.unique(parts))
            drift = min(len(strokes) - len(ways), degree)
            columns.append(_polynomials(self.times, np.arange(len(self.times)), drift))
        stacked = np.hstack(columns)
        stacked -= stacked.mean(axis=0)
        sizes, axes = np.linalg.eigh(stacked.T @ stacked)
        kept = sizes > 1e-8 * sizes[-1]
        flat = np.full(len(stacked), len(stacked) ** -0.5)
        return np.column_stack([flat, stacked @ (axes[:, kept] / np.sqrt(sizes[kept]))])


def centred(values: Array) -> Array:
    """Return `values` mapped onto -1 to 1."""
    return 2 * (values - values.min()) / max(float(np.ptp(values)), 1e-300) - 1


def _polynomials(places: Array, cells: np.ndarray, degree: int) -> Array:
    columns = np.zeros((len(places), degree + 1))
    columns[cells] = legvander(centred(places[cells]), degree)
    return columns
