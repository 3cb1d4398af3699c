"""How long an error vector can be: a proved bound, and the quantile for Gaussian errors."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from sf_gtomo.gaussian.symplectic import Array

_MAX_ORDER = 60
_SADDLES = np.geomspace(0.98, 1e-4, 100)


def proved_radius(variances: Array, roughness: float, delta: float) -> float:
    """Return what the length of a centred vector exceeds with probability at most `delta`.

    This is R of Lemma B in docs/homodyne.md, with `roughness` as rho:

        R = min_k [gamma_2k / (2k - 1)!! * E (sum_j variances_j z_j^2)^k / delta]^(1 / 2k).

    Its covariance has the eigenvalues `variances`, and along every direction its standardised
    m-th cumulant is at most m! roughness^(m - 2) / 2. Markov's inequality is applied to the even
    moment that gives the least.
    """
    total, log_odds = float(variances.sum()), -math.log(delta)
    top = min(math.ceil(2 + log_odds + math.sqrt(len(variances) * log_odds)), _MAX_ORDER)
    orders = np.arange(1, top + 1)
    powers = ((2 * variances[:, None] / total) ** orders).sum(axis=0)
    gaussian = _exponential_series(powers / (2 * orders))[1:]
    cumulants = np.concatenate([[0.0], roughness ** np.arange(2 * top - 1) / 2])
    scalar = _exponential_series(cumulants)[2::2]
    log_factorials = np.cumsum(np.log(orders))
    # The Gaussian moment E|g|^2k, times the ratio of the scalar's 2k-th moment to a normal's.
    log_moments = np.log(gaussian) + np.log(scalar) + 2 * log_factorials + orders * math.log(2)
    return math.sqrt(total) * math.exp(np.min((log_moments + log_odds) / (2 * orders)))


def gaussian_radius(variances: Array, delta: float) -> float:
    """Return the upper `delta` quantile of the length of a Gaussian vector with these variances.

    This is R of "The asymptotic certificate": P(sum_j variances_j z_j^2 > R^2) = delta.

    It comes from the saddlepoint approximation, which is good to about 1% at any `delta`. Above
    about 0.3 a larger length is returned.
    """
    tilts = (1 - _SADDLES) / (2 * variances.max())
    shrunk = 1 - 2 * tilts[:, None] * variances
    squares = (variances / shrunk).sum(axis=1)
    signed = np.sqrt(2 * tilts * squares + np.log(shrunk).sum(axis=1))
    wald = tilts * np.sqrt(2 * ((variances / shrunk) ** 2).sum(axis=1))
    return float(
        np.interp(-ndtri(delta), signed + np.log(wald / signed) / signed, np.sqrt(squares))
    )


def _exponential_series(coefficients: Array) -> Array:
    """Return the Taylor coefficients of exp(c_1 t + c_2 t^2 + ...), from order 0."""
    weighted = coefficients * np.arange(1, len(coefficients) + 1)
    series = np.ones(len(coefficients) + 1)
    for order in range(1, len(series)):
        series[order] = weighted[:order] @ series[order - 1 :: -1] / order
    return series
