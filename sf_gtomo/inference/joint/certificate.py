"""The trace-distance certificate of a joint measurement (docs/proof.md, Theorem 6)."""

from __future__ import annotations

import math

import numpy as np

from sf_gtomo.distance.local_norm import local_norm
from sf_gtomo.gaussian.checks import check_probability
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.joint.estimate import Estimate, nearest_estimate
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
    fit = nearest_estimate(moments, model)
    limits = thresholds(len(moments.mean), moments.count, delta)
    limits = Thresholds(*(min(limit, _UNBOUNDED) for limit in limits))
    # E0 = W^-1 - I is above -I whatever the data.
    region = fit.region(min(limits.operator, 1), limits.operator, limits.mean)
    root_g = np.sqrt(np.tile(fit.state.symplectic_eigenvalues, 2) + 1)
    values, vectors = np.linalg.eigh(fit.residual / np.outer(root_g, root_g))
    norm = statistical_norm(fit.noise_ratios, fit.gain, limits)
    norm += float(local_norm(0.0, np.maximum(values, 0)))
    return Certificate(region, norm, vectors * np.maximum(-values, 0) @ vectors.T)


def noise_ratios(fit: Estimate) -> Array:
    """Return the eigenvalues theta of G^-1 Sigma_hat, descending, shape (d,)."""
    return fit.noise_ratios


def statistical_norm(theta: Array, gain: float, limits: Thresholds) -> float:
    """Return min s(tau) of Lemma 4, a bound on g(R u0 / gain, R E0 R^T).

    `theta` holds the eigenvalues of R R^T, descending, shape (d,).
    Directions up to a level are charged to the bound on g, and any excess over that level to the
    bounds on |u0| and |E0|. Every level is valid, so the best is taken.
    """
    stretch = math.sqrt(theta[0]) / gain
    levels = np.concatenate([theta, [stretch, 0.0]])
    excess = limits.operator * np.maximum(theta - levels[:, None], 0)
    shift = limits.mean * np.maximum(stretch - levels, 0)
    return float(np.min(levels * limits.norm + local_norm(shift, excess)))
