"""The mean of an averaged spectrum over a band, with its error."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.robust.error_bars import FEWEST_DEGREES
from sf_gtomo.inference.tables.scatter import scatter

_FEWEST_BINS_AROUND = 64
_TREND_DEGREE = 2
# An analyser's window correlates neighbouring bins, whether or not a test can show it.
_CORRELATED_BINS = 4


class BandLevel(NamedTuple):
    """A mean `level`, its standard `error` (NaN if unknown) and that error's `degrees`."""

    level: float
    error: float
    degrees: float


def band_level(frequencies: Array, levels: Array, low: float, high: float) -> BandLevel | None:
    """Return the mean of the bins with low <= frequency <= high; None if there are none.

    Each bin has a weight w in proportion to its width, so that linear and logarithmic axes agree.
    The error is s sqrt(sum w^2 m^2), with m a smooth trend through at least 64 bins around the
    band, and s the scatter of `levels` / m. Lines and sharp features count as scatter.
    """
    start = int(np.searchsorted(frequencies, low))
    stop = int(np.searchsorted(frequencies, high, "right"))
    if start == stop:
        return None
    # The nearer neighbour gives the width, since the other may lie beyond a gap.
    lower = np.clip(np.arange(start - 1, stop), 0, len(frequencies) - 2)
    steps = frequencies[lower + 1] - frequencies[lower] if len(frequencies) > 1 else np.ones(2)
    weights = np.minimum(steps[:-1], steps[1:])
    weights /= weights.sum()
    level, size = float(weights @ levels[start:stop]), max(stop - start, _FEWEST_BINS_AROUND)
    first = max(min((start + stop - size) // 2, len(levels) - size), 0)
    around = levels[first : first + size]
    if len(around) <= _TREND_DEGREE + 1 + FEWEST_DEGREES:
        return BandLevel(level, math.nan, math.inf)
    design = legvander(np.linspace(-1, 1, len(around)), _TREND_DEGREE)
    trend = np.exp(design @ np.linalg.lstsq(design, np.log(around), rcond=None)[0])
    trend *= np.mean(around / trend)
    seen = scatter(around / trend - 1, design, shortest=_CORRELATED_BINS)
    inside = trend[start - first : stop - first]
    error = math.sqrt(seen.variance * np.sum((weights * inside) ** 2))
    return BandLevel(level, error, seen.degrees)
