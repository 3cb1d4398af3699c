"""From an estimate's errors to one figure's interval. docs/robust.md gives the reasons."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sf_gtomo.errors import UndeterminedError
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.figures import Figure
from sf_gtomo.inference.robust.estimate import Candidate, MomentEstimate
from sf_gtomo.inference.robust.shifts import DenseShifts, Gradient
from sf_gtomo.inference.robust.sources import MOST_ALTERNATIVES, Tolerance

FEWEST_DEGREES = 2
# Errors of this many times the real size bias a concave figure by at least sqrt(1 + 4) - 1 = 1.24
# times its real bias, since that bias is convex in the size of the errors.
_AMPLIFIED = 2.0
# Phases written with four or five digits leave about this much of a figure unseen.
_UNSEEN = 1e-3


class Reach(NamedTuple):
    """A `value` with its statistical `error` and `degrees`, and how far its interval extends."""

    value: float
    below: float
    above: float
    error: float
    degrees: float


def student(degrees: float, delta: float) -> float:
    """Return the two-sided quantile of Student's t, or refuse if the blocks are too few."""
    if not degrees >= FEWEST_DEGREES:
        raise UndeterminedError(
            "Too few independent stretches of the record bear on this figure for an error bar. "
            "Take more shots, or spread them over several sweeps."
        )
    return -float(stdtrit(min(degrees, 1e9), delta / 2))


