"""Homodyne groups as seen from a Gaussian model, in square-root form.

This applies the Sigma_i^-1/2 of docs/homodyne.md, "The linear estimate", without forming Sigma_i.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.scan import Groups


@dataclass(frozen=True, eq=False)
class Whitened:
    """Groups whitened by the covariance T = F F^T, which includes the detectors' noise.

    With P the (n, 2n) projection of a setting and L L^T = P T P^T:

    Attributes:
        design: L^-1 P F, whose rows are orthonormal; shape (n, 2n, K).
        whitener: L^-1, shape (n, n, K).
    """

    groups: Groups
    design: Array
    whitener: Array

    @classmethod
    def of(cls, groups: Groups, factor: Array) -> Whitened:
        """Whiten `groups` by Gram-Schmidt on the rows of P F, for all settings at once."""
        n = groups.modes
        rows = np.zeros((n, 3 * n, len(groups)))
        for mode, row in enumerate(rows):
            own = row[: 2 * n]
            np.multiply(factor[mode, :, None], groups.cos[mode], out=own)
            own += factor[n + mode, :, None] * groups.sin[mode]
            row[2 * n + mode] = 1
            for earlier in rows[:mode]:
                row -= np.einsum("dk,dk->k", own, earlier[: 2 * n]) * earlier
            row *= 1 / np.sqrt(np.einsum("dk,dk->k", own, own))
        return cls(groups, rows[:, : 2 * n], rows[:, 2 * n :])

    @property
    def lift(self) -> Array:
        """The map from a shot to the model's frame, design^T whitener; shape (2n, n, K)."""
        return np.einsum("adk,abk->dbk", self.design, self.whitener)

    @property
    def log_determinant(self) -> float:
        """The sum of log det L over the shots."""
        return -float((np.log(np.einsum("aak->ak", self.whitener)) @ self.groups.counts).sum())

    def residuals(self, mean: Array) -> Array:
        """Return each group's mean less the model's, lifted to the frame; shape (2n, K)."""
        white = np.einsum(
            "abk,bk->ak", self.whitener, self.groups.means - self.groups.project(mean)
        )
        return np.einsum("adk,ak->dk", self.design, white)

    def second_moment(self, residuals: Array) -> Array:
        """Return the sum over shots of the lifted residual times its transpose, shape (2n, 2n)."""
        total = (residuals * self.groups.counts) @ residuals.T
        if self.groups.scatter is not None:
            lift = self.lift
            spread = np.einsum("dak,abk->dbk", lift, self.groups.scatter)
            total += spread.reshape(len(lift), -1) @ lift.reshape(len(lift), -1).T
        return total
