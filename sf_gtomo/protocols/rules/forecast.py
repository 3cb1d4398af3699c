"""How many shots a certificate will need. This only steers: no guarantee rests on it."""

from __future__ import annotations

import math

import numpy as np

from sf_gtomo.distance.local_norm import path_factor
from sf_gtomo.inference.joint.certificate import noise_ratios, statistical_norm
from sf_gtomo.inference.joint.estimate import Estimate
from sf_gtomo.inference.joint.thresholds import thresholds

# Thresholds times sqrt(shots) have settled here, so one simulation serves every forecast.
_REFERENCE_SHOTS = 10**10
# Noise in the frame and in the estimate raises a real certificate above the noiseless one.
_MARGIN = 1.08


def shots_needed(
    fit: Estimate, pilot_shots: float, epsilon: float, delta: float, repeats: int = 1
) -> float:
    """Return the shots at which a state like `fit`, seen in `pilot_shots`, reaches `epsilon`.

    The state is `repeats` uncorrelated copies of `fit`, side by side.
    """
    nu = np.tile(fit.state.symplectic_eigenvalues, 2)
    limits = thresholds(len(nu) * repeats, _REFERENCE_SHOTS, delta)
    root = math.sqrt(_REFERENCE_SHOTS)
    norm = root * statistical_norm(np.repeat(noise_ratios(fit), repeats), fit.gain, limits)
    stretch = np.linalg.norm(fit.shot_factor / np.sqrt(nu)[:, None], 2) ** 2
    operator = root * limits.operator
    norm += _correction(fit, pilot_shots, repeats)

    # Bisect on x = 1 / sqrt(shots), with the first correction for a finite sample.
    low, high = 0.0, min(2 * epsilon / norm, 1 / (stretch * operator))
    for _ in range(20):
        x = (low + high) / 2
        scale = x * (1 + 0.6 * operator * x)
        reached = path_factor(stretch * operator * scale) * norm * scale / 2 <= epsilon
        low, high = (x, high) if reached else (low, x)
    return _MARGIN / high**2


def _correction(fit: Estimate, pilot_shots: float, repeats: int) -> float:
    """Return sqrt(shots) times the typical cost of raising symplectic eigenvalues to 1."""
    nu = np.repeat(fit.state.symplectic_eigenvalues, repeats)
    variances = np.sum(fit.shot_factor**2, axis=1).reshape(2, -1)
    noise = np.repeat(np.sqrt(np.mean(variances**2, axis=0)), repeats)
    # The pilot cannot tell a mode within its own noise from a pure one.
    pure = nu - 1 <= 2.5 * np.minimum(noise * math.sqrt(len(nu) / pilot_shots), noise / 4)
    # The negative eigenvalues of a k x k Hermitian noise matrix add up to about 0.42 k^1.5.
    return 0.42 * math.sqrt(pure.sum()) * float(noise[pure].sum())
