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

    Its error is s sqrt(sum m^2) / n, with m a smooth trend through at least 64 bins around the
    band, and s the scatter of `levels` / m. Lines and sharp features count as scatter.
    """
    start = int(np.searchsorted(frequencies, low))
    stop = int(np.searchsorted(frequencies, high, "right"))
    if start == stop:
        return None
    level, size = float(levels[start:stop].mean()), max(stop - start, _FEWEST_BINS_AROUND)
    first = max(min((start + stop - size) // 2, len(levels) - size), 0)
    around = levels[first : first + size]
    if len(around) <= _TREND_DEGREE + 1 + FEWEST_DEGREES:
        return BandLevel(level, math.nan, math.inf)
    design = legvander(np.linspace(-1, 1, len(around)), _TREND_DEGREE)
    trend = np.exp(design @ np.linalg.lstsq(design, np.log(around), rcond=None)[0])
    trend *= np.mean(around / trend)
    seen = scatter(around / trend - 1, design, shortest=_CORRELATED_BINS)
    inside = trend[start - first : stop - first]
    error = math.sqrt(seen.variance * np.sum(inside**2)) / len(inside)
    return BandLevel(level, error, seen.degrees)
