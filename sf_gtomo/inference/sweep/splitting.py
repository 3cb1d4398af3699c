"""Turning points that the tracking missed.

Where the piezo turns close to an extreme of the noise or of a fringe, the record looks as if the
phase went on, with a small jump or a change of speed. Only a fitted curve's residuals show that.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.polynomial.legendre import legvander

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.sweep.fitting import Curves
from sf_gtomo.inference.sweep.paths import CUT, Path, centred

_DEGREE = 3
_TRIED, _SHORTEST, _FEWEST_CELLS = 24, 0.04, 12
# A split must lower the sum of squared residuals by this much.
_LEAST_GAIN = 25
_MARGIN = 0.015


def split_paths(curves: Curves) -> list[Path] | None:
    """Return the paths with each stroke cut in two where that fits far better, or None."""
    residuals = curves.prediction.residuals(curves.cells)
    by_phase = curves.prediction.by_phase(curves.cells)
    if curves.shared:
        by_phase = by_phase.sum(axis=2, keepdims=True)
    paths, changed = [], False
    for number, path in enumerate(curves.paths):
        slopes, misfits = by_phase[..., number], residuals
        if curves.fringes:
            fringe = curves.fringe_fits[number]
            slopes, misfits = fringe.slopes[:, None], fringe.residuals[:, None]
        # To first order, each cell measures its own phase with this weight.
        weights = np.linalg.norm(slopes, axis=1) + 1e-300
        measured = path.phases * weights + np.sum(slopes * misfits, axis=1) / weights
        strokes = path.strokes.copy()
        for cells in path.each_stroke() if path.voltages is None else ():
            place = _best_split(path.times[cells], measured[cells], weights[cells])
            if place is not None:
                margin, changed = round(_MARGIN * len(cells)) + 1, True
                strokes[cells[place:]] = strokes.max() + 1
                strokes[cells[place - margin : place + margin]] = CUT
        paths.append(replace(path, strokes=strokes))
    return paths if changed else None


def _best_split(times: Array, measured: Array, weights: Array) -> int | None:
    def misfit(part: slice, degree: int = _DEGREE) -> float:
        design = legvander(centred(times[part]), degree) * weights[part, None]
        terms = np.linalg.lstsq(design, measured[part], rcond=None)[0]
        return float(np.sum((measured[part] - design @ terms) ** 2))

    def halves(place: int) -> float:
        return misfit(slice(place)) + misfit(slice(place, None))

    first = max(round(_SHORTEST * len(times)), _FEWEST_CELLS)
    low, high = first, len(times) - first
    if high <= low:
        return None
    for _ in range(2):
        place, step = (
            min(np.linspace(low, high, _TRIED).astype(int), key=halves),
            (high - low) // _TRIED,
        )
        low, high = max(place - step - 1, first), min(place + step + 1, len(times) - first)
    # One smooth curve with as many parameters would do as well if there were no corner.
    whole = slice(None)
    smooth = min(misfit(whole) - _LEAST_GAIN, misfit(whole, 2 * _DEGREE + 1))
    return int(place) if halves(place) < smooth else None
