"""Lists of changes (t, X) to the moments, in a frame F: mu + F t and V + F X F^T."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from sf_gtomo.gaussian.symplectic import Array


class Gradient(NamedTuple):
    """The linear function a . t + Tr(G X), with a in `means` (d,) and G in `cov` (d, d)."""

    means: Array
    cov: Array


@dataclass(frozen=True, eq=False)
class DenseShifts:
    """m changes: t in `means` (m, d), and X in `covs` (m, d, d)."""

    means: Array
    covs: Array

    def __len__(self) -> int:
        return len(self.means)

    def along(self, gradient: Gradient) -> Array:
        """Return the change of a linear function under each shift, shape (m,)."""
        return self.means @ gradient.means + np.tensordot(self.covs, gradient.cov)

    def combined(self, weights: Array) -> DenseShifts:
        """Return the k sums of the shifts with `weights` (k, m)."""
        return DenseShifts(weights @ self.means, np.tensordot(weights, self.covs, 1))


@dataclass(frozen=True, eq=False)
class LowRankShifts:
    """m changes: t in `means` (m, d), and X = L R^T + R L^T from `left` and `right` (m, d, r)."""

    means: Array
    left: Array
    right: Array

    def __len__(self) -> int:
        return len(self.means)

    def along(self, gradient: Gradient) -> Array:
        """Return the change of a linear function under each shift, shape (m,)."""
        pushed = np.tensordot(self.right, gradient.cov, (1, 0))
        return self.means @ gradient.means + 2 * np.einsum("mdr,mrd->m", self.left, pushed)

    def combined(self, weights: Array) -> DenseShifts:
        """Return the k sums of the shifts with `weights` (k, m)."""
        width = self.means.shape[1]
        halves = np.empty((len(weights), width, width))
        for half, row in zip(halves, weights, strict=True):
            used = np.flatnonzero(row)
            left = self.left[used] * row[used, None, None]
            half[:] = np.tensordot(left, self.right[used], ((0, 2), (0, 2)))
        return DenseShifts(weights @ self.means, halves + halves.transpose(0, 2, 1))


Shifts: TypeAlias = DenseShifts | LowRankShifts
