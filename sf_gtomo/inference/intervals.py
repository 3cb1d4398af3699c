"""Figures that people publish, with intervals that hold whenever the certificate does.

The region gives V_- <= V <= V_+, each of shape (2n, 2n), and the uncertainty principle adds
V >= Omega V_+^-1 Omega^T. A figure that is monotone in V lies between its values at these ends
(docs/proof.md, part 7).
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sf_gtomo.distance.fidelity import fidelity
from sf_gtomo.gaussian.conversion import StateLike, as_state
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, inverse, omega
from sf_gtomo.inference import figures
from sf_gtomo.inference.figures import Figure, Point
from sf_gtomo.inference.interval import Interval
from sf_gtomo.inference.published import Detection, PublishedFigures
from sf_gtomo.inference.region import Region
from sf_gtomo.inference.suited import log_det_ranges, suited_regions
from sf_gtomo.measurement.phase_noise import Dephasing

__all__ = ["Interval", "Intervals"]


@dataclass(frozen=True, eq=False)
class Intervals(PublishedFigures[Interval]):
    """Intervals for figures of the true state. All hold together with the result's epsilon.

    >>> import sf_gtomo as gt
    >>> result = gt.tomography(gt.random_state(1, squeezing_db=10, seed=0), seed=0)
    >>> _, lower, upper = result.intervals.squeezing_db
    >>> 9 < lower < 10 < upper < 11
    True
    """

    region: Region
    epsilon: float
    detection: Detection | None = None

    @property
    def means(self) -> Interval:
        """The quadrature means at hbar = 2, shape (2n,)."""
        means = self._state.means
        radii = np.linalg.norm(self._state.symplectic @ self.region.mean_factor, axis=1)
        if fine := self.region.sensitivity:
            moves = (
                np.abs(x.transformed(self._state.symplectic).means).sum(0) for x in fine.slopes
            )
            radii = np.minimum(radii, self._core.means.upper - means + sum(moves))
        return Interval(means, means - radii, means + radii)

    @property
    def cov(self) -> Interval:
        """The covariance entries at hbar = 2, shape (2n, 2n)."""
        S, cov, lower, upper = self._state.symplectic, self._state.cov, *self._bounds
        centre = cov + S @ (lower + upper) @ S.T / 2
        radii = np.sqrt(np.abs(np.diagonal(S @ (upper - lower) @ S.T)) / 2)
        reach = np.outer(radii, radii) * (1 + 1e-12)
        least, most = centre - reach, centre + reach
        # In a nearly unbounded region that difference is all rounding, so take the floor itself.
        np.fill_diagonal(least, np.maximum(np.diagonal(cov + S @ lower @ S.T), 0))
        if fine := self.region.sensitivity:
            moved = sum(np.abs(x.transformed(S).changes).sum(axis=0) for x in fine.slopes)
            core = self._core.cov
            least, most = (
                np.maximum(least, core.lower - moved),
                np.minimum(most, core.upper + moved),
            )
        return Interval(cov, np.minimum(least, cov), np.maximum(most, cov))

    @cached_property
    def detected_squeezing_db(self) -> Interval:
        """The squeezing that a homodyne detector of this efficiency reads, with no correction."""
        detection = self._detection
        jitters = map(self._with_jitter, (detection.phase_noise, *detection.phase_noise_ends))
        plain = _as_detected(jitters, detection.efficiency, *detection.efficiency_ends)
        if (seen := self.region.as_detected) is None or detection.phase_noise.any():
            return plain
        # What the detectors read does not depend on how efficient they really are. That state
        # need not be physical, so the uncertainty principle's floor is dropped.
        lower, upper = seen.ends()
        region = Region(self._state, lower, upper, self.region.mean_factor)
        centre, (_, *floors), ceiling = Intervals(region, self.epsilon)._matrices
        if not floors:
            return plain
        efficiencies = detection.efficiency, *detection.noise_ends
        return _common(plain, [_as_detected([(centre, floors, ceiling)], *efficiencies)])

    @property
    def mean_photons(self) -> Interval:
        """The mean photon number, summed over the modes."""
        state = self._state
        length = float(np.linalg.norm(state.means))
        reach = float(np.linalg.norm(state.symplectic @ self.region.mean_factor, 2))
        lengths = (length, max(length - reach, 0), length + reach)
        traces = self._interval(replace(figures.variance(np.eye(len(state.means))), spectral=True))
        energies = (trace + shift**2 for trace, shift in zip(traces, lengths, strict=True))
        return Interval(*(max(energy / 4 - state.num_modes / 2, 0.0) for energy in energies))

    def distance_to(self, target: StateLike) -> Interval:
        """The trace distance from the true state to `target`."""
        from sf_gtomo.distance.trace import trace_distance

        bracket = trace_distance(self._state, as_state("target", target))
        lower, upper = bracket.lower - self.epsilon, bracket.upper + self.epsilon
        return Interval((bracket.lower + bracket.upper) / 2, max(lower, 0.0), min(upper, 1.0))

    def _interval(self, figure: Figure) -> Interval:
        plain = _between(figure, *self._matrices)
        closer = [each._between(figure) for each in self._suited_to(figure)]
        if figure is figures.PURITY:
            closer += [figure.interval(*x) for x in log_det_ranges(self.region)]
        return _common(plain, closer)

    def _between(self, figure: Figure) -> Interval:
        return _between(figure, *self._matrices)

    def _suited_to(self, figure: Figure) -> list[Intervals]:
        """Return other regions that hold the same states, and are narrow where `figure` looks."""
        if self.region.sensitivity is None:
            return []
        regions = suited_regions(self.region, figure.measure(self._centre), figure.spectral)
        return [Intervals(region, self.epsilon) for region in regions]

    def _covariance(self, first: Array, second: Array) -> Interval:
        a, b = np.array([first, second]) @ self._state.symplectic
        lower, upper = self._bounds
        value = float(a * np.tile(self._state.symplectic_eigenvalues, 2) @ b)
        centre, half = value + a @ (lower + upper) @ b / 2, (upper - lower) / 2
        reach = math.sqrt(abs((a @ half @ a) * (b @ half @ b)))
        plain = Interval(value, centre - reach, centre + reach)
        if (fine := self.region.sensitivity) is None:
            return plain
        core, moved = self._core._covariance(first, second), fine.reach(np.outer(a, b))
        return _common(plain, [Interval(value, core.lower - moved, core.upper + moved)])

    def _fidelity(self, target: GaussianState) -> Interval:
        """The Bures angle obeys the triangle inequality, and its cosine is at least 1 - D."""
        value = fidelity(self._state, target)
        angle, reach = math.acos(math.sqrt(min(value, 1))), math.acos(1 - self.epsilon)
        lower = math.cos(angle + reach) ** 2 if angle + reach < math.pi / 2 else 0.0
        upper = math.cos(max(angle - reach, 0)) ** 2
        if target.is_pure:
            # The fidelity is then the chance of one outcome of a measurement.
            least, most = self._overlap_range(target)
            lower = max(lower, least, value - self.epsilon)
            upper = min(upper, most, value + self.epsilon)
        return Interval(value, min(lower, value), max(upper, value))

    def _overlap_range(self, target: GaussianState) -> tuple[float, float]:
        """Bound det((V + W) / 2)^-1/2 exp(-t^T (V + W)^-1 t / 2), one factor at a time."""
        _, floors, ceiling = self._matrices
        gap = self._state.means - target.means
        moves = self._state.symplectic @ self.region.mean_factor

        def parts(point: Point) -> tuple[float, float, float]:
            total = Point.of(gap, np.hstack([point.root, target.factor]))
            length = float(np.linalg.norm(gap @ total.inverse_root))
            reach = float(np.linalg.norm(moves.T @ total.inverse_root, 2))
            return total.log_det - len(gap) * math.log(2), length + reach, max(length - reach, 0)

        below, (largest, _, nearest) = np.array([parts(x) for x in floors]), parts(ceiling)
        exponents = largest + below[:, 1].min() ** 2, max(below[:, 0].max() + nearest**2, 0)
        return math.exp(-exponents[0] / 2), math.exp(-exponents[1] / 2)

    def _with_jitter(self, phase_noise: Array) -> tuple[Point, list[Point], Point]:
        """Return `_matrices` after the phase noise, which keeps the order of quadratic forms.

        The jitter of the mean m + e adds a positive Q(m + e). For 0 < a <= 1 that lies between
        (1 - a) Q(m) - Q(e) / a and (1 + a) Q(m) + (1 + 1 / a) Q(e).
        """
        if not phase_noise.any():
            return self._matrices
        jitter, means = Dephasing(phase_noise**2), self._state.means
        moves = self._state.symplectic @ self.region.mean_factor
        own, error = jitter.spread(np.outer(means, means)), jitter.spread(moves @ moves.T)
        a = min(math.sqrt((np.trace(error) + 1e-100) / (np.trace(own) + 1e-100)), 1)

        def after(point: Point, added: Array) -> list[Point]:
            values, axes = np.linalg.eigh(jitter.linear(point.root @ point.root.T) + added)
            if values[0] <= 0 and np.linalg.eigvalsh(added)[0] < -1e-9 * np.trace(own + error):
                return []
            return [Point.of(means, axes * np.sqrt(np.maximum(values, 1e-16 * values[-1])))]

        centre, floors, ceiling = self._matrices
        least = 0 * own, (1 - a) * own - error / a
        return (
            after(centre, own)[0],
            [point for floor in floors for added in least for point in after(floor, added)],
            after(ceiling, (1 + a) * own + (1 + 1 / a) * error)[0],
        )

    def _bar(self, value: float, lower: float, upper: float) -> Interval:
        return Interval(value, lower, upper)

    def _stacked(self, bars: Sequence[Interval]) -> Interval:
        return Interval(*np.array(bars).T)

    @cached_property
    def _core(self) -> Intervals:
        """The intervals without the tolerances' first-order terms, which linear figures add."""
        core = self.region.sensitivity or self.region
        return Intervals(
            Region(self._state, core.lower, core.upper, core.mean_factor), self.epsilon
        )

    @property
    def _centre(self) -> Point:
        return self._matrices[0]

    @property
    def _detection(self) -> Detection:
        return self.detection or Detection.ideal(self._state.num_modes)

    @property
    def _state(self) -> GaussianState:
        return self.region.state

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        """The region's two ends, widened by the estimate's rounding."""
        slack = self._state.resolution * np.diag(np.tile(self._state.symplectic_eigenvalues, 2))
        return self.region.lower - slack, self.region.upper + slack

    @cached_property
    def _matrices(self) -> tuple[Point, list[Point], Point]:
        """The estimate, matrices below the true covariance, and one above it."""
        lower, upper = self._bounds
        centre = self._shifted(np.zeros_like(lower))
        ceiling = self._shifted(upper, raised=True)
        # The uncertainty principle, V >= Omega V^-1 Omega^T, turns the ceiling into a floor.
        form = omega(self._state.num_modes)
        roots = form @ ceiling.inverse_root, form @ ceiling.root
        floors = [Point(centre.means, *roots, -ceiling.log_det)]
        if self._relative_spectrum(lower)[0][0] > 0:
            floors.append(self._shifted(lower))
        return centre, floors, ceiling

    def _relative_spectrum(self, change: Array) -> tuple[Array, Array]:
        scale = np.tile(self._state.symplectic_eigenvalues, 2) ** -0.5
        values, vectors = np.linalg.eigh(change * np.outer(scale, scale))
        return 1 + values, vectors

    def _shifted(self, change: Array, raised: bool = False) -> Point:
        values, vectors = self._relative_spectrum(change)
        if raised:
            values = np.maximum(values, 1e-3)
        nu = np.tile(self._state.symplectic_eigenvalues, 2)
        inverse_factor = inverse(self._state.symplectic).T / np.sqrt(nu)
        return Point(
            self._state.means,
            self._state.factor @ vectors * np.sqrt(values),
            inverse_factor @ vectors / np.sqrt(values),
            float(np.log(values).sum() + np.log(nu).sum()),
        )


def _as_detected(
    ends: Iterable[tuple[Point, list[Point], Point]], *efficiencies: Array
) -> Interval:
    """Return the hull of the detected squeezing's intervals, with the first one's value.

    The least variance moves away from 1 as any efficiency grows, and grows with the jitter.
    """
    found = [_between(figures.detected_squeezing(x), *each) for each in ends for x in efficiencies]
    return Interval(found[0].value, float(np.min(found)), float(np.max(found)))


def _common(plain: Interval, others: Sequence[Interval]) -> Interval:
    """Return what all the intervals, which hold together, have in common, and the estimate."""
    lower = max(each.lower for each in (plain, *others))
    upper = min(each.upper for each in (plain, *others))
    return Interval(plain.value, min(lower, plain.value), max(upper, plain.value))


def _between(figure: Figure, centre: Point, floors: Sequence[Point], ceiling: Point) -> Interval:
    """Return the interval of a figure whose measure never falls when V grows."""
    value, most, *least = (figure.measure(point).value for point in (centre, ceiling, *floors))
    return figure.interval(value, min(max(least), value), max(most, value))
