"""Turning points close to a fringe's extremes, after which the fringe looks as if it went on."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.homodyne.symmetric import symmetric_space
from sf_gtomo.inference.sweep.fitting import SweptModel
from sf_gtomo.inference.sweep.paths import CUT, Path

# A turn that misses the extreme by d rad changes the area of that lobe by the share sin d.
_UNEVEN_LOBE = 0.06
_MARGIN = 0.15
_TURN_PRICE = 3.0
# A fringe may leave its curve by this share of its amplitude, beyond its own noise.
_FRINGE_MISFIT = 0.1
# The half turns that a stroke may hold.
_RUNS = (1, 2, 3, 4, 5, 6, 8, 12)


def split_at_uneven_lobes(path: Path, values: Array) -> Path:
    """Split the strokes wherever a lobe of the fringe's `values` differs from its neighbours."""
    fringe, strokes = values - np.quantile(values, [0.005, 0.995]).mean(), path.strokes.copy()
    for cells in path.each_stroke():
        phases = path.phases[cells]
        turns = range(
            math.ceil(phases.min() / math.pi + 0.7), math.floor(phases.max() / math.pi + 0.3)
        )
        lobes = [cells[np.abs(phases - k * math.pi) < 0.9 * math.pi] for k in turns]
        heights = [
            np.maximum((-1) ** (k % 2) * fringe[x], 0) for k, x in zip(turns, lobes, strict=True)
        ]
        areas = np.array([height.sum() for height in heights])
        if len(areas) < 3 or not areas.all():
            continue
        beside = np.pad(areas, 1, "reflect")
        uneven = np.abs(2 * areas / (beside[:-2] + beside[2:]) - 1)
        # The outermost lobes have one neighbour, which may be the uneven one.
        uneven[[0, -1]] = np.abs(areas[[0, -1]] / np.median(areas) - 1) / 2
        middles = []
        while uneven.max() > _UNEVEN_LOBE:
            worst = int(uneven.argmax())
            middles.append(np.average(lobes[worst], weights=heights[worst]))
            uneven[max(worst - 1, 0) : worst + 2] = 0
        margin = max(_MARGIN * len(cells) / np.ptp(phases), 1)
        for middle in sorted(middles):
            strokes[cells[cells > middle]] = strokes.max() + 1
        for middle in middles:
            strokes[cells[np.abs(cells - middle) <= margin]] = CUT
    return replace(path, strokes=strokes)


def fringe_findings(curves: SweptModel) -> list[Finding]:
    """Test whether each fringe channel follows its fitted phase."""
    for fit in curves.fringe_fits:
        slow = np.mean(fit.residuals**2) - np.mean(np.diff(fit.residuals) ** 2) / 2
        if (misfit := np.sqrt(max(slow, 0)) * fit.noise / fit.amplitude) > _FRINGE_MISFIT:
            message = (
                f"The fringe leaves the recovered sweep by {100 * misfit:.0f}% of its amplitude. "
                "The phase shakes, a turning point was missed, or the fringe's level or height "
                "drifts. Wrong phases mostly hide squeezing. Select a shorter stretch of `time`."
            )
            return [Finding("sweep", message)]
    return []


def hidden_turn_findings(curves: SweptModel, level: float) -> list[Finding]:
    """Test that the light runs one way within each stroke of a fringe.

    A turn on an extreme negates the part of the state that is odd in that mode's p, from there
    on. So that part is estimated between each two extremes, and compared with the whole record's.
    """
    if not curves.fringes:
        return []
    residuals = curves.prediction.residuals(curves.cells)
    slopes = curves.prediction.by_state(curves.cells)
    for number, path in enumerate(curves.paths):
        odd = slopes @ _odd_directions(curves, number).T
        starts = _half_turns(path.phases)
        scores = np.add.reduceat(np.einsum("kf,kfq->kq", residuals, odd), starts)
        information = np.add.reduceat(np.einsum("kfq,kfr->kqr", odd, odd), starts)
        # Neighbouring cells show the noise, even if the shots are not Gaussian.
        information *= max(np.mean(np.diff(residuals, axis=0) ** 2) / 2, 1)
        if _chance(scores, information) * len(curves.paths) < level:
            message = (
                "The light's noise runs backwards in parts of a stroke, as it does if the piezo "
                "turns on an extreme of the fringe. That hides squeezing. Shift the sweep's "
                "offset, select the `time` of one stroke, or use the `ramp`."
            )
            return [Finding("sweep", message)]
    return []