@dataclass(frozen=True, eq=False)
class ErrorBars:
    """Makes intervals from an `estimate`, each of which misses with a chance of about delta."""

    estimate: MomentEstimate
    _cache: dict[tuple[str, bool], list[Candidate]] = field(default_factory=dict, repr=False)

    def centre(self, detected: bool = False) -> Candidate:
        """Return the estimate itself."""
        return self._cached("centre", detected, lambda: [self.estimate.at(0, 0, detected)])[0]

    def of(self, figure: Figure, delta: float) -> Reach:
        """Return Student's interval, extended by the figure's bias and by the tolerances."""
        tangent = self.centre(figure.detected).tangent(figure)
        gradient = self.estimate.gradient(tangent, detected=figure.detected)
        self.check_seen(gradient)
        if figure.curved and self.estimate.unseen is not None:
            # The gradient may miss the unseen part only because that was arbitrarily put at zero.
            elsewhere = self._elsewhere(figure.detected).tangent(figure)
            self.check_seen(self.estimate.gradient(elsewhere, detected=figure.detected))
        error, degrees = self.estimate.error(gradient)
        below = above = student(degrees, delta) * error
        if figure.like_variance and error:
            # A low variance comes with a low estimate of its error.
            size = float(np.trace(gradient.cov)) + abs(tangent.value) * gradient.means.any()
            above *= 1 + min(above / size, 1)

        def change(candidate: Candidate) -> float:
            return candidate.tangent(figure).value - tangent.value

        if figure.curved:
            bias = float(np.mean([change(x) for x in self.noisy(figure.detected)]))
            below, above = below + max(bias, 0), above + max(-bias, 0)
        least, most = self.tolerated(change if figure.curved else None, gradient, figure.detected)
        return Reach(tangent.value, below - least, above + most, error, degrees)

    def linear(self, value: float, gradient: Gradient, delta: float) -> Reach:
        """Return the interval of a linear function of the moments."""
        self.check_seen(gradient)
        error, degrees = self.estimate.error(gradient)
        reach, (least, most) = student(degrees, delta) * error, self.tolerated(None, gradient)
        return Reach(value, reach - least, reach + most, error, degrees)

    def without_gradient(self, function: Callable[[Candidate], float], delta: float) -> Reach:
        """Return the interval of a function with kinks, from its values at noisy moments."""
        self.check_complete()
        value = function(self.centre())
        changes = np.array([function(x) for x in self._noisy(4 * self._pairs, False)]) - value
        error = math.sqrt(np.mean(np.subtract(*np.split(changes, 2)) ** 2)) / (2 * _AMPLIFIED)
        degrees = 1 / (2 / len(changes) + 1 / min(x.degrees for x in self.estimate.sources))
        reach = student(degrees, delta) * error + abs(float(changes.mean()))
        least, most = self.tolerated(lambda x: function(x) - value, None)
        return Reach(value, reach - least, reach + most, error, degrees)

    def noisy(self, detected: bool) -> list[Candidate]:
        """Return the estimate plus and minus amplified errors, which are the same at every call."""
        return self._cached("noisy", detected, lambda: self._noisy(self._pairs, detected))

    def tolerated(
        self,
        change: Callable[[Candidate], float] | None,
        gradient: Gradient | None,
        detected: bool = False,
    ) -> tuple[float, float]:
        """Return the least and the greatest change of a figure within the tolerances.

        Each number is put at its worst end. The result covers both the sum of their effects and
        their joint effect. Without `change` the figure is linear.
        """
        tolerances = [x for x in self.estimate.tolerances if x.detected or not detected]
        if not tolerances:
            return 0.0, 0.0
        sums, corners = np.zeros(2), []
        for tolerance in tolerances:
            exact = gradient is None or len(tolerance.shifts) <= MOST_ALTERNATIVES
            if change is not None and exact:
                effects = np.array([change(x) for x in self._alternatives(tolerance, detected)])
            elif gradient is not None:
                effects = tolerance.shifts.along(gradient)
            effects = effects.reshape(-1, tolerance.alternatives)
            weights = np.array([_worst(-effects), _worst(effects)])
            sums += weights @ effects.ravel()
            if change is not None:
                corners.append(tolerance.shifts.combined(weights))
        ends = [0.0, *sums]
        if change is not None:
            joint = DenseShifts(
                *(np.sum(x, axis=0) for x in zip(*map(_parts, corners), strict=True))
            )
            ends += map(change, self._candidates(joint, detected))
        return float(min(ends)), float(max(ends))

    def check_seen(self, gradient: Gradient) -> None:
        """Refuse a figure that depends on what the phases leave open."""
        if self.estimate.unseen is not None:
            size = math.hypot(np.linalg.norm(gradient.means), np.linalg.norm(gradient.cov))
            if np.linalg.norm(self.estimate.unseen.along(gradient)) > _UNSEEN * size:
                self.check_complete()

    def check_complete(self) -> None:
        """Refuse unless the phases determine all the moments."""
        if self.estimate.unseen is not None:
            raise UndeterminedError(
                "The phases of this record do not determine that figure. They determine the "
                "variances of the quadratures that were measured together, and so `duan` and "
                "`reid` at `angles` for which both x and p were."
            )

    @cached_property
    def _pairs(self) -> int:
        # With many modes a draw costs more, and the bias varies less from draw to draw.
        return min(max(256 // len(self.estimate.means), 2), 16)

    def _noisy(self, pairs: int, detected: bool) -> list[Candidate]:
        draws = self.estimate.draw(pairs, np.random.default_rng(0))
        both = draws.combined(_AMPLIFIED * np.vstack([np.eye(pairs), -np.eye(pairs)]))
        return self._candidates(both, detected)

    def _elsewhere(self, detected: bool) -> Candidate:
        unseen = self.estimate.unseen
        assert unseen is not None
        weights = np.random.default_rng(0).standard_normal((1, len(unseen)))
        return self._candidates(unseen.combined(0.5 * weights / np.linalg.norm(weights)), detected)[
            0
        ]

    def _alternatives(self, tolerance: Tolerance, detected: bool) -> list[Candidate]:
        def build() -> list[Candidate]:
            shifts = tolerance.shifts
            return self._candidates(shifts.combined(np.eye(len(shifts))), detected)

        return self._cached(f"tolerance {id(tolerance)}", detected, build)

    def _candidates(self, shifts: DenseShifts, detected: bool) -> list[Candidate]:
        return [self.estimate.at(t, X, detected) for t, X in zip(*_parts(shifts), strict=True)]

    def _cached(
        self, name: str, detected: bool, build: Callable[[], list[Candidate]]
    ) -> list[Candidate]:
        key = name, detected and self.estimate.undoing is not None
        if key not in self._cache:
            self._cache[key] = build()
        return self._cache[key]


def _parts(shifts: DenseShifts) -> tuple[Array, Array]:
    return shifts.means, shifts.covs


def _worst(effects: Array) -> Array:
    """Mark the largest of each row's `effects`, if it is positive; flattened."""
    return (np.eye(effects.shape[1])[effects.argmax(axis=1)] * (effects > 0)).ravel()
