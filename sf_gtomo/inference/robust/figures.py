"""The figures behind `result.robust`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from sf_gtomo.distance.fidelity import fidelity
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, williamson
from sf_gtomo.inference import figures
from sf_gtomo.inference.figures import Figure, Point, Tangent
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.interval import Interval
from sf_gtomo.inference.published import Detection, PublishedFigures
from sf_gtomo.inference.robust.entries import entry_bars
from sf_gtomo.inference.robust.error_bars import ErrorBars, Reach
from sf_gtomo.inference.robust.estimate import Candidate, MomentEstimate

LIGHT, GAUSSIAN = "the light", "its Gaussian counterpart"
# The loss and the initial squeezing are ratios, and linear once their parts are known this well.
_NEARLY_LINEAR = 0.2


class RobustInterval(Interval):
    """An `Interval` (value, lower, upper) that also holds:

    Attributes:
        standard_error: Of the value, from the shots and the calibration records. The ends also
            allow for few blocks, for bias and for the tolerances.
        property_of: "the light", or "its Gaussian counterpart", the Gaussian state with the same
            means and covariance.
    """

    standard_error: Any
    property_of: str

    @classmethod
    def of(cls, ends: Sequence[Any], standard_error: Any, of_light: bool = True) -> RobustInterval:
        """Return the interval with the value and `ends` given in that order."""
        interval = cls(*ends)
        interval.standard_error = standard_error
        interval.property_of = LIGHT if of_light else GAUSSIAN
        return interval

    def __str__(self) -> str:
        if np.ndim(self.value) or not 0 < self.standard_error < self.upper - self.lower:
            return super().__str__()
        value, ends = super().__str__().split(" ", 1)
        digits = max(1 - math.floor(math.log10(self.standard_error)), 0)
        if digits > 8 or not abs(self.value) < 1e7:
            return f"{value} ± {self.standard_error:.2g} {ends}"
        return f"{self.value:z.{digits}f} ± {self.standard_error:.{digits}f} {ends}"


@dataclass(frozen=True, eq=False, repr=False)
class Robust(PublishedFigures[RobustInterval]):
    """Figures whose error bars assume neither Gaussian nor independent shots.

    They are asymptotic, and each interval on its own misses with a chance of about `delta`.
    `findings` are the diagnostics that failed, to be read beside them.

    >>> import sf_gtomo as gt
    >>> shots = np.random.default_rng(0).uniform(-3, 3, size=(20_000, 2))
    >>> result = gt.fit(shots, vacuum_variance=1)
    >>> _, lower, upper = result.robust.mean_photons
    >>> result.epsilon, 1.9 < lower < 2 < upper < 2.1
    (None, True)
    """

    estimate: MomentEstimate
    delta: float
    detection: Detection
    findings: tuple[Finding, ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the error bars should know."""
        return self.estimate.notes

    @property
    def means(self) -> RobustInterval:
        """The quadrature means, shape (2n,). NaN where the phases do not determine them."""
        return RobustInterval.of([x[0] for x in self._entries[:3]], self._entries[3][0])

    @property
    def cov(self) -> RobustInterval:
        """The covariance entries, shape (2n, 2n). NaN where the phases do not determine them."""
        return RobustInterval.of([x[1:] for x in self._entries[:3]], self._entries[3][1:])

    @cached_property
    def mean_photons(self) -> RobustInterval:
        """The mean photon number, summed over the modes."""
        return self._interval(figures.PHOTONS)

    @cached_property
    def squeezing_db(self) -> RobustInterval:
        """-10 log10 of the smallest quadrature variance, corrected for stated loss and noise."""
        return self._squeezing(self._bars.of(figures.SQUEEZING, self.delta), 1.0)

    @cached_property
    def detected_squeezing_db(self) -> RobustInterval:
        """The squeezing that a homodyne detector of this efficiency reads, with no correction."""
        detection = self.detection
        reach = self._bars.of(figures.detected_squeezing(detection.efficiency), self.delta)
        if detection.noise_ends:
            # The electronic noise also scales the excess over the vacuum. Below the vacuum, that
            # only takes back a part of what its tolerance has added.
            ratios = np.array(detection.noise_ends) / detection.efficiency - 1
            lowest, highest = reach.value - reach.below, reach.value + reach.above
            reach = reach._replace(
                below=reach.below - max(lowest - 1, 0) * float(ratios.min()),
                above=reach.above + max(highest - 1, 0) * float(ratios.max()),
            )
        most = np.max([detection.efficiency, *detection.efficiency_ends])
        return self._squeezing(reach, float(most))

    @cached_property
    def antisqueezing_db(self) -> RobustInterval:
        """10 log10 of the largest quadrature variance."""
        return self._interval(replace(figures.ANTISQUEEZING, least=1.0))

    def _squeezing(self, reach: Reach, kept: float) -> RobustInterval:
        """Show a least variance, read with an efficiency of at most `kept`."""
        least = 1 - kept
        if reach.value - least < 2 * reach.below:
            # The shots hardly resolve it, but the uncertainty principle bounds it.
            largest = self._bars.of(figures.ANTISQUEEZING, self.delta / 100)
            least += kept / max(largest.value + largest.above, 1)
        return _shown(replace(figures.SQUEEZING, least=least), reach)

    def __repr__(self) -> str:
        return f"<Robust: figures of {self._modes} mode(s), each at delta {self.delta:g}>"

    @cached_property
    def _bars(self) -> ErrorBars:
        return ErrorBars(self.estimate)

    @cached_property
    def _entries(self) -> tuple[Array, ...]:
        return entry_bars(self.estimate, self.delta)

    @property
    def _detection(self) -> Detection:
        return self.detection

    @property
    def _centre(self) -> Point:
        self._bars.check_complete()
        return self._bars.centre().point

    def _interval(self, figure: Figure) -> RobustInterval:
        return _shown(figure, self._bars.of(figure, self.delta))

    def _covariance(self, first: Array, second: Array) -> Interval:
        both, centre = np.column_stack([first, second]), self._bars.centre()
        kept, raised = centre.point.root.T @ both, centre.raised.T @ both
        value = float(kept[:, 0] @ kept[:, 1] - raised[:, 0] @ raised[:, 1])
        # Equal variances keep the difference of the two squares from being all rounding.
        balanced = both * np.prod(sizes := np.linalg.norm(kept, axis=0)) ** 0.5 / sizes
        tangent = Tangent(value, balanced @ [[1, 1], [1, -1]], np.array([0.25, -0.25]))
        reach = self._bars.linear(value, self.estimate.gradient(tangent), self.delta)
        return Interval(value, value - reach.below, value + reach.above)

    def _fidelity(self, target: GaussianState) -> RobustInterval:
        if target.is_pure:
            return self._interval(figures.overlap(target.means, target.factor))

        def function(candidate: Candidate) -> float:
            S, nu = williamson(candidate.point.root)
            means = candidate.point.means
            return fidelity(
                GaussianState.from_williamson(means, S, np.maximum(nu, 1), 1e-9), target
            )

        value, below, above, error, _ = self._bars.without_gradient(function, self.delta)
        ends = value, max(value - below, 0.0), min(value + above, 1.0)
        return RobustInterval.of(ends, error, of_light=False)

    def _extreme_variances(self) -> tuple[Interval, Interval]:
        return PublishedFigures._extreme_variances(replace(self, delta=self.delta / 2))

    def _explanation(self, which: int) -> RobustInterval:
        if self._modes == 1:
            low, high = self._extreme_variances()
            widths = low.upper - low.lower, high.upper - high.lower
            if widths[0] < _NEARLY_LINEAR * (1 - low.value) and sum(widths) < _NEARLY_LINEAR * (
                low.value + high.value - 2
            ):
                return self._interval((figures.TOTAL_LOSS, figures.INITIAL_SQUEEZING)[which])
        return super()._explanation(which)

    def _bar(self, value: float, lower: float, upper: float) -> RobustInterval:
        """The standard error of such a figure is the one that its interval implies."""
        width = upper - lower if upper < math.inf else math.inf
        return RobustInterval.of((value, lower, upper), width / float(-2 * ndtri(self.delta / 2)))

    def _angle(self, mode: int) -> RobustInterval:
        angle = super()._angle(mode)
        if not self.estimate.tolerances:
            return angle
        statistical = replace(self, estimate=replace(self.estimate, tolerances=()))
        return RobustInterval.of(angle, statistical._angle(mode).standard_error)

    def _stacked(self, bars: Sequence[RobustInterval]) -> RobustInterval:
        return RobustInterval.of(list(np.array(bars).T), np.array([x.standard_error for x in bars]))


def _shown(figure: Figure, reach: Reach) -> RobustInterval:
    """Return the interval within what physics allows, on the figure's own scale."""
    # An estimate that physics rules out must not shrink its interval to a point.
    upper = max(reach.value + reach.above, figure.least + reach.above / 2)
    shown = figure.interval(reach.value, reach.value - reach.below, upper)
    value, step = min(max(reach.value, figure.least), figure.most), 1e-3 * reach.error
    side = step if value + step <= figure.most else -step
    error = 1e3 * abs(figure.shown(value + side) - shown.value)
    return RobustInterval.of(shown, error if math.isfinite(error) else math.inf, figure.of_light)
