"""The physical state closest to what the sample moments say."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import EPS, Array, inverse, square_factor, williamson
from sf_gtomo.gaussian.validity import factor_resolution
from sf_gtomo.inference.region import Region
from sf_gtomo.measurement.model import ShotModel
from sf_gtomo.measurement.moments import Moments


@dataclass(frozen=True, eq=False)
class Estimate:
    """A physical estimate, with the data in its Williamson frame.

    Attributes:
        state: Sigma_hat - A, with its symplectic eigenvalues raised to 1.
        gain: The model's factor c between the state's means and the shots'.
        shot_factor: S^-1 L, a square root of Sigma_hat.
        residual: S^-1 (Sigma_hat - A - Vhat) S^-T.
        floored: Whether Sigma_hat - A first had to be made positive.
    """

    state: GaussianState
    gain: float
    shot_factor: Array
    residual: Array
    floored: bool

    def region(self, below: float, above: float, radius: float) -> Region:
        """Return the region for -below <= E0 <= above and |u0| <= radius."""
        spread = self.shot_factor @ self.shot_factor.T
        lower, upper = self.residual - below * spread, self.residual + above * spread
        return Region(self.state, lower, upper, radius / self.gain * self.shot_factor)

    def seen_through(self, model: ShotModel) -> Estimate:
        """Return the estimate that noiseless data from this state would give under `model`."""
        state = self.state
        thermal = np.diag(np.sqrt(np.tile(state.symplectic_eigenvalues, 2)))
        factor = square_factor(np.hstack([thermal, inverse(state.symplectic) @ model.noise_factor]))
        return Estimate(state, model.gain, factor, np.zeros_like(factor), False)


def estimate(moments: Moments, model: ShotModel, *, floor: float | None = None) -> Estimate:
    """Return the estimate from `moments`.

    In every direction the state's variance is kept above `floor` times the shots' variance. The
    default lies below the statistical error, so it acts only on directions the data do not resolve.
    """
    check_enough_shots(moments.count, len(moments.mean))
    L = moments.factor
    singular = np.linalg.svd(L, compute_uv=False)
    if not singular[-1] > 10 * EPS * singular[0]:
        raise ValueError(
            "the samples do not vary in some direction: a column is constant or repeats others, "
            "or the squeezing is beyond what float64 can hold"
        )
    if floor is None:
        floor = 0.5 / math.sqrt(moments.count)
    # Subtracting A in whitened form keeps the small variances that a dense difference would lose.
    noise = np.linalg.solve(L, model.noise_factor)
    shares, directions = np.linalg.eigh(np.eye(len(L)) - noise @ noise.T)
    kept = np.maximum(shares, floor)
    factor = L @ directions * np.sqrt(kept)
    S, nu = williamson(factor)
    state = GaussianState.from_williamson(
        moments.mean / model.gain, S, np.maximum(nu, 1), factor_resolution(factor, nu)
    )
    shot_factor = inverse(state.symplectic) @ L
    rotated = shot_factor @ directions
    residual = rotated * (shares - kept) @ rotated.T + np.diag(np.tile(np.minimum(nu - 1, 0), 2))
    return Estimate(state, model.gain, shot_factor, residual, bool(shares[0] < floor))


def check_enough_shots(shots: int, dimension: int) -> None:
    """Refuse a number of shots whose sample covariance would be singular."""
    if shots < dimension + 2:
        raise ValueError(
            f"too few shots: a covariance of {dimension} quadratures needs at least "
            f"{dimension + 2}, got {shots}"
        )