def split_where_light_turns(curves: SweptModel) -> list[Path]:
    """Split the strokes at each extreme beyond which the light fits the mirrored state better."""
    paths = []
    for number, path in enumerate(curves.paths):
        image = replace(curves, model=curves.model.mirrored(mirror_of(curves, number)))
        gains = curves.log_likelihoods - image.log_likelihoods
        strokes = path.strokes.copy()
        for cells in path.each_stroke():
            starts = _half_turns(path.phases[cells])
            sums, squares = (np.add.reduceat(x, starts) for x in (gains[cells], gains[cells] ** 2))
            for place in starts[_reversals(sums / np.sqrt(squares + 1e-300))]:
                strokes[cells[place:]] = strokes.max() + 1
                strokes[cells[place - 1 : place + 1]] = CUT
        paths.append(replace(path, strokes=strokes))
    return paths


def _half_turns(phases: Array) -> np.ndarray:
    """Return the first cell after each extreme."""
    return np.flatnonzero(np.diff(phases // math.pi, prepend=np.inf) != 0)


def _reversals(scores: Array) -> list[int]:
    """Return where the sign of `scores` changes, at a price for each change."""
    totals, changes = np.zeros(2), [list[int](), list[int]()]
    for place, score in enumerate(scores):
        better = totals[::-1] - _TURN_PRICE > totals
        changes = [[*changes[1 - k], place] if better[k] else changes[k] for k in range(2)]
        totals = np.maximum(totals, totals[::-1] - _TURN_PRICE) + score * np.array([1, -1])
    return changes[int(totals.argmax())]


def _chance(scores: Array, information: Array) -> float:
    """Return the chance of such `scores` (m, q) in any even runs that might be the real strokes."""
    chances = []
    for length in _RUNS:
        for offset in range(min(length, len(scores))):
            starts = np.unique([0, *range(offset, len(scores), length)])
            sums, weights = np.add.reduceat(scores, starts), np.add.reduceat(information, starts)
            misfit = np.einsum("mq,mqr,mr->", sums, np.linalg.pinv(weights, 1e-10, True), sums)
            chances.append(float(chdtrc(sums.size, misfit)))
    return min(chances) * len(chances)


def mirror_of(curves: SweptModel, number: int) -> Array:
    """Return the sign (d,) that each quadrature takes if the path `number` is reversed."""
    modes = curves.cells.modes
    reversed_ = np.arange(modes) == number if len(curves.paths) > 1 else np.ones(modes, bool)
    return np.concatenate([np.ones(modes), np.where(reversed_, -1.0, 1.0)])


def _odd_directions(curves: SweptModel, number: int) -> Array:
    """Return the parameters (t, X), one row each, of the changes that `mirror_of` negates."""
    mirror, whiten = mirror_of(curves, number), np.linalg.inv(curves.model.factor)
    space, odd, even = symmetric_space(len(mirror)), whiten.T[mirror < 0], whiten.T[mirror > 0]
    products = np.einsum("ia,jb->ijab", odd, even).reshape(-1, *whiten.shape)
    covs = space.vector(products + products.transpose(0, 2, 1))
    rows = np.vstack(
        [np.pad(odd, [(0, 0), (0, space.size)]), np.pad(covs, [(0, 0), (len(mirror), 0)])]
    )
    rows = rows if curves.cells.means.any() else rows[len(odd) :]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
