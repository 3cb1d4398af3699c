"""Rough paths from which the fit of a sweep can start."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.sweep.cells import Cells
from sf_gtomo.inference.sweep.fitting import state_at
from sf_gtomo.inference.sweep.likelihood import Angles, CellPrediction, Model
from sf_gtomo.inference.sweep.paths import CUT, Path, centred
from sf_gtomo.inference.sweep.search import Features
from sf_gtomo.inference.sweep.tracking import ANGLES, STEP, step_labels, tracked

# A step counts as at most so many shots, or the grid's own coarseness would look like breaks.
_TRUSTED_SHOTS = (60, 600)
_WINDOW_FRINGES, _MOST_WINDOWS = 1.5, 40
_FOLDED_CELLS = 1024
# A fringe is tracked as if it were only known to this share of its amplitude.
_FRINGE_TOLERANCE = 0.06


def single_stroke(cells: Cells) -> Path:
    """Return the best parabola through the whole record."""
    return Path(cells.times, Features.of(cells).chirp(), np.zeros(len(cells), int))


def tracked_paths(cells: Cells, speed: float) -> Iterator[Path]:
    """Yield paths with breaks, for a usual `speed` in rad a cell."""
    labels = step_labels(cells, speed)
    steps, model = cells.merged(labels), _local_model(cells, speed)
    lost = _at_each_angle(Model.isotropic(cells), 0).table(steps)
    for trusted in (_TRUSTED_SHOTS[0], *_TRUSTED_SHOTS):
        table = _at_each_angle(model, STEP).table(steps) - lost
        path = tracked(cells, labels, table * min(trusted / steps.counts.mean(), 1))
        if path is None:
            return
        kept = path.strokes != CUT
        model = state_at(cells[kept], [path[kept]]).model
        yield path


def folded(cells: Cells, ramp: Path, rising: bool) -> Cells | None:
    """Return the cells of one direction, gathered by voltage, which takes the place of time."""
    assert ramp.voltages is not None
    own = np.flatnonzero((ramp.strokes != CUT) & (ramp.rising() == rising))
    if not len(own):
        return None
    own = own[np.argsort(ramp.voltages[own])]
    count = min(max(len(x) for x in ramp.each_stroke()) // 2, _FOLDED_CELLS, len(own))
    labels = np.minimum((centred(ramp.voltages[own]) + 1) / 2 * count, count - 1).astype(int)
    zeros = np.zeros(len(own), int)
    return replace(cells[own], times=ramp.voltages[own], spreads=zeros, parts=zeros).merged(labels)


def along_ramp(cells: Cells, ramp: Path) -> Path:
    """Return the ramp's path, with the best parabola of the voltage for each direction."""
    assert ramp.voltages is not None
    phases, rising = np.zeros(len(cells)), ramp.rising()
    ways = [(ramp.strokes != CUT) & (rising == way) for way in (True, False)]
    main, other = sorted(ways, key=np.sum, reverse=True)
    # The first acquisition with such a stroke sets the curve; each may have its own offset.
    first = main & (cells.parts == np.bincount(cells.parts[main]).argmax())
    chosen = replace(ramp, strokes=np.where(first, ramp.strokes, CUT))
    by_voltage = folded(cells, chosen, bool(rising[first][0]))
    assert by_voltage is not None
    curve = np.polynomial.Polynomial.fit(by_voltage.times, Features.of(by_voltage).chirp(), 2)
    phases = curve(ramp.voltages)
    model = state_at(cells[first], [ramp.with_phases(phases)[first]]).model
    # Hysteresis bows the way back, by up to a fifth of the whole range.
    arch, most = 1 - centred(ramp.voltages) ** 2, float(np.ptp(phases)) / 5
    bows = np.linspace(-most, most, 2 * min(math.ceil(most / 0.2), 20) + 1)
    for part in np.unique(cells.parts):
        for way, options in ((main & ~first, [0.0]), (other, bows)):
            if (own := way & (cells.parts == part)).any():
                curves = [phases[own] + bow * arch[own] for bow in options]
                phases[own] = _aligned(cells[own], model, curves)
    return ramp.with_phases(phases)


