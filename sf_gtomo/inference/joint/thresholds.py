"""How far the sample moments can be from the truth, whatever the state (docs/proof.md, part 4).

For N shots of d numbers with the sample covariance L L^T, the pivots are u0 = L^-1 (c mu - ybar),
shape (d,), and E0 = L^-1 Sigma L^-T - I, shape (d, d). E0 has the spectrum of W^-1 - I, where
(N - 1) W is a standard Wishart matrix.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from sf_gtomo.distance.local_norm import local_norm
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.tails import stein_log_moment, tolerance_bound

_SEED = 250814979
_LARGEST_BATCHED_DIMENSION = 24
# The bound on the mean matters least, so it is set wider and takes less of delta.
_LENIENCE = np.array([1, 1.05, 1.1, 1, 1])


class Thresholds(NamedTuple):
    """Bounds on the pivots (u0, E0) that hold together with probability 1 - delta."""

    norm: float
    """Bounds g(u0, E0)."""
    operator: float
    """Bounds the largest absolute eigenvalue of E0."""
    mean: float
    """Bounds the length of u0."""
    ball: float = math.inf
    """Bounds sqrt(2 |u0|^2 + |E0|_F^2)."""
    trace: float = math.inf
    """Bounds Tr E0 from above."""


@lru_cache(maxsize=4096)
def thresholds(dimension: int, shots: int, delta: float, *, local_only: bool = False) -> Thresholds:
    """Return thresholds for `shots` > `dimension` shots: simulated if affordable, else analytic.

    With `local_only`, all of delta goes to the three that the local bound needs.
    """
    draws = max(min(20_000, 2_000_000 // dimension**2), math.ceil(min(60 / delta, 1e9)))
    if draws > min(400_000, 500_000_000 // dimension**2):
        return analytic_thresholds(dimension, shots, delta)
    return simulated_thresholds(dimension, shots, delta, draws, local_only=local_only)


def simulated_thresholds(
    dimension: int, shots: int, delta: float, draws: int, *, local_only: bool = False
) -> Thresholds:
    """Return a tolerance bound from `draws` simulated pivots."""
    pilot = max(draws // 5, 50)
    statistics = _draw_pivots(dimension, shots, pilot + draws)
    # Separate draws fix a line of thresholds, which leaves one statistic to calibrate.
    if local_only:
        statistics, origin = statistics[:, :3], np.zeros(3)
        steps = np.quantile(statistics[:pilot], 1 - max(delta, 10 / pilot), axis=0)
    else:
        origin, upper = np.quantile(
            statistics[:pilot], [0.5, 1 - min(max(delta / 2, 20 / pilot), 0.2)], axis=0
        )
        steps = (upper - origin) * _LENIENCE
    joint = ((statistics[pilot:] - origin) / steps).max(axis=1)
    # Raising a threshold is always safe, and none may be negative.
    position = max(tolerance_bound(joint, delta), 0)
    return Thresholds(*np.maximum(origin + position * steps, 0).tolist())


def _draw_pivots(dimension: int, shots: int, draws: int) -> Array:
    """Return draws of what `Thresholds` bounds, shape (draws, 5)."""
    # RandomState's stream is frozen, so a certificate does not depend on NumPy's version.
    rng = np.random.RandomState(_SEED)
    steps = np.arange(dimension)
    diagonal = rng.chisquare(float(shots - 1) - steps, (draws, dimension)) / (shots - 1)
    below = rng.chisquare(dimension - steps[1:], (draws, dimension - 1)) / (shots - 1)
    spectrum = np.maximum(_bidiagonal_spectra(diagonal, below), 1e-100)
    errors = 1 / spectrum - 1
    shift = np.sqrt((rng.standard_normal(spectrum.shape) ** 2 / spectrum).sum(axis=1) / shots)
    ball = np.sqrt(2 * shift**2 + (errors**2).sum(axis=1))
    local = local_norm(shift, errors), np.abs(errors).max(axis=1), shift
    return np.column_stack([*local, ball, errors.sum(axis=1)])


def _bidiagonal_spectra(diagonal: Array, below: Array) -> Array:
    """Return the eigenvalues of B B^T for each bidiagonal B, given its squared entries."""
    main = diagonal + np.pad(below, ((0, 0), (1, 0)))
    off = np.sqrt(diagonal[:, :-1] * below)
    draws, dimension = main.shape
    if dimension > _LARGEST_BATCHED_DIMENSION:
        pairs = zip(main, off, strict=True)
        return np.array([linalg.eigvalsh_tridiagonal(*p, lapack_driver="sterf") for p in pairs])
    spectra, index = [], np.arange(dimension)
    for start in range(0, draws, 20_000):
        rows = slice(start, start + 20_000)
        matrices = np.zeros((len(main[rows]), dimension, dimension))
        matrices[:, index, index], matrices[:, index[1:], index[:-1]] = main[rows], off[rows]
        spectra.append(np.linalg.eigvalsh(matrices))
    return np.concatenate(spectra)


def analytic_thresholds(dimension: int, shots: int, delta: float) -> Thresholds:
    """Return thresholds from tail inequalities alone, for any delta. They may be infinite."""
    d, m, share = dimension, shots - 1, delta / 4
    loss = 2 * _stein_quantile(d, m, share) / m
    spread = (math.sqrt(d) + math.sqrt(2 * (math.log(2) - math.log(share)))) / math.sqrt(m)
    # The spectrum of W lies in [low, high], by Davidson and Szarek and by the loss itself.
    gap = math.sqrt(2 * loss)
    low = max(max(1 - spread, 0.0) ** 2, 1 - gap)
    high = min((1 + spread) ** 2, 1 + gap + 2 * loss)
    if low <= 0:
        return Thresholds(math.inf, math.inf, math.inf)
    # Since w - 1 - log w >= (1 - w)^2 / (2 max(1, w)), each (1/w - 1)^2 costs at least low^2 / 2.
    frobenius = gap / low
    operator = min(max(1 / low - 1, 1 - 1 / high), frobenius)
    shift = math.sqrt(special.chdtri(d, share) / (shots * low))
    # Laurent and Massart's bound for m Tr W, which is chi-squared with m d degrees of freedom.
    level = math.log(2) - math.log(share)
    trace = 2 * (math.sqrt(m * d * level) + level) / m + high * frobenius**2
    absolute = math.sqrt(d) * frobenius
    larger_part = min(absolute, (absolute + trace) / 2)
    norm = math.sqrt(2 * shift**2 + frobenius**2 + larger_part**2 / 4) + absolute / 2
    return Thresholds(norm, operator, shift, math.sqrt(2 * shift**2 + frobenius**2), trace)


def _stein_quantile(d: int, m: int, risk: float) -> float:
    """Return a Chernoff bound on (m / 2)(Tr W - log det W - d) that fails with chance `risk`."""
    level, freedom = -math.log(risk), d * (d + 1) / 2
    # Any rate in (0, 1 - (d - 1) / m) is valid; this one is near the best for large m.
    quantile = freedom + 2 * math.sqrt(freedom * level) + 2 * level
    rate = (1 - freedom / quantile) * (1 - (d - 1) / m)
    return (stein_log_moment(d, m, rate) + level) / rate
