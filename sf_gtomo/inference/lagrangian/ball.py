"""The errors that the pivots allow, and their certificate (docs/adaptive-homodyne.md, part 6)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sf_gtomo.distance.gauge import Gauge
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.ellipsoids import largest
from sf_gtomo.inference.error_sets import Box, mean_weight, singular_weights
from sf_gtomo.inference.region import Region

# Shares of the ball that the covariance's error takes. Each step is charged at both far ends.
_SHARES = np.linspace(0, 1, 201)


@dataclass(frozen=True, eq=False)
class Ball(Box):
    """The part of a box with |u|^2 + |E|_F^2 <= 1 and Tr(`normal` R E R^T) between two `ends`."""

    normal: Array
    ends: tuple[float, float]

    def largest(self, gauge: Gauge) -> float:
        """Return the bound from the maxima of the gauge's linear and quadratic parts."""
        quadratic = float(singular_weights(gauge, self.factor)[:, 0].min())
        quadratic = max(quadratic, mean_weight(gauge, self.mean_factor))
        return self.around_centre(gauge, self.largest_trace(np.tile(gauge.photons, 2)), quadratic)

    def largest_trace(self, weights: Array) -> float:
        """Return a bound on sum_i `weights`_i (R E R^T)_ii.

        Any multiple of `normal` may be charged to `ends`, and the rest to the ball.
        """
        wanted = self.factor.T * weights @ self.factor
        bound = float(np.linalg.norm(wanted))
        normal = self.factor.T @ self.normal @ self.factor
        size = float(np.linalg.norm(normal))
        along = float(np.sum(wanted * normal)) / size
        end = (self.ends[1] if along > 0 else -self.ends[0]) / size
        if not (0 <= end < 1 and end * bound < abs(along)):
            return bound
        across = float(np.linalg.norm(wanted - along * normal / size))
        return abs(along) * end + across * math.sqrt(1 - end**2)

    def certificate(self, state: GaussianState) -> Certificate:
        """Return the certificate of the estimate `state`, around which the ball lies."""
        spread = self.factor @ self.factor.T
        region = Region(state, -spread, spread, self.mean_factor)
        return Certificate(region, self.local_norm(state), errors=(self,)).best()

    def local_norm(self, state: GaussianState) -> float:
        """Return a bound on g, with max(P, M) = (P + M + |P - M|) / 2."""
        g = np.tile(state.symplectic_eigenvalues, 2) + 1
        theta = np.linalg.svd(self.factor / np.sqrt(g)[:, None], compute_uv=False) ** 2
        shift = largest(self.mean_factor / np.sqrt(g)[:, None]) ** 2 * (1 - _SHARES[:-1])
        absolute = np.linalg.norm(theta) * np.sqrt(_SHARES[1:])
        trace = np.minimum(max(self.largest_trace(1 / g), self.largest_trace(-1 / g)), absolute)
        squares = 2 * shift + theta[0] ** 2 * _SHARES[1:] + (absolute + trace) ** 2 / 16
        return float(np.max(np.sqrt(squares) + absolute / 2))
