"""How large the misfit of the true state can be (docs/adaptive-homodyne.md, Lemma H1).

Setting k has m shots of n detectors, with the sample mean ybar and sample covariance L L^T. With
the constant c = `unbiasing(n, m)`, its pivots are

    u = c^1/2 L^-1 (E y - ybar), shape (n,),      E = c L^-1 Cov(y) L^-T - I, shape (n, n).

The law of Q = sum m (|u|^2 + |E|_F^2 / 2) and S = sum m Tr E depends only on n and the counts m.
"""

from __future__ import annotations

import math
from collections import Counter
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.tails import stein_log_moment, tolerance_bound

_SEED = 250814980
_USUAL_DRAWS = 20_000
# The work of a simulation is its draws times the detectors of all settings. The largest is spent
# only on a moderate delta, since tail bounds lose less on a small one.
_USUAL_WORK = 2_000_000
_MOST_DRAWS_AND_WORK = (800_000, 16_000_000), (80_000, 200_000_000)
# Only a preference: the two events are calibrated together, so any number here is valid.
_TRACE_SHARE = 0.3


class Limits(NamedTuple):
    """Q <= `misfit` and `least_trace` <= S <= `most_trace`, except with chance delta."""

    misfit: float
    least_trace: float
    most_trace: float


def fewest_shots(modes: int) -> int:
    """Return the shots that a setting needs for its pivots to have a variance."""
    return modes + 5


def unbiasing(modes: int, shots: Any) -> Any:
    """Return c = E Tr W^-1 / E Tr W^-2, with which least squares is unbiased to first order."""
    return (shots - modes - 1) / (shots - 1) * (shots - modes - 4) / (shots - 2)


def degrees(modes: int, settings: int) -> int:
    """Return how many numbers the pivots of all settings hold."""
    return settings * modes * (modes + 3) // 2


@lru_cache(maxsize=1024)
def limits(modes: int, counts: tuple[int, ...], delta: float) -> Limits:
    """Return limits for settings with `counts` shots: simulated if affordable, else analytic."""
    width = modes * len(counts)
    draws = max(min(_USUAL_DRAWS, _USUAL_WORK // width), math.ceil(min(60 / delta, 1e9)))
    if all(draws > min(most, work // width) for most, work in _MOST_DRAWS_AND_WORK):
        return analytic_limits(modes, counts, delta)
    return simulated_limits(modes, counts, delta, draws)


def simulated_limits(modes: int, counts: tuple[int, ...], delta: float, draws: int) -> Limits:
    """Return a tolerance bound from `draws` simulated pivots."""
    # RandomState's stream is frozen, so a certificate does not depend on NumPy's version.
    rng, pilot = np.random.RandomState(_SEED), max(draws // 5, 50)
    pivots = np.sum([draw_pivots(modes, shots, pilot + draws, rng) for shots in counts], axis=0)
    # Separate draws fix the two events' proportions, which leaves one statistic to calibrate.
    middle = np.median(pivots[:pilot], axis=0)
    excess = pivots - middle
    excess[:, 1] = np.abs(excess[:, 1])
    tail = max(delta, 10 / pilot)
    scales = np.array([
        np.quantile(excess[:pilot, 0], 1 - min(tail * (1 - _TRACE_SHARE), 0.3)),
        np.quantile(excess[:pilot, 1], 1 - tail * _TRACE_SHARE),
    ])  # fmt: skip
    misfit, trace = scales * tolerance_bound((excess[pilot:] / scales).max(axis=1), delta)
    return Limits(float(middle[0] + misfit), float(middle[1] - trace), float(middle[1] + trace))


def draw_pivots(modes: int, shots: int, draws: int, rng: np.random.RandomState) -> Array:
    """Return draws of one setting's terms in Q and S, shape (draws, 2).

    In the bidiagonal model W = B B^T, where B has a_i on its diagonal and b_i below it. From the
    last row up, the diagonal of W^-1 is y_i = (1 + b_i^2 y_i+1) / a_i^2, and the squares to the
    right of it add up to s_i = b_i^2 (y_i+1^2 + s_i+1) / a_i^2. The mean's pivot sees y_1 alone.
    """
    freedom, c = float(shots - 1), unbiasing(modes, shots)
    diagonal, beside, squares, trace = np.zeros((4, draws))
    for row in reversed(range(modes)):
        on = rng.chisquare(freedom - row, draws) / freedom
        below = rng.chisquare(modes - 1 - row, draws) / freedom if row < modes - 1 else 0.0
        beside = below / on * (diagonal**2 + beside)
        diagonal = (1 + below * diagonal) / on
        squares += (c * diagonal - 1) ** 2 + 2 * c**2 * beside
        trace += c * diagonal - 1
    mean = c * diagonal * rng.chisquare(modes, draws)
    return np.column_stack([mean + shots * squares / 2, shots * trace])


def analytic_limits(modes: int, counts: tuple[int, ...], delta: float) -> Limits:
    """Return a limit on Q from tail inequalities alone, for any delta. It may be infinite.

    With l = sum |z|^2 + (m - 1)(Tr W - log det W - n) and every eigenvalue of every W above w,
    Q^1/2 <= max (m / (m - 1))^1/2 l^1/2 / w + (sum m n (1 - c)^2 / 2)^1/2.
    """
    shots, fewest = np.array(counts, dtype=float), min(counts)
    level = math.log(2) - math.log(delta)
    reach = math.sqrt(modes) + math.sqrt(2 * (level + math.log(len(counts))))
    if reach**2 >= fewest - 1:
        return Limits(math.inf, -math.inf, math.inf)
    lowest = (1 - reach / math.sqrt(fewest - 1)) ** 2
    spread = math.sqrt(_deviance_limit(modes, counts, level) * fewest / (fewest - 1)) / lowest
    shrinkage = math.sqrt(modes * shots @ (1 - unbiasing(modes, shots)) ** 2 / 2)
    return Limits((spread + shrinkage) ** 2, -math.inf, math.inf)


def _deviance_limit(modes: int, counts: tuple[int, ...], level: float) -> float:
    """Return Chernoff's bound on l, which fails with chance exp(-`level`)."""
    total = degrees(modes, len(counts))
    # Any rate in (0, 1 - (n - 1) / (m - 1)) is valid; this one is near the best for large m.
    rate = 1 - total / (total + 2 * math.sqrt(total * level) + 2 * level)
    rate *= 1 - (modes - 1) / (min(counts) - 1)
    log_moment = -modes * len(counts) * math.log1p(-rate) / 2
    for shots, repeats in Counter(counts).items():
        log_moment += repeats * stein_log_moment(modes, shots - 1, rate)
    return 2 * (log_moment + level) / rate
