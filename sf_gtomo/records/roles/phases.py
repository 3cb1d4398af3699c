"""What the values of a phase column say: their unit, their placeholders, that they are phases."""

import math

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.options import PHASE_UNITS

# Distinct placeholder values looked for, on each side of the real phases.
_MAX_PLACEHOLDERS = 4
_OUTLINE_SIZE = 1024
# Instruments write 9.9e37 for an overflow and 9.91e37 for NaN.
OVERFLOW = 9e37


def outline(phases: Array) -> Array:
    """The sorted distinct finite phases, thinned to a bounded number that keeps both ends."""
    flat = phases.ravel(order="F")
    if np.all(flat[1:] > flat[:-1]):  # A ramp needs no sorting.
        distinct = flat
    else:
        distinct = np.unique(np.concatenate([flat[:1], flat[1:][flat[1:] != flat[:-1]]]))
    if len(distinct) and not -OVERFLOW < distinct[0] <= distinct[-1] < OVERFLOW:
        distinct = distinct[np.abs(distinct) < OVERFLOW]
    if len(distinct) <= _OUTLINE_SIZE:
        return distinct
    ends = _MAX_PLACEHOLDERS + 1
    inner = np.linspace(ends, len(distinct) - ends - 1, _OUTLINE_SIZE - 2 * ends).astype(int)
    return np.concatenate([distinct[:ends], distinct[inner], distinct[-ends:]])


def split_placeholders(distinct: Array, unit: str | None) -> tuple[Array, Array]:
    """Split sorted distinct phases into real ones and placeholders such as -999.

    A placeholder is over two turns from zero, and further from the rest than both one turn and
    the rest's own span.
    """
    real = distinct
    if not np.any(np.abs(distinct) > min(4 * math.pi / PHASE_UNITS[unit or "rad"], 720)):
        return real, real[:0]
    for low in range(_MAX_PLACEHOLDERS + 1):
        for high in range(_MAX_PLACEHOLDERS + 1):
            rest = distinct[low : max(len(distinct) - high, 0)]
            if not max(low + high, 1) <= len(rest) < len(real):
                continue
            rest_unit = unit or ("rad" if len(rest) > 2 and guess_unit(rest) == "rad" else "deg")
            turn = 2 * math.pi / PHASE_UNITS[rest_unit]
            outside = np.concatenate([distinct[:low], distinct[len(distinct) - high :]])
            gaps = np.maximum(rest[0] - outside, outside - rest[-1])
            beyond = np.abs(outside).min() > max(2 * turn, np.abs(rest).max())
            if beyond and gaps.min() > max(turn, rest[-1] - rest[0]):
                real = rest
    return real, np.setdiff1d(distinct, real)


def guess_unit(distinct: Array, *, strict: bool = False) -> str | None:
    """The unit, "rad" or "deg", in which sorted distinct phases make an ordinary scan, if any.

    With `strict`, a range that merely fits within a turn is not enough.
    """
    if len(distinct) == 0 or not np.abs(distinct).max() <= 720:
        return None
    if not distinct.any():
        return "rad"
    if (unit := _regular_unit(distinct)) or strict:
        return unit
    # Up to 2 they may be multiples of pi, and a round extent is that of seconds or volts.
    extents = _extents(distinct)
    is_round = _multiples(distinct, 1, 1e-9) or any(_multiples(x, 1, 1e-6) for x in extents)
    in_one_turn = extents[0] > 2.05 and np.abs(distinct).max() < 2.1 * math.pi
    return "rad" if in_one_turn and not is_round else None


def _regular_unit(distinct: Array) -> str | None:
    """The unit in which the phases are round angles, or span a quarter, half or whole turn."""
    largest, extents = np.abs(distinct).max(), _extents(distinct)

    def spans(angles: list[float], tolerance: float) -> bool:
        return bool(np.abs(extents[:, None] / angles - 1).min() < tolerance)

    if len(distinct) > 1 and largest < 4.1 * math.pi and not _multiples(distinct, 1, 1e-9):
        turns = spans([k * math.pi for k in range(1, 5)], 0.02) or spans([math.pi / 2], 0.002)
        if turns or _multiples(distinct, math.pi / 12, 2e-3):
            return "rad"
    if extents[0] >= 45:
        turns = largest < 368 and (spans([180, 360], 0.02) or spans([90], 0.002))
        if turns or _multiples(distinct, 7.5, 1e-6):
            return "deg"
    return None


def _extents(distinct: Array) -> Array:
    """The scan's extent if it includes its end point, and if it does not."""
    span = distinct[-1] - distinct[0]
    return np.array([span, span + span / max(len(distinct) - 1, 1)])


def is_swept(column: Array) -> bool:
    """Whether values in file order are held, ramped or cycled, as a setting is and noise is not."""
    column = column[np.isfinite(column)]
    if len(column) < 12:
        return False
    steps = np.sign(np.diff(column))
    if (
        np.mean(steps[1:] == steps[:-1]) > 0.9
        or max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.97
    ):
        return True
    periods = np.flatnonzero(column[1 : len(column) // 3] == column[0])[:8] + 1
    return any(np.mean(column[period:] == column[:-period]) > 0.95 for period in periods)


def fills_a_scan(column: Array) -> bool:
    """Whether values in any order fill a range of angles up to its edges, where noise has tails."""
    real, _ = split_placeholders(outline(column), None)
    if len(real) < 2 or _regular_unit(real) is None:
        return False
    column = column[(column >= real[0]) & (column <= real[-1])]
    edge = (real[-1] - real[0]) / 10
    at_edges = min(np.sum(column <= real[0] + edge), np.sum(column >= real[-1] - edge))
    # Clipped or two-peaked noise fills its edges too, but not evenly.
    even = len(real) < 50 or at_edges < 0.2 * len(column)
    return bool(even and at_edges >= max(0.06 * len(column), 10))


def is_smooth(column: Array) -> bool:
    """Whether values change far less from row to row than overall, as a measured phase does."""
    column = column[np.abs(column) < OVERFLOW]
    return len(column) > 12 and bool(np.median(np.abs(np.diff(column))) < 0.1 * np.std(column))


def _multiples(values: Array, step: float, tolerance: float) -> bool:
    return bool(np.all(np.abs(values - step * np.round(values / step)) <= tolerance))
