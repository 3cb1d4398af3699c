"""The fidelity of two Gaussian states, accurate near 1 and for nearly pure states."""

from __future__ import annotations

import math

import numpy as np

from sf_gtomo.distance.pair import Pair
from sf_gtomo.gaussian.conversion import StateLike
from sf_gtomo.gaussian.symplectic import EPS, omega


def fidelity(a: StateLike, b: StateLike) -> float:
    """Return F = (Tr sqrt(sqrt(a) b sqrt(a)))^2, which is |<a|b>|^2 for pure states.

    >>> import sf_gtomo as gt
    >>> warm = gt.GaussianState(means=[0, 0], cov=[[1.0001, 0], [0, 1.0001]])
    >>> round(gt.fidelity(warm, warm), 12), round(gt.fidelity(warm, gt.GaussianState.vacuum(1)), 8)
    (1.0, 0.99995)
    """
    return math.exp(_log_fidelity(Pair.of(a, b))[0])


def _log_fidelity(pair: Pair) -> tuple[float, float]:
    """Return log F = log Tr(rho sigma) + sum_k asinh(s_k), and an allowance for its rounding.

    The usual formula takes s_k = sqrt(w_k^2 - 1) from eigenvalues w_k near 1, which loses half the
    digits. Here the s_k are eigenvalues themselves, of a matrix that vanishes on pure modes.
    """
    n = len(pair.first_nu)
    first, second = pair.first_variances, np.tile(pair.second_nu, 2)
    # V + W = root^T root, without forming the sum.
    root = np.linalg.qr(np.vstack([pair.second_factor.T, np.diag(np.sqrt(first))]), mode="r")
    whiten = np.linalg.inv(root).T
    shift = whiten @ pair.shift
    log_overlap = -np.log(np.abs(np.diagonal(root)) / math.sqrt(2)).sum() - shift @ shift / 2

    left = whiten * np.sqrt((first - 1) * (first + 1))
    right = whiten @ pair.symplectic * np.sqrt((second - 1) * (second + 1))
    coupling, form, zero = left.T @ right, omega(n), np.zeros((2 * n, 2 * n))
    matrix = np.block([[zero, form @ coupling], [form.T @ coupling.T, zero]])
    # Each s_k appears twice with each sign.
    s = np.abs(np.linalg.eigvals(matrix))
    error = 8 * EPS * (np.sum(4 + np.log(first * second)) + np.sum(s.max() / np.hypot(1, s)))
    return min(0.0, float(log_overlap + np.arcsinh(s).sum() / 4)), float(error)


def fidelity_bracket(pair: Pair) -> tuple[float, float]:
    """Return the Fuchs-van de Graaf bracket, widened by the rounding of log F."""
    value, error = _log_fidelity(pair)
    return -math.expm1(min(0.0, value + error) / 2), math.sqrt(-math.expm1(value - error))
