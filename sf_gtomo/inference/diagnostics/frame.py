"""Whitening a record whose columns may be constant, or copies of each other."""

from __future__ import annotations

import numpy as np

from sf_gtomo.gaussian.symplectic import EPS, Array, square_factor
from sf_gtomo.measurement.moments import Moments


def whitening_frame(moments: Moments) -> Array:
    """Return an invertible lower triangular root of the covariance, or else of its diagonal.

    It is the L of w = L^-1 (y - ybar), shape (d, d).
    """
    root = square_factor(moments.factor)
    deviations = np.linalg.norm(root, axis=1)
    if moments.count > len(root) + 1 and not dependent_columns(moments).any():
        return root
    return np.diag(np.where(deviations > 0, deviations, 1.0))


def dependent_columns(moments: Moments) -> Array:
    """Mark the columns that the earlier ones predict to within rounding, shape (d,).

    With the covariance L L^T, column k keeps the deviation |L_kk| once the earlier ones are known.
    """
    root = square_factor(moments.factor)
    return np.abs(np.diagonal(root)) <= 1e3 * EPS * np.linalg.norm(root, axis=1)
