"""The combinations of several modes' quadratures that are squeezed."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.linalg import qr

from sf_gtomo.errors import UndeterminedError
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, omega
from sf_gtomo.plots.canvas import BLUE, ORANGE, axes, legend
from sf_gtomo.plots.states import draw_plane
from sf_gtomo.results.fields import ResultFields

_MOST_OF_EACH_END = 4
_ALIKE_DB = 0.5
_MOST_TERMS = 4


def squeezed_combinations(result: ResultFields, *, ax: Any = None) -> Any:
    """Draw the noise of the quietest and the loudest combinations of quadratures, in dB."""
    vectors, n = principal_combinations(result.state), result.state.num_modes
    if n > _MOST_OF_EACH_END:
        vectors = np.vstack([vectors[:_MOST_OF_EACH_END], vectors[-_MOST_OF_EACH_END:]])
    levels = 20 * np.log10(np.linalg.norm(vectors @ result.state.factor, axis=1))
    ax, places = axes(ax, (5.4, 3.8)), np.arange(len(vectors))
    ax.barh(places, levels, 0.6, color=[BLUE if level < 0 else ORANGE for level in levels])
    ax.axvline(0, linestyle="--", color="black", linewidth=1, label="shot noise")
    reach = 1.25 * np.abs(levels).max() + 1
    figures, meaning = result.best_error_bars()
    with suppress(UndeterminedError):
        if figures is not None:
            ends = np.array([figures.variance(vector)[1:] for vector in vectors])
            ends = 10 * np.log10(np.clip(ends, 1e-30, 1e30))
            ax.hlines(places, *ends.T, color="black", lw=1.5, label=meaning)
    ax.set_yticks(places, [_written(vector) for vector in vectors], fontsize=8)
    ax.set(xlim=(-reach, reach), ylim=(len(places) - 0.5, -0.5), title="Principal combinations")
    ax.set_xlabel("noise relative to shot noise (dB)")
    legend(ax)
    return ax


def squeezed_mode(result: ResultFields, *, ax: Any = None) -> Any:
    """Draw the Wigner function of the quietest combination of quadratures and of its conjugate."""
    quiet = principal_combinations(result.state)[0]
    plane = np.array([quiet, quiet @ omega(result.state.num_modes)])
    ax = draw_plane(result, plane, ax)
    ax.set(xlabel=_written(plane[0]), ylabel=_written(plane[1]), title="The most squeezed mode")
    return ax


def principal_combinations(state: GaussianState) -> Array:
    """Return orthonormal weights (2n, 2n) of the covariance's principal axes, quietest first.

    Noise decides the axes among nearly equal variances, so there the simplest are taken.
    """
    directions, widths, _ = np.linalg.svd(state.factor)
    vectors, levels = directions.T[::-1].copy(), 20 * np.log10(widths[::-1])
    start = 0
    while start < len(vectors):
        alike = slice(start, np.searchsorted(levels, levels[start] + _ALIKE_DB))
        vectors[alike] = qr(vectors[alike], pivoting=True)[0].T @ vectors[alike]
        start = alike.stop
    leading = np.argmax(np.abs(vectors) > 0.8 * np.abs(vectors).max(axis=1, keepdims=True), axis=1)
    return vectors * np.sign(vectors[np.arange(len(vectors)), leading])[:, None]


def _written(weights: Array) -> str:
    n, sizes = len(weights) // 2, np.abs(weights)
    notable = np.flatnonzero(sizes >= min(0.05, sizes.max()))
    shown = np.sort(notable[np.argsort(-sizes[notable])[:_MOST_TERMS]])
    text = "".join(f"{weights[k]:+.2f}{'xp'[k // n]}_{{{k % n}}}" for k in shown).lstrip("+")
    return f"${text}+\\dots$" if np.sum(sizes[shown] ** 2) < 0.98 else f"${text}$"
