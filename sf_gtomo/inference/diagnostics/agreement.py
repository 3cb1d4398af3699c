"""Rounds that cannot have come from one state.

A region holds V between V_- and V_+, so the covariance Sigma = P V P^T + A of another round lies
between two known matrices. The round's sample covariance is judged by how far it falls outside.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtri, fdtri

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.frame import dependent_columns
from sf_gtomo.inference.ellipsoids import largest
from sf_gtomo.inference.region import Region
from sf_gtomo.inference.risk import AGREEMENT, ROUND_TESTS
from sf_gtomo.inference.systematics.allowances import shot_slack
from sf_gtomo.measurement.observation import Observation

_FEWEST_SHOTS_PER_COLUMN = 3
_ROUNDING = 1e-12


def disagreement(observation: Observation, region: Region, level: float) -> float:
    """Return the round's misfit to every state in `region`, over the most that chance explains.

    If the region holds the true state, this exceeds 1 with a chance of about `level` at most. The
    mean takes Hotelling's test. The covariance takes the likelihood ratio
    (N - 1) sum (1 / w - 1 + log w) over the eigenvalues w of Sigma_hat^-1 Sigma, each moved as
    close to 1 as the region allows, with Bartlett's correction to its chi-square law.
    """
    moments, model, state = observation.moments, observation.model, region.state
    width, degrees = len(moments.mean), moments.count - 1
    if degrees < _FEWEST_SHOTS_PER_COLUMN * width or dependent_columns(moments).any():
        return 0.0
    shares = ROUND_TESTS.of(level)
    levels = AGREEMENT.of(shares["test"])
    whiten = np.linalg.inv(moments.factor)
    slack, shift = shot_slack(observation, shares["calibration"], whiten, state)
    frame, noise = whiten @ model.project(state.symplectic), whiten @ model.noise_factor
    thermal = np.diag(np.tile(state.symplectic_eigenvalues, 2))

    def ratios(error: Array, side: int) -> Array:
        cov = frame @ (thermal + error) @ frame.T + noise @ noise.T + side * slack
        values = np.linalg.eigvalsh(cov)
        return values + side * (_ROUNDING + state.resolution) * np.abs(values).max()

    outside = np.concatenate(
        [np.maximum(ratios(region.lower, -1), 1), np.clip(ratios(region.upper, 1), 1e-100, 1)]
    )
    bartlett = degrees - (2 * width + 1 - 2 / (width + 1)) / 6
    loss = bartlett * np.sum(1 / outside - 1 + np.log(outside))
    of_cov = loss / chdtri(width * (width + 1) / 2, levels["covariance"])

    gap = math.hypot(*whiten @ (moments.mean - model.gain * model.project(state.means)))
    gap = max(gap - largest(model.gain * frame @ region.mean_factor) - shift, 0.0)
    spare = moments.count - width
    hotelling = width * degrees / spare * fdtri(width, spare, 1 - max(levels["mean"], 1e-15))
    return math.sqrt(max(of_cov, moments.count * gap**2 / hotelling))
