"""Tests of standardised homodyne residuals, phase by phase and over ranges of phases.

In a window of m residuals z, sum z / sqrt(m) is normal and the scatter about their mean is
chi-square with m - 1 degrees (docs/homodyne.md, "The diagnostics").
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.leeway import Leeway
from sf_gtomo.inference.diagnostics.shape import MIN_SHAPE_ROWS, Shape
from sf_gtomo.inference.diagnostics.significance import variance_score
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.homodyne.label_sums import sums_by_label

_MIN_VARIANCE_ROWS = 5


@dataclass(frozen=True, eq=False)
class CellSums:
    """Power sums of one channel's residuals, in cells of phase and in runs of 2, 4, ... cells.

    Attributes:
        sums: The count and the sums of the first to fourth powers, shape (5, windows).
        tests: For each window, how many windows its share of the false alarms stands for.
        span: The first and last phase of each window, in degrees; shape (2, windows).
        cells: How many of the windows, the first ones, are single cells.
        leeway: Each window's mean leeway for its mean, variance, skewness and kurtosis.
    """

    sums: Array
    tests: Array
    span: Array
    cells: int
    place: str
    leeway: Array

    @classmethod
    def of(
        cls, residuals: Array, cell: Array, degrees: Array, place: str, leeway: Leeway | None = None
    ) -> CellSums:
        """Return the sums of `residuals`, given each one's `cell` and each cell's phase."""
        cells = len(degrees)
        widths = 2 ** np.arange(math.ceil(math.log2(cells)) + 1)
        per_scale = -(-cells // widths)
        starts = np.concatenate([np.arange(0, cells, width) for width in widths])
        stops = np.minimum(starts + np.repeat(widths, per_scale), cells)
        totals = np.vstack([_power_sums(residuals, cell, cells), np.zeros((4, cells))])
        if leeway is not None:
            sizes = leeway.mean, leeway.variance, *leeway.cumulants
            totals[5:] = [np.bincount(cell, size, cells) for size in sizes]
        running = np.cumsum(np.pad(totals, ((0, 0), (1, 0))), axis=1)
        sums, allowed = np.split(running[:, stops] - running[:, starts], [5])
        tests = np.repeat(per_scale, per_scale) * len(widths)
        span = np.array([degrees[starts], degrees[stops - 1]])
        return cls(sums, tests, span, cells, place, allowed / np.maximum(sums[0], 1))

    def shape_findings(self, level: float) -> list[Finding]:
        """Test skewness and kurtosis."""
        shape = Shape.of(np.maximum(self.sums[0], MIN_SHAPE_ROWS), self.sums[1:])
        strength = shape.strength * (self.sums[0] >= MIN_SHAPE_ROWS)
        strength *= np.maximum(1 - self.leeway[2:] / (np.abs(shape.sizes) + 1e-300), 0)
        chances = 4 * self.tests * ndtr(-strength)
        if chances.min() >= level:
            return []
        kind, window = divmod(int(np.argmax(strength * (chances < level))), len(self.tests))
        return [shape.finding((kind, window), self._where(window))]

    def mean_findings(self, level: float, inflation: float) -> list[Finding]:
        """Test that the residuals average to zero; correlation widens variances by `inflation`."""
        counts = np.maximum(self.sums[0], 1)
        beyond = np.maximum(np.abs(self.sums[1]) - counts * self.leeway[0], 0)
        scores = beyond / np.sqrt(counts * inflation * (1 + self.leeway[1]))
        window = self._worst(scores, level)
        if window is None:
            return []
        message = (
            f"No displacement explains the mean: in {self._where(window)} it is "
            f"{self.sums[1, window] / counts[window]:+.3g} standard deviations from the best "
            f"sinusoid ({abs(scores[window]):.1f} standard errors). The phases or their unit may "
            "be wrong, or the offset may drift during the scan."
        )
        return [Finding("mean", message)]

    def variance_findings(self, level: float, inflation: float) -> list[Finding]:
        """Test that the variance about each cell's own mean is the model's."""
        counts = np.maximum(self.sums[0], _MIN_VARIANCE_ROWS)
        ratios = np.maximum(self.sums[2] - self.sums[1] ** 2 / counts, 0) / (counts - 1)
        nearest = np.clip(ratios, 1 - self.leeway[1], 1 + self.leeway[1])
        scores = variance_score(ratios / np.maximum(nearest, 1e-300), counts - 1)
        excused = (nearest == ratios) & (self.leeway[1] > 0)
        scores *= (self.sums[0] >= _MIN_VARIANCE_ROWS) & ~excused
        window = self._worst(scores / math.sqrt(inflation), level)
        if window is None:
            return []
        message = (
            f"No Gaussian state has these variances: in {self._where(window)} the variance is "
            f"{ratios[window]:.4g} times the best fit ({abs(scores[window]):.1f} standard errors). "
            "The phases or their unit may be wrong, or the state may drift during the scan."
        )
        return [Finding("variance", message)]

    def standardised(self, residuals: Array, cell: Array) -> Array:
        """Return `residuals` with each cell's own mean and variance taken out."""
        counts = np.maximum(self.sums[0, : self.cells], 1)
        means, squares = self.sums[1:3, : self.cells] / counts
        deviations = np.sqrt(np.maximum(squares - means**2, 1e-12))
        return ((residuals - means[cell]) / deviations[cell]).astype(residuals.dtype)

    def _worst(self, scores: Array, level: float) -> int | None:
        """Return the window that stands out, alone or because the cells scatter too much."""
        chances = 2 * self.tests * ndtr(-np.abs(scores))
        if chances.min() < level / 2:
            return int(np.argmax(np.abs(scores) * (chances < level / 2)))
        single = np.abs(scores[: self.cells])
        if chdtrc(max(np.count_nonzero(single), 1), single @ single) < level / 2:
            return int(single.argmax())
        return None

    def _where(self, window: int) -> str:
        first, last = self.span[:, window]
        if window == len(self.tests) - 1:
            return f"{self.place} over all phases"
        degrees = f"{first:.4g}" if first == last else f"{first:.4g} to {last:.4g}"
        return f"{self.place} at {degrees} degrees"


def _power_sums(residuals: Array, cell: Array, cells: int) -> Array:
    """Return the count and the sums of the first to fourth powers in each cell, (5, cells)."""
    sums, step = np.zeros((5, cells)), 2**17
    for start in range(0, len(cell), step):
        values, labels = residuals[start : start + step], cell[start : start + step]
        squares = values * values
        powers = [values, squares, squares * values, squares * squares]
        sums += sums_by_label(powers, labels, cells)
    return sums
