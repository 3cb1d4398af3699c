"""Turning points that the tracking missed.

Where the piezo turns close to an extreme of the noise or of a fringe, the record looks as if the
phase went on, with a small jump or a change of speed. Only a fitted curve's residuals show that.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial.legendre import legvander

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.sweep.fitting import SweptModel
from sf_gtomo.inference.sweep.paths import CUT, Path, centred

_DEGREE, _MOST_CORNERS = 3, 6
_TRIED, _SHORTEST, _FEWEST_CELLS = 24, 0.04, 12
# A split must lower the sum of squared residuals by this much.
_LEAST_GAIN = 25
_MARGIN = 0.015


def split_paths(curves: SweptModel) -> list[Path] | None:
    """Return the paths with their strokes split where that fits far better, or None."""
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
            found = _corners(path.times[cells], measured[cells], weights[cells])
            # Fringes are so exact that any further piece fits them better.
            places = found[0 if curves.fringes else -1] if found else []
            margin = round(_MARGIN * len(cells) / (len(places) + 1) * 2) + 1
            for place in places:
                strokes[cells[place:]], changed = strokes.max() + 1, True
            for place in places:
                strokes[cells[max(place - margin, 0) : place + margin]] = CUT
        paths.append(replace(path, strokes=strokes))
    return paths if changed else None


def _corners(times: Array, measured: Array, weights: Array) -> list[list[int]]:
    """Split a stroke again and again, and return each set of corners that beats a smooth curve."""

    @cache
    def misfit(first: int, stop: int, degree: int = _DEGREE) -> float:
        part = slice(first, stop)
        design = legvander(centred(times[part]), degree) * weights[part, None]
        terms = np.linalg.lstsq(design, measured[part], rcond=None)[0]
        return float(np.sum((measured[part] - design @ terms) ** 2))

    def best_split(first: int, stop: int) -> tuple[float, int]:
        low, high = ends = first + shortest, stop - shortest
        gain, place = 0.0, low
        for _ in range(2 if low < high else 0):
            tried = np.linspace(low, high, _TRIED).astype(int).tolist()
            gain, place = max(
                (misfit(first, stop) - misfit(first, x) - misfit(x, stop), x) for x in tried
            )
            step = (high - low) // _TRIED + 1
            low, high = max(place - step, ends[0]), min(place + step, ends[1])
        return gain, place

    shortest = max(round(_SHORTEST * len(times)), _FEWEST_CELLS)
    edges, found = [0, len(times)], []
    while len(edges) - 2 < _MOST_CORNERS:
        gain, place = max(best_split(*piece) for piece in pairwise(edges))
        if gain < _LEAST_GAIN:
            break
        edges = sorted([*edges, place])
        smooth = misfit(0, len(times), (_DEGREE + 1) * (len(edges) - 1) - 1)
        if sum(misfit(*piece) for piece in pairwise(edges)) < smooth:
            found.append(edges[1:-1])
    return found
