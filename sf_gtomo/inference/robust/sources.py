"""The sources of an estimate's error: statistical ones, and bounded ones."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.robust.shifts import DenseShifts, Gradient, Shifts

MOST_ALTERNATIVES = 81
"""Up to this many shifts of a tolerance, a curved figure is worked out at each."""
MOST_DEGREES = 1e9
"""Stands for an error whose size is known exactly."""


def tail_degrees(second: Array | float, fourth: Array) -> Array:
    """Return degrees of freedom from the sums of the blocks' squared and fourth powers.

    For Gaussian blocks this estimates their number; a few large ones lower it.
    """
    return np.maximum(3 * second**2 / np.maximum(fourth, 1e-300) - 2, 3.0)


@dataclass(frozen=True, eq=False)
class Leverage:
    """How unevenly blocks share the information, direction by direction.

    `axes` are a square root of the model's error covariance. Along each, `shares` is the sum of
    the blocks' squared shares, which is 1 / B for B equal blocks.
    """

    axes: DenseShifts
    shares: Array

    def degrees(self, gradient: Gradient) -> float:
        """Return a lower bound on Satterthwaite's degrees of freedom for one figure."""
        weights = self.axes.along(gradient) ** 2
        return float(weights.sum() / (weights @ self.shares)) - 1 if weights.any() else math.inf


@dataclass(frozen=True, eq=False)
class Influence:
    """A statistical error whose covariance is the sum of u u^T over influence vectors u.

    Attributes:
        shifts: The vectors: one for each block of shots, or any other square root.
        degrees: The degrees of freedom of the least well known figure.
        mixing: If given, the vectors are the sums of `shifts` with these weights, shape (B, m).
        leverage: If given, each figure has its own degrees of freedom.
        by_block: Whether each vector is one block's, so that heavy tails show among them.
        of_records: Whether it comes from the vacuum or dark record.
    """

    shifts: Shifts
    degrees: float = MOST_DEGREES
    mixing: Array | None = None
    leverage: Leverage | None = None
    by_block: bool = False
    of_records: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "degrees", min(float(self.degrees), MOST_DEGREES))

    def __len__(self) -> int:
        return len(self.shifts if self.mixing is None else self.mixing)

    def combined(self, weights: Array) -> DenseShifts:
        """Return the k sums of the influence vectors with `weights` (k, B)."""
        return self.shifts.combined(weights if self.mixing is None else weights @ self.mixing)

    def variance(self, gradient: Gradient) -> tuple[float, float]:
        """Return the variance of a linear function, and that variance's degrees of freedom."""
        parts = self.shifts.along(gradient)
        squares = (parts if self.mixing is None else self.mixing @ parts) ** 2
        total = float(squares.sum())
        degrees = self.degrees if self.leverage is None else self.leverage.degrees(gradient)
        if self.by_block and total > 0:
            degrees = min(degrees, float(tail_degrees(1.0, np.sum((squares / total) ** 2))))
        return total, degrees

    def draw(self, count: int, rng: np.random.Generator) -> DenseShifts:
        """Return Gaussian errors with this covariance."""
        return self.combined(rng.standard_normal((count, len(self))))


@dataclass(frozen=True, eq=False)
class GaussianShots:
    """The error of `count` independent shots N(gain mu, F F^T) of `width` columns."""

    count: int
    gain: float
    width: int

    @property
    def degrees(self) -> float:
        """The degrees of freedom of every figure."""
        return self.count - 1.0

    def variance(self, gradient: Gradient) -> tuple[float, float]:
        """Return |a|^2 / (gain^2 N) + 2 |G|_F^2 / (N - 1), and its degrees of freedom."""
        of_means = gradient.means @ gradient.means / (self.gain**2 * self.count)
        return float(of_means + 2 * np.sum(gradient.cov**2) / self.degrees), self.degrees

    def draw(self, count: int, rng: np.random.Generator) -> DenseShifts:
        """Return Gaussian errors with this covariance."""
        means = rng.standard_normal((count, self.width)) / (self.gain * math.sqrt(self.count))
        halves = rng.standard_normal((count, self.width, self.width)) / math.sqrt(2 * self.degrees)
        return DenseShifts(means, halves + halves.transpose(0, 2, 1))


Source: TypeAlias = Influence | GaussianShots


@dataclass(frozen=True, eq=False)
class Tolerance:
    """Stated numbers that are only known to a range.

    Attributes:
        shifts: In consecutive groups of `alternatives`, one group for each number: how the
            estimate changes at the ends of its range. The numbers vary independently.
        detected: False if the numbers enter only corrections, which figures as detected lack.
    """

    name: str
    shifts: Shifts
    alternatives: int = 2
    detected: bool = True
