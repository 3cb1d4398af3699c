"""The strokes of a recorded ramp voltage: a single one, a triangle, a sine or a sawtooth."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from numpy.polynomial import Legendre

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.sweep.cells import Cells
from sf_gtomo.inference.sweep.paths import CUT, Path

# A stroke this many times faster than the usual one is a flyback.
_FLYBACK = 3
# The piezo rounds a corner and rings after it, so this share of a stroke is cut at each.
_MARGIN = 0.02
_FEWEST_CELLS = 8
_SMOOTHING_DEGREE = 7
_CLEAR_OF_NOISE = 3


def ramp_path(cells: Cells) -> Path:
    """Return the strokes of the first monitor channel, with its smoothed voltages and no phases."""
    ramp = cells.monitors[:, 0]
    if not ramp.std() > _CLEAR_OF_NOISE * np.median(np.abs(np.diff(ramp))):
        raise ValueError(
            "The `ramp` channel shows no ramp: it is flat, noise, or too fast for the shots."
        )
    ends = np.flatnonzero(np.diff(cells.parts, prepend=-1, append=-1))
    corners = [a + _corners(ramp[a:b], float(np.ptp(ramp))) for a, b in pairwise(ends)]
    spans = list(pairwise(np.unique(np.concatenate([ends, *corners]))))
    speeds = np.array([np.ptp(ramp[a:b]) / (b - a) for a, b in spans])
    usual = np.median(np.repeat(speeds, [b - a for a, b in spans]))
    strokes, voltages = np.full(len(cells), CUT), ramp.copy()
    for number, ((first, stop), speed) in enumerate(zip(spans, speeds, strict=True)):
        margin = math.ceil(_MARGIN * (stop - first)) + 1
        own = slice(first + margin * (first not in ends), stop - margin * (stop not in ends))
        if speed < _FLYBACK * usual and own.stop - own.start >= _FEWEST_CELLS:
            # The digitiser's steps would otherwise pass for jitter of the phase.
            degree = min(_SMOOTHING_DEGREE, (own.stop - own.start) // 4)
            smooth = Legendre.fit(cells.times[own], ramp[own], degree)
            strokes[own], voltages[own] = number, smooth(cells.times[own])
    if strokes.max() == CUT:
        raise ValueError("The `ramp` turns too fast for the shots to follow it.")
    return Path(cells.times, np.zeros(len(cells)), strokes, voltages)


def _corners(ramp: Array, height: float) -> np.ndarray:
    from scipy.signal import find_peaks

    # With a low value beyond each end, a corner close to an end stands out too.
    sides = [np.pad(x, 1, constant_values=x.min() - height) for x in (ramp, -ramp)]
    found = np.concatenate([find_peaks(x, prominence=height / 3)[0] - 1 for x in sides])
    return found[(found > 1) & (found < len(ramp) - 2)]
