"""Sets of errors (t, X), and the most that a gauge can be on them (docs/adaptive-bounds.md).

All are in the Williamson frame of the estimate, not whitened. d = 2n.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from sf_gtomo.distance.gauge import Gauge, combined
from sf_gtomo.gaussian.symplectic import Array

# Every multiplier gives a bound, so coarse grids only cost a fraction of a percent.
_BALL_MULTIPLIERS = np.geomspace(1e-4, 4, 60)
_CUT_MULTIPLIERS = np.linspace(0, 1, 11)
_LEVELS = 9


@dataclass(frozen=True, eq=False)
class ErrorSet(ABC):
    """A set of errors whose X lie around `centre`, shape (d, d)."""

    centre: Array

    @abstractmethod
    def largest(self, gauge: Gauge) -> float:
        """Return an upper bound on `gauge` over the set."""


@dataclass(frozen=True, eq=False)
class Ellipsoid(ErrorSet):
    """t = `centre_shift` + sum_k z_k `shifts`[k] and X = `centre` + sum_k z_k `changes`[k].

    |z| <= 1. The shapes are (d,), (m, d) and (m, d, d). With a `cut` (a, c), of the shapes (m,)
    and (), also a . z <= c.
    """

    centre_shift: Array
    shifts: Array
    changes: Array
    cut: tuple[Array, float] | None = None

    def largest(self, gauge: Gauge) -> float:
        """Return the bound of Lemma 13, from the best multipliers on a grid."""
        matrix = gauge.coordinates(self.shifts, self.changes)
        offset = gauge.coordinates(self.centre_shift, self.centre)
        slope, level = gauge.linear(self.changes), float(gauge.linear(self.centre))
        curvatures, axes = np.linalg.eigh(matrix @ matrix.T)
        length = math.sqrt(max(curvatures[-1], 0)) + float(np.linalg.norm(offset))
        plain = combined(level + float(np.linalg.norm(slope)), length**2)
        if not 1e-100 < plain < 1e10:
            return plain

        slopes, levels = slope[None], np.array([[level]])
        if self.cut is not None:
            normal, limit = self.cut
            prices = _CUT_MULTIPLIERS[:, None] * max(slope @ normal, 0) / (normal @ normal)
            slopes, levels = slope - prices * normal, level + prices * limit
        gaps = plain**2 * _BALL_MULTIPLIERS
        inverse = 1 / (gaps + (curvatures[-1] - curvatures)[:, None])
        pull, slopes = axes.T @ matrix @ offset, slopes @ axes / 2
        # The maximum of f + epsilon l is at most (1 - room) epsilon^2 + linear epsilon + constant.
        room = 1 - slopes**2 @ inverse
        linear = levels + 2 * (slopes * pull) @ inverse
        constant = curvatures[-1] + gaps + offset @ offset + pull**2 @ inverse
        usable = room > 1e-6
        room = np.where(usable, room, 1)
        roots = (linear + np.sqrt(linear**2 + 4 * room * constant)) / (2 * room)
        return float(roots.min(where=usable, initial=plain))


@dataclass(frozen=True, eq=False)
class Box(ErrorSet):
    """X = `centre` + R E R^T and t = `mean_factor` @ u, for |E| <= 1 and |u| <= 1.

    R is `factor`, so X - `centre` lies between -R R^T and R R^T. Both factors have d rows.
    """

    factor: Array
    mean_factor: Array

    @classmethod
    def between(cls, lower: Array, upper: Array, mean_factor: Array) -> Box:
        """Return the set with `lower` <= X <= `upper`."""
        values, vectors = np.linalg.eigh((upper - lower) / 2)
        return cls((upper + lower) / 2, vectors * np.sqrt(np.maximum(values, 0)), mean_factor)

    def largest(self, gauge: Gauge) -> float:
        """Return the bound of Lemma 14 with every singular value of E at 1."""
        quadratic = float(singular_weights(gauge, self.factor).sum(axis=1).min())
        quadratic += mean_weight(gauge, self.mean_factor)
        return self.around_centre(gauge, gauge.linear(self.factor @ self.factor.T), quadratic)

    def around_centre(self, gauge: Gauge, linear: float, quadratic: float) -> float:
        """Return a bound on `gauge`, given bounds on its l and f for X - `centre`."""
        offset = np.linalg.norm(gauge.coordinates(np.zeros(len(self.centre)), self.centre))
        return combined(gauge.linear(self.centre) + linear, (math.sqrt(quadratic) + offset) ** 2)


def mean_weight(gauge: Gauge, factor: Array) -> float:
    """Return the most that f(`factor` @ u, 0) can be for |u| <= 1."""
    return float(np.linalg.norm(np.sqrt(np.tile(gauge.mean, 2))[:, None] * factor, 2) ** 2)


def singular_weights(gauge: Gauge, factor: Array) -> Array:
    """Return rows w, each descending, with f(0, R E R^T) <= sum_i w_i s_i(E)^2 (Lemma 14).

    R is `factor`, and s_i(E) are the singular values of E, descending. The shape is (rows, d).
    """
    # Any positive scale for each mode is valid. This one makes the pairing weights about equal.
    scale = np.diagonal(gauge.pairing) ** 0.25
    weights = np.maximum(gauge.pairing, gauge.exchange) / np.outer(scale, scale) ** 2
    scaled = np.tile(scale, 2)[:, None] * factor
    levels = np.unique(np.quantile(weights.max(axis=0), np.linspace(0, 1, _LEVELS)))
    covers = _covers(weights, np.append(levels, weights.min()))
    ratios = np.linalg.eigvalsh(scaled.T @ scaled)[::-1]
    rows = [np.linalg.eigvalsh(scaled.T * np.tile(cover, 2) @ scaled)[::-1] for cover in covers]
    return np.maximum(rows, 0) * np.maximum(ratios, 0)


def _covers(weights: Array, levels: Array) -> Array:
    """Return, for each level, a c >= level with weights_ij <= (c_i + c_j) / 2.

    Modes with small weights of their own go first, so that the others carry each shared weight.
    """
    order = np.argsort(np.diagonal(weights), kind="stable")
    covers = np.maximum(levels[:, None], np.diagonal(weights))
    for rank, mode in enumerate(order[1:], 1):
        needed = (2 * weights[mode, order[:rank]] - covers[:, order[:rank]]).max(axis=1)
        covers[:, mode] = np.maximum(covers[:, mode], needed)
    return covers
