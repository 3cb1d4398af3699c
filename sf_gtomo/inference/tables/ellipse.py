"""One mode's covariance from noise levels at known phases (docs/noise-tables.md, "Method")."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sf_gtomo.errors import UndeterminedError
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.robust.error_bars import FEWEST_DEGREES
from sf_gtomo.inference.tables.raw_moments import RawMoments
from sf_gtomo.inference.tables.scatter import Scatter, scatter

# The covariance is the sum of these matrices times the three terms of cos^2, sin^2 and sin 2f.
_TERMS = np.array([[[1.0, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 1], [1, 0]]])
_LEAST_SINGULAR_VALUE = 1e-5
_MOST_STEPS = 200
# Just past 15 degrees, which steps of 30 degrees never leave.
_NEAR = math.cos(math.radians(15.01))
# Stated errors stand unless the scatter is this unlikely under them.
_EXCESS_LEVEL = 0.01


@dataclass(frozen=True, eq=False)
class LevelFit:
    """A fit to N levels.

    Attributes:
        moments: The covariance, or for a flat fit the level times the identity.
        phases, fitted: At each point, shape (N,).
        relative_errors: Of each point, shape (N,); NaN if unknown.
        scatter: Of the points, in units of their stated errors if they have any.
        stated: Whether the errors are the stated ones, and not taken from the scatter.
        responses: The derivatives of the covariance by each level, shape (N, 2, 2).
        parameters: How many were fitted.
    """

    moments: RawMoments
    phases: Array
    fitted: Array
    relative_errors: Array
    scatter: Scatter
    stated: bool
    responses: Array
    parameters: int

    @classmethod
    def of(
        cls,
        cov: Array,
        by_cov: Array,
        phases: Array,
        levels: Array,
        fitted: Array,
        slopes: Array,
        precisions: Array | None,
        slack: Array | float = 0.0,
    ) -> LevelFit:
        """Return the fit whose q parameters move `fitted` by `slopes` (N, q) and `cov` by `by_cov`.

        `precisions` are the stated (level / error)^2, and `by_cov` has the shape (q, 2, 2). With
        D = sqrt(precisions) slopes / fitted, the parameters' covariance is s^2 (D^T D)^-1, where s
        is 1 for stated errors, and otherwise the scatter. Tolerances may move each level by its
        `slack`, which is not held against the stated errors.
        """
        weights = np.ones(len(levels)) if precisions is None else np.sqrt(precisions)
        design = slopes * (weights / fitted)[:, None]
        seen = scatter(weights * (levels / fitted - 1), design)
        allowed = float(np.linalg.norm(weights * slack / fitted))
        stated = precisions is not None and seen.chance_beyond(allowed) >= _EXCESS_LEVEL
        size, degrees = (1.0, math.inf) if stated else (math.sqrt(seen.variance), seen.degrees)
        axes, triangle = np.linalg.qr(design)
        unit_changes = np.tensordot(np.linalg.inv(triangle).T, by_cov, 1)
        changes = size * unit_changes if degrees > FEWEST_DEGREES - 1e-6 else None
        moments = RawMoments.without_mean(cov, changes, max(degrees, FEWEST_DEGREES))
        errors = np.ones(len(levels)) / weights
        if not stated:
            errors *= np.std(weights * (levels / fitted - 1)) if changes is not None else math.nan
        responses = np.tensordot(axes * (weights / fitted)[:, None], unit_changes, 1)
        return cls(moments, phases, fitted, errors, seen, stated, responses, len(by_cov))

    @property
    def extrapolated(self) -> list[str]:
        """The figures whose quadrature no phase came within 15 degrees of."""
        axes = np.linalg.eigh(self.moments.cov)[1]
        nearest = np.abs(axes.T @ [np.cos(self.phases), np.sin(self.phases)]).max(axis=1)
        names = "squeezing_db", "antisqueezing_db"
        return [name for name, cos in zip(names, nearest, strict=True) if cos < _NEAR]

    def turned(self, error: float) -> Array:
        """Return the covariance's changes if each distinct phase is off by -`error` or +`error`.

        The shape is (2 K, 2, 2) for K distinct phases.
        """
        phases, index = np.unique(self.phases, return_inverse=True)
        responses = np.zeros((len(phases), 2, 2))
        np.add.at(responses, index, self.responses)
        ends = variances_at(self.moments.cov, phases[:, None] + [-error, error])
        gaps = variances_at(self.moments.cov, phases)[:, None] - ends
        return (gaps[:, :, None, None] * responses[:, None]).reshape(-1, 2, 2)

    def smeared(self, levels: Array, least_width: float) -> Array:
        """Return the range (2, 2, 2) from no change to undoing a trace's smoothing in time.

        The filter that correlates neighbouring residuals by rho also averages the fringes, over
        rho / (1 - rho)^2 points squared if it has one pole. With `least_width` added, and times
        the square of the phase's step, that is a variance s^2 of the phase. It has lowered the
        fringes by exp(-2 s^2).
        """
        residuals = levels / self.fitted - 1
        memory = 0.0
        if self.scatter.length > 1:
            memory = float(
                np.clip(residuals[1:] @ residuals[:-1] / (residuals @ residuals), 0, 0.99)
            )
        # The lesser of the steps to either side leaves out jumps, such as a wrap at 2 pi.
        steps = np.pad(np.abs(np.diff(self.phases)), 1, "edge")
        spread = (least_width + memory / (1 - memory) ** 2) * np.minimum(steps[1:], steps[:-1]) ** 2
        fringes = self.fitted - np.trace(self.moments.cov) / 2
        change = np.tensordot(fringes * np.expm1(np.minimum(2 * spread, 1)), self.responses, 1)
        return np.array([0 * change, change])


def variances_at(cov: Array, phases: Array) -> Array:
    """Return the variance of x cos f + p sin f at each of the `phases` f."""
    cos, sin = np.cos(phases), np.sin(phases)
    return cov[0, 0] * cos**2 + cov[1, 1] * sin**2 + 2 * cov[0, 1] * cos * sin


def fit_ellipse(
    phases: Array,
    levels: Array,
    precisions: Array | None,
    bends: Array | None = None,
    phase_error: float = 0.0,
) -> LevelFit:
    """Fit m(f) = C_xx cos^2 f + C_pp sin^2 f + C_xp sin 2f to `levels` y, all of shape (N,).

    It solves sum w (y - m) / m^2 dm = 0, with the `precisions` w or else equal weights. That is
    the likelihood's equation for variances of Gaussian shots, and is unbiased for any levels whose
    means follow m. Weights from the measured levels would favour the low ones. `bends` (N, k)
    are the changes that the phases could take, if they were themselves fitted. Stated ones may
    each be off by `phase_error`.
    """
    design = np.column_stack([np.cos(phases) ** 2, np.sin(phases) ** 2, np.sin(2 * phases)])
    sizes = np.linalg.svd(design, compute_uv=False)
    if len(sizes) < 3 or sizes[2] < _LEAST_SINGULAR_VALUE * sizes[0]:
        raise UndeterminedError(
            "A noise table needs at least three phases that differ, and not by 180 degrees: "
            "two variances do not tell where the narrowest quadrature lies."
        )
    weights = np.ones(len(levels)) if precisions is None else precisions

    def cost(terms: Array) -> float:
        fitted = design @ terms
        return weights @ (levels / fitted + np.log(fitted)) if fitted.min() > 0 else math.inf

    def weighted_fit(scale: Array) -> Array:
        rows = np.sqrt(weights) / scale
        return np.linalg.lstsq(design * rows[:, None], levels * rows, rcond=None)[0]

    terms = min(weighted_fit(levels), levels.mean() * np.array([1.0, 1, 0]), key=cost)
    for _ in range(_MOST_STEPS):
        step, before = weighted_fit(design @ terms) - terms, cost(terms)
        while cost(terms + step) > before:
            step /= 2
        terms = terms + step
        if np.abs(design @ step / (design @ terms)).max() < 1e-9:
            break
    cov = np.tensordot(terms, _TERMS, 1)
    slopes, by_cov = design, _TERMS
    if bends is not None:
        turning = (terms[1] - terms[0]) * np.sin(2 * phases) + 2 * terms[2] * np.cos(2 * phases)
        slopes = np.hstack([design, turning[:, None] * bends])
        by_cov = np.concatenate([_TERMS, np.zeros((bends.shape[1], 2, 2))])
    fitted, ends = design @ terms, variances_at(cov, phases + np.c_[[-phase_error, phase_error]])
    slack = np.abs(ends - fitted).max(axis=0)
    return LevelFit.of(cov, by_cov, phases, levels, fitted, slopes, precisions, slack)


def fit_flat(levels: Array, precisions: Array | None) -> LevelFit:
    """Fit one level to a shot-noise or dark trace of shape (N,)."""
    level, ones = float(np.average(levels, weights=precisions)), np.ones(len(levels))
    identity = np.eye(2)
    return LevelFit.of(
        level * identity, identity[None], 0 * ones, levels, level * ones, ones[:, None], precisions
    )
