"""Unconstrained moments, with all that is known of their error."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.figures import Figure, Point, Tangent
from sf_gtomo.inference.robust.shifts import DenseShifts, Gradient, Shifts
from sf_gtomo.inference.robust.sources import Influence, Source, Tolerance
from sf_gtomo.measurement.phase_noise import Dephasing

_CHUNK_VALUES = 2**20


@dataclass(frozen=True, eq=False)
class MomentEstimate:
    """The `means` (d,) and the covariance V = F `white` F^T of the light, with loss undone.

    Attributes:
        frame: F, a square root of the shots' covariance (d, d). Errors are given in this frame,
            where they are of one size however strong the squeezing.
        white: Need not be physical, nor even positive.
        sources: Independent statistical errors.
        phase_noise: Stated jitter in rad rms, shape (n,). All else describes the light with that
            jitter, which is undone for each figure.
        unseen: Changes of the moments that the record cannot see.
        notes: What a reader of the error bars should know.
        angles: Each mode's phases in rad, if a record has only one or two.
    """

    means: Array
    frame: Array
    white: Array
    sources: tuple[Source, ...]
    tolerances: tuple[Tolerance, ...] = ()
    phase_noise: Array | None = None
    unseen: DenseShifts | None = None
    notes: tuple[str, ...] = ()
    angles: tuple[tuple[float, ...], ...] = ()

    def __post_init__(self) -> None:
        if not self.frame.shape == self.white.shape == 2 * self.means.shape:
            raise ValueError("an estimate's frame and covariance must be as wide as its means")

    @classmethod
    def of(
        cls, means: Array, cov: Array, frame: Array, sources: Sequence[Source] = ()
    ) -> MomentEstimate:
        """Return the estimate with the dense covariance `cov`."""
        white = np.linalg.solve(frame, np.linalg.solve(frame, cov).T)
        return cls(means, frame, white, tuple(sources))

    @classmethod
    def less_noise(
        cls, means: Array, frame: Array, noise_factor: Array, sources: Sequence[Source]
    ) -> MomentEstimate:
        """Return the estimate with V = F F^T - K K^T, for the `noise_factor` K (d, m)."""
        noise = np.linalg.solve(frame, noise_factor)
        return cls(means, frame, np.eye(len(frame)) - noise @ noise.T, tuple(sources))

    def with_errors(
        self, sources: Sequence[Source] = (), tolerances: Sequence[Tolerance] = ()
    ) -> MomentEstimate:
        """Return the estimate with further errors."""
        return replace(
            self, sources=(*self.sources, *sources), tolerances=(*self.tolerances, *tolerances)
        )

    def shifts(self, means: Array, covs: Array) -> DenseShifts:
        """Return changes (m, d) and (m, d, d) at hbar = 2 as shifts in the frame."""
        return DenseShifts(means @ self.whiten.T, self.whiten @ covs @ self.whiten.T)

    @cached_property
    def whiten(self) -> Array:
        """F^-1."""
        return np.linalg.inv(self.frame)

    @cached_property
    def undoing(self) -> Dephasing | None:
        """The map that undoes the stated phase noise, if there is any."""
        if self.phase_noise is None or not self.phase_noise.any():
            return None
        return Dephasing(-(self.phase_noise**2))

    def moments(self) -> tuple[Array, Array]:
        """Return the means and the dense covariance, with the phase noise undone."""
        moments = self.means, self.frame @ self.white @ self.frame.T
        return moments if self.undoing is None else self.undoing(*moments)

    def changes(self, shifts: DenseShifts) -> tuple[Array, Array]:
        """Return what `shifts` do to `moments()`, shapes (m, d) and (m, d, d)."""
        changes = shifts.means @ self.frame.T, self.frame @ shifts.covs @ self.frame.T
        return changes if self.undoing is None else self.undoing.forward(self.means, *changes)

    def each_change(
        self, shifts: Shifts | Influence, group: int = 1
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the `changes` of all `shifts`, in chunks of whole groups that fit in memory."""
        step = group * max(_CHUNK_VALUES // (group * self.white.size), 1)
        for start in range(0, len(shifts), step):
            chosen = np.eye(min(step, len(shifts) - start), len(shifts), start)
            yield self.changes(shifts.combined(chosen))

    def gradient(self, tangent: Tangent, *, detected: bool = False) -> Gradient:
        """Return a figure's gradient by the shifts."""
        vectors, by_means = tangent.vectors, tangent.by_means
        if by_means is None:
            by_means = np.zeros_like(self.means)
        if self.undoing is None or detected:
            vectors = self.frame.T @ vectors
            return Gradient(by_means @ self.frame, vectors * tangent.weights @ vectors.T)
        by_cov = vectors * tangent.weights @ vectors.T
        by_means, by_cov = self.undoing.backward(self.means, by_means, by_cov)
        return Gradient(by_means @ self.frame, self.frame.T @ by_cov @ self.frame)

    def error(self, gradient: Gradient) -> tuple[float, float]:
        """Return a linear function's standard error, and Welch's degrees of freedom."""
        variances, degrees = np.array([x.variance(gradient) for x in self.sources]).T
        total = float(variances.sum())
        spread = float(np.sum((variances / total) ** 2 / np.maximum(degrees, 1e-9))) if total else 0
        return math.sqrt(total), 1 / spread if spread else math.inf

    def draw(self, count: int, rng: np.random.Generator) -> DenseShifts:
        """Return Gaussian errors with the covariance of all sources together."""
        parts = [source.draw(count, rng) for source in self.sources]
        means, covs = zip(*((part.means, part.covs) for part in parts), strict=True)
        return DenseShifts(np.sum(means, axis=0), np.sum(covs, axis=0))

    def at(self, shift: Array | float, change: Array | float, detected: bool) -> Candidate:
        """Return the moments after one shift; as `detected`, or with the phase noise undone."""
        means = self.means + self.frame @ np.broadcast_to(shift, self.means.shape)
        white = self.white + change
        if self.undoing is not None and not detected:
            means, cov = self.undoing(means, self.frame @ white @ self.frame.T)
            white = self.whiten @ cov @ self.whiten.T
        values, axes = np.linalg.eigh(white)
        kept = np.maximum(values, self._floor)
        root = self.frame @ axes
        log_det = float(np.log(kept).sum()) + self._log_det
        point = Point(means, root * np.sqrt(kept), self.whiten.T @ axes / np.sqrt(kept), log_det)
        raised = kept > values
        return Candidate(point, root[:, raised] * np.sqrt((kept - values)[raised]))

    @cached_property
    def _log_det(self) -> float:
        return 2 * float(np.linalg.slogdet(self.frame)[1])

    @cached_property
    def _floor(self) -> float:
        """Half a standard error of the least share: a variance below it is not resolved."""
        least = np.linalg.eigh(self.white)[1][:, 0]
        error, _ = self.error(Gradient(np.zeros_like(least), np.outer(least, least)))
        return min(max(error / 2, 1e-12), 0.1)


@dataclass(frozen=True, eq=False)
class Candidate:
    """Moments as a positive `point`, less R R^T for the columns R that `raised` it."""

    point: Point
    raised: Array

    def tangent(self, figure: Figure) -> Tangent:
        """Return the figure, continued along its tangent where V is not positive."""
        tangent = figure.measure(self.point)
        excess = np.sum((self.raised.T @ tangent.vectors) ** 2 * tangent.weights)
        return tangent._replace(value=tangent.value - float(excess))
