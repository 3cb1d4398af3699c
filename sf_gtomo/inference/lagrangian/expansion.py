"""The misfit around an estimate, and how far from it the true state can be.

With the multiplier Z of the uncertainty principle, every physical state at a distance (t, X) has

    Q >= `least` - `pull` x + x^2,      x^2 = t^T J t + <X, H(X)>,

so a limit on Q is a limit on x (docs/adaptive-homodyne.md, Lemma H2 and Theorem H5).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, inverse, omega
from sf_gtomo.inference.lagrangian.ball import Ball
from sf_gtomo.inference.lagrangian.curvature import least_curvature
from sf_gtomo.inference.lagrangian.estimate import PhysicalFit
from sf_gtomo.inference.lagrangian.faults import Faults
from sf_gtomo.inference.lagrangian.misfit import Misfit
from sf_gtomo.inference.lagrangian.pivots import Limits

# Stands in for an infinite radius, so that a region that says nothing can still be stored.
_UNBOUNDED = 1e30
# The estimate's own frame serves alone while the shots' noise is this even in it.
_EVEN_NOISE = 1.6


@dataclass(frozen=True, eq=False)
class Expansion:
    """The misfit to second order around `state`, which is exact, in the frame S `shape`.

    Attributes:
        misfit: The data, in this frame.
        shape: From this frame to the estimate's Williamson frame, shape (d, d).
        curvature: A floor under the eigenvalues of H.
        least: Q - Tr Z (V + i Omega) at the estimate.
        pull: A bound on that function's slope, for a unit step in x.
        trace: S at the estimate.
        disturbance: The table's faults move the pivots by at most this plus `drag` x.
    """

    state: GaussianState
    misfit: Misfit
    shape: Array
    curvature: float
    least: float
    pull: float
    trace: float
    disturbance: float = 0.0
    drag: float = 0.0

    @classmethod
    def of(cls, fit: PhysicalFit, shape: Array, *, rough: bool = False) -> Expansion:
        """Return the expansion of `fit` for an exact table. A `rough` one proves nothing."""
        state, to_frame = fit.state, np.linalg.inv(shape)
        misfit, cov = fit.misfit.in_frame(state.symplectic @ shape), _covariance(state, shape)
        root = np.linalg.solve(fit.misfit.frame, misfit.frame).T @ fit.multiplier_root
        multiplier = root @ root.conj().T
        margin = cov + 1j * to_frame @ omega(misfit.modes) @ to_frame.T
        mean_errors, errors = misfit.mean_errors(state.means), misfit.errors(cov)
        squares = (mean_errors**2).sum(axis=1) + (errors**2).sum(axis=(1, 2)) / 2

        curvature = max(least_curvature(misfit, rough=rough), _UNBOUNDED**-2)
        by_mean = 2 * np.einsum("k,kid,ki->d", misfit.counts, misfit.rows, mean_errors)
        by_cov = 2 * misfit.pulled_back(errors) - multiplier.real
        return cls(
            state=state,
            misfit=misfit,
            shape=shape,
            curvature=curvature,
            least=float(misfit.counts @ squares - np.trace(multiplier @ margin).real),
            pull=math.sqrt(by_mean @ by_mean / _precision(misfit) + np.sum(by_cov**2) / curvature),
            trace=float(misfit.counts @ np.trace(errors, axis1=1, axis2=2)),
        )

    def allowing(self, faults: Faults | None) -> Expansion:
        """Return the expansion for a table with these `faults`."""
        if faults is None:
            return replace(self, disturbance=0.0, drag=0.0)
        mean = np.linalg.solve(self.shape, inverse(self.state.symplectic) @ self.state.means)
        moved = faults.disturbance(self.misfit, mean, _covariance(self.state, self.shape))
        drags = moved.by_mean**2 / _precision(self.misfit), moved.by_cov**2 / self.curvature
        return replace(self, disturbance=moved.fixed, drag=math.sqrt(max(drags)))

    def weights(self, faults: Faults) -> dict[str, float]:
        """Return the disturbance of each of the `faults`' sources alone."""
        return {name: self.allowing(each).disturbance for name, each in faults.sources.items()}

    def reach(self, limit: float) -> float | None:
        """Return the largest x at which the pivots can have Q <= `limit`. None: no state has."""
        if not (self.drag < 1 and limit < math.inf):
            return math.inf
        allowed, bend = math.sqrt(limit) + self.disturbance, 1 - self.drag**2
        half_slope = self.pull / 2 + allowed * self.drag
        discriminant = half_slope**2 + bend * (allowed**2 - self.least)
        return (half_slope + math.sqrt(discriminant)) / bend if discriminant >= 0 else None

    def ball(self, limits: Limits, delta: float) -> Ball:
        """Return the errors that `limits` allow.

        A poor fit leaves few states, or none, within the limit. So the usual chi-square ellipsoid
        at `delta` is the ball's floor, and it grows by as much as the fit exceeds the limit.
        """
        width, information = len(self.shape), self.misfit.information
        excess = max(self.least - (math.sqrt(limits.misfit) + self.disturbance) ** 2, 0.0)
        usual = math.sqrt(chdtri(width * (width + 3) / 2, delta) + excess) + self.disturbance
        floor = usual / (1 - self.drag) if self.drag < 1 else math.inf
        radius = min(max(self.reach(limits.misfit) or 0.0, floor), _UNBOUNDED)
        slack = math.sqrt(width * self.misfit.shots) * (self.disturbance + self.drag * radius)
        values, axes = np.linalg.eigh(information)
        to_frame = np.linalg.inv(self.shape)
        return Ball(
            centre=np.zeros((width, width)),
            factor=self.shape * math.sqrt(radius / math.sqrt(self.curvature)),
            mean_factor=self.shape @ axes * radius / np.sqrt(np.maximum(values, _UNBOUNDED**-2)),
            normal=to_frame.T @ information @ to_frame,
            # The estimate itself stays inside, here too whatever the fit.
            ends=(
                min(limits.least_trace - self.trace, 0.0) - slack,
                max(limits.most_trace - self.trace, 0.0) + slack,
            ),
        )


def expansions(fit: PhysicalFit, *, rough: bool = False) -> list[Expansion]:
    """Return the expansion in the frame of the shots' noise, and in that of G if it differs.

    The first suits the intervals. The second suits epsilon where detector noise hides squeezing.
    """
    root_g = np.sqrt(np.tile(fit.state.symplectic_eigenvalues, 2) + 1)
    noise_shape = inverse(fit.state.symplectic) @ fit.misfit.frame
    shapes = [np.diag(root_g)]
    if np.linalg.cond(noise_shape / root_g[:, None]) ** 2 > _EVEN_NOISE:
        shapes.insert(0, noise_shape)
    return [Expansion.of(fit, shape, rough=rough) for shape in shapes]


def _covariance(state: GaussianState, shape: Array) -> Array:
    to_frame = np.linalg.inv(shape)
    return to_frame * np.tile(state.symplectic_eigenvalues, 2) @ to_frame.T


def _precision(misfit: Misfit) -> float:
    return max(float(np.linalg.eigvalsh(misfit.information)[0]), _UNBOUNDED**-2)
