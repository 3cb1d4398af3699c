"""One mode of a homodyne scan against a model: its predictions, and its variance at each phase."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sf_gtomo.gaussian.symplectic import Array, square_factor
from sf_gtomo.inference.homodyne.blockwise import in_blocks, over_blocks
from sf_gtomo.inference.homodyne.label_sums import sums_by_label
from sf_gtomo.inference.homodyne.likelihood import GaussianModel
from sf_gtomo.inference.homodyne.scan import Groups, Scan

_MOST_PHASES = 256  # A cell's index fits one byte.
_MOST_BINS = 128
_SHOTS_PER_BIN = 25

_Part = TypeVar("_Part")


class Prediction(NamedTuple):
    """What a model predicts for one mode in each of K groups (docs/homodyne.md, "The model").

    `mean` is P mu and `deviation` the root of P T P^T, each (K,). `direction` (2, K) is the unit
    vector measured, in the plane where the mode's noise is round.
    """

    mean: Array
    deviation: Array
    direction: Array


@dataclass(frozen=True, eq=False)
class Marginal:
    """One mode of a model, with its mean, (2,), and a square root of its covariance, (2, 2).

    `cos` and `sin` are the mode's settings, (K,). Predictions are made when they are needed, since
    storing them for a long record takes longer than making them.
    """

    centre: Array
    root: Array
    cos: Array
    sin: Array

    @classmethod
    def of(cls, groups: Groups, model: GaussianModel, mode: int) -> Marginal:
        """Return `mode` of `model`, at the settings of `groups`."""
        rows = [mode, groups.modes + mode]
        root = square_factor(model.factor[rows])
        return cls(model.mean[rows], root, groups.cos[mode], groups.sin[mode])

    def at(self, run: slice = slice(None)) -> Prediction:
        """Return the predictions for a run of groups, by default for all."""
        cos, sin = self.cos[run], self.sin[run]
        direction = self.root[0, :, None] * cos
        direction += self.root[1, :, None] * sin
        deviation = np.sqrt(direction[0] * direction[0] + direction[1] * direction[1])
        direction /= deviation
        return Prediction(self.centre[0] * cos + self.centre[1] * sin, deviation, direction)

    def map(self, work: Callable[[slice, Prediction], _Part]) -> list[_Part]:
        """Return `work` of each short run of the groups, given its predictions."""
        return list(over_blocks(lambda run: work(run, self.at(run)), len(self.cos), 4))

    @property
    def direction(self) -> Array:
        """The direction of every group, shape (2, K)."""
        return self.at().direction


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
        low, high = phases.min(), phases.max()
        if high - low > 2 * math.pi:
            phases = phases - 2 * math.pi * np.floor(phases / (2 * math.pi))
            low, high = phases.min(), phases.max()
        bins = min(max(scan.values.shape[1] // _SHOTS_PER_BIN, 4), _MOST_BINS)
        width, cell = (high - low) / bins * (1 + 1e-9) + 1e-300, np.empty(len(phases), np.uint8)
        for run in in_blocks(len(phases)):
            cell[run] = (phases[run] - low) / width
        return cls(cell, low + width * (np.arange(bins) + 0.5))


def scan_table(
    groups: Groups, model: GaussianModel, mode: int, cells: PhaseCells, noise: float
) -> dict[str, Any]:
    """Return the measured and fitted variance of `mode` at each phase, less the detector's `noise`.

    Within a bin of phases, variances are taken about the fitted mean and averaged.
    """

    def by_cell(run: slice, marginal: Prediction) -> Array:
        counts, means = groups.counts[run], groups.means[mode, run]
        residuals = means - marginal.mean
        squares = residuals**2
        if groups.scatter is not None:
            squares += groups.scatter[mode, mode, run] / counts
        terms = [counts, *(counts * x for x in (means, residuals, squares, marginal.deviation**2))]
        return sums_by_label(terms, cells.cell[run], len(cells.phases))[1:]

    sums = np.sum(Marginal.of(groups, model, mode).map(by_cell), axis=0)
    used = sums[0] > 1
    shots = sums[0, used]
    mean, residual, square, fitted = sums[1:, used] / shots
    variance = (square - residual**2) * shots / (shots - 1)
    return {
        "phase": cells.phases[used],
        "variance": variance - noise,
        "variance_error": variance * np.sqrt(2 / (shots - 1)),
        "mean": mean,
        "shots": tuple(shots.astype(int).tolist()),
        "fitted_variance": fitted - noise,
    }
