"""The phases of a swept record, from its own noise, a ramp voltage or interference fringes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.errors import UndeterminedError
from sf_gtomo.gaussian.symplectic import Array, williamson
from sf_gtomo.inference.sweep import starts
from sf_gtomo.inference.sweep.cells import Cells
from sf_gtomo.inference.sweep.fitting import PRICE, SweptModel, smoothest_fit
from sf_gtomo.inference.sweep.hidden_turns import (
    fringe_findings,
    hidden_turn_findings,
    split_at_uneven_lobes,
    split_where_light_turns,
)
from sf_gtomo.inference.sweep.paths import CUT, Path
from sf_gtomo.inference.sweep.ramp import ramp_path
from sf_gtomo.inference.sweep.search import Features
from sf_gtomo.inference.sweep.splitting import split_paths

_FEWEST_ROWS, _FEWEST_SHOTS = 32, 500
_FEWEST_CELLS, _MOST_CELLS = 1024, 16384
_CELLS_IN_A_FRINGE, _FEWEST_IN_A_FRINGE = 64, 6
# Less than a fringe shows neither extreme for sure, so its size and its speed are confounded.
_LEAST_RANGE = 0.9 * math.pi
# A curve that may wiggle follows any slow noise. A sweep goes on for at least this far.
_LEG = 0.6 * math.pi
_MOST_SPLITS = 3
# What the cuts beside two turning points take off a fringe's stroke, in rad.
_TURN_SLACK = 0.5

# Curves, and which of all cells they hold.
_Fit = tuple[SweptModel, np.ndarray]


class NoPhaseDependenceError(UndeterminedError):
    """The light looks the same at every moment of the sweep, so it shows no phases."""


@dataclass(frozen=True, eq=False)
class Recovery:
    """The fitted `curves`, and the cell among theirs of each row, `places` (rows,), or CUT."""

    curves: SweptModel
    places: np.ndarray

    @property
    def kept(self) -> np.ndarray:
        """Whether each row has a phase."""
        return self.places != CUT

    def phases(self, times: Array) -> Array:
        """Return the phases (kept rows, paths) of the rows at `times` (rows,)."""
        own, times = self.places[self.kept], times[self.kept]
        paths = self.curves.paths
        return np.column_stack(
            [x.phases[own] + x.speeds()[own] * (times - x.times[own]) for x in paths]
        )


def recover(rows: Cells, source: str, level: float) -> Recovery:
    """Fit the phases of `rows` together with the state.

    Args:
        source: "noise"; or "ramp" or "fringe", which is then what the monitor channels hold.
        level: The chance that steady noise is given phases. Fringes need no such test.
    """
    if len(rows) < _FEWEST_ROWS or rows.counts.sum() < _FEWEST_SHOTS:
        raise UndeterminedError(
            f"A sweep needs at least {_FEWEST_SHOTS} shots at {_FEWEST_ROWS} moments; got "
            f"{rows.counts.sum():,.0f} at {len(rows):,}."
        )
    labels = rows.labels(_cell_count(rows.merged(rows.labels(_MOST_CELLS)), source))
    cells = rows.merged(labels)
    if source == "fringe":
        best = _fringe_fit(cells, level)
    else:
        best = _best_fit(cells, _starts(cells, source, level), source)
    if best is None:
        raise UndeterminedError(
            "The sweep has too many strokes to fit each on its own. Select a stretch of `time` "
            "with fewer than 20, or record the `ramp`."
        )
    curves, kept = best
    _check_range(curves)
    path = curves.paths[0]
    if source != "fringe" and path.voltages is None and path.in_legs(_LEG) < len(cells) / 2:
        raise NoPhaseDependenceError(
            "The noise swells and fades, but for most of the record it follows no sweep, so it "
            "gives no phases and no squeezing. If the sweep fills a part, select that `time`."
        )
    places = np.where(kept, np.cumsum(kept) - 1, CUT)[labels]
    return Recovery(_physical(curves) if curves.fringes else _upright(curves), places)


def _fringe_fit(cells: Cells, level: float) -> _Fit | None:
    """Follow the fringes from each start, and prefer a fit that nothing contradicts."""
    paths = [starts.fringe_path(cells, channel) for channel in range(cells.monitors.shape[1])]
    split = list(map(split_at_uneven_lobes, paths, cells.monitors.T))
    changed = any(np.any(a.strokes != b.strokes) for a, b in zip(paths, split, strict=True))
    usable = changed and min(path.widest for path in split) >= _least_range(True)
    best, best_is_sound = None, False
    for start in (paths, split) if usable else (paths,):
        # Past a missed turn the light runs backwards, and would drag the phases off the fringe.
        fit = _best_fit(cells.without_light(), [start], "fringe")
        fit = fit and _better(None, cells, fit[1], list(fit[0].paths), "fringe")
        for _ in range(_MOST_SPLITS):
            if fit is None or not hidden_turn_findings(fit[0], level):
                break
            earlier, turned = fit, split_where_light_turns(fit[0])
            fit = _better(fit, cells, fit[1], turned, "fringe")
            if fit is earlier:
                break
        if fit is not None:
            sound = not (fringe_findings(fit[0]) or hidden_turn_findings(fit[0], level))
            if best is None or (_beats(fit, best) if sound == best_is_sound else sound):
                best, best_is_sound = fit, sound
    return best


def _best_fit(cells: Cells, rough: Iterable[list[Path]], source: str) -> _Fit | None:
    """Fit from each rough path, then split the best one's strokes while that pays."""
    best = None
    for paths in rough:
        best = _better(best, cells, np.ones(len(cells), bool), paths, source)
    for _ in range(_MOST_SPLITS):
        if best is None or (split := split_paths(best[0])) is None:
            break
        # A shaking phase would be cut to pieces.
        if min(path.widest for path in split) < _least_range(source == "fringe"):
            break
        earlier, best = best, _better(best, cells, best[1], split, source)
        if best is earlier:
            break
    return best


