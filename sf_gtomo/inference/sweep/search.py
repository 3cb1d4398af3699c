"""Whether a record depends on the phase at all, and roughly how fast the phase turns."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import fft, next_fast_len
from scipy.special import gammaincc

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.symmetric import symmetric_space
from sf_gtomo.inference.sweep.cells import Cells
from sf_gtomo.inference.sweep.likelihood import Model

_OVERSAMPLING = 8
# The search starts at this share of one fringe of the variance over the whole record.
_SLOWEST = 0.7
# The speed at the ends of a stroke may differ from that in its middle by this share.
_MOST_BOW = 0.4
_MOST_BOWS = 60


@dataclass(frozen=True, eq=False)
class Features:
    """Series (K, f) of unit noise: `slow` ones turn with the phase, `fast` ones twice as fast."""

    slow: Array
    fast: Array

    @classmethod
    def of(cls, cells: Cells) -> Features:
        """Return the whitened means, if there are any, and squares of `cells`."""
        modes = cells.modes
        whiten = np.linalg.inv(Model.isotropic(cells).factor[:modes, :modes])
        squares = symmetric_space(modes).vector(whiten @ cells.squares @ whiten.T) / math.sqrt(2)
        means = cells.means @ whiten.T if cells.means.any() else cells.means[:, :0]
        return cls(*(_standardised(x, cells.counts) for x in (means, squares)))

    def __len__(self) -> int:
        return len(self.fast)

    def __getitem__(self, chosen: slice) -> Features:
        slow, fast = (x[chosen] - x[chosen].mean(axis=0) for x in (self.slow, self.fast))
        return Features(slow, fast)

    def periodogram(self, bend: Array | float = 0.0) -> tuple[Array, Array]:
        """Return speeds in rad a cell, and the power of the phase speed * k + `bend` (K,).

        Without a signal, the power at each speed has a Gamma law with a degree for each series.
        """
        size = next_fast_len(_OVERSAMPLING // 2 * len(self))
        turn = np.exp(-1j * np.reshape(bend, (-1, 1)))
        slow = np.sum(np.abs(fft(self.slow * turn, 2 * size, axis=0)[: size // 2]) ** 2, axis=1)
        fast = np.sum(np.abs(fft(self.fast * turn**2, size, axis=0)[: size // 2]) ** 2, axis=1)
        speeds = math.pi * np.arange(size // 2) / size
        used = speeds * len(self) >= _SLOWEST * math.pi
        return speeds[used], (slow + fast)[used] / len(self)

    def strongest(self) -> tuple[float, float]:
        """Return the strongest speed, and a bound on the chance of such a peak in steady noise."""
        speeds, power = self.periodogram()
        series = self.slow.shape[1] + self.fast.shape[1]
        return float(speeds[power.argmax()]), float(len(power) * gammaincc(series, power.max()))

    def chirp(self) -> Array:
        """Return the parabola of phases (K,) that explains the most, up to a constant."""
        speed, _ = self.strongest()
        places = np.arange(len(self)) - (len(self) - 1) / 2
        parabola, most = (2 * places / len(self)) ** 2, _MOST_BOW * speed * len(self) / 4
        found = []
        for bow in np.linspace(-most, most, 2 * min(math.ceil(most / 0.3), _MOST_BOWS) + 1):
            speeds, power = self.periodogram(bow * parabola)
            found.append((power.max(), speeds[power.argmax()], bow))
        _, speed, bow = max(found)
        return speed * places + bow * parabola


def swing(means: Array) -> float:
    """Return the amplitude of the strongest oscillation in any column of `means` (K, n)."""
    spectrum = fft(means - means.mean(axis=0), next_fast_len(2 * len(means)), axis=0)
    return 2 * float(np.abs(spectrum).max()) / len(means)


def _standardised(series: Array, counts: Array) -> Array:
    """Centre `series`, and scale it by its noise: a Gaussian's, or what its steps show if more."""
    series = (series - np.average(series, axis=0, weights=counts)) * np.sqrt(counts)[:, None]
    return series / np.sqrt(np.maximum(np.mean(np.diff(series, axis=0) ** 2, axis=0) / 2, 1))
