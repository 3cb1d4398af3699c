"""The size of a table's errors, from its counts or from the scatter about a fit."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from scipy.special import chdtrc, fdtrc

from sf_gtomo.gaussian.symplectic import Array

_FEWEST_DEGREES, _COMFORTABLE_DEGREES = 3, 10
# A false alarm of correlation only costs degrees of freedom, so the first test is a keen one.
_NEIGHBOUR_LEVEL, _SLOWER_LEVEL = 0.05, 0.005


@dataclass(frozen=True)
class Scatter:
    """The variance of a point of weight 1, as it counts in a long average.

    Attributes:
        degrees: Of that `variance`. It is unknown if they are 0.
        length: The neighbouring points that count as one; 1 if they seem independent.
        chance: That points of variance 1 would scatter as much.
    """

    variance: float
    degrees: float
    length: int = 1
    chance: float = 1.0

    def chance_beyond(self, allowed: float) -> float:
        """Return `chance`, if a misfit with a root sum of squares of `allowed` is no fault."""
        if not self.degrees:
            return self.chance
        excess = max(math.sqrt(self.variance * self.degrees) - allowed, 0)
        return float(chdtrc(self.degrees, excess**2))


def scatter(residuals: Array, design: Array, *, shortest: int = 1) -> Scatter:
    """Return the scatter of `residuals` (N,), in the order taken, about a fit with `design` (N, q).

    The cosine transform sorts the residuals from slow to fast. Over its first B terms,

        variance = sum r_j^2 / sum (1 - h_j),

    with h_j the share of cosine j that the fit absorbs. B = N gives the usual estimate. A video
    filter or a drift puts more into the slow terms, so B is halved until past the last octave
    that is significantly quieter than all slower ones. B is at most N / `shortest`.
    """
    count = len(residuals)
    absorbed = np.sum(dct(np.linalg.qr(design)[0], norm="ortho", axis=0) ** 2, axis=1)
    powers, degrees = np.cumsum(dct(residuals, norm="ortho") ** 2), np.cumsum(1 - absorbed)
    if degrees[-1] < 0.5:
        return Scatter(math.nan, 0.0)
    ends = [count - 1]
    while ends[-1] and degrees[ends[-1] // 2] >= _FEWEST_DEGREES:
        ends.append(ends[-1] // 2)
    octave = min(int(math.log2(shortest)), len(ends) - 1)
    for index in range(len(ends) - 1):
        fast, slow = ends[index : index + 2]
        extra_power, extra_degrees = powers[fast] - powers[slow], degrees[fast] - degrees[slow]
        ratio = powers[slow] / degrees[slow] * extra_degrees / max(extra_power, 1e-300)
        level = _SLOWER_LEVEL if index else _NEIGHBOUR_LEVEL
        if fdtrc(degrees[slow], extra_degrees, ratio) < level:
            spare = [x for x in ends[index + 2 : index + 4] if degrees[x] >= _COMFORTABLE_DEGREES]
            octave = max(octave, index + 1 + len(spare))
    power, free = float(powers[ends[octave]]), float(degrees[ends[octave]])
    return Scatter(power / free, free, 2**octave, float(chdtrc(free, power)))
