"""The estimate, and how it sits on the data."""

from __future__ import annotations

from typing import Any

import numpy as np

from sf_gtomo.gaussian.checks import check_modes
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.plots.canvas import BLUE, GREY, ORANGE, axes, legend
from sf_gtomo.results.fields import ResultFields

_MOST_MODES_AS_CELLS = 40
_UNITS = "(vacuum variance = 1)"


def wigner(result: ResultFields | GaussianState, mode: int = 0, *, ax: Any = None) -> Any:
    """Draw one mode's Wigner function, as contours at 1, 2 and 3 sigma, over the result's shots.

    The shots spread wider than the state, by the noise that their measurement adds.
    """
    state = result.state if isinstance(result, ResultFields) else result
    (mode,) = check_modes(mode, range(state.num_modes))
    ax = draw_plane(result, np.eye(2 * state.num_modes)[[mode, state.num_modes + mode]], ax)
    ax.set(xlabel=f"$x$ {_UNITS}", ylabel=f"$p$ {_UNITS}", title=f"Mode {mode} in phase space")
    return ax


def draw_plane(result: ResultFields | GaussianState, plane: Array, ax: Any) -> Any:
    """Draw the Wigner function of the two quadratures whose weights are the rows of `plane`."""
    state, ax = result.state if isinstance(result, ResultFields) else result, axes(ax, (5.0, 4.6))
    if isinstance(result, ResultFields) and result.preview is not None:
        label = "shots, with measurement noise"
        ax.plot(*(plane @ result.preview.T), ".", color=GREY, ms=2, alpha=0.5, label=label)
    angles = np.linspace(0, 2 * np.pi, 200)
    circle, centre = np.array([np.cos(angles), np.sin(angles)]), plane @ state.means[:, None]
    directions, widths, _ = np.linalg.svd(plane @ state.factor, full_matrices=False)
    for sigma in (1, 2, 3):
        label = "Wigner function, 1 to 3 $\\sigma$" if sigma == 1 else "_"
        ax.plot(*(centre + sigma * directions * widths @ circle), color=BLUE, lw=1.4, label=label)
    ax.plot(*(centre + circle), "--", color=ORANGE, lw=1.2, label="coherent state, 1 $\\sigma$")
    reach = 1.1 * np.abs(ax.dataLim.get_points() - centre.T).max()
    ax.set(xlim=centre[0] + [-reach, reach], ylim=centre[1] + [-reach, reach], aspect="equal")
    legend(ax)
    return ax


def covariance(result: ResultFields | GaussianState, *, ax: Any = None) -> Any:
    """Draw the covariance matrix as a heat map."""
    state = result.state if isinstance(result, ResultFields) else result
    ax, n, reach = axes(ax), state.num_modes, np.abs(state.cov).max()
    colours = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
    image = ax.imshow(state.cov, interpolation="none", **colours)
    if n <= _MOST_MODES_AS_CELLS:
        # Some viewers blur an image in a vector file. Very many cells would make it huge.
        image.set_visible(False)
        ax.pcolormesh(range(2 * n), range(2 * n), state.cov, **colours)
    bar = ax.figure.colorbar(image, cax=ax.inset_axes([1.04, 0, 0.05, 1]))
    bar.set_label(f"covariance {_UNITS}")
    bar.solids.set(rasterized=False, edgecolor="face")
    shown = range(0, n, -(-n // 6))
    ticks = [offset + mode for offset in (0, n) for mode in shown]
    labels = [f"${quadrature}_{{{mode}}}$" for quadrature in "xp" for mode in shown]
    ax.set_xticks(ticks, labels)
    ax.set_yticks(ticks, labels)
    if n <= 2:
        for (row, column), value in np.ndenumerate(state.cov):
            colour = "white" if abs(value) > 0.6 * reach else "black"
            text = f"{value:z.2f}" if reach < 1000 else f"{value:.1e}"
            ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
    ax.set_title("Covariance")
    return ax
