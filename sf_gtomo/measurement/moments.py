"""Sample mean and covariance in square-root form."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.symplectic import Array, square_factor

# A Gram matrix squares the condition number; up to this one it still keeps eight digits.
_GRAM_CONDITION = 1e8


@dataclass(frozen=True, eq=False)
class Moments:
    """The sufficient statistics of `count` shots. Those of separate batches merge with `+`.

    `scatter_root` is a square R with R R^T = sum (y - mean)(y - mean)^T.
    """

    count: int
    mean: Array
    scatter_root: Array

    def __post_init__(self) -> None:
        if self.count < 1 or self.scatter_root.shape != 2 * self.mean.shape:
            raise ValueError("moments need a shot, and a square scatter_root as wide as the mean")

    @classmethod
    def of(cls, samples: Array) -> Moments:
        """Return the moments of `samples`, shape (shots, d) with at least one shot."""
        count, width = samples.shape
        # Subtracting one shot first keeps a large displacement out of the sums.
        centred = samples - samples[0].astype(float)
        shift = np.ones(count) @ centred / count
        centred -= shift
        gram = centred.T @ centred
        spectrum = np.linalg.eigvalsh(gram)
        if spectrum[0] * _GRAM_CONDITION > spectrum[-1]:
            root = np.linalg.cholesky(gram)
        else:
            root = square_factor(np.vstack([centred, np.zeros((width, width))]).T)
        return cls(count, samples[0] + shift, root)

    def __add__(self, other: Moments) -> Moments:
        count = self.count + other.count
        gap = other.mean - self.mean
        between = math.sqrt(self.count * other.count / count) * gap[:, None]
        root = square_factor(np.hstack([self.scatter_root, other.scatter_root, between]))
        return Moments(count, self.mean + gap * (other.count / count), root)

    @property
    def factor(self) -> Array:
        """A square root L of the unbiased sample covariance, shape (d, d)."""
        return self.scatter_root / math.sqrt(max(self.count - 1, 1))

    @property
    def cov(self) -> Array:
        """The unbiased sample covariance, shape (d, d)."""
        return self.factor @ self.factor.T

    def transformed(self, matrix: Array) -> Moments:
        """Return the moments of `matrix @ y`, for a square `matrix`."""
        return Moments(self.count, matrix @ self.mean, matrix @ self.scatter_root)
