"""The definition of each published figure, as a function of the moments with its gradient.

`intervals` evaluates these at the ends of a confidence region, and `robust` along their gradients.
Means have shape (d,) and covariances (d, d), with d = 2n, at hbar = 2 in xxpp order.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from sf_gtomo.gaussian.symplectic import Array, omega, square_factor
from sf_gtomo.inference.interval import Interval


class Point(NamedTuple):
    """Means, and a positive V by square roots of V and V^-1, each right in its large directions."""

    means: Array
    root: Array
    inverse_root: Array
    log_det: float

    @classmethod
    def of(cls, means: Array, factor: Array) -> Point:
        """Return the point with the covariance F F^T, for a `factor` F of shape (d, m >= d)."""
        root = square_factor(factor)
        inverse = solve_triangular(root, np.eye(len(root)), lower=True)
        return cls(means, root, inverse.T, 2 * float(np.log(np.abs(np.diagonal(root))).sum()))


class Tangent(NamedTuple):
    """A `value`, which changes by `by_means` . d mu + sum_k `weights`_k w_k^T dV w_k.

    The w_k are the columns of `vectors` (d, k). `by_means` is None where the means play no part.
    """

    value: float
    vectors: Array
    weights: Array | float = 1.0
    by_means: Array | None = None


@dataclass(frozen=True, eq=False)
class Figure:
    """A figure, as `shown(measure(point).value)`.

    Attributes:
        measure: Never falls when V grows as a quadratic form, unless it uses the means.
        shown: A monotone change of scale, such as to dB.
        least, most: What physics allows the measure to be.
        of_light: Whether the moments fix it for any state, or only for a Gaussian one.
        like_variance: Whether the measure grows in proportion to V, so that its error is skewed.
        curved: Whether the measure is not linear, so that noise biases it.
        detected: Whether it is taken before the stated phase noise is undone.
        spectral: Whether the measure depends on the eigenvalues of V alone.
    """

    measure: Callable[[Point], Tangent]
    shown: Callable[[float], float] = float
    least: float = 0.0
    most: float = math.inf
    of_light: bool = True
    like_variance: bool = True
    curved: bool = True
    detected: bool = False
    spectral: bool = False

    def interval(self, value: float, lower: float, upper: float) -> Interval:
        """Return an interval of the measure within what physics allows, as it is shown."""
        allowed = (min(max(x, self.least), self.most) for x in (value, lower, upper))
        value, *ends = map(self.shown, allowed)
        return Interval(value, *sorted(ends))


def decibels(variance: float) -> float:
    """Return 10 log10 of a variance, and minus infinity for none."""
    return 10 * math.log10(variance) if variance > 0 else -math.inf


def smallest_variance(point: Point) -> Tangent:
    """Return the least w^T V w over unit vectors w."""
    axes, singular, _ = np.linalg.svd(point.inverse_root)
    return Tangent(float(singular[0] ** -2), axes[:, :1])


def largest_variance(point: Point) -> Tangent:
    """Return the greatest w^T V w over unit vectors w."""
    axes, singular, _ = np.linalg.svd(point.root)
    return Tangent(float(singular[0] ** 2), axes[:, :1])


def _log_det(point: Point) -> Tangent:
    return Tangent(point.log_det, point.inverse_root)


def _photons(point: Point) -> Tangent:
    width = len(point.means)
    energy = np.sum(point.root**2) + point.means @ point.means
    return Tangent(float(energy - width) / 4, np.eye(width), 0.25, point.means / 2)


SQUEEZING = Figure(smallest_variance, lambda variance: 0 - decibels(variance), spectral=True)
ANTISQUEEZING = Figure(largest_variance, decibels, spectral=True)
PURITY = Figure(_log_det, lambda x: math.exp(-x / 2), of_light=False, like_variance=False)
PHOTONS = Figure(_photons)


def detected_squeezing(efficiency: Array) -> Figure:
    """Return the squeezing of D V D + I - D^2, where D^2 is each quadrature's `efficiency` (d,)."""
    kept, lost = np.sqrt(efficiency)[:, None], np.diag(np.sqrt(1 - efficiency))

    def measure(point: Point) -> Tangent:
        if lost.any():
            point = Point.of(point.means, np.hstack([kept * point.root, lost]))
        tangent = smallest_variance(point)
        return Tangent(tangent.value, kept * tangent.vectors)

    return Figure(measure, SQUEEZING.shown, least=float(1 - efficiency.max()), detected=True)


def variance(vectors: Array) -> Figure:
    """Return the sum of w^T V w over the columns of `vectors` (d, k)."""
    return Figure(
        lambda point: Tangent(float(np.sum((vectors.T @ point.root) ** 2)), vectors), curved=False
    )


def quadratures(modes: int, mode: int, angle: float) -> Array:
    """Return the columns for x cos(angle) + p sin(angle) of `mode`, and for 90 degrees further."""
    vectors = np.zeros((2 * modes, 2))
    cos, sin = math.cos(angle), math.sin(angle)
    vectors[[mode, modes + mode]] = [[cos, -sin], [sin, cos]]
    return vectors


