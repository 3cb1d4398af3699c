"""The trace-distance certificate of a joint measurement (docs/proof.md, Theorem 6).

On the same event it has the bounds of docs/adaptive-bounds.md, Theorem 16.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.distance.local_norm import local_norm
from sf_gtomo.gaussian.checks import check_probability
from sf_gtomo.gaussian.symplectic import Array, omega
from sf_gtomo.inference.certificate import MOST_LOWERED_DB, Certificate
from sf_gtomo.inference.joint.errors import ColdEvents, PivotErrors
from sf_gtomo.inference.joint.estimate import Estimate, nearest_estimate
from sf_gtomo.inference.joint.thresholds import Thresholds, thresholds
from sf_gtomo.inference.risk import joint_split
from sf_gtomo.measurement.model import ShotModel
from sf_gtomo.measurement.moments import Moments

# Stands in for an infinite threshold, so that a region that says nothing can still be stored.
_UNBOUNDED = 1e100


@dataclass(frozen=True, eq=False, kw_only=True)
class JointCertificate(Certificate):
    """A certificate that keeps its data and event, so that it can try another Williamson frame."""

    fit: Estimate
    limits: Thresholds
    cold: ColdEvents | None

    def purer(self, cold: Array) -> Certificate | None:
        """Where both variances of a mode cannot be lowered, lower the one that is less certain."""
        if (plain := super().purer(cold)) is not None:
            return plain
        # One variance may then fall by the square of nu.
        if 20 * math.log10(self.state.symplectic_eigenvalues[cold].max()) > MOST_LOWERED_DB:
            return None
        other = certificate_within(self.fit.purified(cold), self.limits, self.cold)
        return other if self.admits(other) else None


def certify(
    moments: Moments, model: ShotModel, delta: float, *, local_only: bool = False
) -> Certificate:
    """Return the nearest physical estimate's certificate, wrong with probability at most `delta`.

    The model and the number of shots must have been chosen before these shots were taken. Its
    `best()` may do better with a purer estimate. With `local_only` it has the local bound alone.
    """
    check_probability("delta", delta)
    fit, dimension = nearest_estimate(moments, model), len(moments.mean)
    if local_only:
        limits = thresholds(dimension, moments.count, delta, local_only=True)
        return replace(certificate_within(fit, limits), errors=())
    shares = joint_split(dimension // 2).of(delta)
    limits = thresholds(dimension, moments.count, shares["pivots"])
    cold = cold_events(fit, moments.count, shares["cold"])
    nearest = certificate_within(fit, limits, cold)
    bounds = nearest.region, nearest.norm, nearest.push, nearest.errors
    return JointCertificate(*bounds, fit=fit, limits=limits, cold=cold)


def certificate_within(
    fit: Estimate, limits: Thresholds, cold: ColdEvents | None = None
) -> Certificate:
    """Return the certificate of `fit` on the event that its pivots lie within `limits`."""
    bounded = max(limits) < _UNBOUNDED
    limits = Thresholds(*(min(limit, _UNBOUNDED) for limit in limits))
    # E0 = W^-1 - I is above -I whatever the data.
    region = fit.region(min(limits.operator, 1), limits.operator, limits.mean)
    root_g = np.sqrt(np.tile(fit.state.symplectic_eigenvalues, 2) + 1)
    values, vectors = np.linalg.eigh(fit.residual / np.outer(root_g, root_g))
    norm = statistical_norm(fit.noise_ratios, fit.gain, limits)
    norm += float(local_norm(0.0, np.maximum(values, 0)))
    push = vectors * np.maximum(-values, 0) @ vectors.T
    errors = PivotErrors(fit.residual, fit.shot_factor, fit.shot_factor / fit.gain, limits, cold)
    return Certificate(region, norm, push, (errors,) if bounded else ())


def cold_events(fit: Estimate, shots: float, delta: float) -> ColdEvents | None:
    """Return the events of Lemma 15, which share `delta` equally, or None if it is zero."""
    if delta == 0:
        return None
    nu = np.tile(fit.state.symplectic_eigenvalues, 2)
    modes, whiten = len(nu) // 2, np.linalg.inv(fit.shot_factor)
    # Sigma_hat - A is the estimate plus its residual, and Sigma_hat whitens to the identity.
    signal = whiten @ (np.diag(nu) + fit.residual + 1j * omega(modes)) @ whiten.T
    level = math.log(modes - 1) - math.log(delta)
    return ColdEvents(np.eye(len(nu)) - signal, 2 * math.sqrt(level / (shots - 1)))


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
