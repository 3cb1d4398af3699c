"""What short rounds say about the frame of the next. No guarantee rests on it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.lagrangian.curvature import least_curvature
from sf_gtomo.inference.lagrangian.estimate import free_covariance
from sf_gtomo.inference.lagrangian.misfit import Misfit

# Settings suit a state while they give this share of the balanced design's information.
_BALANCED = 0.5


@dataclass(frozen=True, eq=False)
class Bearing:
    """An estimate of the shots' covariance T = V + b I, which is I if the settings suit it.

    Attributes:
        even: The data with equal weights, in the frame of their noise.
        variances: The eigenvalues of T in that frame, ascending, shape (d,).
        axes: Their eigenvectors, shape (d, d).
        noise: The typical largest error of those eigenvalues.
    """

    even: Misfit
    variances: Array
    axes: Array
    noise: float

    @classmethod
    def of(cls, misfit: Misfit) -> Bearing:
        """Return the estimate of least misfit, which need not be physical."""
        even = replace(misfit, counts=np.ones_like(misfit.counts)).whitened()
        to_frame = np.linalg.inv(even.frame)
        added = misfit.noise.mean() * to_frame @ to_frame.T
        variances, axes = np.linalg.eigh(free_covariance(misfit.in_frame(even.frame)) + added)
        shots = len(misfit.counts) * np.median(misfit.counts)
        noise = min(4 * (math.sqrt(2 * misfit.modes) - 0.7) / math.sqrt(shots), 0.5)
        return cls(even, variances, axes, noise)

    @property
    def factor(self) -> Array:
        """A root of T, shape (d, d), in which a variance lost in the noise s is about s^2.

        The direction of the large variances is known to about s, so unsqueezing further would
        overshoot.
        """
        kept = np.where(self.variances > self.noise, self.variances, self.noise**2 / 2)
        return self.even.frame @ self.axes * np.sqrt(kept)

    @property
    def sees_all(self) -> bool:
        """Whether every variance stands above the noise."""
        return bool(self.variances[0] > self.noise)

    @property
    def settled(self) -> bool:
        """Whether the settings suit the state, as far as these shots can tell."""
        if not self.variances[0] > min(0.9 - 1.3 * self.noise, 0.7):
            return False
        # Settings that are nearly alike in this frame leave its small variances to chance.
        return 8 * least_curvature(self.even, rough=True) > _BALANCED * self.even.shots
