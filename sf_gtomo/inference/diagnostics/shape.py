"""Skewness, kurtosis and outliers, with scores that are normal even in small samples.

With central moments m_k, they are m_3 / m_2^1.5 and m_4 / m_2^2 - 3.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.significance import score_limit
from sf_gtomo.inference.finding import Finding

MIN_SHAPE_ROWS = 20
# Shots more standard deviations out than this would overflow fourth powers in single precision.
GLITCH = 1e6
# The kurtosis transformation overstates its far tails at 30 to 2,000 rows, by up to a fifth.
_TAIL_SHRINK = 0.04


@dataclass(frozen=True, eq=False)
class Shape:
    """Skewness and excess kurtosis of several samples, stacked in that order on the first axis.

    `scores` are close to standard normal for Gaussian samples of `MIN_SHAPE_ROWS` or more.
    """

    sizes: Array
    scores: Array

    @classmethod
    def of(cls, count: Array | float, sums: Array) -> Shape:
        """Return the shapes from the sums of the first to fourth powers, shape (4, ...)."""
        with np.errstate(all="ignore"):
            mean, square, cube, fourth = sums / count
            variance = square - mean**2
            skewness = (cube - 3 * mean * square + 2 * mean**3) / variance**1.5
            kurtosis = (fourth - 4 * mean * cube + 6 * mean**2 * square - 3 * mean**4) / variance**2
            scores = [_skewness_score(skewness, count), _kurtosis_score(kurtosis, count)]
        return cls(_finite([skewness, kurtosis - 3]), _finite(scores))

    @property
    def strength(self) -> Array:
        """The size of the scores, reduced so that normal tails bound theirs."""
        size = np.abs(self.scores)
        size[1] /= 1 + _TAIL_SHRINK * size[1]
        return size

    def finding(self, index: tuple[int, ...], place: str) -> Finding:
        """Return the finding for one entry of `scores`, which was measured in `place`."""
        quantity = ("skewness", "excess kurtosis")[index[0]]
        return Finding(
            "shape",
            f"The shape is not Gaussian: {quantity} is {self.sizes[index]:+.3g} in {place} "
            f"({abs(self.scores[index]):.1f} standard errors from 0).",
        )


def outlier_findings(deviation: float, values: int, shot: str, level: float) -> list[Finding]:
    """Judge `shot`, whose `deviation` in standard deviations is the largest of so many `values`."""
    limit = score_limit(level, values)
    if deviation <= limit:
        return []
    message = (
        f"The shape is not Gaussian: {shot} lies {deviation:.3g} standard deviations "
        f"out, where chance explains {limit:.1f}. Look for glitches or placeholder values."
    )
    return [Finding("shape", message)]


def row_products(first: Array, second: Array) -> Array:
    """Return the inner product of each row of `first` with the same row of `second`."""
    return (first[..., None, :] @ second[..., :, None])[..., 0, 0].astype(float)


def _finite(rows: list[Array]) -> Array:
    """Stack `rows`. A constant sample has no shape, and other tests report it."""
    stacked = np.array(rows)
    return np.where(np.isfinite(stacked), stacked, 0.0)


def _skewness_score(skewness: Array, n: Array | float) -> Array:
    """D'Agostino's transformation (1970)."""
    standard = skewness * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    # The kurtosis of the sample skewness, less 3; written so that large n loses no digits.
    excess = 36 * (n - 7) * (n**2 + 2 * n - 5) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    spread = excess / (np.sqrt(1 + excess / 2) + 1)
    return np.arcsinh(standard * np.sqrt(spread / 2)) / np.sqrt(np.log1p(spread) / 2)


def _kurtosis_score(kurtosis: Array, n: Array | float) -> Array:
    """Anscombe and Glynn's transformation (1983)."""
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    standard = (kurtosis - 3 * (n - 1) / (n + 1)) / np.sqrt(variance)
    skew = 6 * (n**2 - 5 * n + 2) / ((n + 7) * (n + 9))
    skew = skew * np.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    degrees = 6 + 8 / skew * (2 / skew + np.sqrt(1 + 4 / skew**2))
    ratio = (1 - 2 / degrees) / np.maximum(1 + standard * np.sqrt(2 / (degrees - 4)), 1e-3)
    return (1 - 2 / (9 * degrees) - np.cbrt(ratio)) / np.sqrt(2 / (9 * degrees))
