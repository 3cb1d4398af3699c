"""The figures that people publish: one interface for `result.intervals` and `result.robust`."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from sf_gtomo.gaussian.checks import check_array, check_modes, check_number
from sf_gtomo.gaussian.conversion import StateLike, as_state
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference import figures
from sf_gtomo.inference.figures import Figure, Point
from sf_gtomo.inference.interval import Interval

Bar = TypeVar("Bar", bound=Interval)


@dataclass(frozen=True, eq=False)
class Detection:
    """What lies between the state and the detectors' readings.

    Attributes:
        efficiency: eta / (1 + e) for each quadrature, shape (2n,): relative to the whole noise of
            a vacuum record, electronic noise e acts as loss.
        phase_noise: Each mode's jitter in rad rms, shape (n,).
        efficiency_ends: The least and the greatest `efficiency`, if it has a tolerance.
        phase_noise_ends: Likewise.
        noise_ends: Those of `efficiency` from the electronic noise's tolerance alone.
    """

    efficiency: Array
    phase_noise: Array
    efficiency_ends: tuple[Array, ...] = ()
    phase_noise_ends: tuple[Array, ...] = ()
    noise_ends: tuple[Array, ...] = ()

    @classmethod
    def ideal(cls, modes: int) -> Detection:
        """Return the detection that changes nothing."""
        return cls(np.ones(2 * modes), np.zeros(modes))


class PublishedFigures(ABC, Generic[Bar]):
    """Figures of the state before the detectors, at hbar = 2: the vacuum's variance is 1."""

    @cached_property
    def squeezing_db(self) -> Bar:
        """-10 log10 of the smallest quadrature variance, corrected for stated loss and noise."""
        return self._interval(figures.SQUEEZING)

    @cached_property
    def detected_squeezing_db(self) -> Bar:
        """The squeezing that a homodyne detector of this efficiency reads, with no correction."""
        return self._interval(figures.detected_squeezing(self._detection.efficiency))

    @cached_property
    def antisqueezing_db(self) -> Bar:
        """10 log10 of the largest quadrature variance."""
        return self._interval(figures.ANTISQUEEZING)

    @cached_property
    def purity(self) -> Bar:
        """Tr rho^2 of the Gaussian state."""
        return self._interval(figures.PURITY)

    @cached_property
    def squeezing_angle(self) -> Bar:
        """The angle in rad, 0 to pi, at which x cos(angle) + p sin(angle) varies least.

        With several modes, an array of each mode's own. The ends may lie outside 0 to pi, and are
        pi apart if the data prefer no angle.
        """
        angles = [self._angle(mode) for mode in range(self._modes)]
        return angles[0] if len(angles) == 1 else self._stacked(angles)

    @cached_property
    def total_loss(self) -> Bar:
        """For one mode: the loss that turns a pure squeezed state into one with these variances.

        The stated efficiency is undone first, so it is not part of this loss.
        """
        return self._explanation(0)

    @cached_property
    def initial_squeezing_db(self) -> Bar:
        """For one mode: the pure state's squeezing before `total_loss`."""
        return self._explanation(1)

    def variance(self, weights: ArrayLike) -> Bar:
        """The variance of sum_j `weights`[j] r_j, with r = (x_0, x_1, ..., p_0, p_1, ...).

        The weights are not normalised: for the vacuum this is the sum of their squares.
        """
        vector = check_array("weights", weights, shape=(2 * self._modes,))
        if not vector.any():
            raise ValueError("`weights` must not all be zero")
        return self._interval(figures.variance(vector[:, None]))

    def quadrature_variance(self, angle: float, mode: int = 0) -> Bar:
        """The variance of x cos(`angle`) + p sin(`angle`) of one mode; `angle` is in rad."""
        return self._interval(self._quadrature(angle, mode))

    def quadrature_db(self, angle: float, mode: int = 0) -> Bar:
        """`quadrature_variance` in dB above the vacuum's: negative where it is squeezed."""
        return self._interval(replace(self._quadrature(angle, mode), shown=figures.decibels))

    def duan(self, a: int = 0, b: int = 1, *, angles: Sequence[float] | None = None) -> Bar:
        """[Var(x_a - x_b) + Var(p_a + p_b)] / 4. An upper end below 1 shows entanglement.

        `angles` gives the phase, in rad, that counts as x on each mode; by default the best.
        """
        return self._interval(figures.duan(self._modes, *self._pair(a, b, angles)))

    def reid(self, a: int = 0, b: int = 1, *, angles: Sequence[float] | None = None) -> Bar:
        """Reid's EPR product Var(x_a | x_b) Var(p_a | p_b), by linear inference from mode `b`.

        An upper end below 1 shows that `b` steers `a`. `angles` is as in `duan`; by default each
        of the four quadratures is the best.
        """
        return self._interval(figures.reid(self._modes, *self._pair(a, b, angles)))

    def partial_transpose(self, modes: int | Sequence[int] = 0) -> Bar:
        """The least symplectic eigenvalue after transposing `modes`.

        An upper end below 1 shows entanglement between them and the rest.
        """
        return self._interval(figures.partial_transpose(self._side(modes)))

    def log_negativity(self, modes: int | Sequence[int] = 0) -> Bar:
        """The Gaussian state's logarithmic negativity, in base 2, between `modes` and the rest.

        A positive lower end shows entanglement across that cut.
        """
        return self._interval(figures.log_negativity(self._side(modes)))

    def fidelity(self, target: StateLike) -> Bar:
        """The Gaussian state's fidelity to `target`, which is |<a|b>|^2 for pure states."""
        state = as_state("target", target)
        if state.num_modes != self._modes:
            raise ValueError(f"`target` must have {self._modes} mode(s), got {state.num_modes}")
        return self._fidelity(state)

    @property
    @abstractmethod
    def _detection(self) -> Detection: ...

    @property
    @abstractmethod
    def _centre(self) -> Point:
        """The estimate."""

    @abstractmethod
    def _interval(self, figure: Figure) -> Bar:
        """Return the interval of a figure that never falls when V grows."""

    @abstractmethod
    def _covariance(self, first: Array, second: Array) -> Interval:
        """Return the interval of first^T V second."""

    @abstractmethod
    def _fidelity(self, target: GaussianState) -> Bar: ...

    @abstractmethod
    def _bar(self, value: float, lower: float, upper: float) -> Bar:
        """Return ends that were found by a search as an interval."""

    @abstractmethod
    def _stacked(self, bars: Sequence[Bar]) -> Bar: ...

    @property
    def _modes(self) -> int:
        return len(self._detection.phase_noise)

    def _extreme_variances(self) -> tuple[Interval, Interval]:
        """Return intervals of the smallest and the largest variance that hold together."""
        plain = (replace(x, shown=float) for x in (figures.SQUEEZING, figures.ANTISQUEEZING))
        smallest, largest = map(self._interval, plain)
        return smallest, largest

    def _explanation(self, which: int) -> Bar:
        if self._modes != 1:
            raise ValueError(
                f"the total loss and initial squeezing are for one mode; this has {self._modes}"
            )
        ends = zip(*self._extreme_variances(), strict=True)
        return self._bar(*(figures.lossy_squeezer(*pair)[which] for pair in ends))

    def _angle(self, mode: int) -> Bar:
        """Bracket the angle: the quadratures at f and f + 90 degrees have the covariance
        (v_max - v_min) sin(2 (f - angle)) / 2, so a sure sign puts the angle on one side of f."""
        root = self._centre.root
        amplitude = root[mode] + 1j * root[self._modes + mode]
        angle = float(np.angle(-amplitude @ amplitude)) / 2 % math.pi

        def margin(turn: float, side: int) -> float:
            vectors = figures.quadratures(self._modes, mode, angle + side * turn)
            _, lower, upper = self._covariance(*vectors.T)
            return lower if side > 0 else -upper

        reach = []
        for side in (-1, 1):
            if not margin(math.pi / 4, side) > 0:
                return self._bar(angle, angle - math.pi / 2, angle + math.pi / 2)
            turn = 0.0
            if margin(0.0, side) < 0:
                turn = brentq(margin, 0, math.pi / 4, (side,), xtol=1e-15, rtol=1e-6)
            reach.append(turn * (1 + 2e-6) + 2e-15)
        return self._bar(angle, angle - reach[0], angle + reach[1])

    def _quadrature(self, angle: float, mode: int) -> Figure:
        (mode,) = check_modes([mode], range(self._modes))
        vectors = figures.quadratures(self._modes, mode, check_number("angle", angle))
        return figures.variance(vectors[:, :1])

    def _pair(
        self, a: int, b: int, angles: Sequence[float] | None
    ) -> tuple[tuple[int, ...], list[float] | None]:
        pair = check_modes([a, b], range(self._modes))
        return pair, None if angles is None else check_array("angles", angles, shape=(2,)).tolist()

    def _side(self, modes: int | Sequence[int]) -> tuple[int, ...]:
        side = check_modes(modes, range(self._modes))
        if len(side) == self._modes:
            raise ValueError(f"modes must leave a mode on the other side of the cut, got {modes}")
        return side
