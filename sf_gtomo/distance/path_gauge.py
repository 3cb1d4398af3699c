"""A gauge for errors so large that a mixed state may turn pure (docs/calibration.md, Lemma F)."""

from __future__ import annotations

import numpy as np

from sf_gtomo.distance.gauge import Gauge
from sf_gtomo.gaussian.symplectic import Array

# Both bounds on the derivative grow along the path, so each step is charged at its far end.
_PATH = np.linspace(0, 1, 33)[1:, None]


def path_gauge(nu: Array, below: float, above: float) -> Gauge | None:
    """Return a gauge for (1 - `below`) V_hat <= V <= (1 + `above`) V_hat, if `below` < 1.

    Each step of the path takes the Fisher information or else the Frobenius bound, whichever is
    less for a typical error. `nu` holds the symplectic eigenvalues of V_hat, shape (n,).
    """
    if not below < 1:
        return None
    least = nu * (1 - _PATH * below)
    g = least + np.sqrt((1 - _PATH * below) / (1 + _PATH * above))
    frobenius = len(nu) / 2 / (g[:, :, None] * g[:, None, :])
    products = np.maximum(least[:, :, None] * least[:, None, :], 1 + 1e-12)
    pairing, exchange = 1 / (products + 1) / 8, 1 / (products - 1) / 8

    sizes = (3 * pairing + exchange).sum(axis=(1, 2)), 4 * frobenius.sum(axis=(1, 2))
    fisher = (least.min(axis=1) > 1 + 1e-9) & (sizes[0] < sizes[1])
    lengths = np.sqrt(np.where(fisher, *sizes))
    weights = lengths.mean() / lengths / len(lengths)

    def averaged(if_fisher: Array, otherwise: Array) -> Array:
        return np.tensordot(weights * fisher, if_fisher, 1) + np.tensordot(
            weights * ~fisher, otherwise, 1
        )

    mean = averaged(1 / least / 4, 1 / g)
    return Gauge(0 * nu, mean, averaged(pairing, frobenius), averaged(exchange, frobenius))