def fringe_path(cells: Cells, channel: int) -> Path:
    """Return the path that a monitor channel a + b cos(phase) shows. A stroke's sign is open."""
    values = cells.monitors[:, channel]
    low, high = np.quantile(values, [0.005, 0.995])
    path = None
    if high - low > 5 * np.median(np.abs(np.diff(values))):
        fringe = (2 * values - low - high) / (high - low)
        speed, _ = Features(fringe[:, None] - fringe.mean(), np.zeros((len(cells), 0))).strongest()
        labels = step_labels(cells, speed)
        means = np.bincount(labels, fringe) / np.bincount(labels)
        misfits = (means[:, None] - np.cos(ANGLES)) / _FRINGE_TOLERANCE
        path = tracked(cells, labels, 4 - misfits**2 / 2)
    if path is None or np.mean(path.strokes == CUT) > 0.5:
        raise ValueError(
            "The `fringe` channel shows no fringes that can be followed: it is flat, noise, or too "
            "fast for the shots."
        )
    return path


def with_signs(cells: Cells, paths: list[Path]) -> list[Path]:
    """Give each stroke of the fringes' `paths` the sign under which the light fits one state."""
    strokes = [(j, own) for j, path in enumerate(paths) for own in path.each_stroke()]
    strokes.sort(key=lambda stroke: -len(stroke[1]))
    if len(strokes) == len(paths):
        return paths
    # Within one stroke of every path no sign matters, so the first state comes from there.
    joint = np.unique([path.strokes for path in paths], axis=1, return_inverse=True)[1].ravel()
    settled = joint == np.bincount(joint).argmax()
    paths = list(paths)
    for _ in range(3):
        curves = state_at(cells[settled], [path[settled] for path in paths])
        curves = replace(curves, cells=cells, paths=paths)
        for j, own in strokes:
            phases = paths[j].phases.copy()
            phases[own] *= -1
            trial = replace(
                curves, paths=[*paths[:j], paths[j].with_phases(phases), *paths[j + 1 :]]
            )
            if trial.log_likelihoods.sum() > curves.log_likelihoods.sum():
                curves, paths = trial, list(trial.paths)
        settled = np.ones(len(cells), bool)
    return paths


def _at_each_angle(model: Model, step: float) -> CellPrediction:
    deviations = np.full((len(ANGLES), 1), step / math.sqrt(12))
    return CellPrediction(model, Angles.around(ANGLES[:, None], deviations, len(model.mean) // 2))


def _local_model(cells: Cells, speed: float) -> Model:
    """Return the state from the short stretch in which the phase turns most evenly."""
    features = Features.of(cells)
    fringes = _WINDOW_FRINGES * (1.5 if cells.means.any() else 1)
    length = min(math.ceil(fringes * math.pi / speed), len(cells))
    count = min(1 + 4 * (len(cells) - length) // length, _MOST_WINDOWS)
    firsts = np.linspace(0, min(len(cells) - length, count * length), count).astype(int)

    def strength(window: slice) -> float:
        speeds, power = features[window].periodogram()
        return float(power[np.abs(speeds / speed - 1) < 0.4].max(initial=0))

    window = cells[max((slice(first, first + length) for first in firsts), key=strength)]
    rough = state_at(window, [single_stroke(window)])
    return replace(rough, designs=[rough.paths[0].design(2, window.parts)]).fitted().model


def _aligned(cells: Cells, model: Model, curves: list[Array]) -> Array:
    """Return the one of `curves`, with the constant, under which `cells` fit `model` best."""
    table, rows = _at_each_angle(model, STEP).table(cells), np.arange(len(cells))[:, None]
    shifts, found = np.arange(0, len(ANGLES), 4), []
    for number, curve in enumerate(curves):
        columns = (np.rint(curve / ANGLES[1]).astype(int)[:, None] + shifts) % len(ANGLES)
        totals = table[rows, columns].sum(axis=0)
        found.append((totals.max(), number, ANGLES[shifts[totals.argmax()]]))
    _, number, shift = max(found)
    return curves[number] + (shift + math.pi) % (2 * math.pi) - math.pi
