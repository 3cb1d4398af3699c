"""Many shots of one circuit, measured one quadrature at a time."""

from collections.abc import Sequence

import numpy as np

from sf_gtomo.circuits.square_root import SquareRootState
from sf_gtomo.gaussian.symplectic import Array

_UNCORRELATED = 1e-9


class ShotStates(SquareRootState):
    """The states of all shots, given their outcomes so far.

    They share one covariance. Their means differ, but only linearly in the standard normal
    draws behind the outcomes, so each draw adds one known column whatever the number of shots.
    """

    def __init__(self, width: int, rng: np.random.Generator) -> None:
        super().__init__(width)
        self._rng = rng
        self._draws: list[Array] = []

    def read_x(self, mode: int, shots: int, select: float | None = None) -> Array:
        """Draw x of `mode` for each shot, or post-select it, and condition the state on it."""
        if select is not None:
            if shots > 1 and self._depends_on_draws(mode):
                raise ValueError(
                    f"The post-selection on mode {mode} is correlated with outcomes that were "
                    "drawn before it, so it cannot be used with many shots."
                )
            self.select_x(mode, select)
            return np.full(shots, float(select))
        if self._draws and (shots == 1 or shots != len(self._draws[0])):
            self._rows[:, 0] += self._rows[:, 1 : self._known] @ [draw[0] for draw in self._draws]
            self._rows[:, 1 : self._known] = 0.0
        self._forget_unused_draws()

        weights, gain, deviation = self._observe_x(mode)
        draw = self._rng.standard_normal(shots)
        values = weights[0] + deviation * draw
        for weight, earlier in zip(weights[1:], self._draws, strict=True):
            if weight:
                values += weight * earlier
        self._rows = np.insert(self._rows, self._known, gain, axis=1)
        self._known += 1
        self._used += 1
        self._draws.append(draw)
        return values

    def first_moments(self, modes: Sequence[int]) -> tuple[Array, Array]:
        """The first shot's means (2n,) and covariance (2n, 2n), at hbar = 2 in xxpp order."""
        means, factor = self.moments(modes)
        shift = self._rows[list(modes), 1 : self._known] @ [draw[0] for draw in self._draws]
        return means + np.concatenate([shift.real, shift.imag]), factor @ factor.T

    def add_modes(self, count: int) -> None:
        """Append modes in the vacuum."""
        self._rows = np.pad(self._rows, ((0, count), (0, 4 * count)))
        self.width += count
        self.add_noise(range(self.width - count, self.width), np.eye(count))

    def _depends_on_draws(self, mode: int) -> bool:
        x = self._rows[mode].real
        drawn, noise = x[1 : self._known], x[self._known : self._used]
        return bool(np.linalg.norm(drawn) > _UNCORRELATED * np.linalg.norm(noise))

    def _forget_unused_draws(self) -> None:
        unused = np.flatnonzero(~self._rows[:, 1 : self._known].any(axis=0))
        if len(unused):
            self._rows = np.delete(self._rows, unused + 1, axis=1)
            self._known -= len(unused)
            self._used -= len(unused)
            self._draws = [draw for index, draw in enumerate(self._draws) if index not in unused]
