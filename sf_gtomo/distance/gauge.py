"""Bounds on the trace distance that adapt to the first state (docs/adaptive-bounds.md).

Everything is in the Williamson frame of that state, whose covariance is diag(nu, nu) there, and
G = diag(nu + 1, nu + 1). The second state has the mean t and the covariance diag(nu, nu) + X.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sf_gtomo.gaussian.symplectic import Array

# The Fisher weights grow along the path, so each of these steps is charged at its far end.
_PATH = np.linspace(0, 1, 33)[1:, None]


@dataclass(frozen=True, eq=False)
class Gauge:
    """The function psi(t, X) = l / 2 + sqrt(l^2 / 4 + f), with l linear and f quadratic.

    It is convex and homogeneous, so over a sum of sets it is at most the sum of its maxima
    (Lemma 7). With X_A and X_B the parts of X that anticommute and commute with Omega,

        l = sum_i photons_i X_ii,
        f = sum_i mean_i t_i^2 + sum_ij (pairing_ij (X_A)_ij^2 + exchange_ij (X_B)_ij^2).

    The sums run over quadratures, and each takes the weight of its mode. `photons` and `mean` have
    the shape (n,), and `pairing` and `exchange` are symmetric, of shape (n, n). None is negative.
    """

    photons: Array
    mean: Array
    pairing: Array
    exchange: Array

    def __call__(self, shift: Array, change: Array) -> float:
        """Return psi for t = `shift`, shape (2n,), and X = `change`, shape (2n, 2n)."""
        return combined(self.linear(change), float(np.sum(self.coordinates(shift, change) ** 2)))

    def linear(self, change: Array) -> Any:
        """Return l for each X in `change`, shape (..., 2n, 2n)."""
        return np.diagonal(change, axis1=-2, axis2=-1) @ np.tile(self.photons, 2)

    def coordinates(self, shift: Array, change: Array) -> Array:
        """Return a vector of squared length f for each t (..., 2n) and X (..., 2n, 2n)."""
        n = len(self.mean)
        xx, xp = change[..., :n, :n], change[..., :n, n:]
        px, pp = change[..., n:, :n], change[..., n:, n:]
        # Each of these blocks is symmetric or antisymmetric, so one triangle stands for both.
        rows, columns = np.triu_indices(n)
        repeats = np.where(rows == columns, 0.5, 1.0)
        blocks = [(self.pairing, xx - pp), (self.pairing, xp + px)]
        blocks += [(self.exchange, xx + pp), (self.exchange, xp - px)]
        parts = [np.sqrt(repeats * w[rows, columns]) * x[..., rows, columns] for w, x in blocks]
        return np.concatenate([np.sqrt(np.tile(self.mean, 2)) * shift, *parts], axis=-1)


def combined(linear: float, quadratic: float) -> float:
    """Return the least epsilon >= 0 with epsilon * `linear` + `quadratic` <= epsilon^2."""
    return float(linear / 2 + math.sqrt(linear**2 / 4 + quadratic))


def distance_gauge(nu: Array, below: float, above: float) -> Gauge | None:
    """Return a gauge with D <= psi(t, X) for every state with -`below` G <= X <= `above` G.

    Modes with `nu` exactly 1 are cold, and the others warm. None means that there is no such
    bound, because the range of X is too wide to tell the coldest warm mode from a pure one.
    """
    below, above = max(below, 0.0), max(above, 0.0)
    cold = nu == 1
    if cold.all():
        return _pure_gauge(len(nu), below, above)
    return _both_kinds_gauge(nu, below, above) if cold.any() else fisher_gauge(nu, below)


def fisher_gauge(nu: Array, below: float) -> Gauge | None:
    """Return the gauge of Theorem 9 for X >= -`below` G, if that keeps every mode mixed.

    Its f is a quarter of the quantum Fisher information, averaged over the path's lower end.
    """
    excess = (nu - 1) - _PATH * below * (nu + 1)
    if not excess.min() > 0:
        return None
    # This is nu_i nu_j - 1, without the cancellation near 1.
    products = excess[:, :, None] * (excess[:, None, :] + 1) + excess[:, None, :]
    pairing, exchange = np.mean(1 / (products + 2), axis=0), np.mean(1 / products, axis=0)
    return Gauge(0 * nu, np.mean(1 / (1 + excess), axis=0) / 4, pairing / 8, exchange / 8)


def _pure_gauge(modes: int, below: float, above: float) -> Gauge:
    """Return the gauge of Theorem 11, which holds at any distance."""
    # The uncertainty principle turns the ceiling on V into a floor.
    below = min(below, above / (1 + 2 * above))
    ones = np.ones((modes, modes))
    return Gauge(ones[0] / 4, ones[0] / (4 * (1 - below)), ones / 16, 0 * ones)


def _both_kinds_gauge(nu: Array, below: float, above: float) -> Gauge | None:
    """Return the gauge of Theorem 12. The names of its constants are those of the proof."""
    if not below < 1:
        return None
    cold, b = nu == 1, (nu - 1) / (nu + 1)
    least = b[~cold].min()
    k = max(below / (1 - below), above / (1 + above))
    xi = k * (1 - least) / least
    if not xi < 1:
        return None
    zeta = k * (1 + math.sqrt(1.25 / (least * (1 - xi))))
    m = 1 - zeta * math.sqrt(b.max())
    if not zeta < m:
        return None

    reciprocal = np.where(cold, 0, 1 / np.maximum(b, least))
    one_is_cold = cold[:, None] | cold
    v = (reciprocal[:, None] + reciprocal) / np.where(one_is_cold, 4, 16) / (1 - xi)
    scale, spill = (1 + k) / (m**2 - zeta**2), k * max(v.max(), 0.25)
    pairing = np.full_like(v, scale * (0.25 + spill))
    exchange = np.where(cold[:, None] & cold, 0, scale * (v + spill))
    mean = 1 / (2 * (1 - below) ** 2 * m * (m - zeta)) + k / 2
    whitening = np.outer(nu + 1, nu + 1)
    photons = cold * (1 + 2 * scale * spill) / 4
    return Gauge(photons, mean / (nu + 1), pairing / whitening, exchange / whitening)
