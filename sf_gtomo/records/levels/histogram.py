"""Histograms of one mode's I and Q."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sf_gtomo.gaussian.checks import check_array, check_count
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.files import PathLike
from sf_gtomo.records.levels.grids import grid_in_file, matrix_in_file
from sf_gtomo.records.options import ReadOptions, checked_options
from sf_gtomo.records.units import Unit, conversion, listed

_FEWEST_BINS, _MOST_BINS = 4, 2048**2
_FEWEST_SHOTS = 100
_EVEN = 1e-3


class Histogram:
    """The shots of one mode's heterodyne (I/Q) measurement, counted in bins.

    Args:
        counts: Shape (nx, np), as from `numpy.histogram2d(x, p)`: a row for each bin of x. Whole
            numbers are counts. Anything else is a normalised histogram, which gives no error bar.
        x_edges, p_edges: The rising edges of the bins, shapes (nx + 1,) and (np + 1,).
        shots: The shots inside a normalised histogram, if they are known.

    >>> import sf_gtomo as gt
    >>> x, p = np.random.default_rng(0).normal([1, 0], 1, size=(100_000, 2)).T
    >>> histogram = gt.Histogram(*np.histogram2d(x, p, bins=12))
    >>> round(gt.fit(histogram, vacuum_variance=0.5).robust.mean_photons.value, 1)
    2.0
    """

    def __init__(
        self, counts: ArrayLike, x_edges: ArrayLike, p_edges: ArrayLike, shots: int | None = None
    ) -> None:
        self.counts = check_array("`counts`", counts)
        shape = self.counts.shape
        if len(shape) != 2 or min(shape) < _FEWEST_BINS or self.counts.size > _MOST_BINS:
            raise ValueError(
                f"A histogram needs two axes of at least {_FEWEST_BINS} bins, and may have "
                f"{_MOST_BINS:,} in all; got the shape {shape}."
            )
        if self.counts.min() < 0 or not self.counts.any():
            raise ValueError(
                "A histogram's values must not be negative or all zero, got a least value of "
                f"{self.counts.min():g}. Give a background as `reference`, and do not subtract it."
            )
        self.x_edges = _edges("`x_edges`", x_edges, shape[0])
        self.p_edges = _edges("`p_edges`", p_edges, shape[1])
        whole = not np.any(self.counts % 1)
        self.shots = int(self.counts.sum()) if whole else None
        if shots is not None:
            self.shots = check_count("`shots`", shots)
        if self.shots is not None and self.shots < _FEWEST_SHOTS:
            raise ValueError(f"A histogram needs at least {_FEWEST_SHOTS} shots, got {self.shots}.")
        widths = [np.diff(edges) for edges in (self.x_edges, self.p_edges)]
        if not whole and any(np.ptp(each) > _EVEN * each.mean() for each in widths):
            raise ValueError(
                "A normalised histogram needs bins of one width, since it may hold densities or "
                "shares. Give the counts."
            )
        kind = "normalised" if self.shots is None else f"{self.shots:,} shots"
        self.description = (
            f"{shape[0]} x {shape[1]} bins ({kind}), x from {self.x_edges[0]:.4g} to "
            f"{self.x_edges[-1]:.4g}, p from {self.p_edges[0]:.4g} to {self.p_edges[-1]:.4g}"
        )
        self.warnings: tuple[str, ...] = ()
        self.units: tuple[Unit | None, ...] = (None, None)
        self._stated_shots = shots
        self._axes: Any = _start_and_step(self.x_edges), _start_and_step(self.p_edges)

    @classmethod
    def read(
        cls,
        path: PathLike,
        x: Sequence[float] | None = None,
        p: Sequence[float] | None = None,
        *,
        shots: int | None = None,
        options: ReadOptions | None = None,
    ) -> Histogram:
        """Read a matrix with a row for each bin of x, from a text or array file.

        `x` and `p` are (start, step): the centre of the first bin, and the distance to the next.
        `p` defaults to `x`. Without them the file must give the bins' centres: in its first row
        and column, or as three columns x, p and count.
        """
        options = checked_options(options)
        if x is None and p is not None:
            raise ValueError("Give `x` as well as `p`.")
        if x is None:
            grid, axes = grid_in_file(path, options), None
        else:
            axes = [
                check_array("The bins' start and step", a, shape=(2,))
                for a in (x, x if p is None else p)
            ]
            grid = matrix_in_file(path, options)
            centres = [a[0] + a[1] * np.arange(n) for a, n in zip(axes, grid.shape, strict=True)]
            grid = replace(grid, centres=centres, units=())
        try:
            histogram = cls(*grid.with_edges(), shots)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        histogram.description = f"{path}: {grid.form}; {histogram.description}"
        histogram.warnings, histogram._axes = grid.warnings, axes or (None, None)
        histogram.units = grid.units or (None, None)
        if len(set(filter(None, grid.units))) > 1:
            raise ValueError(f"{path} has its axes in {listed(grid.units)}. Save them in one unit.")
        return histogram

    def __repr__(self) -> str:
        return f"<Histogram: {self.description}>"

    def in_units_of(self, other: Histogram) -> Histogram:
        """Return this calibration's histogram in the unit of `other`, if both state one."""
        factor = conversion("it", self.units[0], "the signal", other.units[0])
        if factor == 1:
            return self
        converted = copy.copy(self)
        converted.x_edges, converted.p_edges = factor * self.x_edges, factor * self.p_edges
        converted.units = other.units
        converted.description += f"; converted from {self.units[0]} to {other.units[0]}"
        return converted

    def read_alike(self, path: PathLike, options: ReadOptions) -> Histogram:
        """Read a calibration's histogram, whose bins are given as this one's were."""
        x, p = (None if axis is None else tuple(axis) for axis in self._axes)
        other = self.read(path, x, p, options=replace(options, keys=()))
        if other.shots is None and self._stated_shots is not None:
            other.shots = self._stated_shots
            other.warnings += (f"{path} is taken to hold {other.shots:,} shots too.",)
        if x is not None and other.counts.shape != self.counts.shape:
            raise ValueError(
                f"{path} must be a histogram with the signal's {self.counts.shape} bins, got "
                f"{other.counts.shape}."
            )
        return other


def _edges(name: str, given: ArrayLike, bins: int) -> Array:
    edges = check_array(name, given)
    if edges.shape != (bins + 1,) or not np.all(np.diff(edges) > 0):
        raise ValueError(
            f"{name} must be the {bins + 1} rising edges of {bins} bins, not their centres; got "
            f"shape {edges.shape}."
        )
    return edges


def _start_and_step(edges: Array) -> tuple[float, float] | None:
    step = float(np.mean(np.diff(edges)))
    return (edges[0] + step / 2, step) if np.ptp(np.diff(edges)) <= _EVEN * step else None
