"""Physical states close to what the sample moments say (docs/proof.md, part 5).

Shots have the covariance Sigma = V + A, so Sigma_hat - A estimates V, but need not be physical.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import EPS, Array, inverse, omega, square_factor, williamson
from sf_gtomo.gaussian.validity import factor_resolution
from sf_gtomo.inference.joint.projection import physical_push
from sf_gtomo.inference.region import Region
from sf_gtomo.measurement.model import ShotModel
from sf_gtomo.measurement.moments import Moments

# While the noise ratios lie within this factor, raising eigenvalues moves as the data would.
_EVEN_NOISE = 2.0
# No record resolves a variance this far below the shots', and float64 still holds the estimate.
_LEAST_SHARE = 1e-9


@dataclass(frozen=True, eq=False)
class Estimate:
    """A physical estimate, with the data in its Williamson frame.

    Attributes:
        state: The estimate, with the covariance Vhat = S diag(nu, nu) S^T.
        gain: The model's factor c between the state's means and the shots'.
        shot_factor: S^-1 L for a square root L of Sigma_hat, shape (d, d).
        residual: S^-1 (Sigma_hat - A - Vhat) S^-T, shape (d, d).
    """

    state: GaussianState
    gain: float
    shot_factor: Array
    residual: Array

    @cached_property
    def noise_ratios(self) -> Array:
        """The eigenvalues theta of G^-1 Sigma_hat, descending, shape (d,). Ideally all are 1."""
        root_g = np.sqrt(np.tile(self.state.symplectic_eigenvalues, 2) + 1)
        return np.linalg.svd(self.shot_factor / root_g[:, None], compute_uv=False) ** 2

    @property
    def mode_noise(self) -> Array:
        """sqrt(shots) times the standard error of each symplectic eigenvalue, shape (n,)."""
        variances = np.sum(self.shot_factor**2, axis=1).reshape(2, -1)
        return np.sqrt(np.mean(variances**2, axis=0))

    def region(self, below: float, above: float, radius: float) -> Region:
        """Return the region for -below <= E0 <= above and |u0| <= radius.

        In the Williamson frame the error is t = R u0 / c and X = R E0 R^T + `residual`, where R is
        `shot_factor`.
        """
        spread = self.shot_factor @ self.shot_factor.T
        lower, upper = self.residual - below * spread, self.residual + above * spread
        return Region(self.state, lower, upper, radius / self.gain * self.shot_factor)

    def purified(self, cold: Array) -> Estimate:
        """Return the estimate with the modes in the mask `cold` made pure, as the data allow best.

        If a mode's shots have the principal variances a >= b, its own two fall by the factors
        nu e^s and nu e^-s, for s = log(nu) (a^2 - b^2) / (a^2 + b^2). To first order that is the
        least change in units of a and b (docs/adaptive-bounds.md, part 7).
        """
        state, nu = self.state, self.state.symplectic_eigenvalues
        x, p = np.split(self.shot_factor, 2)
        xx, pp, xp = (np.sum(rows, axis=1) for rows in (x * x, p * p, x * p))
        mean, tilt = (xx + pp) / 2, (xx - pp) / 2 + 1j * xp
        s = cold * np.log(nu) * 2 * mean * np.abs(tilt) / (mean**2 + np.abs(tilt) ** 2)
        axis = np.sinh(s / 2) * np.exp(1j * np.angle(tilt))
        undo = np.diag(np.tile(np.cosh(s / 2), 2))
        undo += np.kron([[1, 0], [0, -1]], np.diag(axis.real))
        undo += np.kron([[0, 1], [1, 0]], np.diag(axis.imag))

        purer, S = np.where(cold, 1.0, nu), state.symplectic @ inverse(undo)
        measured = undo @ (np.diag(np.tile(nu, 2)) + self.residual) @ undo.T
        return Estimate(
            GaussianState.from_williamson(state.means, S, purer, state.resolution),
            self.gain,
            undo @ self.shot_factor,
            measured - np.diag(np.tile(purer, 2)),
        )

    def seen_through(self, model: ShotModel) -> Estimate:
        """Return the estimate that noiseless data from this state would give under `model`."""
        state = self.state
        thermal = np.diag(np.sqrt(np.tile(state.symplectic_eigenvalues, 2)))
        factor = square_factor(np.hstack([thermal, inverse(state.symplectic) @ model.noise_factor]))
        return Estimate(state, model.gain, factor, np.zeros_like(factor))


def estimate(moments: Moments, model: ShotModel, *, floor: float | None = None) -> Estimate:
    """Return Sigma_hat - A with its symplectic eigenvalues raised to 1. This steers a run.

    In every direction the state's variance is first kept above `floor` times the shots' variance.
    The default lies below the statistical error, so it acts only on unresolved directions.
    """
    if floor is None:
        floor = 0.5 / math.sqrt(moments.count)
    return _raised(moments, model, _whitened(moments, model), floor)


def nearest_estimate(moments: Moments, model: ShotModel) -> Estimate:
    """Return the physical Vhat that minimises |L^-1 (Sigma_hat - A - Vhat) L^-T|_F.

    Raising a symplectic eigenvalue scales both quadratures of its mode alike. That is as good only
    where both are measured about equally well, and there it spares the search.
    """
    whitened = _whitened(moments, model)
    if np.linalg.eigvalsh(whitened)[0] > _LEAST_SHARE:
        raised = _raised(moments, model, whitened, _LEAST_SHARE)
        theta = raised.noise_ratios
        if theta[0] <= _EVEN_NOISE * theta[-1] or not raised.residual.any():
            return raised
    whiten = np.linalg.inv(moments.factor)
    push = physical_push(whitened, whiten @ omega(len(whiten) // 2) @ whiten.T)
    return _raised(moments, model, whitened, _LEAST_SHARE, push)


def _whitened(moments: Moments, model: ShotModel) -> Array:
    """Return L^-1 (Sigma_hat - A) L^-T, which keeps variances that a dense difference loses."""
    check_enough_shots(moments.count, len(moments.mean))
    L = moments.factor
    singular = np.linalg.svd(L, compute_uv=False)
    if not singular[-1] > 10 * EPS * singular[0]:
        raise ValueError(
            "the samples do not vary in some direction: a column is constant or repeats others, "
            "or the squeezing is beyond what float64 can hold"
        )
    noise = np.linalg.solve(L, model.noise_factor)
    return np.eye(len(L)) - noise @ noise.T


def _raised(
    moments: Moments, model: ShotModel, whitened: Array, floor: float, push: Array | None = None
) -> Estimate:
    """Return L (`whitened` + `push`) L^T, floored and with no symplectic eigenvalue below 1."""
    L = moments.factor
    if push is None:
        push = np.zeros_like(L)
    shares, directions = np.linalg.eigh(whitened + push)
    kept = np.maximum(shares, floor)
    factor = L @ directions * np.sqrt(kept)
    S, nu = williamson(factor)
    # A push ends on pure modes, to within the accuracy of its search.
    raised = np.where(nu < 1 + 1e-3 * min(np.abs(push).max(), 1), 1.0, nu)
    state = GaussianState.from_williamson(
        moments.mean / model.gain, S, raised, factor_resolution(factor, nu)
    )
    shot_factor = inverse(state.symplectic) @ L
    moved = push + directions * (kept - shares) @ directions.T
    residual = np.diag(np.tile(nu - raised, 2)) - shot_factor @ moved @ shot_factor.T
    return Estimate(state, model.gain, shot_factor, residual)


def check_enough_shots(shots: int, dimension: int) -> None:
    """Refuse a number of shots whose sample covariance would be singular."""
    if shots < dimension + 2:
        raise ValueError(
            f"too few shots: a covariance of {dimension} quadratures needs at least "
            f"{dimension + 2}, got {shots}"
        )
