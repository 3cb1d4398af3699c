"""How far errors of a scan's phases can move its robust estimate."""

from __future__ import annotations

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.likelihood import GaussianModel
from sf_gtomo.inference.homodyne.marginal import Marginal
from sf_gtomo.inference.homodyne.scan import Groups
from sf_gtomo.inference.homodyne.symmetric import symmetric_space
from sf_gtomo.inference.homodyne.whitening import Whitened
from sf_gtomo.inference.robust.sandwich import as_shifts
from sf_gtomo.inference.robust.scan import block_scores
from sf_gtomo.inference.robust.sources import Tolerance

_MOST_GROUPS = 2**15
_CELLS, _FEWEST_CELLS = 256, 24
# Errors that differ within a cell can do a little more than one common to it.
_WITHIN_CELLS = 1.05


def phase_tolerance(
    groups: Groups, mean: Array, factor: Array, phase_error: Array, gain: float
) -> Tolerance:
    """Return the estimate's bias, negated, when one mode's phase is off by +-`phase_error` (n,).

    Each setting may err on its own; of many settings, each narrow range of a mode's phases. If the
    row of P changes by u, with f = F^T u and l that mode's column of the lift, a shot's mean scores
    change by l (u . mu) and by [l (W f)^T + (W f) l^T + (|f|^2 + (u . mu)^2) l l^T] / 2.
    The other tolerances may multiply the bias by up to `gain`.
    """
    if len(groups) > _MOST_GROUPS:
        groups = groups[np.random.default_rng(0).choice(len(groups), _MOST_GROUPS, replace=False)]
    n, width, space = groups.modes, len(mean), symmetric_space(len(mean))
    information = block_scores(groups, np.zeros(len(groups), dtype=int), mean, factor)[1][0]
    white, count = Whitened.of(groups, factor), max(_CELLS // n, _FEWEST_CELLS)
    lifts, scores = white.lift, []
    for mode in np.flatnonzero(phase_error).tolist():
        cell, margin = np.arange(len(groups)), 1.0
        if len(groups) > count:
            x, p = Marginal.of(groups, GaussianModel(mean, factor, 0.0), mode).at().direction
            cell, margin = np.floor(np.arctan2(p, x) * count / (2 * np.pi)), _WITHIN_CELLS
        lift, rows, ends = lifts[:, mode], [mode, n + mode], []
        for error in (-phase_error[mode], phase_error[mode]):
            phases = groups.phases[mode] + error
            u = np.array([np.cos(phases) - groups.cos[mode], np.sin(phases) - groups.sin[mode]])
            f, moved = factor[rows].T @ u, mean[rows] @ u
            seen = np.einsum("adk,ak->dk", white.design, np.einsum("adk,dk->ak", white.design, f))
            ends.append((moved, seen + (np.sum(f * f, axis=0) + moved**2) * lift / 2))
        for label in np.unique(cell):
            own = cell == label
            weighted = margin * lift[:, own] * groups.counts[own]
            for moved, partner in ends:
                half = weighted @ partner[:, own].T / 2
                scores.append(np.append(weighted @ moved[own], space.vector(half + half.T)))
    steps = np.linalg.solve(information, np.array(scores).T).T
    return Tolerance("phase_error", as_shifts(-gain * steps, width))
