"""How far stated phase errors may move a scan's residuals. Its tests allow for that much."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.symplectic import Array, omega
from sf_gtomo.inference.homodyne.likelihood import GaussianModel
from sf_gtomo.inference.homodyne.marginal import Marginal
from sf_gtomo.inference.homodyne.scan import Groups
from sf_gtomo.inference.homodyne.whitening import Whitened


@dataclass(frozen=True, eq=False)
class Leeway:
    """Bounds for each group or shot, shape (K,), on a standardised residual's mean and variance.

    The mean is within `mean` of 0, and the variance within a factor 1 + `variance` of 1.
    """

    mean: Array
    variance: Array

    @classmethod
    def of(cls, groups: Groups, model: GaussianModel, sizes: Array) -> Leeway:
        """Return what errors of at most `sizes` (n,) rad do to shots that follow `model`."""
        own = np.tile(np.eye(len(sizes)), 2)[:, :, None] * omega(len(sizes))
        turns = sizes[:, None, None] * np.linalg.solve(model.factor, own @ model.factor)
        mean, parts = np.linalg.solve(model.factor, model.mean), []
        for block in groups.blocks():
            design = Whitened.of(block, model.factor).design.transpose(2, 0, 1)
            moved, stretched, reach = np.zeros((3, len(block)))
            for step in (*turns, *(turns @ turns / 2)):
                rows = design @ step
                half = rows @ design.transpose(0, 2, 1)
                moved += np.linalg.norm(rows @ mean, axis=1)
                stretched += np.linalg.norm(half + half.transpose(0, 2, 1), axis=(1, 2))
                reach += np.linalg.norm(rows, axis=(1, 2))
            parts.append([moved, stretched + reach**2 + moved**2])
        return cls(*np.hstack(parts))

    def misfit(self, counts: Array) -> float:
        """Return the root of twice the log-likelihood that the true state may lose."""
        return math.sqrt((self.mean**2 + self.variance**2 / 2) @ counts)

    def after_fit(self, counts: Array, marginals: list[Marginal]) -> Leeway:
        """Return the leeway about a fit, which the errors at all other phases have moved too.

        By Cauchy-Schwarz the fit moves at a shot by at most the root of that shot's leverage times
        the root sum of squares of all errors.
        """

        def moved(own: Array, design: Array) -> Array:
            leverage = np.sum(design * (np.linalg.pinv(design * counts @ design.T) @ design), 0)
            return np.sqrt(np.abs(leverage) * (own**2 @ counts))

        planes = [marginal.direction for marginal in marginals]
        mean = np.max([moved(self.mean, x) for x in planes], axis=0)
        squares = (np.array([cos**2, cos * sin, sin**2]) for cos, sin in planes)
        variance = np.max([moved(self.variance, x) for x in squares], axis=0)
        return Leeway(self.mean + mean, self.variance + variance)

    @property
    def cumulants(self) -> Array:
        """The skewness and excess kurtosis that a mixture of such residuals can have, (2, K)."""
        a, b = self.mean, self.variance
        return np.array([3 * a * b + 2 * a**3, 3 * b**2 + 6 * a**2 * b + 2 * a**4])
