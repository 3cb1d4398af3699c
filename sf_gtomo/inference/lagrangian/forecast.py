"""What a design will certify. This only steers: no guarantee rests on it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import chdtri, ndtri

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, inverse
from sf_gtomo.inference.budget import STATISTICS, Budget
from sf_gtomo.inference.lagrangian.design import Design
from sf_gtomo.inference.lagrangian.estimate import PhysicalFit
from sf_gtomo.inference.lagrangian.expansion import Expansion, expansions
from sf_gtomo.inference.lagrangian.faults import Faults
from sf_gtomo.inference.lagrangian.misfit import Misfit
from sf_gtomo.inference.lagrangian.pivots import Limits

# The limit on Q lies above the chi-square quantile by about this factor.
_LIMIT_MARGIN = 1.15
MOST_SHOTS = 1e40


@dataclass(frozen=True, eq=False)
class Forecast:
    """The expansions of one noiseless shot, shared among the settings, and the table's faults."""

    per_shot: list[Expansion]
    faults: Faults | None = None

    @classmethod
    def of(cls, state: GaussianState, projections: Array, shares: Array, noise: Array) -> Forecast:
        """Return the forecast for `state`, and settings with these `projections` and `shares`."""
        misfit = Misfit.expected(state.means, state.factor, shares, projections, noise)
        return cls(expansions(PhysicalFit(misfit, state, 0 * state.factor), rough=True))

    @classmethod
    def of_matched(cls, state: GaussianState, noise: Array, faults: Faults | None) -> Forecast:
        """Return the forecast for the design that suits `state`."""
        exact = _matched(state, tuple(noise.tolist()))
        return cls([each.allowing(faults) for each in exact.per_shot], faults)

    def epsilon(self, shots: float, delta: float) -> float:
        """Return the typical epsilon of `shots` shots in all."""
        width = len(self.per_shot[0].shape)
        trace = -ndtri(delta / 10) * math.sqrt(width * shots)
        limits = Limits(_LIMIT_MARGIN * chdtri(width * (width + 3) / 2, delta), -trace, trace)
        scaled = (
            replace(
                each,
                misfit=each.misfit.repeated(shots),
                curvature=shots * each.curvature,
                least=0.0,
                pull=0.0,
                trace=0.0,
                disturbance=math.sqrt(shots) * each.disturbance,
            )
            for each in self.per_shot
        )
        return min(each.ball(limits, delta).certificate(each.state).epsilon for each in scaled)

    @property
    def floor(self) -> Budget:
        """The epsilon that no number of shots would lower."""
        if self.faults is None:
            return Budget({STATISTICS: 0.0})
        weights = self.per_shot[-1].weights(self.faults)
        return Budget.of(self.epsilon(MOST_SHOTS, 0.5), 0.0, weights)

    def shots_needed(self, epsilon: float, delta: float) -> float:
        """Return the shots at which `epsilon` is typically reached, to 1%."""
        low, high = 0.0, math.log(MOST_SHOTS)
        while high - low > 0.01:
            middle = (low + high) / 2
            reached = self.epsilon(math.exp(middle), delta) <= epsilon
            low, high = (low, middle) if reached else (middle, high)
        return math.exp(high)


@lru_cache(maxsize=1)
def _matched(state: GaussianState, noise: tuple[float, ...]) -> Forecast:
    design, mean = Design.suiting(state, float(np.mean(noise))), float(np.mean(noise))
    return Forecast.of(state, design.projections, design.shares(state, mean), np.array(noise))


def cooled(state: GaussianState, misfit: Misfit) -> GaussianState:
    """Return `state` with the modes made pure that the data behind it cannot tell from pure."""
    nu = state.symplectic_eigenvalues
    variances = np.sum((inverse(state.symplectic) @ misfit.frame) ** 2, axis=1).reshape(2, -1)
    errors = 4 * np.sqrt(np.mean(variances**2, axis=0) * len(nu) / misfit.shots)
    cold = nu - 1 <= errors
    return GaussianState.from_williamson(
        state.means, state.symplectic, np.where(cold, 1.0, nu), state.resolution
    )
