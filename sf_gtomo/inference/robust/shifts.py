"""Lists of changes (t, X) to the moments, in a frame F: mu + F t and V + F X F^T."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.robust.packing import packed, unpacked
from sf_gtomo.storage.schema import declare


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

    def scaled(self, factor: float) -> DenseShifts:
        """Return the shifts times `factor`."""
        return DenseShifts(factor * self.means, factor * self.covs)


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


def _write_dense(shifts: DenseShifts) -> dict[str, Any]:
    rows, columns = np.triu_indices(shifts.means.shape[1])
    return {"means": packed(shifts.means), "covs": packed(shifts.covs[:, rows, columns])}


def _read_dense(data: Mapping[str, Any]) -> DenseShifts:
    means = unpacked(data["means"])
    rows, columns = np.triu_indices(means.shape[1])
    covs = np.empty((*means.shape, means.shape[1]))
    covs[:, rows, columns] = covs[:, columns, rows] = unpacked(data["covs"])
    return DenseShifts(means, covs)


declare(DenseShifts, _write_dense, _read_dense)
declare(
    LowRankShifts,
    lambda shifts: {name: packed(array) for name, array in vars(shifts).items()},
    lambda data: LowRankShifts(*(unpacked(data[name]) for name in ("means", "left", "right"))),
)
