"""A rough path through turning points and flybacks, by Viterbi's algorithm."""

from __future__ import annotations

import math

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.sweep.cells import Cells
from sf_gtomo.inference.sweep.paths import CUT, Path

ANGLES = np.arange(256) * 2 * math.pi / 256
# A step is as long as the usual speed needs for this many of the angles.
_USUAL, _FASTEST = 8, 20
STEP = _USUAL * float(ANGLES[1])
# Prices, as log-likelihoods: of changing speed by one angle a step, of a break, of a lost step.
_BEND, _BREAK, _LOST = 1.5, 16.0, 0.3
_SHORTEST_STROKE = 6


def step_labels(cells: Cells, speed: float) -> np.ndarray:
    """Number the steps that `cells` form, for a usual `speed` in rad a cell."""
    run = np.floor(np.arange(len(cells)) * min(speed / STEP, 1)).astype(int)
    return np.cumsum(np.diff(run + cells.parts, prepend=cells.parts[0]) > 0)


def tracked(cells: Cells, labels: np.ndarray, table: Array) -> Path | None:
    """Return the most likely path, or None if it holds no stroke.

    `table` (steps, angles) is each step's log-likelihood at `ANGLES`, less that of a lost phase.
    Steps beside a break are cut, since they may hold a turning point or part of a flyback.
    """
    steps = cells.merged(labels)
    angles, speeds, found = _most_likely(table, np.diff(steps.parts, prepend=steps.parts[0]) > 0)
    phases, strokes = np.zeros(len(cells)), np.full(len(cells), CUT)
    edges = np.flatnonzero(np.diff(found, prepend=False, append=False))
    for number, (first, stop) in enumerate(edges.reshape(-1, 2)):
        if stop - first < _SHORTEST_STROKE:
            continue
        turned = angles[first] + np.cumsum(speeds[first:stop]) - speeds[first]
        own = (labels >= first + (first > 0)) & (labels < stop - (stop < len(steps)))
        # One step more at each end carries the slope out to the outermost cells.
        times = np.pad(steps.times[first:stop], 1, "reflect", reflect_type="odd")
        turned = np.pad(turned, 1, "reflect", reflect_type="odd")
        phases[own], strokes[own] = np.interp(cells.times[own], times, turned * ANGLES[1]), number
    return Path(cells.times, phases, strokes) if strokes.max() > CUT else None


def _most_likely(table: Array, restarts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each step's angle and speed, as indices, and whether the phase is held there."""
    count, size = table.shape
    speeds = np.arange(-_FASTEST, _FASTEST + 1)
    before = (np.arange(size) - speeds[:, None]) % size
    held, lost = np.zeros(before.shape) + table[0], -_BREAK / 2
    moves = np.zeros((count, *before.shape), np.int8)
    dropped = np.full(count, -1)
    for step in range(1, count):
        padded = np.pad(held - _BEND, [(1, 1), (0, 0)], constant_values=-np.inf)
        best, move = np.full(held.shape, lost - _BREAK / 2), np.full(held.shape, 2, np.int8)
        for change, option in ((-1, padded[:-2]), (1, padded[2:]), (0, held)):
            move[option > best] = change
            best = np.maximum(best, option)
        if held.max() - _BREAK / 2 > lost:
            lost, dropped[step] = held.max() - _BREAK / 2, held.argmax()
        lost -= _LOST
        moves[step] = np.take_along_axis(move, before, axis=1)
        held = np.take_along_axis(best, before, axis=1) + table[step]
        if restarts[step]:
            held[:] = -np.inf
    rows, angles, found = np.zeros(count, int), np.zeros(count, int), np.zeros(count, bool)
    state = divmod(int(held.argmax()), size) if held.max() > lost else None
    for step in reversed(range(count)):
        if state is None:
            state = divmod(int(dropped[step]), size) if dropped[step] >= 0 else None
            continue
        (rows[step], angles[step]), found[step] = state, True
        change = int(moves[step][state])
        state = None if change == 2 else (state[0] + change, int(before[state]))
    return angles, speeds[rows], found
