"""The trace distance of two mixed states in a truncated Fock space (docs/distances.md)."""

from __future__ import annotations

import functools
import math

import numpy as np

from sf_gtomo.distance.pair import Pair
from sf_gtomo.gaussian.symplectic import EPS, Array

# The Walrus reads its square roots from a table of this length, without checking the index.
_MAX_CUTOFF = 1000
# The density matrix is complex, and three arrays of its size are alive at the peak.
_BYTES_PER_ENTRY = 56


def fock_bracket(
    pair: Pair, tolerance: float, max_memory: float, useful_width: float
) -> tuple[float, float]:
    """Bracket the distance to `tolerance`, or as tightly as `max_memory` bytes allow.

    Returns (0, 1) if nothing narrower than `useful_width` is in reach.
    """
    max_levels = math.sqrt(max_memory / _BYTES_PER_ENTRY)
    if 2 ** len(pair.first_nu) > max_levels:
        return 0.0, 1.0
    frames = [_Truncation(pair), _Truncation(pair.swapped())]
    while tolerance < useful_width:
        choices = [(frame.cutoffs(tolerance), frame.pair) for frame in frames]
        feasible = [choice for choice in choices if max(choice[0]) <= _MAX_CUTOFF]
        if feasible:
            cutoffs, chosen = min(feasible, key=lambda choice: math.prod(choice[0]))
            if math.prod(cutoffs) <= max_levels:
                return _bracket(chosen, cutoffs, tolerance)
        tolerance *= 2
    return 0.0, 1.0


class _Truncation:
    """Predicts the cutoffs that a tolerance needs. A wrong guess widens the bracket, no more."""

    def __init__(self, pair: Pair) -> None:
        self.pair = pair
        nu = np.tile(pair.second_nu, 2)
        self.purity = math.exp(-float(np.log(pair.second_nu).sum()))
        self.tails = _photon_tails(pair.second_factor, pair.shift)
        self.square_tails = _photon_tails(pair.symplectic * np.sqrt((nu + 1 / nu) / 2), pair.shift)

    def cutoffs(self, tolerance: float) -> tuple[int, ...]:
        """Return the number of levels to keep of each mode."""
        n = len(self.tails)
        loss = tolerance / (2 * n)
        # The width holds min(p, p'), so the tails of the second state alone decide it.
        needed = _levels(self.tails, loss)
        if max(needed) > _MAX_CUTOFF:
            return tuple(needed)
        by_weight = _levels(self.tails, n * loss**2)
        by_square = _levels(self.square_tails, n * loss**2 / (self.purity * math.prod(needed)))
        return tuple(np.maximum(needed, min(by_weight, by_square, key=math.prod)).tolist())


def _levels(tails: list[Array], loss: float) -> list[int]:
    floor = max(loss, 1e-14)
    return [1 + int(np.count_nonzero(tail > floor)) for tail in tails]


def _photon_tails(factor: Array, means: Array) -> list[Array]:
    """Return P[photons > k] for each mode, from its generating function on the unit circle."""
    n = len(means) // 2
    tails = []
    for mode in range(n):
        axes, spread, _ = np.linalg.svd(factor[mode::n], full_matrices=False)
        noise, signal = (spread**2 - 1) / 2, (axes.T @ means[mode::n]) ** 2 / 4
        scale = noise[0] + signal.sum()
        if scale > _MAX_CUTOFF / 2:
            tails.append(np.ones(_MAX_CUTOFF))
            continue
        size = 2 ** math.ceil(math.log2(40 * (1 + scale)))
        step = 1 - np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)[:, None]
        terms = np.exp(-signal * step / (1 + noise * step)) / np.sqrt(1 + noise * step)
        tails.append(1 - np.cumsum(np.fft.irfft(terms.prod(axis=1)))[:_MAX_CUTOFF])
    return tails


def _bracket(pair: Pair, cutoffs: tuple[int, ...], tolerance: float) -> tuple[float, float]:
    thermal = functools.reduce(np.kron, map(_thermal_weights, pair.first_nu, cutoffs))
    density = _density_matrix(pair, cutoffs)
    if density is None:
        return 0.0, 1.0
    order = np.argsort(-(thermal + density.diagonal().real), kind="stable")
    thermal, density = thermal[order], density[np.ix_(order, order)]

    # Entry k of each array below is for the block of the k + 1 likeliest Fock states.
    sizes = np.arange(1, len(order) + 1)
    lost_first = np.maximum(1 - np.cumsum(thermal), 0)
    lost_second = np.maximum(1 - np.cumsum(density.diagonal().real), 0)
    purity = math.exp(-float(np.log(pair.second_nu).sum()))
    missing = np.maximum(purity - _block_square_sums(density), 0)
    # The recurrence treats rows and columns differently, so asymmetry shows its rounding.
    noise = np.sqrt(_block_square_sums(density - density.conj().T))
    noise += 16 * EPS * sum(cutoffs) * math.sqrt(purity)
    drift = np.sqrt(sizes) * noise
    coherence = np.minimum(
        np.sqrt(lost_second + drift), np.sqrt(sizes * (missing / 2 + noise * math.sqrt(purity)))
    )
    widths = np.minimum(lost_first, lost_second) + coherence + 4 * drift
    if not widths.min() < 1:
        return 0.0, 1.0
    last = int(np.argmax(widths <= max(tolerance, widths.min())))

    density = density[: last + 1, : last + 1]
    density[np.diag_indices(last + 1)] -= thermal[: last + 1]
    block = np.abs(np.linalg.eigvalsh(density)).sum() / 2
    lower = block + abs(lost_first[last] - lost_second[last]) / 2 - 2 * drift[last]
    return float(lower), float(lower + widths[last])


def _thermal_weights(nu: float, cutoff: int) -> Array:
    return 2 / (nu + 1) * ((nu - 1) / (nu + 1)) ** np.arange(cutoff)


def _block_square_sums(matrix: Array) -> Array:
    """Return the squared Frobenius norm of each leading block, from the lower triangle."""
    rows = [2 * np.vdot(row[:k], row[:k]).real + abs(row[k]) ** 2 for k, row in enumerate(matrix)]
    return np.cumsum(rows)


def _density_matrix(pair: Pair, cutoffs: tuple[int, ...]) -> Array | None:
    """Return the second state's density matrix, or None if its first entry underflows.

    `thewalrus.quantum.density_matrix` has one cutoff for all modes and drops small means.
    """
    from thewalrus import hermite_multidimensional
    from thewalrus.quantum import Amat, complex_to_real_displacements

    cov = pair.second_factor @ pair.second_factor.T
    husimi = (cov + np.eye(len(cov))) / 2
    exponent = pair.shift @ np.linalg.solve(husimi, pair.shift) / 4
    log_vacuum = -np.linalg.slogdet(husimi)[1] / 2 - exponent
    if log_vacuum < -600:
        return None
    A = Amat(cov).conj()
    beta = complex_to_real_displacements(pair.shift)
    tensor = hermite_multidimensional(
        -(A + A.T) / 2,
        cutoffs * 2,
        y=beta - A @ beta.conj(),
        C=complex(math.exp(log_vacuum)),
        renorm=True,
        modified=True,
    )
    return tensor.reshape(math.prod(cutoffs), -1)
