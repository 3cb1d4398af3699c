"""The trace-distance certificate of a joint measurement. docs/proof.md proves it."""

from __future__ import annotations

import math

import numpy as np

from sf_gtomo.distance.local_norm import local_norm
from sf_gtomo.gaussian.checks import check_probability
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.joint.estimate import Estimate, estimate
from sf_gtomo.inference.joint.thresholds import Thresholds, thresholds
from sf_gtomo.measurement.model import ShotModel
from sf_gtomo.measurement.moments import Moments

# Stands in for an infinite threshold, so that a region that says nothing can still be stored.
_UNBOUNDED = 1e100


def certify(moments: Moments, model: ShotModel, delta: float) -> Certificate:
    """Return the estimate's certificate, wrong with probability at most `delta`.

    The model and the number of shots must have been chosen before these shots were taken.
    """
    check_probability("delta", delta)
    fit = estimate(moments, model)
    limits = thresholds(len(moments.mean), moments.count, delta)
    limits = Thresholds(*(min(limit, _UNBOUNDED) for limit in limits))
    norm = statistical_norm(noise_ratios(fit), fit.gain, limits) + _correction_norm(fit)
    # E0 = W^-1 - I is above -I whatever the data.
    return Certificate(fit.region(min(limits.operator, 1), limits.operator, limits.mean), norm)


def noise_ratios(fit: Estimate) -> Array:
    """Return the eigenvalues theta of G^-1 Sigma_hat, descending. An ideal measurement has 1."""
    return np.linalg.svd(_weights(fit.state)[:, None] * fit.shot_factor, compute_uv=False) ** 2


def statistical_norm(theta: Array, gain: float, limits: Thresholds) -> float:
    """Return a bound on g(M u0 / gain, M E0 M^T), where M M^T has the eigenvalues `theta`.

    Directions up to a level are charged to the bound on g, and any excess over that level to the
    bounds on |u0| and |E0|. Every level is valid, so the best is taken.
    """
    stretch = math.sqrt(theta[0]) / gain
    levels = np.concatenate([theta, [stretch, 0.0]])
    excess = limits.operator * np.maximum(theta - levels[:, None], 0)
    shift = limits.mean * np.maximum(stretch - levels, 0)
    return float(np.min(levels * limits.norm + local_norm(shift, excess)))


def _correction_norm(fit: Estimate) -> float:
    """Return what making the estimate physical adds to the norm."""
    weights = _weights(fit.state)
    residual = fit.residual * np.outer(weights, weights)
    if fit.floored:
        return float(local_norm(0.0, np.linalg.eigvalsh(residual)))
    # Raising eigenvalues to 1 moves towards every physical state in the Frobenius norm.
    return -float(np.trace(residual))


def _weights(state: GaussianState) -> Array:
    """Return the diagonal of G^-1/2 in the state's Williamson frame."""
    return (np.tile(state.symplectic_eigenvalues, 2) + 1) ** -0.5
