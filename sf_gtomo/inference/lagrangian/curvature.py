"""A floor under the misfit's curvature: <X, H(X)> >= floor |X|_F^2 for every symmetric X.

For many modes H is only ever applied, never formed (docs/adaptive-homodyne.md, Lemma H3).
"""

from __future__ import annotations

import math

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.symmetric import symmetric_space
from sf_gtomo.inference.lagrangian.misfit import Misfit
from sf_gtomo.inference.tails import SIMULATION_RISK

_MOST_DENSE_MODES = 8
_SEED = 250814981
# With these degrees, times the root of H's condition number, the floor is within about 2%.
_GUESS_DEGREE, _PROOF_DEGREE = 12, 110
_MOST_CONDITION = 400.0
_HEADROOM = 1.001
_ROUNDING = 1e-13


def least_curvature(misfit: Misfit, *, rough: bool = False) -> float:
    """Return a lower bound on the eigenvalues of H, or 0 if none above it is found.

    A `rough` value is only near the least eigenvalue, which serves for steering.
    """
    if misfit.modes <= _MOST_DENSE_MODES:
        floor = _exact(misfit)
    else:
        floor = _guess(misfit) if rough else filtered_floor(misfit)
    return max(floor - _ROUNDING * misfit.largest_curvature, 0.0)


def _exact(misfit: Misfit) -> float:
    width = len(misfit.frame)
    seen = (misfit.rows.swapaxes(1, 2) @ misfit.rows).reshape(-1, width**2)
    products = ((seen.T * misfit.counts / 2) @ seen).reshape((width,) * 4)
    basis = symmetric_space(width).basis.reshape(-1, width**2)
    form = basis @ products.swapaxes(1, 2).reshape(width**2, -1) @ basis.T
    return float(np.linalg.eigvalsh(form)[0])


def filtered_floor(misfit: Misfit) -> float:
    """Return a floor that is too high with chance `SIMULATION_RISK`, over a random matrix Z.

    A Chebyshev polynomial p stays within 1 from a guess of the floor up, and grows fast below it.
    The lowest eigenvalue h has |p(h)| |z| <= |p(H) Z|_F, where z is Z's standard normal component
    along its eigenvector, and |z| is rarely small. A poor guess only lowers the floor.
    """
    guess, top = _guess(misfit), _HEADROOM * misfit.largest_curvature
    order = _degree(_PROOF_DEGREE, guess, top)
    _, log_size = _chebyshev(misfit, _standard_normal(misfit, _SEED), guess, top, order)
    log_growth = log_size - math.log(SIMULATION_RISK * math.sqrt(math.pi / 2))
    # T_k(cosh x) >= exp(k x) / 2.
    reach = math.cosh(max(log_growth + math.log(2), 0.0) / order)
    return (top + guess) / 2 - reach * (top - guess) / 2


def _guess(misfit: Misfit) -> float:
    """Return the curvature along a random matrix from which the stiff directions are filtered."""
    top, trial = _HEADROOM * misfit.largest_curvature, _standard_normal(misfit, _SEED + 1)
    guess = top / 2
    for _ in range(4):
        trial, _ = _chebyshev(misfit, trial, guess, top, _degree(_GUESS_DEGREE, guess, top))
        guess = max(float(np.sum(trial * misfit.curvature(trial))), _ROUNDING * top)
    return guess


def _degree(base: int, low: float, high: float) -> int:
    return math.ceil(base * math.sqrt(min(max(high / low - 1, 1), _MOST_CONDITION)))


def _standard_normal(misfit: Misfit, seed: int) -> Array:
    """Return a symmetric matrix whose component along any unit one is standard normal."""
    square = np.random.RandomState(seed).standard_normal(misfit.frame.shape)
    return (square + square.T) / 2


def _chebyshev(
    misfit: Misfit, start: Array, low: float, high: float, order: int
) -> tuple[Array, float]:
    """Return T_order((low + high - 2 H) / (high - low)) `start` as its direction and log norm."""

    def mapped(matrix: Array) -> Array:
        return ((low + high) * matrix - 2 * misfit.curvature(matrix)) / (high - low)

    previous, current, log_size = start, mapped(start), 0.0
    for _ in range(order - 1):
        following = 2 * mapped(current) - previous
        size = float(np.linalg.norm(following))
        previous, current = current / size, following / size
        log_size += math.log(size)
    return current, log_size
