"""One-mode records with the faults of a real table, and the true moments of their light.

They are drawn from the definitions, with NumPy and SciPy alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

ANGLE = 0.3


def ellipse(squeezing_db, antisqueezing_db, angle=ANGLE):
    """A square root of the covariance whose narrow axis lies at `angle`."""
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return rotation * 10 ** (np.array([-squeezing_db, antisqueezing_db]) / 20)


def sweeps(shots, count):
    """Phases that run `count` times from 0 to pi."""
    return np.arange(shots) * count / shots % 1 * np.pi


@dataclass(frozen=True)
class Light:
    """Light of 10 dB squeezing and 15 dB anti-squeezing, or a single photon, with one fault.

    `correlation` is that of neighbouring shots, `drift` the whole relative change of the gain, and
    `tails` the degrees of freedom of Student's t.
    """

    jitter: float = 0.0
    correlation: float = 0.0
    drift: float = 0.0
    tails: float | None = None
    photon: bool = False
    decibels: tuple[float, float] = (10, 15)
    means: tuple[float, float] = (0.0, 0.0)

    @property
    def cov(self):
        """The covariance at the detector, averaged over the record, for light without a mean."""
        if self.photon:
            return 3 * np.eye(2)
        low, high = 10 ** (np.array([-1, 1]) * self.decibels / 10)
        half = (high - low) / 2 * np.exp(-2 * self.jitter**2)
        axes = ellipse(0, 0)
        own = np.diag([(low + high) / 2 - half, (low + high) / 2 + half])
        return axes @ own @ axes.T * (1 + self.drift**2 / 12)

    def homodyne(self, phases, rng):
        """Readings (shots,) with a vacuum variance of 1."""
        shots = len(phases)
        if self.photon:
            return np.sqrt(rng.chisquare(3, shots)) * rng.choice([-1, 1], shots)
        x, p = self.points(shots, rng).T
        return (x * np.cos(phases) + p * np.sin(phases)) * self._gain(shots)

    def heterodyne(self, shots, rng):
        """Readings (shots, 2) with a vacuum variance of 1."""
        if self.photon:
            turn = rng.uniform(0, 2 * np.pi, shots)
            return np.sqrt(rng.chisquare(4, shots))[:, None] * np.c_[np.cos(turn), np.sin(turn)]
        points = self.points(shots, rng) * self._gain(shots)[:, None]
        return (points + self.noise(shots, rng)) / np.sqrt(2)

    def noise(self, shots, rng):
        """Two columns of variance 1, with this light's correlation and tails."""
        white = rng.standard_normal((shots + 100, 2))
        if self.correlation:
            white = lfilter([np.sqrt(1 - self.correlation**2)], [1, -self.correlation], white, 0)
        if self.tails:
            white *= np.sqrt((self.tails - 2) / rng.chisquare(self.tails, (len(white), 1)))
        return white[100:]

    def points(self, shots, rng):
        """Points (shots, 2) in phase space."""
        points = self.noise(shots, rng) @ ellipse(*self.decibels).T + self.means
        if not self.jitter:
            return points
        turned = (points @ [1, 1j]) * np.exp(1j * self.jitter * rng.standard_normal(shots))
        return np.c_[turned.real, turned.imag]

    def _gain(self, shots):
        return 1 + self.drift * np.linspace(-0.5, 0.5, shots)


FAULTS = {
    "clean, 20 sweeps": (Light(), 20),
    "clean, one sweep": (Light(), 1),
    "60 mrad of jitter": (Light(jitter=0.06), 20),
    "neighbours correlated by 0.8": (Light(correlation=0.8), 20),
    "5% drift of gain": (Light(drift=0.05), 20),
    "a single photon": (Light(photon=True), 20),
    "Student's t, 5 degrees": (Light(tails=5), 20),
}
"""Each kind of light, with the number of sweeps in its homodyne record."""


def true_figures(cov):
    """The figures of one mode without a mean, by their definitions."""
    low, high = np.linalg.eigvalsh(cov)
    return {
        "squeezing_db": -10 * np.log10(low),
        "antisqueezing_db": 10 * np.log10(high),
        "mean_photons": (low + high - 2) / 4,
        "purity": (low * high) ** -0.5,
    }
