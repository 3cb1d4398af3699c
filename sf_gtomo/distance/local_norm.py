"""The two functions behind the local bound and every certificate (docs/proof.md)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def local_norm(shift_length: Any, eigenvalues: ArrayLike) -> Any:
    """Return g(u, E) from the length of u and the eigenvalues of E, along the last axis.

    g = sqrt(2 |u|^2 + |E|_F^2 + max(P, M)^2 / 4) + (P + M) / 2, where P and M are the traces of
    the positive and negative parts of E.
    """
    values = np.asarray(eigenvalues, dtype=float)
    positive = np.maximum(values, 0).sum(axis=-1)
    negative = np.maximum(-values, 0).sum(axis=-1)
    squares = 2 * shift_length**2 + (values**2).sum(axis=-1)
    return np.sqrt(squares + np.maximum(positive, negative) ** 2 / 4) + (positive + negative) / 2


def path_factor(kappa: float) -> float:
    """Return h(kappa) = -log(1 - kappa) / kappa, which is infinite from kappa = 1 on."""
    if not kappa < 1:
        return math.inf
    return -math.log1p(-kappa) / kappa if kappa > 0 else 1.0
