"""The directions in which stated tolerances move a state (docs/calibration.md, "The intervals")."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.storage.schema import Stored


@dataclass(frozen=True, eq=False)
class Slopes(Stored):
    """The errors sum_k theta_k (t_k, X_k) with every |theta_k| <= 1.

    Attributes:
        means: The t_k, shape (k, d).
        left, right: X_k = L_k R_k^T + R_k L_k^T; shape (k, d, m) each.
    """

    means: Array
    left: Array
    right: Array

    def __post_init__(self) -> None:
        if self.left.shape != self.right.shape or self.left.shape[:-1] != self.means.shape:
            raise ValueError("slopes need the shapes (k, d), (k, d, m) and (k, d, m)")

    @property
    def changes(self) -> Array:
        """The X_k, shape (k, d, d)."""
        half = self.left @ self.right.transpose(0, 2, 1)
        return half + half.transpose(0, 2, 1)

    def transformed(self, matrix: Array) -> Slopes:
        """Return the same errors in the coordinates `matrix` @ r."""
        return Slopes(self.means @ matrix.T, matrix @ self.left, matrix @ self.right)

    def reach(self, weight: Array) -> float:
        """Return the most that Tr(C X) can be, for C = `weight`."""
        images = (weight + weight.T) @ self.right
        return float(np.abs(np.sum(self.left * images, axis=(1, 2))).sum())

    def envelope(self, metric: Array | None = None) -> Array:
        """Return the U with -U <= X <= U that makes Tr(T U T^T) least term by term.

        T is the invertible `metric`, by default the identity: T U T^T = sum_k |T X_k T^T|.
        """
        if metric is not None:
            back = np.linalg.inv(metric)
            return back @ self.transformed(metric).envelope() @ back.T
        count, size, width = self.left.shape
        basis, small = np.linalg.qr(np.concatenate([self.left, self.right], axis=2))
        half = small[..., :width] @ small[..., width:].transpose(0, 2, 1)
        values, vectors = np.linalg.eigh(half + half.transpose(0, 2, 1))
        roots = basis @ vectors * np.sqrt(np.abs(values))[:, None]
        root = roots.transpose(1, 0, 2).reshape(size, count * roots.shape[2])
        return root @ root.T


@dataclass(frozen=True, eq=False)
class Sensitivity(Stored):
    """A closer description of a region, in its frame: a smaller core, and first-order terms.

    The error (t, X) is one of the core, with `lower` <= X <= `upper` and t = `mean_factor` @ u for
    some |u| <= 1, plus one from each of `slopes`. Where this describes M V M^T in place of V,
    `skew` bounds |M M^T - I|.
    """

    lower: Array
    upper: Array
    mean_factor: Array
    slopes: tuple[Slopes, ...] = ()
    skew: float = 0.0

    @classmethod
    def around(cls, core: Any, *slopes: Slopes) -> Sensitivity:
        """Return the description with the bounds of the region `core`."""
        return cls(core.lower, core.upper, core.mean_factor, slopes)

    def ends(self, metric: Array | None = None) -> tuple[Array, Array]:
        """Return bounds on X as a quadratic form that are tight where `metric` is large."""
        spread = sum(each.envelope(metric) for each in self.slopes)
        return self.lower - spread, self.upper + spread

    def reach(self, weight: Array) -> float:
        """Return the most that the first-order terms add to Tr(C X), for C = `weight`."""
        return sum(each.reach(weight) for each in self.slopes)
