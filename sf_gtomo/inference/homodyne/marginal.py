"""One mode of a homodyne scan against a model: its predictions, and its variance at each phase."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.symplectic import Array, square_factor
from sf_gtomo.inference.homodyne.likelihood import GaussianModel
from sf_gtomo.inference.homodyne.scan import Groups, Scan

_MOST_PHASES = 256  # A cell's index fits one byte.
_MOST_BINS = 128
_SHOTS_PER_BIN = 25


@dataclass(frozen=True, eq=False)
class Marginal:
    """What a model predicts for one mode in each of K groups (docs/homodyne.md, "The model").

    `mean` is P mu and `deviation` the root of P T P^T, each (K,). `direction` (2, K) is the unit
    vector measured, in the plane where the mode's noise is round.
    """

    mean: Array
    deviation: Array
    direction: Array

    @classmethod
    def of(cls, groups: Groups, model: GaussianModel, mode: int) -> Marginal:
        """Return the predictions of `model` for `mode`."""
        rows, cos, sin = [mode, groups.modes + mode], groups.cos[mode], groups.sin[mode]
        x, p = square_factor(model.factor[rows])[:, :, None]
        direction = x * cos + p * sin
        deviation = np.sqrt(np.einsum("dk,dk->k", direction, direction))
        direction /= deviation
        return cls(model.mean[rows[0]] * cos + model.mean[rows[1]] * sin, deviation, direction)


@dataclass(frozen=True, eq=False)
class PhaseCells:
    """A partition of the groups by phase: each group's `cell`, and each cell's `phases`."""

    cell: Array
    phases: Array

    @classmethod
    def of(cls, scan: Scan, mode: int) -> PhaseCells:
        """Return a cell for each phase of `mode` if they are few, and otherwise equal bins."""
        phases = scan.groups.phases[mode]
        if scan.runs is not None:
            distinct, cell = np.unique(phases, return_inverse=True)
            if len(distinct) <= _MOST_PHASES:
                return cls(cell.astype(np.uint8), distinct)
        if np.ptp(phases) > 2 * math.pi:
            phases = phases - 2 * math.pi * np.floor(phases / (2 * math.pi))
        bins = min(max(scan.values.shape[1] // _SHOTS_PER_BIN, 4), _MOST_BINS)
        low, width = phases.min(), np.ptp(phases) / bins * (1 + 1e-9) + 1e-300
        return cls(((phases - low) / width).astype(np.uint8), low + width * (np.arange(bins) + 0.5))


def scan_table(
    groups: Groups, model: GaussianModel, mode: int, cells: PhaseCells, noise: float
) -> dict[str, list[float]]:
    """Return the measured and fitted variance of `mode` at each phase, less the detector's `noise`.

    Within a bin of phases, variances are taken about the fitted mean and averaged.
    """
    sums = np.zeros((5, len(cells.phases)))
    start = 0
    for block in groups.blocks():
        cell, start = cells.cell[start : start + len(block)], start + len(block)
        marginal = Marginal.of(block, model, mode)
        residuals = block.means[mode] - marginal.mean
        squares = residuals**2
        if block.scatter is not None:
            squares += block.scatter[mode, mode] / block.counts
        columns = 1.0, block.means[mode], residuals, squares, marginal.deviation**2
        sums += [np.bincount(cell, block.counts * x, len(cells.phases)) for x in columns]
    used = sums[0] > 1
    shots = sums[0, used]
    mean, residual, square, fitted = sums[1:, used] / shots
    variance = (square - residual**2) * shots / (shots - 1)
    table = {
        "phase": cells.phases[used],
        "variance": variance - noise,
        "variance_error": variance * np.sqrt(2 / (shots - 1)),
        "mean": mean,
        "shots": shots.astype(int),
        "fitted_variance": fitted - noise,
    }
    return {name: column.tolist() for name, column in table.items()}
