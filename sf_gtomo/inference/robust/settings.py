"""The robust estimate from a few homodyne settings, each behind its own interferometer.

Setting k has m_k shots with the mean P_k mu and the covariance P_k V P_k^T + diag(b), whatever the
state. With W_k whitening them and A_k = W_k P_k F, weighted least squares is linear in the
settings' moments, so the error of each setting passes through the same map.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sf_gtomo.gaussian.symplectic import Array, omega, square_factor
from sf_gtomo.inference.homodyne.symmetric import symmetric_space
from sf_gtomo.inference.robust.detectors import record_errors
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.joint import block_influence
from sf_gtomo.inference.robust.shifts import DenseShifts
from sf_gtomo.inference.robust.sources import Influence, Tolerance
from sf_gtomo.inference.robust.table import with_jitter
from sf_gtomo.inference.robust.tolerances import largest_gain
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.observation import Observation

MOST_MODES = 16
"""The map is a matrix over all the moments, which grows as the fourth power of the modes."""
_LEAST_REWEIGHTED = 0.3


def settings_estimate(observations: Sequence[Observation]) -> MomentEstimate | None:
    """Return the estimate with the errors of its table, or None for over `MOST_MODES` modes."""
    calibration, modes = observations[-1].calibration, observations[-1].setting.modes
    if modes > MOST_MODES:
        return None
    groups: list[list[Observation]] = []
    for each in observations:
        known = next((x for x in groups if x[0].setting.same_as(each.setting)), None)
        groups.append([each]) if known is None else known.append(each)
    fit = _Fit.of(groups, calibration.noise)
    means, white = fit.solution
    sources = [*fit.influences([group[-1] for group in groups]), *record_errors(fit, calibration)]
    estimate = MomentEstimate(
        fit.frame @ means, fit.frame, white, tuple(sources), tuple(fit.tolerances(calibration))
    )
    return with_jitter(estimate, calibration.lab, largest_gain(calibration.uncertainties()))


@dataclass(frozen=True, eq=False)
class _Fit:
    """K settings of n detectors: m_k, W_k, P_k, their sample means and covariances, and b."""

    counts: Array
    whiteners: Array
    projections: Array
    means: Array
    covs: Array
    noise: Array

    @classmethod
    def of(cls, groups: Sequence[Sequence[Observation]], noise: Array) -> _Fit:
        moments = [functools.reduce(operator.add, (x.moments for x in own)) for own in groups]
        fit = cls(
            np.array([each.count for each in moments], dtype=float),
            np.linalg.inv(np.array([each.factor for each in moments])),
            np.array([own[0].setting.projection for own in groups]),
            np.array([each.mean for each in moments]),
            np.array([each.cov for each in moments]),
            noise,
        )
        # Weights from a setting's own shots favour those that came out low. The fit's do not.
        fitted = _sandwiched(fit.rows, fit.solution[1]) + _sandwiched(fit.whiteners, np.diag(noise))
        if np.linalg.eigvalsh(fitted).min() < _LEAST_REWEIGHTED:
            return fit
        return replace(fit, whiteners=np.linalg.solve(np.linalg.cholesky(fitted), fit.whiteners))

    @cached_property
    def frame(self) -> Array:
        """The F for which sum m_k A_k^T A_k is N / 2 times the identity."""
        shares = np.sqrt(2 * self.counts / self.counts.sum())[:, None, None]
        stacked = np.vstack(list(shares * self.whiteners @ self.projections))
        return np.linalg.inv(square_factor(stacked.T)).T

    @cached_property
    def rows(self) -> Array:
        return self.whiteners @ (self.projections @ self.frame)

    @cached_property
    def solution(self) -> tuple[Array, Array]:
        """The mean and the covariance in the frame."""
        solved = self._shifts(self.means[None], self.covs[None] - np.diag(self.noise))
        return solved.means[0], solved.covs[0]

    def influences(self, latest: Sequence[Observation]) -> list[Influence]:
        """Return the shots' error, from the blocks of each setting's `latest` observation."""
        width, found = len(self.frame), []
        for k, each in enumerate(latest):
            if each.blocks is None:
                return [self._gaussian_influence()]
            stored = len(latest) * width**2 // 2
            own, degrees, _ = block_influence(each.blocks, each.blocks.frame, stored)
            shifts = self._shifts(own.means[:, None], own.covs[:, None], [k])
            found.append(Influence(shifts, degrees, by_block=True))
        return found

    def rescaled(self, gain: Array, noise: Array) -> DenseShifts:
        """As `DetectorFrame.rescaled`."""
        factors = 1 + np.diag(gain)[:, None]
        covs = (factors[..., None] * factors[..., None, :] - 1) * self.covs
        covs -= (np.diag(noise)[:, None] * np.eye(len(noise)))[:, None]
        return self._shifts((factors - 1) * self.means, covs)

    def displaced(self, constants: Array) -> DenseShifts:
        """As `DetectorFrame.displaced`."""
        means = np.diag(constants)[:, None] + 0 * self.means
        return self._shifts(means, np.zeros((len(constants), *self.covs.shape)))

    def tolerances(self, calibration: Calibration) -> list[Tolerance]:
        """Return the effect of each stated range, one detector at a time, times later gains."""
        found, total, ranges = [], 1 + self.noise, calibration.uncertainties()
        for index, each in enumerate(ranges):
            ends = [
                self.rescaled(gain - 1, total * (gain**2 * blank - 1))
                for gain, blank in zip(each.gain, each.blank, strict=True)
            ]
            shifts = _paired(*ends).scaled(largest_gain(ranges[index + 1 :]))
            found.append(Tolerance(each.name, shifts, detected=each.name != "efficiency"))
        errors = np.resize(calibration.lab.phase_error, len(total))
        if errors.any():
            shifts = _paired(*map(self._turned, (errors, -errors)))
            found.append(Tolerance("phase_error", shifts.scaled(largest_gain(ranges))))
        return found

    def _turned(self, errors: Array) -> DenseShifts:
        """Return the bias, negated, when one detector's phase is off in one setting."""
        (mean, white), modes, parts = self.solution, len(errors), []
        angles = np.diag(errors)[..., None]
        for k, rows in enumerate(self.projections):
            meant = rows @ self.frame
            read = np.cos(angles) * meant + np.sin(angles) * (rows @ omega(modes) @ self.frame)
            covs = _sandwiched(meant, white) - _sandwiched(read, white)
            parts.append(self._shifts(((meant - read) @ mean)[:, None], covs[:, None], [k]))
        return DenseShifts(np.vstack([x.means for x in parts]), np.vstack([x.covs for x in parts]))

    def _shifts(
        self, means: Array, covs: Array, chosen: Sequence[int] | None = None
    ) -> DenseShifts:
        """Map m changes (m, K, n) and (m, K, n, n) of the `chosen` settings' moments."""
        space, own = (
            symmetric_space(len(self.frame)),
            slice(None) if chosen is None else list(chosen),
        )
        lifts, counts = self.rows[own].swapaxes(1, 2) @ self.whiteners[own], self.counts[own]
        first = np.einsum("k,kdn,mkn->md", counts, lifts, means) * 2 / self.counts.sum()
        second = np.einsum("k,mkde->mde", counts, _sandwiched(lifts, covs))
        return DenseShifts(first, space.matrix(space.vector(second) @ self._inverse))

    def _gaussian_influence(self) -> Influence:
        width, space = len(self.frame), symmetric_space(len(self.frame))
        means = np.eye(width + space.size, width) * (2 / self.counts.sum()) ** 0.5
        covs = space.matrix(np.pad(np.linalg.cholesky(2 * self._inverse).T, ((width, 0), (0, 0))))
        return Influence(DenseShifts(means, covs), self.counts.min() - 1)

    @cached_property
    def _inverse(self) -> Array:
        """The inverse of X -> sum m_k A_k^T A_k X A_k^T A_k."""
        space = symmetric_space(len(self.frame))
        triangles = space.triangles(self.rows.transpose(1, 2, 0))
        return np.linalg.inv(space.sandwich(triangles * self.counts @ triangles.T))


def _sandwiched(outer: Array, inner: Array) -> Array:
    return outer @ inner @ outer.swapaxes(-1, -2)


def _paired(low: DenseShifts, high: DenseShifts) -> DenseShifts:
    """Return the shifts of both ends, those of each number side by side."""
    pairs = (np.stack(x, axis=1) for x in ((low.means, high.means), (low.covs, high.covs)))
    return DenseShifts(*(x.reshape(-1, *x.shape[2:]) for x in pairs))
