"""The trace distance from a pure state, for any number of modes (docs/distances.md)."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from sf_gtomo.distance.pair import Pair
from sf_gtomo.gaussian.symplectic import EPS, Array

# Each moment shrinks the relative width by 3 + sqrt(8), so this many reach rounding.
_MAX_MOMENTS = 17


def impurity(nu: Array) -> float:
    """Return a thermal state's trace distance from the vacuum, 1 minus its largest eigenvalue."""
    return -math.expm1(-float(np.log1p((nu - 1) / 2).sum()))


def pure_bracket(pair: Pair, tolerance: float) -> tuple[float, float]:
    """Bracket the distance between the first state and the second's leading eigenvector psi.

    With sigma the first state, D is the root of <psi|(D + sigma)^-1|psi> = 1. The largest
    eigenvalue of sigma is treated exactly. The others are below D, so a short polynomial in sigma
    stands in for the inverse, with a known relative error.
    """
    directions, stretch, _ = np.linalg.svd(pair.symplectic)
    n = len(pair.first_nu)
    # The stretched directions are the accurate ones; each has a squeezed partner.
    r = np.log(np.concatenate([stretch[:n], 1 / stretch[:n][::-1]]))
    shift = directions.T @ pair.shift
    pull = shift / (1 + np.exp(2 * r))
    log_ground = -float(np.log1p(np.sinh(r) ** 2).sum() / 4 + shift @ pull / 2)
    excited, mixed = -math.expm1(log_ground), impurity(pair.first_nu)
    rounding = 64 * n * EPS
    if mixed == 0 or excited == 0 or mixed > 1 - rounding:
        exact = mixed or math.sqrt(excited)
        return exact - rounding, exact + rounding

    count = min(_MAX_MOMENTS, max(2, math.ceil(math.log(16 / tolerance, 3 + math.sqrt(8)))))
    orders = np.arange(count)
    ratios = (pair.first_variances - 1) / (pair.first_variances + 1)
    pairing = (directions * np.tanh(r)) @ directions.T
    gains = np.array([_log_gain(pairing, directions @ pull, ratios**k) for k in orders[1:]])
    gains = np.concatenate([[-log_ground], np.clip(gains, 0, -log_ground)])
    # The moments <psi|sigma^k|psi> without the share of the largest eigenvalue.
    with np.errstate(divide="ignore"):
        log_moments = log_ground + gains + np.log(-np.expm1(-gains)) + orders * math.log1p(-mixed)
    # For a hot state the first two terms nearly cancel, and each gain is ill conditioned.
    condition = 1 / (1 - ratios.max() * math.tanh(r[0]))
    rounding += min(1 - mixed, -rounding * log_ground * condition * math.exp(log_moments[1]))
    weights, error = _alternating_sum_weights(count)

    def excess(distance: float) -> float:
        series = float(weights @ np.exp(log_moments - orders * math.log(distance)))
        return (distance - mixed + excited) / (distance + 1 - mixed) - series / distance

    # A relative error e in the series moves the root by a factor of at most (1 +- e)^2.
    root = _increasing_root(excess, mixed, 1.0)
    return root / (1 + error) ** 2 - rounding, root / (1 - error) ** 2 + rounding


def _log_gain(pairing: Array, pull: Array, ratios: Array) -> float:
    """Return log(E[prod_j ratios_j^photons_j] / P[no photons]) for a pure state."""
    scale = np.sqrt(ratios)
    values, vectors = np.linalg.eigh(scale[:, None] * pairing * scale)
    # The eigenvalues come in pairs +-v, which spares the determinant any cancellation.
    log_det = np.log1p(-(values**2)).sum() / 2
    return float(((vectors.T @ (scale * pull)) ** 2 / (1 - values)).sum() - log_det / 2)


def _alternating_sum_weights(count: int) -> tuple[Array, float]:
    """Return w and e with |(1 + y) sum_k w_k y^k - 1| <= e on [0, 1].

    The polynomial is (1 - T(1 - 2y) / T(3)) / (1 + y), for the Chebyshev polynomial T of degree
    `count`. T(1 - 2y) has integer coefficients of alternating sign, whose sizes add up to T(3).
    """
    sizes = [count * math.comb(count + k, 2 * k) * 4**k // (count + k) for k in range(count + 1)]
    total = sum(sizes)
    return np.array([(-1) ** k * sum(sizes[k + 1 :]) / total for k in range(count)]), 1 / total


def _increasing_root(function: Callable[[float], float], low: float, high: float) -> float:
    # Importing scipy.optimize would cost a command more than a thousand of these searches.
    while high > low * (1 + 8 * EPS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return high
