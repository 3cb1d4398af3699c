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
    changes = np.concatenate([flat[:1], flat[1:][flat[1:] != flat[:-1]]])
    distinct = np.unique(changes)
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


def guess_unit(distinct: Array) -> str | None:
    """The unit, "rad" or "deg", in which sorted distinct phases make an ordinary scan, if any."""
    if len(distinct) == 0:
        return None
    largest, span = np.abs(distinct).max(), distinct[-1] - distinct[0]
    if largest == 0:
        return "rad"
    # A scan may or may not include its end point.
    extents = np.array([span, span + span / max(len(distinct) - 1, 1)])
    whole = _multiples(distinct, 1, 1e-9)
    if not whole and largest < 4.1 * math.pi:
        if len(distinct) > 1 and _multiples(distinct, math.pi / 12, 2e-3):
            return "rad"
        # Up to 2 they may be multiples of pi, and a round extent is that of seconds or volts.
        if span > 2.05 and not any(_multiples(extent, 1, 1e-6) for extent in extents):
            turns = np.abs(extents[:, None] / (math.pi * np.arange(1, 5)) - 1).min() < 0.02
            if largest < 2.1 * math.pi or turns:
                return "rad"
    if span >= 45 and largest <= 720:
        if _multiples(distinct, 7.5, 1e-6):
            return "deg"
        if np.abs(extents[:, None] / np.array([180, 360]) - 1).min() < 0.02 and largest < 368:
            return "deg"
    return None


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
    if len(real) < 2 or guess_unit(real) is None:
        return False
    column = column[(column >= real[0]) & (column <= real[-1])]
    edge = (real[-1] - real[0]) / 10
    at_edges = min(np.sum(column <= real[0] + edge), np.sum(column >= real[-1] - edge))
    return bool(at_edges >= max(0.06 * len(column), 10))


def _multiples(values: Array, step: float, tolerance: float) -> bool:
    return bool(np.all(np.abs(values - step * np.round(values / step)) <= tolerance))
