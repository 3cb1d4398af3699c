"""The corrections from the calibrated state to the true one (docs/calibration.md, part 1).

Each is a map (mu, V) -> (N mu + c, N V N^T + K) that depends on a few unknown numbers. Here they
are scaled to theta in [-1, 1]^k. All matrices are in the frame of the detectors, of shape (d, d).
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.symplectic import EPS, Array, square_factor
from sf_gtomo.inference.ellipsoids import absolute_root, largest
from sf_gtomo.inference.sensitivity import Slopes


@dataclass(frozen=True, eq=False)
class ExpansionPoint:
    """The estimate at which the corrections are expanded.

    `whiten` maps to a frame in which bounds should be small. No bound's validity depends on it.
    """

    means: Array
    cov: Array
    whiten: Array


@dataclass(frozen=True, eq=False)
class Step(ABC):
    """One correction. `source` names the number that is uncertain, and `box` has the shape (2, k).

    The rows of `box` are the least and the greatest theta.
    """

    source: str
    box: Array

    @property
    def straight(self) -> int:
        """How many of the last unknowns enter linearly, so that a grid needs only their ends."""
        return 0

    @abstractmethod
    def slopes(self, at: ExpansionPoint) -> Slopes:
        """Return the derivatives at theta = 0."""

    @abstractmethod
    def changes(self, at: ExpansionPoint, thetas: Array) -> tuple[Array, Array]:
        """Return what each of `thetas` (P, k) does to the mean (P, d) and covariance (P, d, d)."""

    def curvature(self, at: ExpansionPoint) -> tuple[Array, Array]:
        """Return factors of an ellipsoid and of an envelope that hold the second-order terms.

        They hold the remainder after `slopes`. Divided by m^2, they hold the error of interpolating
        between the points of a grid with m intervals on each axis (Lemma C).
        """
        nothing = np.zeros_like(at.cov)
        return nothing, nothing

    def departure(self, at: ExpansionPoint, factor: Array) -> Array:
        """Return a factor of a bound on D F F^T D^T, for every D = N - I. F is `factor`."""
        return np.zeros_like(factor)

    def partner_departure(self, at: ExpansionPoint, factor: Array) -> Array:
        """Return the same for the map by which an error of the ancillas passes this step."""
        return np.zeros_like(factor)

    def carried(self, at: ExpansionPoint, factor: Array) -> Array:
        """Return a factor of an envelope of what the step adds to an error between +-F F^T."""
        return cross_terms(at, factor, self.departure(at, factor))


@dataclass(frozen=True, eq=False)
class Shift(Step):
    """A correction that adds `terms`, whatever the state. `of_partner` marks the ancillas' own."""

    terms: Slopes
    of_partner: bool = False

    def slopes(self, at: ExpansionPoint) -> Slopes:
        return self.terms

    def changes(self, at: ExpansionPoint, thetas: Array) -> tuple[Array, Array]:
        return thetas @ self.terms.means, np.tensordot(thetas, self.terms.changes, 1)


@dataclass(frozen=True, eq=False)
class Gain(Step):
    """mu -> (I + rho) mu and V + C -> (I + rho) (V + C) (I + rho), with C = `added`.

    rho is diagonal, and is theta_j `sizes`[j] on the quadratures of detector j. There are k = d
    detectors, or k = n that each see both quadratures of a mode.
    """

    sizes: Array
    added: Array

    def slopes(self, at: ExpansionPoint) -> Slopes:
        left = by_detector(np.eye(len(at.cov)), len(self.sizes))
        right = by_detector(at.cov + self.added, len(self.sizes)) * self.sizes[:, None, None]
        means = np.sum(left, axis=2) * at.means * self.sizes[:, None]
        return Slopes(means, left, right)

    def changes(self, at: ExpansionPoint, thetas: Array) -> tuple[Array, Array]:
        rho = np.tile(thetas * self.sizes, len(at.cov) // len(self.sizes))
        first, second = rho[:, :, None], rho[:, None, :]
        return rho * at.means, (first + second + first * second) * (at.cov + self.added)

    def curvature(self, at: ExpansionPoint) -> tuple[Array, Array]:
        return np.zeros_like(at.cov), self.departure(at, absolute_root(at.cov + self.added))

    def departure(self, at: ExpansionPoint, factor: Array) -> Array:
        """Return a factor of m r B r, where B keeps each detector's block of F F^T <= m B."""
        blocks, normalised = np.zeros_like(at.cov), np.zeros_like(factor)
        for detector, size in enumerate(self.sizes):
            rows = np.arange(detector, len(factor), len(self.sizes))
            floor = EPS * np.linalg.norm(factor[rows]) + 1e-150
            root = square_factor(np.hstack([factor[rows], floor * np.eye(len(rows))]))
            normalised[rows] = np.linalg.solve(root, factor[rows])
            blocks[np.ix_(rows, rows)] = size * root
        return max(largest(normalised), 1.0) * blocks


def cross_terms(at: ExpansionPoint, factor: Array, departure: Array) -> Array:
    """Return a factor of s U + (1 + 1 / s) Z, which bounds +-(N Y N^T - Y) (Lemma D).

    Y lies between -U and U = F F^T, and `departure` is a factor of Z >= D U D^T. Any s > 0 serves.
    """
    own, moved = (float(np.linalg.norm(at.whiten @ x)) for x in (factor, departure))
    if not (own > 0 and moved > 0):
        return np.zeros_like(factor)
    balance = moved / own
    return np.hstack([math.sqrt(balance) * factor, math.sqrt(1 + 1 / balance) * departure])


def by_detector(matrix: Array, detectors: int) -> Array:
    """Return the columns of `matrix` (d, d) that belong to each detector, (k, d, d / k)."""
    return matrix.reshape(len(matrix), -1, detectors).transpose(2, 0, 1)


def scaled(ends: Array) -> tuple[Array, Array]:
    """Return the box of theta, and the sizes that turn it into the ranges `ends` (2, k)."""
    ends = np.array([np.minimum(ends.min(axis=0), 0), np.maximum(ends.max(axis=0), 0)])
    sizes = np.abs(ends).max(axis=0)
    return ends / np.where(sizes > 0, sizes, 1), sizes


def variance_shift(
    source: str, ends: Array, directions: Array, weights: Array, *, of_partner: bool = False
) -> Shift:
    """Return the step that adds x_j sum_m w_jm u_jm u_jm^T, for each x_j between `ends` (2, k).

    `directions` holds the u, shape (k, d, m), and `weights` the w, shape (k, m).
    """
    box, sizes = scaled(ends)
    right = directions * (weights * sizes[:, None] / 2)[:, None]
    terms = Slopes(np.zeros(directions.shape[:2]), directions, right)
    return Shift(source, box, terms, of_partner)
