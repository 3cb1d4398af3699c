"""The errors that a joint measurement's event allows (docs/adaptive-bounds.md, part 6)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sf_gtomo.distance.gauge import Gauge
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.error_sets import Box, Ellipsoid, mean_weight, singular_weights
from sf_gtomo.inference.joint.thresholds import Thresholds

# Up to this dimension the ball is also searched axis by axis, which is sharper.
_LARGEST_EXPLICIT = 8


@dataclass(frozen=True, eq=False)
class ColdEvents:
    """Events on the true state's k coldest modes, for every k below n (Lemma 15).

    Attributes:
        noise: The Hermitian matrix L^-1 (A - i Omega) L^-T, shape (d, d).
        slack: The shots' variance, summed over those modes, falls short by at most this times
            sqrt(k).
    """

    noise: Array
    slack: float

    def largest_trace(self, weight: Array, modes: int, limits: Thresholds) -> float:
        """Return a bound on Tr(M E0), sharp if M = `weight` picks out the coldest `modes`."""
        values, vectors = np.linalg.eigh(self.noise)
        q, last, following = limits.operator, values[-modes], max(values[-modes - 1], 0)
        if not (q < 1 and last > 0):
            return math.inf
        gap = (1 - following * (1 + q) / last) * math.sqrt((1 - q) / (1 + q)) - q
        if not gap > 0:
            return math.inf
        on_cold = self.slack * math.sqrt(modes) + limits.ball**2 * (1 / (1 - q) + 1 / gap)
        cold = (vectors[:, -modes:] @ vectors[:, -modes:].conj().T).real
        level = max(float(np.sum(weight * cold) / np.sum(cold**2)), 0)
        return level * on_cold + limits.ball * float(np.linalg.norm(weight - level * cold))


@dataclass(frozen=True, eq=False)
class PivotErrors(Box):
    """X = `centre` + R E0 R^T and t = `mean_factor` @ u0, for pivots within `limits`."""

    limits: Thresholds
    cold: ColdEvents | None = None

    def largest(self, gauge: Gauge) -> float:
        """Return the bound of Theorem 16."""
        bound = self.around_centre(gauge, self._largest_linear(gauge), self._largest_form(gauge))
        if len(self.centre) > _LARGEST_EXPLICIT:
            return bound
        return min(bound, self._ellipsoid().largest(gauge))

    def _largest_form(self, gauge: Gauge) -> float:
        """Spend the ball on the heaviest singular values and the mean, each up to its own limit."""
        limits, rows = self.limits, singular_weights(gauge, self.factor)
        mean = np.full((len(rows), 1), mean_weight(gauge, self.mean_factor) / 2)
        weights = np.hstack([rows, mean])
        room = np.append(np.full(rows.shape[1], limits.operator**2), 2 * limits.mean**2)
        order = np.argsort(-weights, axis=1)
        spent = np.diff(np.minimum(np.cumsum(room[order], axis=1), limits.ball**2), prepend=0)
        return float((spent * np.take_along_axis(weights, order, axis=1)).sum(axis=1).min())

    def _largest_linear(self, gauge: Gauge) -> float:
        """Bound Tr(M E0) by a multiple of a trace that has its own event, plus what is left."""
        limits, modes = self.limits, int(np.count_nonzero(gauge.photons))
        if modes == 0:
            return 0.0
        weight = self.factor.T * np.tile(gauge.photons, 2) @ self.factor
        values = np.linalg.eigvalsh(weight)
        bounds = []
        for level in (0, max(values.mean(), 0)):
            rest = np.abs(values - level)
            spread = min(limits.ball * np.linalg.norm(rest), limits.operator * rest.sum())
            bounds.append(level * limits.trace + spread)
        if self.cold is not None and modes < len(gauge.photons):
            bounds.append(self.cold.largest_trace(weight, modes, limits))
        return float(min(bounds))

    def _ellipsoid(self) -> Ellipsoid:
        """Return the ball, cut by the event on the trace, with z = (sqrt(2) u0, E0) / ball."""
        d, ball = len(self.centre), self.limits.ball
        rows, columns = np.triu_indices(d)
        halves = np.einsum("ik,jk->kij", self.factor[:, rows], self.factor[:, columns])
        scale = np.where(rows == columns, 0.5, math.sqrt(0.5))[:, None, None]
        changes = np.concatenate([np.zeros((d, d, d)), scale * (halves + halves.swapaxes(1, 2))])
        shifts = np.vstack([self.mean_factor.T / math.sqrt(2), np.zeros((len(rows), d))])
        cut = ball * np.append(np.zeros(d), rows == columns), self.limits.trace
        return Ellipsoid(self.centre, np.zeros(d), ball * shifts, ball * changes, cut)
