"""Centred ellipsoids {F z : |z| <= 1}, each given by its factor F of shape (d, m)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sf_gtomo.gaussian.symplectic import Array, square_factor


def largest(factor: Array) -> float:
    """Return the longest semi-axis."""
    return float(np.linalg.svd(factor, compute_uv=False)[0])


def enclosing(factors: Sequence[Array]) -> Array:
    """Return a square factor of an ellipsoid that holds every sum of one point from each.

    With s_k the longest semi-axis of F_k, it is F F^T = (sum_k s_k) sum_k F_k F_k^T / s_k, by
    Cauchy-Schwarz. F has the shape (d, d), and its longest semi-axis is at most sum_k s_k.
    """
    sizes = [largest(factor) for factor in factors]
    pairs = zip(factors, sizes, strict=True)
    scaled = [factor * math.sqrt(sum(sizes) / size) for factor, size in pairs if size > 0]
    width = len(factors[0])
    return square_factor(np.hstack([*scaled, np.zeros((width, width))]))


def absolute_root(matrix: Array) -> Array:
    """Return a square F with F F^T = |M|, for a symmetric M = `matrix`."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.abs(values))
