"""Figures that people publish, with intervals that hold whenever the certificate does.

The region gives V_- <= V <= V_+, each of shape (2n, 2n), and the uncertainty principle adds
V >= Omega V_+^-1 Omega^T. A figure that is monotone in V lies between its values at these ends
(docs/proof.md, part 7).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sf_gtomo.distance.printing import outward
from sf_gtomo.gaussian.checks import check_modes
from sf_gtomo.gaussian.conversion import StateLike, as_state
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, inverse, omega
from sf_gtomo.inference.region import Region


class Interval(NamedTuple):
    """The estimate's `value` of a figure, and bounds on the true one. Floats, or arrays of them."""

    value: Any
    lower: Any
    upper: Any

    def __str__(self) -> str:
        if np.ndim(self.value):
            return repr(self)
        width = self.upper - self.lower
        size = max(abs(self.lower), abs(self.upper))
        if not (1e-9 < width < 1e6 and size < 1e7):
            digits = min(3 + round(math.log10(size / width)), 15) if 0 < width < math.inf else 7
            lower_text = outward(self.lower, up=False, digits=digits)
            upper_text = outward(self.upper, up=True, digits=digits)
            return f"{self.value:.{digits}g} [{lower_text}, {upper_text}]"
        # Three digits of the width, rounded outwards so that the printed interval holds too.
        digits = max(2 - math.floor(math.log10(width)), 0)
        lower = math.floor(self.lower * 10**digits) / 10**digits
        upper = math.ceil(self.upper * 10**digits) / 10**digits
        return f"{self.value:z.{digits}f} [{lower:z.{digits}f}, {upper:z.{digits}f}]"


class _Covariance(NamedTuple):
    """A positive matrix V by square roots of V and of V^-1, each right in its large directions."""

    root: Array
    inverse_root: Array
    log_det: float


@dataclass(frozen=True, eq=False)
class Intervals:
    """Intervals for figures of the true state. All hold together with the result's epsilon.

    >>> import sf_gtomo as gt
    >>> result = gt.tomography(gt.random_state(1, squeezing_db=10, seed=0), seed=0)
    >>> _, lower, upper = result.intervals.squeezing_db
    >>> 9 < lower < 10 < upper < 11
    True
    """

    region: Region
    epsilon: float

    @property
    def means(self) -> Interval:
        """The quadrature means at hbar = 2, shape (2n,)."""
        means = self._state.means
        radii = np.linalg.norm(self._state.symplectic @ self.region.mean_factor, axis=1)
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
        return Interval(cov, np.minimum(least, cov), np.maximum(most, cov))

    @property
    def squeezing_db(self) -> Interval:
        """-10 log10 of the smallest quadrature variance."""
        return self._monotone(lambda V: 20 * math.log10(np.linalg.norm(V.inverse_root, 2)), False)

    @property
    def antisqueezing_db(self) -> Interval:
        """10 log10 of the largest quadrature variance."""
        return self._monotone(lambda V: 20 * math.log10(np.linalg.norm(V.root, 2)), True)

    @property
    def purity(self) -> Interval:
        """Tr rho^2."""
        return self._monotone(lambda V: math.exp(-max(V.log_det, 0) / 2), False)

    @property
    def mean_photons(self) -> Interval:
        """The mean photon number, summed over the modes."""
        state = self._state
        length = float(np.linalg.norm(state.means))
        reach = float(np.linalg.norm(state.symplectic @ self.region.mean_factor, 2))
        lengths = (length, max(length - reach, 0), length + reach)
        traces = self._monotone(lambda V: float(np.sum(V.root**2)), True)
        energies = (trace + shift**2 for trace, shift in zip(traces, lengths, strict=True))
        return Interval(*(max(energy / 4 - state.num_modes / 2, 0.0) for energy in energies))

    def log_negativity(self, modes: int | Sequence[int]) -> Interval:
        """The logarithmic negativity, in base 2, between `modes` and the rest.

        A positive lower end certifies entanglement across that cut.
        """
        n = self._state.num_modes
        side = check_modes(modes, range(n))
        if len(side) == n:
            raise ValueError(f"modes must leave a mode on the other side of the cut, got {modes}")
        flip = np.ones(2 * n)
        flip[[n + mode for mode in side]] = -1
        form = omega(n) * np.outer(flip, flip)

        def negativity(V: _Covariance) -> float:
            # The partial transpose's symplectic eigenvalues are the reciprocals of these pairs.
            values = np.linalg.svd(V.inverse_root.T @ form @ V.inverse_root, compute_uv=False)
            return float(np.log2(np.maximum(values, 1)).sum() / 2)

        return self._monotone(negativity, False)

    def distance_to(self, target: StateLike) -> Interval:
        """The trace distance from the true state to `target`."""
        from sf_gtomo.distance.trace import trace_distance

        bracket = trace_distance(self._state, as_state("target", target))
        lower, upper = bracket.lower - self.epsilon, bracket.upper + self.epsilon
        return Interval((bracket.lower + bracket.upper) / 2, max(lower, 0.0), min(upper, 1.0))

    @property
    def _state(self) -> GaussianState:
        return self.region.state

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        """The region's two ends, widened by the estimate's rounding."""
        slack = self._state.resolution * np.diag(np.tile(self._state.symplectic_eigenvalues, 2))
        return self.region.lower - slack, self.region.upper + slack

    @cached_property
    def _matrices(self) -> tuple[_Covariance, list[_Covariance], _Covariance]:
        """The estimate, matrices below the true covariance, and one above it."""
        lower, upper = self._bounds
        centre = self._shifted(np.zeros_like(lower))
        ceiling = self._shifted(upper, raised=True)
        # The uncertainty principle, V >= Omega V^-1 Omega^T, turns the ceiling into a floor.
        form = omega(self._state.num_modes)
        floors = [_Covariance(form @ ceiling.inverse_root, form @ ceiling.root, -ceiling.log_det)]
        if self._relative_spectrum(lower)[0][0] > 0:
            floors.append(self._shifted(lower))
        return centre, floors, ceiling

    def _relative_spectrum(self, change: Array) -> tuple[Array, Array]:
        scale = np.tile(self._state.symplectic_eigenvalues, 2) ** -0.5
        values, vectors = np.linalg.eigh(change * np.outer(scale, scale))
        return 1 + values, vectors

    def _shifted(self, change: Array, raised: bool = False) -> _Covariance:
        values, vectors = self._relative_spectrum(change)
        if raised:
            values = np.maximum(values, 1e-3)
        nu = np.tile(self._state.symplectic_eigenvalues, 2)
        inverse_factor = inverse(self._state.symplectic).T / np.sqrt(nu)
        return _Covariance(
            self._state.factor @ vectors * np.sqrt(values),
            inverse_factor @ vectors / np.sqrt(values),
            float(np.log(values).sum() + np.log(nu).sum()),
        )

    def _monotone(self, figure: Any, increasing: bool) -> Interval:
        centre, floors, ceiling = self._matrices
        value, at_ceiling, at_floors = figure(centre), figure(ceiling), map(figure, floors)
        ends = (max(at_floors), at_ceiling) if increasing else (at_ceiling, min(at_floors))
        return Interval(value, min(ends[0], value), max(ends[1], value))
