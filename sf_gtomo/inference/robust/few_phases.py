"""The part of the moments that one or two phases determine."""

from __future__ import annotations

import math

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.scan import Groups
from sf_gtomo.inference.robust.sandwich import as_shifts
from sf_gtomo.inference.robust.scan import block_scores

# Phases written with five digits, such as 3.1416 for pi, are the same to within this.
_SAME = 1e-4
_MOST_STEPS = 60


def measured_angles(groups: Groups) -> list[list[float]] | None:
    """Return each mode's phases modulo pi if no mode has more than two, and otherwise None."""
    found = []
    for phases in groups.phases:
        # A small sample rules out most scans.
        own = _two_angles(phases[:: len(phases) // 97 + 1]) and _two_angles(phases)
        if not own:
            return None
        found.append(own)
    return found


def _two_angles(phases: Array) -> list[float]:
    own: list[float] = []
    while len(phases) and len(own) < 2:
        own.append(float(phases[0] - math.pi * math.floor((phases[0] + _SAME) / math.pi)))
        phases = phases[np.abs(np.sin(phases - phases[0])) > _SAME]
    return [] if len(phases) else sorted(own)


def matching_model(groups: Groups, angles: list[list[float]], unseen: int) -> tuple[Array, Array]:
    """Return a mean (d,) and a covariance's square root (d, d) that fit all that `groups` show.

    Fisher scoring takes no step along the `unseen` least informed directions. It starts where the
    quadratures at each mode's `angles` are uncorrelated, so that close ones do no harm.
    """
    width, one_block = 2 * groups.modes, np.zeros(len(groups), dtype=int)
    assert groups.scatter is not None
    size = np.trace(groups.scatter.sum(axis=2)) / groups.counts.sum() + np.mean(groups.means**2)
    first = np.array([own[0] for own in angles])
    second = np.array([own[1] if len(own) > 1 else own[0] + math.pi / 2 for own in angles])
    rows = np.block([[np.diag(np.cos(x)), np.diag(np.sin(x))] for x in (first, second)])
    mean, factor = np.zeros(width), math.sqrt(size) * np.linalg.inv(rows)
    for _ in range(_MOST_STEPS):
        (score,), (information,), _ = block_scores(groups, one_block, mean, factor)
        values, axes = (x[..., unseen:] for x in np.linalg.eigh(information))
        step = as_shifts((axes @ (score @ axes / values))[None], width)
        changes, turn = np.linalg.eigh(step.covs[0])
        mean = mean + factor @ step.means[0]
        factor = factor @ turn * np.sqrt(np.maximum(1 + changes, 0.1))
        if max(np.abs(changes).max(), np.abs(step.means).max()) < 1e-6:
            break
    return mean, factor
