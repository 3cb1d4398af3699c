"""The estimate, and how it sits on the data."""

from __future__ import annotations

from typing import Any

import numpy as np

from sf_gtomo.gaussian.checks import check_modes
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.plots.canvas import BLUE, GREY, ORANGE, axes, pyplot
from sf_gtomo.results.result import Result

_UNITS = "(vacuum variance = 1)"


def wigner(result: Result | GaussianState, mode: int = 0, *, ax: Any = None) -> Any:
    """Draw one mode's Wigner function, as contours at 1, 2 and 3 sigma, over the result's shots.

    The shots spread wider than the state, by the noise that their measurement adds.
    """
    state = result.state if isinstance(result, Result) else result
    (mode,) = check_modes(mode, range(state.num_modes))
    rows, ax = [mode, state.num_modes + mode], axes(ax)
    if isinstance(result, Result) and result.preview is not None:
        label = "shots (with measurement noise)"
        ax.plot(*result.preview[:, rows].T, ".", color=GREY, ms=2, alpha=0.5, label=label)
    angles = np.linspace(0, 2 * np.pi, 200)
    circle, centre = np.array([np.cos(angles), np.sin(angles)]), state.means[rows, None]
    directions, widths, _ = np.linalg.svd(state.factor[rows], full_matrices=False)
    for sigma in (1, 2, 3):
        label = "Wigner function, 1 to 3 $\\sigma$" if sigma == 1 else "_"
        ax.plot(*(centre + sigma * directions * widths @ circle), color=BLUE, lw=1.4, label=label)
    ax.plot(*(centre + circle), "--", color=ORANGE, lw=1.2, label="coherent state, 1 $\\sigma$")
    ax.set(xlabel=f"$x$ {_UNITS}", ylabel=f"$p$ {_UNITS}", title=f"Mode {mode} in phase space")
    reach = 1.1 * np.abs(ax.dataLim.get_points() - centre.T).max()
    ax.set(xlim=centre[0] + [-reach, reach], ylim=centre[1] + [-reach, reach], aspect="equal")
    ax.legend(fontsize=7)
    return ax


def covariance(result: Result | GaussianState, *, ax: Any = None) -> Any:
    """Draw the covariance matrix as a heat map."""
    state = result.state if isinstance(result, Result) else result
    ax, n, reach = axes(ax), state.num_modes, np.abs(state.cov).max()
    image = ax.imshow(state.cov, cmap="RdBu_r", vmin=-reach, vmax=reach)
    ax.figure.colorbar(image, ax=ax, label=f"covariance {_UNITS}")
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


def variance_against_phase(result: Result, mode: int = 0, *, ax: Any = None) -> Any:
    """Draw a homodyne record's variance at each phase, with the fitted state's."""
    if result.reports.scan is None:
        raise ValueError(f"result must come from a homodyne record, got {result.protocol!r}")
    (mode,) = check_modes(mode, range(result.state.num_modes))
    scan = result.reports.scan[mode]
    ax, degrees = axes(ax), np.degrees(scan.phase)
    style = {"fmt": "o", "color": GREY, "ms": 3, "elinewidth": 0.8}
    ax.errorbar(degrees, scan.variance, scan.variance_error, label="record", **style)
    phases = np.linspace(min(scan.phase.min(), 0), max(scan.phase.max(), np.pi), 721)
    rows = result.state.factor[[mode, result.state.num_modes + mode]]
    fitted = np.sum((np.column_stack([np.cos(phases), np.sin(phases)]) @ rows) ** 2, axis=1)
    ax.plot(np.degrees(phases), fitted, color=BLUE, label="fitted state", zorder=3)
    ax.axhline(1, linestyle="--", color=ORANGE, linewidth=1, label="vacuum")
    ax.set(yscale="log", xlabel="local oscillator phase (degrees)", title=f"Mode {mode} by phase")
    ax.yaxis.set_major_locator(pyplot.LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter("")
    ax.set_ylabel("variance before the detector (vacuum = 1)")
    ax.legend(fontsize=8)
    return ax
