"""The nearest point of a cone of matrices, by a primal-dual interior-point method.

This is one step of the search in docs/homodyne.md, "The estimate". Points have the shape (p,).
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lu_factor, lu_solve

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.symmetric import symmetric_space

_MAX_STEPS = 80
_TO_BOUNDARY = 0.99


def nearest_allowed(target: Array, metric: Array, margin: Array, tolerance: float) -> Array:
    """Minimise (x - target)^T metric (x - target) / 2 subject to margin + X(x) >= 0.

    `margin` is Hermitian (d, d), and X(x) the symmetric matrix with coordinates x. The answer
    obeys the constraint, and its cost is within `tolerance` of the least.
    """
    width = len(margin)
    space = symmetric_space(width)
    violation = -np.linalg.eigvalsh(margin + space.matrix(target))[0]
    if violation <= 0:
        return target
    if width == 2:
        return _nearest_in_one_mode(target, metric, margin)
    metric_factors = lu_factor(metric)
    point = target + 2 * (violation + 1e-9) * space.vector(np.eye(width))
    slack = margin + space.matrix(point)
    dual = (point - target) @ metric @ (point - target) / width * np.linalg.inv(slack)
    length = 0.5
    for _ in range(_MAX_STEPS):
        gap, gradient = np.vdot(dual, slack).real, metric @ (point - target)
        imbalance = gradient - space.vector(dual.real)
        if gap + imbalance @ lu_solve(metric_factors, imbalance) / 2 < tolerance:
            break
        inverse = np.linalg.inv(slack)
        barrier = gap / width * max((1 - length) ** 2, 0.05)
        curvature = space.between(inverse, dual)
        step = _solve_positive(metric + curvature, barrier * space.vector(inverse.real) - gradient)
        change = space.matrix(step)
        coupling = inverse @ change @ dual
        dual_change = barrier * inverse - dual - (coupling + coupling.conj().T) / 2
        length = min(_room(slack, change), _room(dual, dual_change))
        if length == 0:
            break
        point, dual = point + length * step, dual + length * dual_change
        slack = slack + length * change
    return point


def _solve_positive(matrix: Array, side: Array) -> Array:
    """Solve by Cholesky, which is faster, unless rounding has left `matrix` indefinite."""
    try:
        return cho_solve(cho_factor(matrix.T, check_finite=False), side, check_finite=False)
    except np.linalg.LinAlgError:
        return np.linalg.solve(matrix, side)


def _room(matrix: Array, change: Array) -> float:
    """Return a step of at most 1 along `change` that keeps `matrix` positive."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] <= 1e-15 * values[-1]:
        return 0.0
    whiten = vectors / np.sqrt(values)
    return _TO_BOUNDARY / max(
        -np.linalg.eigvalsh(whiten.conj().T @ change @ whiten)[0], _TO_BOUNDARY
    )


def _nearest_in_one_mode(target: Array, metric: Array, margin: Array) -> Array:
    """Solve the 2 x 2 case, whose constraint is one sheet of a hyperboloid, by one root search."""
    space = symmetric_space(2)
    origin = space.vector(margin.real)
    least = margin[0, 1].imag ** 2
    whiten = np.linalg.inv(np.linalg.cholesky(metric)).T
    determinant = np.array([[0, 0, 0.5], [0, -0.5, 0], [0.5, 0, 0]])
    values, vectors = np.linalg.eigh(whiten.T @ determinant @ whiten)
    axes = whiten @ vectors
    axes[:, 2] *= np.sign(axes[0, 2] + axes[2, 2])
    a, b, c = np.linalg.solve(axes, origin + target).tolist()
    wide_a, wide_b, floor = -values[0] / values[2], -values[1] / values[2], least / values[2]
    wide_a, wide_b, floor = float(wide_a), float(wide_b), float(floor)

    def on_sheet(multiplier: float) -> tuple[float, float, float]:
        x, y = a / (1 + multiplier * wide_a), b / (1 + multiplier * wide_b)
        return x, y, (floor + wide_a * x * x + wide_b * y * y) ** 0.5

    # The last coordinate z is stationary where z (1 - multiplier) = c; there is one such root.
    low, high = -60.0, 60.0
    for _ in range(60):
        middle = (low + high) / 2
        multiplier = 2.0**middle
        low, high = (
            (middle, high) if on_sheet(multiplier)[2] * (1 - multiplier) > c else (low, middle)
        )
    return axes @ on_sheet(2.0**low) - origin
