"""Evolve a circuit's covariance as a factor F with V = F F^T.

Rounding changes V by eps cond(V) of its smallest variance when V itself is stored, but
only by eps sqrt(cond(V)) when F is. That doubles the squeezing, in dB, that fits in a float.
"""

import cmath
import math
from collections.abc import Iterable, Sequence

import numpy as np

from sf_gtomo.circuits.amplitudes import mix_rows
from sf_gtomo.circuits.circuit import MEASUREMENTS, Gate
from sf_gtomo.gaussian.state import MAX_SQUEEZING_DB, GaussianState
from sf_gtomo.gaussian.symplectic import EPS, Array, r_to_db, square_factor, williamson
from sf_gtomo.gaussian.validity import factor_resolution

_MAX_VARIANCE = 1.01 * 10 ** (MAX_SQUEEZING_DB / 10)
_MAX_MEAN = 1e100


class SquareRootState:
    """The state of `width` modes at hbar = 2, starting in the vacuum.

    Row m of `_rows` holds x + ip of mode m: its mean in column 0, and in each other column
    its response to one independent standard normal variable. Columns from `_known` on are noise;
    any before that belong to variables which a measurement has revealed.
    """

    def __init__(self, width: int) -> None:
        self.width = width
        self._rows = np.zeros((width, 1 + 4 * width + 64), dtype=complex)
        self._known = self._used = 1
        self._gate_count = 0
        self._peak_squeezed_variance = 1.0
        self._peak_mean = 0.0
        self.add_noise(range(width), np.eye(width))

    def apply(self, gates: Iterable[Gate]) -> None:
        """Apply every gate but the measurements."""
        for gate in gates:
            self._gate_count += 1
            if gate.name == "Sgate":
                self._squeeze(gate.modes[0], *gate.params)
            elif gate.name == "Dgate":
                self._rows[gate.modes[0], 0] += cmath.rect(2 * gate.params[0], gate.params[1])
                self._note_mean(gate.modes[0])
            elif gate.name in ("Vacuum", "Thermal"):
                self._reset(gate.modes[0], *gate.params)
            elif gate.name not in MEASUREMENTS:
                mix_rows(self._rows[:, : self._used], gate)
                self._replace_lost_light(gate)
        self._check_mean_resolution()

    def amplitudes(self, modes: Sequence[int]) -> np.ndarray:
        """x + ip of `modes`, shape (len(modes), 1 + k): the mean, then the factor."""
        return self._rows[list(modes)][:, np.r_[0, self._known : self._used]]

    def moments(self, modes: Sequence[int]) -> tuple[Array, Array]:
        """The means (2n,) and a wide covariance factor (2n, k) of `modes`, in xxpp order."""
        rows = self.amplitudes(modes)
        quadratures = np.vstack([rows.real, rows.imag])
        return quadratures[:, 0], quadratures[:, 1:]

    def reduced(self, modes: Sequence[int]) -> GaussianState:
        """The state of `modes`, whose resolution counts the rounding of the whole evolution."""
        means, wide = self.moments(modes)
        factor = square_factor(wide)
        symplectic, nu = williamson(factor)
        steps = len(factor) + self._gate_count / self.width
        evolution = 4 * EPS * math.sqrt(steps) * self._peak_squeezed_variance
        resolution = max(evolution, factor_resolution(factor, nu))
        return GaussianState.from_williamson(means, symplectic, nu, resolution)

    def select_x(self, mode: int, value: float) -> None:
        """Condition on x of `mode` being `value`. That mode must then be reset."""
        weights, gain, deviation = self._observe_x(mode)
        weights[0] -= value
        self._rows[:, : self._known] -= np.outer(gain, weights / deviation)
        self._note_mean(int(np.abs(self._rows[:, 0]).argmax()))

    def _observe_x(self, mode: int) -> tuple[Array, Array, float]:
        """Take out of the noise the one normal variable on which x of `mode` depends.

        Returns the known part of that x, every mode's response to the variable, and that of x.
        """
        noise = self._rows[:, self._known : self._used]
        deviation = float(np.linalg.norm(noise[mode].real))
        direction = noise[mode].real / deviation
        gain = noise @ direction
        noise -= np.outer(gain, direction)
        return self._rows[mode, : self._known].real.copy(), gain, deviation

    def _squeeze(self, mode: int, r: float, phi: float) -> None:
        # Scaling along the gate's own axes avoids the cancellation in cosh r - sinh r.
        if abs(r) > math.log(_MAX_VARIANCE):
            raise _beyond_limit("Sgate", mode, r_to_db(abs(r)))
        axis = cmath.rect(1.0, phi / 2)
        row = self._rows[mode, : self._used]
        row *= axis.conjugate()
        row.real *= math.exp(-r)
        row.imag *= math.exp(r)
        row *= axis
        spread = row[self._known :]
        variance = float(np.vdot(spread, spread).real + abs(spread @ spread)) / 2
        if not variance <= _MAX_VARIANCE:
            raise _beyond_limit("Sgate", mode, 10 * math.log10(variance))
        self._peak_squeezed_variance = max(self._peak_squeezed_variance, variance)
        self._note_mean(mode)

    def _reset(self, mode: int, photons: float = 0.0) -> None:
        variance = 2 * photons + 1
        if not variance <= _MAX_VARIANCE:
            raise _beyond_limit("Thermal", mode, 10 * math.log10(variance))
        self._rows[mode] = 0.0
        self.add_noise([mode], np.array([[math.sqrt(variance)]]))

    def _replace_lost_light(self, gate: Gate) -> None:
        if gate.name == "LossChannel" and gate.params[0] < 1:
            self.add_noise(gate.modes, np.array([[math.sqrt(1 - gate.params[0])]]))
        elif gate.name == "PassiveChannel":
            directions, gains, _ = np.linalg.svd(gate.params[0])
            lossy = gains < 1 - 8 * EPS * len(gains)
            self.add_noise(gate.modes, directions[:, lossy] * np.sqrt(1 - gains[lossy] ** 2))

    def add_noise(self, modes: Iterable[int], coupling: np.ndarray) -> None:
        """Couple fresh vacuum modes, one per column of `coupling`, into `modes`."""
        self.add_classical_noise(modes, np.hstack([coupling, 1j * coupling]))

    def add_classical_noise(self, modes: Iterable[int], gains: np.ndarray) -> None:
        """Add standard normal variables, one per column of `gains`, to x + ip of `modes`."""
        count = gains.shape[1]
        if self._used + count > self._rows.shape[1]:
            self._compress()
        columns = slice(self._used, self._used + count)
        self._rows[list(modes), columns] = gains
        self._used += count

    def _compress(self) -> None:
        width = self.width
        factor = square_factor(self.moments(range(width))[1])
        self._rows[:, self._known :] = 0.0
        self._used = self._known + 2 * width
        self._rows[:, self._known : self._used] = factor[:width] + 1j * factor[width:]

    def _note_mean(self, mode: int) -> None:
        size = abs(self._rows[mode, 0])
        if not size <= self._peak_mean:
            self._peak_mean = size
            if not size <= _MAX_MEAN:
                self._check_mean_resolution()

    def _check_mean_resolution(self) -> None:
        # In units of the narrowest quadrature, which is no narrower than 1 / sqrt(variance).
        # Strong squeezing already costs precision, so the mean is allowed to cost as much.
        variance = self._peak_squeezed_variance
        tolerance = min(1e-3, max(1e-6, 100 * EPS * variance))
        largest = tolerance / (EPS * math.sqrt(variance))
        if not self._peak_mean <= largest:
            raise ValueError(
                f"The circuit displaces a mode by |alpha| = {self._peak_mean / 2:.3g}. At this "
                f"squeezing, rounding error hides the quantum noise beyond {largest / 2:.3g}."
            )


def _beyond_limit(name: str, mode: int, decibels: float) -> ValueError:
    return ValueError(
        f"{name} takes a quadrature of mode {mode} to {decibels:.1f} dB above the vacuum. "
        f"Squeezing and noise are limited to {MAX_SQUEEZING_DB:g} dB: beyond that, double "
        "precision holds only rounding error."
    )