def _better(
    best: _Fit | None, cells: Cells, among: np.ndarray, paths: list[Path], source: str
) -> _Fit | None:
    """Fit from the rough `paths` of the cells `among`, and return that fit if it beats `best`."""
    uncut, kept = np.all([path.strokes != CUT for path in paths], axis=0), among.copy()
    kept[among] = uncut
    paths = [path[uncut] for path in paths]
    if source == "fringe":
        paths = starts.with_signs(cells[kept], paths)
    curves = smoothest_fit(cells[kept], paths, fringes=source == "fringe")
    if curves is not None and (best is None or _beats((curves, kept), best)):
        return curves, kept
    return best


def _cell_count(cells: Cells, source: str) -> int:
    """Return enough cells to follow the fringes, and refuse a sweep that outruns the rows."""
    monitors = cells.monitors - cells.monitors.mean(axis=0)
    features = Features(monitors, monitors[:, :0]) if source == "fringe" else Features.of(cells)
    speed, chance = features.strongest()
    if source != "fringe" and chance > 1e-3:
        return _FEWEST_CELLS * (4 if source == "ramp" else 1)
    if speed * _FEWEST_IN_A_FRINGE > math.pi and source != "fringe":
        raise UndeterminedError(
            f"The noise swings once in {math.pi / speed:.1f} rows of shots, too fast to follow. "
            "Sweep more slowly, or give a band a wider `resolution`."
        )
    return max(math.ceil(_CELLS_IN_A_FRINGE * speed * len(cells) / math.pi), _FEWEST_CELLS)


def _starts(cells: Cells, source: str, level: float) -> Iterator[list[Path]]:
    speed, chance = Features.of(cells).strongest()
    ramp = ramp_path(cells) if source == "ramp" else None
    ways = [starts.folded(cells, ramp, rising) for rising in (True, False)] if ramp else []
    chances = [chance, *(Features.of(x).strongest()[1] for x in ways if x and len(x) > 8)]
    if min(chances) * len(chances) > level:
        raise NoPhaseDependenceError(
            "The noise does not depend on the phase, as far as this record shows, so the sweep "
            "gives no phases and no squeezing."
        )
    if ramp is not None:
        yield [starts.along_ramp(cells, ramp)]
    elif not cells.parts.any():
        yield [starts.single_stroke(cells)]
    if chance <= level:
        for path in list(starts.tracked_paths(cells, speed))[-2:]:
            if ramp is not None:
                path = _within(path, ramp)
            if path.strokes.max() > CUT:
                yield [path]


def _within(path: Path, ramp: Path) -> Path:
    """Return `path`, broken and cut wherever the ramp is too."""
    strokes = path.strokes * (ramp.strokes.max() + 1) + ramp.strokes
    strokes[(path.strokes == CUT) | (ramp.strokes == CUT)] = CUT
    _, which, sizes = np.unique(strokes, return_inverse=True, return_counts=True)
    return replace(path, strokes=np.where(sizes[which] < sizes.max() / 10, CUT, strokes))


def _beats(new: _Fit, old: _Fit) -> bool:
    """Compare two fits on the cells that both keep. A break costs a parameter."""
    both = new[1] & old[1]

    def worth(curves: SweptModel, kept: np.ndarray) -> float:
        path = curves.paths[0]
        breaks = len(path.each_stroke()) if path.voltages is None else 0
        fit = float(curves.log_likelihoods[both[kept]].sum())
        return fit - PRICE * (curves.parameters + breaks)

    return worth(*new) > worth(*old)


def _least_range(fringes: bool) -> float:
    return 2 * _LEAST_RANGE - _TURN_SLACK if fringes else _LEAST_RANGE


def _check_range(curves: SweptModel) -> None:
    if (widest := min(path.widest for path in curves.paths)) < _least_range(curves.fringes):
        drift = " A fringe whose level or height drifts is cut into false strokes: select a `time`."
        raise UndeterminedError(
            f"The longest stroke of the sweep covers about {math.degrees(widest):.0f} degrees. "
            f"Phases are recovered only from a whole fringe, {360 if curves.fringes else 180} "
            f"degrees.{drift if curves.fringes else ''}"
        )


def _upright(curves: SweptModel) -> SweptModel:
    """Turn the state so that x is the narrowest quadrature that one phase on all modes shows."""
    modes, trials = curves.cells.modes, np.linspace(0, math.pi, 720, endpoint=False)
    rows = np.array([curves.model.turned(angle).factor[:modes] for angle in trials])
    angle = float(trials[np.linalg.svd(rows, compute_uv=False)[:, -1].argmin()])
    paths = [path.with_phases(path.phases - angle) for path in curves.paths]
    return replace(curves, model=curves.model.turned(angle), paths=paths)


def _physical(curves: SweptModel) -> SweptModel:
    """Reflect the modes so that the state lies furthest within the uncertainty principle.

    Fringes leave each mode's sense open. Reflecting one mode of an entangled pair gives no state.
    """
    modes, options = curves.cells.modes, []
    for choice in range(2 ** (len(curves.paths) - 1)):
        signs = 1 - 2 * (2 * choice >> np.arange(modes) & 1)
        model = curves.model.mirrored(np.concatenate([np.ones(modes), signs]))
        paths = [
            x.with_phases(sign * x.phases) for x, sign in zip(curves.paths, signs, strict=False)
        ]
        options.append(replace(curves, model=model, paths=paths))
    return max(options, key=lambda option: williamson(option.model.factor)[1].min())