def duan(modes: int, pair: Sequence[int], angles: Sequence[float] | None) -> Figure:
    """Return [Var(x_a - x_b) + Var(p_a + p_b)] / 4, at `angles` or at the best ones."""

    def at(first: float, second: float) -> Figure:
        a, b = quadratures(modes, pair[0], first), quadratures(modes, pair[1], second)
        return variance((a + b * [-1, 1]) / 2)

    def measure(point: Point) -> Tangent:
        a, b = (point.root[mode] + 1j * point.root[modes + mode] for mode in pair)
        return at(0, float(np.angle(a @ b))).measure(point)

    return Figure(measure) if angles is None else at(*angles)


def reid(modes: int, pair: Sequence[int], angles: Sequence[float] | None) -> Figure:
    """Return Var(x_a | x_b) Var(p_a | p_b), at `angles` or with the best quadratures of each mode.

    The latter is det V_ab / det V_b. The measure is the square root, which is concave in V.
    """
    a, b = (quadratures(modes, *each) for each in zip(pair, angles or (0, 0), strict=True))
    problems = [(b, a)] if angles is None else [(b[:, :1], a[:, :1]), (b[:, 1:], a[:, 1:])]

    def measure(point: Point) -> Tangent:
        value, residuals = 1.0, []
        for known, inferred in problems:
            both, count = np.hstack([known, inferred]), known.shape[1]
            triangle = square_factor(both.T @ point.root)
            value *= abs(float(np.prod(np.diagonal(triangle)[count:])))
            residuals.append(solve_triangular(triangle, both.T, lower=True)[count:].T)
        return Tangent(value, np.hstack(residuals), value / 2)

    return Figure(measure, lambda root: root**2)


def _transposed_spectrum(point: Point, side: Sequence[int]) -> tuple[Array, Array]:
    """Return the partial transpose's symplectic eigenvalues, ascending and each twice, and the
    vectors w (d, d) with d log(nu) = (w^T dV w + w'^T dV w') / 2."""
    modes = len(point.root) // 2
    flip = np.ones(2 * modes)
    flip[[modes + mode for mode in side]] = -1
    form = point.inverse_root.T @ (omega(modes) * np.outer(flip, flip)) @ point.inverse_root
    left, singular, right = np.linalg.svd(form)
    # Among equal eigenvalues, a left vector's partner is its right vector.
    left[:, 1] = right[0]
    return 1 / np.maximum(singular, 1e-300), point.inverse_root @ left


def partial_transpose(side: Sequence[int]) -> Figure:
    """Return the least symplectic eigenvalue of V with p reversed on the modes `side`."""

    def measure(point: Point) -> Tangent:
        values, vectors = _transposed_spectrum(point, side)
        return Tangent(float(values[0]), vectors[:, :2], float(values[0]) / 2)

    return Figure(measure)


def log_negativity(side: Sequence[int]) -> Figure:
    """Return -sum log2(nu) over the partial transpose's symplectic eigenvalues below 1."""

    def measure(point: Point) -> Tangent:
        values, vectors = _transposed_spectrum(point, side)
        # The least one always counts, so that a separable estimate has a gradient too.
        count = 2 * max(int(np.count_nonzero(values[::2] < 1)), 1)
        value = float(np.log2(values[:count]).sum() / 2)
        return Tangent(value, vectors[:, :count], 0.5 / math.log(2))

    return Figure(measure, abs, -math.inf, 0.0, of_light=False, like_variance=False)


def overlap(means: Array, factor: Array) -> Figure:
    """Return Tr(rho sigma) for a Gaussian sigma with these `means` and the covariance W = F F^T.

    The measure is log det((V + W) / 2) + t^T (V + W)^-1 t, with t the difference of the means.
    """

    def measure(point: Point) -> Tangent:
        total = Point.of(point.means - means, np.hstack([point.root, factor]))
        white = total.means @ total.inverse_root
        pull = total.inverse_root @ white
        value = total.log_det - len(means) * math.log(2) + float(white @ white)
        weights = np.append(np.ones(len(means)), -1)
        return Tangent(value, np.column_stack([total.inverse_root, pull]), weights, 2 * pull)

    return Figure(measure, PURITY.shown, of_light=False, like_variance=False)


def lossy_squeezer(smallest: float, largest: float) -> tuple[float, float]:
    """Return the loss, and the squeezing in dB before it, that give one mode these variances.

    With a = largest - 1 and b = 1 - smallest, the transmission is a b / (a - b), and the initial
    anti-squeezing is a / b. Both results grow with both variances.
    """
    above, below = largest - 1, 1 - smallest
    if below <= 0:
        return 1.0, math.inf
    if above <= below:
        return 0.0, 0.0
    return max(1 - below / (1 - below / above), 0.0), decibels(above / below)


def _explanation(which: int, most: float) -> Figure:
    def measure(point: Point) -> Tangent:
        low, high = smallest_variance(point), largest_variance(point)
        a, b = high.value - 1, 1 - low.value
        if which == 0:
            value, slopes = 1 - a * b / (a - b), np.array([a, b]) ** 2 / (a - b) ** 2
        else:
            value, slopes = decibels(abs(a / b)), 10 / math.log(10) / np.array([b, a])
        return Tangent(value, np.hstack([low.vectors, high.vectors]), slopes)

    return Figure(measure, most=most, like_variance=False)


TOTAL_LOSS, INITIAL_SQUEEZING = _explanation(0, 1.0), _explanation(1, math.inf)
"""The results of `lossy_squeezer` with gradients, for states well inside its domain."""
