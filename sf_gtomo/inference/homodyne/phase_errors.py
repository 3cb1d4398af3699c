"""A scan whose every shot may have its own error of phase (docs/calibration.md, part 3).

Shot i then sees R_i mu and R_i T R_i^T, for a rotation R_i of each mode. The linear estimate aims
at the least-squares fit (mu_c, T_c) to those moments, and this module bounds (mu - mu_c, T - T_c).
All is in the pilot's frame, where U_i is a shot's whitened projection, with orthonormal rows.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from sf_gtomo.gaussian.symplectic import Array, omega
from sf_gtomo.inference.ellipsoids import absolute_root, largest
from sf_gtomo.inference.homodyne.linear import Weights
from sf_gtomo.inference.homodyne.scan import Groups
from sf_gtomo.inference.homodyne.symmetric import symmetric_space
from sf_gtomo.inference.homodyne.whitening import Whitened

_MOST_STEPS = 60
_OVERSHOOT = 1.002


@dataclass(frozen=True, eq=False)
class LinearFit:
    """Where (mu_c, T_c) lies relative to the estimate, by docs/homodyne.md, "Closing the bound".

    The difference is `centre`, plus lambda times a point from each of `ellipsoids`, plus e e^T.

    Attributes:
        groups, frame, weights: The shots, a square root of the pilot's T, and the normal equations.
        reference: A square root of the estimate's T.
        ellipsoids: Each has the mean's d rows and then the covariance's p.
        mean_reach: Holds the mean's random error e, if the shots vary no more than estimated.
        offset_errors: Bounds on a constant in each detector's readings, shape (n,).
    """

    groups: Groups
    frame: Array
    weights: Weights
    reference: Array
    centre: tuple[Array, Array]
    ellipsoids: Sequence[Array]
    mean_reach: Array
    offset_errors: Array


@dataclass(frozen=True, eq=False)
class PhaseBias:
    """(mu - mu_c, T - T_c) is a point of `first` plus one of `rest`, and lambda is `growth`."""

    first: Array
    rest: Sequence[Array]
    growth: float


def phase_bias(fit: LinearFit, mean: Array, sizes: Array, target: Array) -> PhaseBias | None:
    """Return the bias that phase errors of at most `sizes` (n,) can cause, or None if unbounded.

    `mean` is the estimate's. `target` maps to a frame in which the ellipsoids should be small.
    """
    closure, excess = _Closure(_Scan.of(fit, mean, sizes, target), fit), 1.0
    for _ in range(_MOST_STEPS):
        implied, bias = closure.given(excess)
        if implied < excess:
            return bias
        if not implied < 1e3:
            break
        excess = implied * _OVERSHOOT
    return None


@dataclass(frozen=True, eq=False)
class _Scan:
    """The sums over the shots that Lemma E needs, with the weights w_i of its Cauchy-Schwarz step.

    Attributes:
        turns: phi_j times the generator of mode j's rotation, shape (n, d, d).
        bends: phi_j^2 / 2 times its square, shape (n, d, d).
        mean: The estimate's mean.
        first: The ellipsoid of the first-order bias at the estimate, shape (d + p, d + p).
        balls: The ellipsoids of the fits to misfits of norm 1, for the mean and the covariance.
        rulers: Matrices that give the norm of the misfits U_i t, and U_i X U_i^T.
        reach, moved: The norms of d_i^2, and of m_i^2.
        largest_reach, largest_moved: The largest d_i and m_i.
    """

    turns: Array
    bends: Array
    mean: Array
    first: Array
    balls: tuple[Array, Array]
    rulers: tuple[Array, Array]
    reach: float
    moved: float
    largest_reach: float
    largest_moved: float

    @classmethod
    def of(cls, fit: LinearFit, mean: Array, sizes: Array, target: Array) -> _Scan:
        frame, reference, weights = fit.frame, fit.reference, fit.weights
        width, space, mean = len(frame), symmetric_space(len(frame)), np.linalg.solve(frame, mean)
        own = np.tile(np.eye(len(sizes)), 2)[:, :, None] * omega(len(sizes))
        turns = sizes[:, None, None] * np.linalg.solve(frame, own @ frame)
        bends = turns @ turns / 2
        solve = block_diag(*map(np.linalg.inv, (weights.mean_information, weights.information)))
        # A change of the covariance moves a state about half as far as one of the mean.
        measure = block_diag(target, _congruence(target) / 2) @ solve
        influence = space.trace_form(measure[width:, width:].T @ measure[width:, width:])

        total, gram = 0.0, np.zeros_like(solve)
        sums, grams = np.zeros((2, space.size)), np.zeros((2, space.size, space.size))
        fourths, extremes = np.zeros(2), np.zeros(2)
        for block in fit.groups.blocks():
            design = Whitened.of(block, frame).design
            for sides in _first_order(design, turns, mean, reference @ reference.T):
                lengths = np.linalg.norm(measure @ sides, axis=0)
                total += lengths @ block.counts
                gram += sides * (block.counts / np.maximum(lengths, 1e-300)) @ sides.T
            reach, moved = (
                sum(np.sqrt(_squares(step @ columns, design)) for step in (*turns, *bends))
                for columns in (reference, mean[:, None])
            )
            triangles = space.triangles(design)
            weight = reach / np.sqrt(np.einsum("pk,pk->k", influence @ triangles, triangles))
            for index, each in enumerate((block.counts * weight, block.counts / weight)):
                sums[index] += triangles @ each
                grams[index] += triangles * each @ triangles.T
            fourths += np.array([reach, moved]) ** 4 @ (block.counts / weight)
            extremes = np.maximum(extremes, [np.max(reach), np.max(moved)])
        means = [absolute_root(space.unpacked(x)) for x in sums]
        covs = [absolute_root(space.sandwich(x)) for x in grams]
        balls = solve[:width, :width] @ means[0], solve[width:, width:] @ covs[0]
        first = solve @ absolute_root(total * gram)
        rulers = means[1].T, covs[1].T
        return cls(turns, bends, mean, first, balls, rulers, *np.sqrt(fourths), *extremes)


class _Closure:
    """The bounds that follow if T <= excess T_hat, and the excess that they imply in turn."""

    def __init__(self, scan: _Scan, fitted: LinearFit) -> None:
        reference, change = fitted.reference, fitted.centre[1]
        self.scan, self.fitted, self.width = scan, fitted, len(reference)
        width, space = self.width, symmetric_space(self.width)
        self.whiten = whiten = np.linalg.inv(reference)
        stretches = whiten @ scan.turns @ reference
        self.stretch = math.exp(min(sum(largest(x + x.T) for x in stretches), 50))

        steps = np.concatenate([scan.turns, scan.bends])
        self.mean_maps = scan.rulers[0] @ steps
        cov_maps = [scan.rulers[1] @ _lyapunov(step) for step in steps]
        estimate = space.vector(reference @ reference.T)[:, None]
        self.mean_bend = _cost(self.mean_maps[len(scan.turns) :], scan.mean[:, None])
        self.bend = _cost(cov_maps[len(scan.turns) :], estimate)

        # For each part of T - T_hat: the norm of the misfit that it causes, and its largest excess.
        def effects(*factors: Array) -> Array:
            return np.sum([(_cost(cov_maps, x), self._excess(x)) for x in factors], axis=0)

        self.fixed = effects(scan.first[width:]) + np.array(
            [
                _cost(cov_maps, space.vector(change)[:, None]),
                max(np.linalg.eigvalsh(whiten @ change @ whiten.T)[-1], 0),
            ]
        )
        self.growing = effects(*(x[width:] for x in fitted.ellipsoids)) + np.array(
            [
                _cost(cov_maps, _congruence(fitted.mean_reach)),
                largest(whiten @ fitted.mean_reach) ** 2,
            ]
        )
        self.feedback = effects(scan.balls[1])

    def given(self, excess: float) -> tuple[float, PhaseBias | None]:
        """Return the implied excess and the bias. The first, divided by `excess`, never grows."""
        scan, fitted, width = self.scan, self.fitted, self.width
        mean_feedback = _cost(self.mean_maps, scan.balls[0])
        if not max(mean_feedback, self.feedback[0]) < 1:
            return math.inf, None
        widest = self.stretch * excess
        offsets = fitted.weights.offset_response * fitted.offset_errors
        fit = [
            fitted.centre[0][:, None],
            math.sqrt(widest) * fitted.mean_reach,
            *offsets.T[..., None],
        ]
        bias = [scan.first[:width]]
        misfit = self.mean_bend + sum(_cost(self.mean_maps, x) for x in fit + bias)
        bias.append(misfit / (1 - mean_feedback) * scan.balls[0])

        # s_i is what no displacement explains of a shot's mean. It acts like added variance.
        error = sum(largest(self.whiten @ x) for x in fit + bias)
        in_frame, seen = (
            sum(largest(m @ x) for x in bias) for m in (np.eye(width), scan.rulers[0])
        )
        squares = (
            math.sqrt(scan.moved) + error * math.sqrt(scan.reach) + math.sqrt(in_frame * seen)
        ) ** 2
        stray = largest(self.whiten) * (scan.largest_moved + error * scan.largest_reach)
        stray += sum(largest(self.whiten @ x) for x in bias)
        growth = widest + math.sqrt(2 * widest) * stray

        cost, above = self.fixed + growth * self.growing
        radius = (self.bend + excess * scan.reach + squares + cost) / (1 - self.feedback[0])
        rest = [
            np.vstack([bias[1], np.zeros((len(scan.balls[1]), width))]),
            np.vstack([np.zeros((width, len(scan.balls[1]))), radius * scan.balls[1]]),
        ]
        return 1 + above + radius * self.feedback[1], PhaseBias(scan.first, rest, growth)

    def _excess(self, factor: Array) -> float:
        """Bound the largest eigenvalue of X relative to T_hat, on the ellipsoid `factor`."""
        space = symmetric_space(self.width)
        matrices = self.whiten @ space.matrix(factor.T) @ self.whiten.T
        envelope = math.sqrt(max(np.linalg.eigvalsh((matrices @ matrices).sum(axis=0))[-1], 0))
        return min(envelope, largest(space.vector(matrices)))


def _first_order(design: Array, turns: Array, mean: Array, cov: Array) -> Iterator[Array]:
    """Yield, for each mode, what its error adds to the normal equations' sides, (d + p, K)."""
    space = symmetric_space(len(mean))
    projectors = np.einsum("adk,aek->kde", design, design)
    for turn in turns:
        slope = projectors @ (turn @ cov + cov @ turn.T) @ projectors
        yield np.hstack([projectors @ (turn @ mean), space.vector(slope)]).T


def _squares(columns: Array, design: Array) -> Array:
    """Return |U_i C|_F^2 for each shot, shape (K,)."""
    return np.sum((columns.T @ design) ** 2, axis=(0, 1))


def _congruence(matrix: Array) -> Array:
    """Return the matrix of X -> M X M^T, shape (p, p)."""
    space = symmetric_space(len(matrix))
    return space.vector(matrix @ space.basis @ matrix.T).T


def _lyapunov(matrix: Array) -> Array:
    """Return the matrix of X -> M X + X M^T, shape (p, p)."""
    space = symmetric_space(len(matrix))
    return space.vector(matrix @ space.basis + space.basis @ matrix.T).T


def _cost(maps: Sequence[Array] | Array, factor: Array) -> float:
    """Return the sum over `maps` of the longest image of the ellipsoid `factor`."""
    return sum(largest(each @ factor) for each in maps)
