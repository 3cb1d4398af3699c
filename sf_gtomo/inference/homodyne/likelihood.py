"""Maximum likelihood by Fisher scoring, each step projected onto the allowed covariances.

See "The estimate" in docs/homodyne.md. With Sigma_i = P_i T P_i^T and r_i = y_i - P_i mu,

    log L = -sum_i (log det Sigma_i + r_i^T Sigma_i^-1 r_i) / 2.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, omega, williamson
from sf_gtomo.gaussian.validity import factor_resolution
from sf_gtomo.inference.homodyne.projection import nearest_allowed
from sf_gtomo.inference.homodyne.scan import Groups
from sf_gtomo.inference.homodyne.symmetric import symmetric_space, weighted_products
from sf_gtomo.inference.homodyne.whitening import Whitened

# Of a covariance's square root; beyond it rounding swamps the narrow directions.
MAX_CONDITION = 1e11
_MAX_STEPS = 100
_MAX_HALVINGS = 20
# One step may shrink a variance by this factor at most, which keeps the covariance positive.
_LEAST_SHRINK = 0.01
_AMPLE_GAIN = 10
# Rounding can stall a search this close to the maximum: a seventh of a standard error.
_NEGLIGIBLE_GAIN = 0.01
# For this many modes and settings, the information is most of a pass's work. It only steers the
# search, so it is kept until the steps add up to this relative change in a variance.
_COSTLY_MODES, _COSTLY_GROUPS = 8, 2000
_STALE = 0.3
_PURE = 1 + 1e-7


@dataclass(frozen=True, eq=False)
class GaussianModel:
    """The mean mu, (d,), and a square root F, (d, d), of T = V + B: the state plus detector noise.

    `limit` is the constraint that it was found under, and `constrained` whether that is active.
    `converged` says that the search ended at a maximum, and did not run out of steps or stall.
    """

    mean: Array
    factor: Array
    log_likelihood: float
    constrained: bool = False
    limit: Array | None = None
    converged: bool = False

    def state(self, noise: Array) -> GaussianState:
        """Return the state V = T - B of a physical model; `noise` (n,) holds the variances in B."""
        added = np.linalg.solve(self.factor, np.diag(np.sqrt(np.tile(noise, 2))))
        shares, axes = np.linalg.eigh(np.eye(len(added)) - added @ added.T)
        factor = self.factor @ axes * np.sqrt(np.maximum(shares, 1e-14))
        S, nu = williamson(factor)
        resolution = factor_resolution(factor, nu)
        return GaussianState.from_williamson(self.mean, S, np.where(nu < _PURE, 1, nu), resolution)


def physical_limit(noise: Array) -> Array:
    """Return C = i Omega - B, (d, d): T + C >= 0 says that T - B is a quantum state."""
    return 1j * omega(len(noise)) - np.diag(np.tile(noise, 2))


def rough_start(groups: Groups, noise: Array) -> GaussianModel:
    """Return a physical model that is too wide: the least-squares mean, and a round covariance."""
    n, identity = groups.modes, np.eye(2 * groups.modes)
    seen = np.vstack([groups.cos, groups.sin])
    # Each mode's readings see its own x and p only.
    normal = weighted_products(seen, groups.counts) * np.tile(np.eye(n), (2, 2))
    mean = np.linalg.solve(_ridged(normal), (seen * np.tile(groups.means, (2, 1))) @ groups.counts)
    squares = np.sum((groups.means - groups.project(mean)) ** 2 @ groups.counts)
    if groups.scatter is not None:
        squares += np.trace(groups.scatter).sum()
    variance = squares / max(groups.counts.sum(), 1)
    return GaussianModel(mean, math.sqrt(2 * (variance + 1 + noise.max())) * identity, -math.inf)


def maximise(
    groups: Groups, start: GaussianModel, limit: Array | None, tolerance: float
) -> GaussianModel:
    """Return the most likely model whose covariance T obeys T + `limit` >= 0, as `start` must.

    Without a limit T need only be positive. `tolerance` is in units of log-likelihood.
    """
    mean, factor = start.mean, start.factor
    space, identity = symmetric_space(len(mean)), np.eye(len(mean))
    sums, previous_gain, constrained = _Sums.of(groups, mean, factor), 0.0, False
    costly, drift = groups.modes >= _COSTLY_MODES and len(groups) >= _COSTLY_GROUPS, 0.0
    for _ in range(_MAX_STEPS):
        shift = np.linalg.solve(_ridged(sums.projectors), sums.first)
        metric, score = (
            _ridged(sums.information / 2),
            space.vector(sums.second - sums.projectors) / 2,
        )
        margin = (1 - _LEAST_SHRINK) * identity
        if limit is not None:
            whiten = np.linalg.inv(factor)
            margin = identity + whiten @ limit @ whiten.T
        target = np.linalg.solve(metric, score)
        step = nearest_allowed(target, metric, margin, tolerance / 10)
        constrained = step is not target
        gain = shift @ sums.first / 2 + step @ score - step @ metric @ step / 2
        values, axes = np.linalg.eigh(space.matrix(step))
        length = min(1.0, (1 - _LEAST_SHRINK) / max(-values[0], 1e-300))
        # Convergence is linear, so the last two gains foretell what a further step would bring.
        last = gain < tolerance or (gain < 1 and gain**2 < tolerance * previous_gain)
        drift, kept = drift + length * np.abs(values).max(), None
        if costly and drift < _STALE:
            turn = space.vector(axes.T @ space.basis @ axes)
            kept = turn.T @ sums.information @ turn
        else:
            drift = 0.0
        for _ in range(_MAX_HALVINGS):
            moved = mean + length * factor @ shift, factor @ axes * np.sqrt(1 + length * values)
            if last and np.abs(values).max() < 0.1:
                return GaussianModel(*moved, sums.log_likelihood + gain, constrained, limit, True)
            trial = _Sums.of(groups, *moved, kept)
            # Far from the maximum the quadratic model promises far too much.
            if trial.log_likelihood - sums.log_likelihood >= min(0.2 * length * gain, _AMPLE_GAIN):
                break
            length /= 2
        else:
            break
        (mean, factor), sums, previous_gain = moved, trial, gain
        if gain < tolerance or np.linalg.cond(factor) > MAX_CONDITION:
            break
    converged = bool(gain < max(tolerance, _NEGLIGIBLE_GAIN))
    return GaussianModel(mean, factor, sums.log_likelihood, constrained, limit, converged)


@dataclass(frozen=True, eq=False)
class _Sums:
    """The likelihood and its derivatives, in the frame where the model is standard normal.

    With W_i the projector on what shot i measures there, and z_i its residual, `first` is sum z_i,
    (d,); `second` sum z_i z_i^T and `projectors` sum W_i, (d, d); and `information` the matrix of
    X -> sum W_i X W_i, (p, p).
    """

    log_likelihood: float
    first: Array
    second: Array
    projectors: Array
    information: Array

    @classmethod
    def of(
        cls, groups: Groups, mean: Array, factor: Array, information: Array | None = None
    ) -> _Sums:
        """Return the sums, with the given `information` if there is one."""
        space = symmetric_space(len(mean))

        def terms(block: Groups) -> tuple[Array, Array, Array, Array | float, float]:
            white = Whitened.of(block, factor)
            residuals, gram = white.residuals(mean), None
            if information is None:
                projectors = space.unpacked(white.projectors @ block.counts)
                gram = weighted_products(white.projectors, block.counts)
            else:
                rows = white.design.transpose(2, 0, 1).reshape(-1, len(mean))
                projectors = weighted_products(rows.T, np.repeat(block.counts, block.modes))
            moments = residuals @ block.counts, white.second_moment(residuals)
            return *moments, projectors, 0.0 if gram is None else gram, white.log_determinant

        first, second, projectors, gram, log_determinant = groups.total(terms)
        value = -log_determinant - np.trace(second) / 2
        information = space.sandwich(gram) if information is None else information
        return cls(value, first, second, projectors, information)


def _ridged(information: Array) -> Array:
    """Keep the steps finite in directions that a small pilot does not see."""
    return information + (1e-13 * np.trace(information) + 1e-12) * np.eye(len(information))
