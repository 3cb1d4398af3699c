"""Exact tests of whether stretches of a joint measurement share one mean and covariance.

Whitened by the covariance of all N Gaussian shots, the record along any fixed direction is
uniform on a sphere. The share of its squared length in any subspace then has a beta law.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import betainc

from sf_gtomo.gaussian.symplectic import EPS, Array
from sf_gtomo.inference.diagnostics.frame import whitening_frame
from sf_gtomo.inference.finding import Finding
from sf_gtomo.measurement.moments import Moments


def segment_findings(segments: Sequence[Moments], level: float) -> list[Finding]:
    """Compare each of consecutive `segments`, and ever longer runs of them, with the rest.

    A false alarm has a chance of at most `level`.
    """
    whole = functools.reduce(operator.add, segments)
    frame = whitening_frame(whole)
    if len(segments) < 2 or whole.count < 4:
        return []
    total = solve_triangular(frame, whole.scatter_root, lower=True)
    total = _direction_squares(total @ total.T)
    counts = np.cumsum([0] + [segment.count for segment in segments])
    sums, products = [np.zeros(len(frame))], [np.zeros(frame.shape)]
    for segment in segments:
        parts = np.column_stack([segment.mean - whole.mean, segment.scatter_root])
        parts = solve_triangular(frame, parts, lower=True)
        sums.append(sums[-1] + segment.count * parts[:, 0])
        parts[:, 0] *= np.sqrt(segment.count)
        products.append(products[-1] + parts @ parts.T)
    worst = (1.0, "")
    scales = _windows(len(segments))
    for windows in scales:
        for start, stop in windows:
            count, first = int(counts[stop] - counts[start]), sums[stop] - sums[start]
            scatter = products[stop] - products[start] - np.outer(first, first) / count
            chance, change = _compare(count, first, scatter, whole.count, total)
            rows = f"shots {counts[start] + 1:,} to {counts[stop]:,}"
            worst = min(worst, (chance * len(windows) * len(scales), f"in {rows}, {change}"))
    return [drift_finding(worst[1])] if worst[0] < level else []


def drift_finding(change: str) -> Finding:
    """Return the finding for a `change` that says where and by how much."""
    return Finding("drift", f"The state or the detectors drift: {change}.")


def _windows(segments: int) -> list[list[tuple[int, int]]]:
    """Return, for each scale, the (start, stop) of the halves, quarters and so on."""
    scales = [[(0, segments // 2)]]
    pieces = 4
    while pieces <= segments:
        edges = [segments * index // pieces for index in range(pieces + 1)]
        scales.append(list(itertools.pairwise(edges)))
        pieces *= 2
    return scales


def _direction_squares(scatter: Array) -> Array:
    """Return the scatter along the axes (diagonal) and each e_i +- e_j (above and below it)."""
    diagonal = np.diagonal(scatter)
    return (diagonal[:, None] + diagonal) / 2 + np.triu(scatter, 1) - np.tril(scatter, -1)


def _compare(
    count: int, first: Array, scatter: Array, rows: int, total: Array
) -> tuple[float, str]:
    """Return the chance of a window's largest departure from the whole, and its description."""
    rest = rows - count
    varying = total > 1e-9 * rows
    if not varying.diagonal().all():
        return 1.0, ""
    shift = float(np.max(first**2 / np.diagonal(total)))
    share = min(shift * rows / (count * rest), 1.0)
    size = np.sqrt(shift * rows) * rows / (count * rest)
    chance = 2 * len(first) * betainc((rows - 2) / 2, 0.5, 1 - share)
    changes = [(chance, f"the mean is {size:.3g} standard deviations from that of the others")]
    if count > 1:
        shares = np.clip(_direction_squares(scatter)[varying] / total[varying], 0, 1)
        low, high, inside = shares.min(), shares.max(), count - 1
        for share, tail in (
            (low, betainc(inside / 2, rest / 2, low)),
            (high, betainc(rest / 2, inside / 2, 1 - high)),
        ):
            ratio = share * rest / (inside * max(1 - share, EPS))
            change = f"a variance is {ratio:.4g} times that of the others"
            changes.append((4 * shares.size * tail, change))
    return min(changes)
