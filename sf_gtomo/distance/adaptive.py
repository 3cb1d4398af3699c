"""The bounds of docs/adaptive-bounds.md for two known states."""

from __future__ import annotations

import math

import numpy as np

from sf_gtomo.distance.fidelity import fidelity_bracket
from sf_gtomo.distance.gauge import combined, fisher_gauge
from sf_gtomo.distance.pair import Pair
from sf_gtomo.distance.pure import impurity
from sf_gtomo.gaussian.symplectic import EPS, Array, inverse, williamson

# Dense covariances lose digits as the square of this variance.
_LARGEST_VARIANCE = 1e5
# A Schur complement over a block with a smaller eigenvalue would be lost in rounding.
_LEAST_WARMTH = 1e-6
# A piece of the path is halved while it spans more than this share of the way to a pure mode.
_PIECE_SHARE = 0.02
_SHORTEST_PIECE = 2.0**-12
_MOST_PIECES = 64


def fisher_bound(pair: Pair) -> float:
    """Return an upper sum for half the integral of sqrt(QFI) along the segment (Theorem 9).

    Each piece is bounded from its middle, in the Williamson frame there.
    """
    variances = pair.first_variances
    relative = pair.change(variances)
    if not np.linalg.eigvalsh(relative)[0] + 1 > 1 / _LARGEST_VARIANCE:
        return 1.0
    total, pieces, done = 0.0, [(0.5, 0.5)], 0
    while pieces and total < 1:
        middle, reach = pieces.pop(0)
        root = np.linalg.cholesky(np.eye(len(variances)) + middle * relative)
        S, nu = williamson(np.sqrt(variances)[:, None] * root)
        to_frame = inverse(S) * np.sqrt(variances)
        change, root_g = reach * to_frame @ relative @ to_frame.T, np.sqrt(np.tile(nu, 2) + 1)
        below = float(np.abs(np.linalg.eigvalsh(change / np.outer(root_g, root_g))).max())
        coarse = below > _PIECE_SHARE * (nu[0] - 1) / (nu[0] + 1)
        if coarse and reach > _SHORTEST_PIECE and done + len(pieces) + 2 <= _MOST_PIECES:
            pieces += [(middle - reach / 2, reach / 2), (middle + reach / 2, reach / 2)]
            continue
        gauge = fisher_gauge(nu, below + 8 * len(nu) * EPS)
        if gauge is None:
            return 1.0
        total += 2 * gauge(reach * inverse(S) @ pair.shift, change)
        done += 1
    return min(total, 1.0)


def cold_bound(pair: Pair) -> float:
    """Return the best bound of Theorem 10 that takes the first state's coldest modes as pure.

    Making them pure costs their impurity. Tried are all modes, and those that are within the
    difference of the two states of being pure.
    """
    nu = np.sort(pair.first_nu)
    if max(nu[-1], np.linalg.norm(pair.second_factor, 2) ** 2) > _LARGEST_VARIANCE:
        return 1.0
    reach = np.abs(np.linalg.eigvalsh(pair.change(pair.first_variances + 1))).max()
    levels = {nu[-1], *(nu[nu <= 1 + share * reach].max(initial=0) for share in (0.01, 1, 4))}
    best = 1.0
    for level in sorted(levels - {0}):
        cold = pair.first_nu <= level
        if (cost := impurity(pair.first_nu[cold])) < best:
            best = min(best, cost + _split_bound(pair, cold))
    return best


def _split_bound(pair: Pair, cold: Array) -> float:
    """Return p / 2 + sqrt(p^2 / 4 + (1 - p)(1 - F)), with the first state pure on `cold`.

    The second state is (1 - p) times a state with as many pure modes, plus a positive rest. F is
    the fidelity of that state with the first.
    """
    identity = np.eye(len(pair.shift))
    husimi = pair.second_factor @ pair.second_factor.T + identity
    precision = np.linalg.inv(husimi)
    removed = _cold_complement(identity - 2 * precision, cold)
    if removed is None:
        return 1.0
    kept = np.linalg.inv(precision + removed / 2)
    pull = precision @ pair.shift
    log_weight = np.linalg.slogdet(identity + husimi @ removed / 2)[1]
    log_weight += pull @ (pair.shift - kept @ pull)
    lost = -math.expm1(-max(log_weight, 0) / 2)
    S, nu = williamson(np.linalg.cholesky((kept + kept.T) / 2 - identity))
    cooled = Pair(np.where(cold, 1, pair.first_nu), np.maximum(nu, 1), S, kept @ pull)
    rounding = 16 * len(identity) * EPS * np.linalg.norm(husimi, 2) ** 2
    return combined(lost, (1 - lost) * fidelity_bracket(cooled)[1] ** 2) + float(rounding)


def _cold_complement(matrix: Array, cold: Array) -> Array | None:
    """Return the Schur complement on the `cold` modes of the commuting part of `matrix`."""
    n = len(cold)
    xx, xp, px, pp = matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:]
    commuting = np.block([[xx + pp, xp - px], [px - xp, xx + pp]]) / 2
    warm = ~np.tile(cold, 2)
    if not warm.any():
        return commuting
    block = commuting[np.ix_(warm, warm)]
    if np.linalg.eigvalsh(block)[0] < _LEAST_WARMTH:
        return None
    complement = commuting - commuting[:, warm] @ np.linalg.solve(block, commuting[warm])
    return complement * np.outer(~warm, ~warm)
