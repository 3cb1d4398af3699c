"""How many shots the local bound will need. This only steers: no guarantee rests on it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sf_gtomo.distance.local_norm import path_factor
from sf_gtomo.inference.joint.certificate import statistical_norm
from sf_gtomo.inference.joint.estimate import Estimate
from sf_gtomo.inference.joint.thresholds import Thresholds, thresholds
from sf_gtomo.inference.risk import joint_split
from sf_gtomo.measurement.model import ShotModel

# Thresholds times sqrt(shots) have settled here, so one simulation serves every forecast.
_REFERENCE_SHOTS = 10**10


@dataclass(frozen=True, eq=False, kw_only=True)
class Outlook:
    """What the last steering round says of the looks to come.

    Attributes:
        pilot: Its estimate, from `pilot_shots`.
        model: The law of the looks' shots. It was chosen to suit `pilot` if `steered`.
        gauges: Whether the looks' certificate has more than the local bound.
        epsilon, delta: The parts of the goal's that are left for the shots of all looks.
        repeats: The state is this many uncorrelated copies of `pilot`, side by side.
    """

    pilot: Estimate
    pilot_shots: int
    model: ShotModel
    steered: bool
    gauges: bool
    epsilon: float
    delta: float
    repeats: int

    @property
    def modes(self) -> int:
        """The number of modes of the whole state."""
        return self.pilot.state.num_modes * self.repeats

    @cached_property
    def fit(self) -> Estimate:
        """The pilot's estimate, as the looks would see it."""
        return self.pilot.seen_through(self.model) if self.steered else self.pilot


def unit_thresholds(modes: int, delta: float, *, local_only: bool = False) -> Thresholds:
    """Return sqrt(shots) times the thresholds of a look with very many shots."""
    if local_only:
        limits = thresholds(2 * modes, _REFERENCE_SHOTS, delta, local_only=True)
    else:
        limits = thresholds(2 * modes, _REFERENCE_SHOTS, joint_split(modes).of(delta)["pivots"])
    return Thresholds(*(math.sqrt(_REFERENCE_SHOTS) * limit for limit in limits))


def finite_sample_scale(operator: float, x: float) -> float:
    """Return what unit thresholds are multiplied by at x = 1 / sqrt(shots), to second order."""
    return x * (1 + 0.6 * operator * x)


def local_shots(outlook: Outlook, unit: Thresholds, extra: float = 0.0) -> float:
    """Return the shots at which the local bound of a noiseless estimate reaches the target.

    `extra` / sqrt(shots) is added to the bound on g.
    """
    fit = outlook.fit
    nu = np.tile(fit.state.symplectic_eigenvalues, 2)
    norm = extra + statistical_norm(np.repeat(fit.noise_ratios, outlook.repeats), fit.gain, unit)
    stretch = np.linalg.norm(fit.shot_factor / np.sqrt(nu)[:, None], 2) ** 2
    low, high = 0.0, min(2 * outlook.epsilon / norm, 1 / (stretch * unit.operator))
    for _ in range(20):
        x = (low + high) / 2
        scale = finite_sample_scale(unit.operator, x)
        reached = path_factor(stretch * unit.operator * scale) * norm * scale / 2 <= outlook.epsilon
        low, high = (x, high) if reached else (low, x)
    return 1 / high**2


def raising_cost(outlook: Outlook) -> float:
    """Return sqrt(shots) times the typical cost of raising symplectic eigenvalues to 1."""
    nu = np.repeat(outlook.fit.state.symplectic_eigenvalues, outlook.repeats)
    noise = np.repeat(outlook.fit.mode_noise, outlook.repeats)
    # The pilot cannot tell a mode within its own noise from a pure one.
    pure = nu - 1 <= 2.5 * np.minimum(noise * math.sqrt(len(nu) / outlook.pilot_shots), noise / 4)
    # The negative eigenvalues of a k x k Hermitian noise matrix add up to about 0.42 k^1.5.
    return 0.42 * math.sqrt(pure.sum()) * float(noise[pure].sum())
