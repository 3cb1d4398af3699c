"""The two certificates of a homodyne scan. docs/homodyne.md derives them step by step.

Shapes use n modes, d = 2n quadratures and p = d (d + 1) / 2 entries of a covariance.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtri

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, square_factor
from sf_gtomo.inference.certificate import Certificate, uninformative
from sf_gtomo.inference.ellipsoids import largest
from sf_gtomo.inference.homodyne.error_set import ScanErrorSet, to_local_frame
from sf_gtomo.inference.homodyne.likelihood import physical_limit
from sf_gtomo.inference.homodyne.linear import Solution, Weights
from sf_gtomo.inference.homodyne.phase_errors import LinearFit
from sf_gtomo.inference.homodyne.radius import gaussian_radius, proved_radius
from sf_gtomo.inference.homodyne.scan import Groups
from sf_gtomo.inference.homodyne.symmetric import symmetric_space
from sf_gtomo.inference.homodyne.tolerances import ScanBound
from sf_gtomo.inference.homodyne.whitening import Whitened
from sf_gtomo.inference.risk import SCAN_EVENTS

# The ellipsoid's shape lies between a ball in the trace distance (1) and the Fisher metric (0).
_ROUNDNESS = 0.7
# Errors are far from Gaussian when one shot has a larger share than this in some variance.
LARGEST_LEVERAGE = 0.025
_MOST_GROUPS_SEARCHED = 4096
_PROJECTIONS = 12
# Products of two modes' outcomes are summed densely, which loses the narrow directions past this.
_MULTIMODE_RANGE_DB = 110


def finite_sample_certificate(
    main: Groups,
    frame: Array,
    state: GaussianState,
    noise: Array,
    offset_errors: Array,
    delta: float,
    *,
    exact_units: bool,
) -> Certificate:
    """Return a certificate for `state` that is wrong with probability at most `delta`.

    This is the Theorem of "Closing the bound", with `growth` as its lambda:

        X_0 - lambda U <= X <= X_0 + lambda (U + Y),
        g(t, X) <= g(t_0, X_0) + lambda (g_E + g(0, Y)).

    Args:
        main: The shots that did not go into the pilot.
        frame: A square root of the pilot's covariance. It must not depend on `main`'s outcomes.
        state: Any estimate; it may depend on all shots.
        noise: The variance that each detector adds, shape (n,).
        offset_errors: Bounds on a constant in each detector's readings, shape (n,).
        exact_units: Whether the calibration is exact, offsets included, so that the uncertainty
            principle holds in the units of `main`.
    """
    total = _total_factor(state, noise)
    reference = np.linalg.solve(frame, total)
    weights = Weights.of(main, frame, state.means, reference)
    if weights is None:
        return uninformative(state)
    solution = Solution.of(main, frame, state.means, reference, weights, offset_errors)
    axes, variances = _ellipsoid_shape(weights)
    roughness = math.sqrt(2 * min(solution.leverage, 1))
    events = SCAN_EVENTS.of(delta)
    size = proved_radius(variances, roughness, events["ellipsoid"])
    mean_reach = math.sqrt(chdtri(len(frame), events["mean"])) * weights.mean_error
    ellipsoids = _ellipsoids(size * axes, weights, solution, offset_errors, largest(mean_reach))
    centre = weights.shift, solution.covariance - reference @ reference.T
    errors = ScanErrorSet.of(state, frame, centre, ellipsoids, mean_reach)
    growth = _growth(main, total, errors)
    if growth == math.inf:
        return uninformative(state)
    if exact_units:
        width, space = len(frame), symmetric_space(len(frame))
        # What the error of the mean can add to the covariance.
        coupled = largest(ellipsoids[0][width:, :width]) * np.eye(width)
        base = reference @ reference.T + growth * (coupled + mean_reach @ mean_reach.T)
        change = space.vector(centre[1])
        moved = _towards_physical(change, base, frame, noise, axes[width:, width:])
        to_g = to_local_frame(state) @ frame
        errors = replace(errors, centre=to_g @ space.matrix(moved) @ to_g.T)
    fit = LinearFit(main, frame, weights, reference, centre, ellipsoids, mean_reach, offset_errors)
    return ScanBound.of(errors.certificate(growth), fit)


def asymptotic_certificate(
    groups: Groups,
    state: GaussianState,
    noise: Array,
    offset_errors: Array,
    delta: float,
    *,
    exact_units: bool,
) -> Certificate:
    """Return the certificate that takes the errors of the most likely `state` as Gaussian.

    See "The asymptotic certificate": the weights come from `state`, R is a Gaussian quantile and
    lambda = 1. `groups` holds all shots; the rest is as for `finite_sample_certificate`.
    """
    frame = _total_factor(state, noise)
    width, space, identity = len(frame), symmetric_space(len(frame)), np.eye(len(frame))
    weights = Weights.of(groups, frame, state.means, identity)
    if weights is None:
        return uninformative(state)
    solution = Solution.of(groups, frame, state.means, identity, weights, offset_errors)
    if solution.leverage > LARGEST_LEVERAGE:
        return uninformative(state)
    axes, variances = _ellipsoid_shape(weights)
    axes *= gaussian_radius(variances, delta)
    change = space.vector(solution.covariance - identity)
    if exact_units:
        change = _towards_physical(change, identity, frame, noise, axes[width:, width:])
    ellipsoids = _ellipsoids(axes, weights, solution, offset_errors, largest(axes[:width]))
    centre = weights.shift, space.matrix(change)
    reach = axes[:width, :width]
    fit = LinearFit(groups, frame, weights, identity, centre, ellipsoids, reach, offset_errors)
    return ScanBound.of(
        ScanErrorSet.of(state, frame, centre, ellipsoids, reach).certificate(1.0), fit
    )


def expected_precision(
    groups: Groups, factor: Array, noise: Array, delta: float, useful: float = math.inf
) -> tuple[float, float]:
    """Return how well these settings would measure V = F F^T, whatever the outcomes were.

    The first number is the largest |V^-1/2 X V^-1/2|_F on the asymptotic ellipsoid of errors X, and
    the second the largest leverage (Lemma A). `factor` is F, (d, d), and need not be physical.
    Once the first is known to exceed `useful`, both are given as infinite, which saves passes.
    """
    n, shots = groups.modes, groups.counts.sum()
    # The information has the trace N n (n + 1) / 2, so E |X|_F^2 is at least 2 p^2 over that.
    if 2 * (n * (2 * n + 1)) ** 2 > useful**2 * shots * n * (n + 1) / 2:
        return math.inf, math.inf
    frame = square_factor(np.hstack([factor, np.diag(np.sqrt(np.tile(noise, 2)))]))
    width, space, identity = len(frame), symmetric_space(len(frame)), np.eye(len(frame))
    weights = Weights.of(groups, frame, np.zeros(width), identity)
    if weights is None:
        return math.inf, math.inf
    axes, variances = _ellipsoid_shape(weights)
    to_state = np.linalg.solve(factor, frame)
    relative = space.vector(to_state @ space.matrix(axes[width:, width:].T) @ to_state.T)
    error = gaussian_radius(variances, delta) * largest(relative)
    if error > useful:
        return math.inf, math.inf
    solution = Solution.of(groups, frame, np.zeros(width), identity, weights, np.zeros(len(noise)))
    return error, solution.leverage


def _total_factor(state: GaussianState, noise: Array) -> Array:
    """Return a square root of T = V + B ("The model"), shape (d, d)."""
    total = square_factor(np.hstack([state.factor, np.diag(np.sqrt(np.tile(noise, 2)))]))
    if (
        state.num_modes > 1
        and (span := 20 * math.log10(np.linalg.cond(total))) > _MULTIMODE_RANGE_DB
    ):
        raise ValueError(
            f"The variances of this homodyne record span {span:.0f} dB; with several modes the "
            f"limit is {_MULTIMODE_RANGE_DB} dB, past which rounding would enter the certificate."
        )
    return total


def _ellipsoid_shape(weights: Weights) -> tuple[Array, Array]:
    """Return semi-axes that the pilot alone fixes, and the errors' variances in units of them.

    They are Q^-1/2, (d + p, d + p), and the eigenvalues of Q^1/2 C Q^1/2, (d + p,), of Lemma B.
    """
    width = len(weights.shift)
    # Roughly what a unit error of the mean, and of the covariance, adds to the square of g.
    costs = 1.0, (math.sqrt(1 + width / 4) + math.sqrt(width) / 2) ** 2 / 4
    spectra = [np.linalg.eigh(x) for x in (weights.mean_information, weights.information / 2)]
    expected = sum(cost * np.sum(1 / x[0]) for cost, x in zip(costs, spectra, strict=True))
    count = width + len(weights.information)
    semi_axes, variances = [], []
    errors = weights.mean_error, weights.error
    for cost, (precisions, axes), error in zip(costs, spectra, errors, strict=True):
        scale = np.sqrt(_ROUNDNESS * cost / expected + (1 - _ROUNDNESS) * precisions / count)
        semi_axes.append(axes / scale)
        variances.append(np.linalg.svd((axes * scale).T @ error, compute_uv=False) ** 2)
    return block_diag(*semi_axes), np.concatenate(variances)


def _ellipsoids(
    axes: Array, weights: Weights, solution: Solution, offset_errors: Array, mean_reach: float
) -> list[Array]:
    """Return the ellipsoids whose sum holds the true moments less the estimated ones.

    Each has d + p rows. They bound the terms of equation (1): (-e, -f + J(Pe)), then those linear
    in the offset c, then L(s s^T - s e^T P^T - P e s^T).
    """
    width = len(weights.shift)
    statistical = axes.copy()
    statistical[width:] -= solution.coupling[:width].T @ axes[:width]
    if not offset_errors.any():
        return [statistical]
    linear = np.vstack([weights.offset_response, solution.coupling[width:].T]) * offset_errors
    squares, fourths = solution.offset_norms
    ball = np.linalg.inv(np.linalg.cholesky(weights.information)).T
    rest = np.vstack([np.zeros((width, len(ball))), (fourths + 2 * mean_reach * squares) * ball])
    return [statistical, math.sqrt(len(offset_errors)) * linear, rest]


def _towards_physical(change: Array, base: Array, frame: Array, noise: Array, axes: Array) -> Array:
    """Move `change` nearer to every X for which `base` + X is physical, in units of `axes`.

    See "The centre". `change` is X_0 in coordinates, (p,), and `axes` is Q^-1/2, (p, p).

    Each step projects it onto a half-space that holds all of those.
    """
    space, whiten = symmetric_space(len(frame)), np.linalg.inv(frame)
    margin = base + whiten @ physical_limit(noise) @ whiten.T
    for _ in range(_PROJECTIONS):
        values, vectors = np.linalg.eigh(margin + space.matrix(change))
        shortfall = np.maximum(-values, 0)
        if shortfall[0] < 1e-6:
            break
        normal = axes.T @ space.vector(((vectors * shortfall) @ vectors.conj().T).real)
        change = change + axes @ normal * (shortfall @ shortfall) / (normal @ normal)
    return change


def _growth(main: Groups, total: Array, errors: ScanErrorSet) -> float:
    """Bound the factor by which any setting's true covariance exceeds the estimate's.

    See "The factor lambda": lambda <= max(1, max_i (1 + a_i) / (1 - b_i)) if every b_i < 1.
    """
    to_model = np.linalg.inv(to_local_frame(errors.state) @ total)
    excess = to_model @ np.array([[errors.centre], [errors.envelope + errors.square]]) @ to_model.T
    if len(main) <= _MOST_GROUPS_SEARCHED:
        design = Whitened.of(main, total).design.transpose(2, 0, 1)
        excess = design @ excess @ design.transpose(0, 2, 1)
    fixed, proportional = np.linalg.eigvalsh(excess)[..., -1]
    if not proportional.max() < 1:
        return math.inf
    return max(1.0, float(np.max((1 + fixed) / (1 - proportional))))
