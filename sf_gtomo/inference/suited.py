"""Bounds on a figure by its own sensitivity to the tolerances (docs/calibration.md, part 4).

A first-order term X_k has an envelope in every metric. One that weights the directions in which a
figure looks is tight there, and wide only where the figure does not look.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.figures import Tangent
from sf_gtomo.inference.region import Region

# The weights tried for the directions in which the figure does not look. Each gives a valid bound.
_ELSEWHERE = (1.0, 0.3, 0.1, 0.03, 1e-2, 1e-3, 1e-4, 1e-6)


def suited_regions(region: Region, tangent: Tangent, spectral: bool) -> Iterator[Region]:
    """Yield regions whose ends bound a monotone figure with the gradient `tangent`.

    For a `spectral` figure, some hold the true state only up to an orthogonal change of axes.
    """
    state = region.state
    nu = np.tile(state.symplectic_eigenvalues, 2)
    looks = np.sqrt(nu)[:, None] * (state.symplectic.T @ tangent.vectors)
    weights, axes = np.linalg.eigh(looks * np.abs(tangent.weights) @ looks.T)
    weights = np.maximum(weights, 0) / max(weights[-1], 1e-300)
    for each in filter(None, (region.sensitivity, region.unturned if spectral else None)):
        for elsewhere in _ELSEWHERE if each.slopes else _ELSEWHERE[:1]:
            metric = np.sqrt(weights + elsewhere)[:, None] * axes.T / np.sqrt(nu)
            lower, upper = each.ends(metric)
            # The eigenvalues of V are those of M V M^T, each divided by 1 - skew to 1 + skew.
            lower = (lower - each.skew * np.diag(nu)) / (1 + each.skew)
            upper = (upper + each.skew * np.diag(nu)) / (1 - each.skew)
            yield Region(state, lower, upper, region.mean_factor)


def log_det_ranges(region: Region) -> Iterator[tuple[float, float, float]]:
    """Yield log det V of the estimate, with bounds on the true one.

    It is concave, so its tangent at the core's upper end lies above it. At the lower end,
    log(1 + x) >= x - x^2 / (2 (1 - k)) for x >= -k.
    """
    nu, resolution = np.tile(region.state.symplectic_eigenvalues, 2), region.state.resolution
    for each in filter(None, (region.sensitivity, region.unturned)):
        floor = _whitener(np.diag(nu * (1 - resolution)) + each.lower)
        ceiling = _whitener(np.diag(nu * (1 + resolution)) + each.upper)
        if ceiling is None:
            continue
        most = -2 * np.linalg.slogdet(ceiling)[1] + each.reach(ceiling.T @ ceiling)
        most -= len(nu) / 2 * math.log1p(-(each.skew**2))
        least = 0.0
        if floor is not None:
            spread = sum((x.transformed(floor).envelope() for x in each.slopes), 0 * floor)
            if (room := 1 - np.linalg.eigvalsh(spread)[-1]) > 0:
                least = -2 * np.linalg.slogdet(floor)[1] - each.reach(floor.T @ floor)
                least -= np.sum(spread**2) / (2 * room)
        yield float(np.log(nu).sum()), float(least), float(most)


def _whitener(matrix: Array) -> Array | None:
    """Return a T with T M T^T = I, or None unless M = `matrix` is clearly positive."""
    values, axes = np.linalg.eigh(matrix)
    return (axes / np.sqrt(values)).T if values[0] > 1e-12 * values[-1] else None
