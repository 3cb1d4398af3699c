"""One mode's noise against the local oscillator's phase."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sf_gtomo.errors import UndeterminedError
from sf_gtomo.gaussian.checks import check_modes
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.plots.canvas import BLUE, GREY, ORANGE, axes, legend, pyplot
from sf_gtomo.results.fields import ResultFields
from sf_gtomo.results.reports import ScanTable

_POINTS = {"fmt": "o", "color": GREY, "ms": 3, "elinewidth": 0.8}
_PHASE = "local oscillator phase (degrees)"
_BAND_POINTS = 45
_DB = 10 / math.log(10)


def noise_against_phase(result: ResultFields, mode: int = 0, *, ax: Any = None) -> Any:
    """Draw a mode's noise in dB against phase, with the shot noise and a confidence band.

    A homodyne record's points are drawn too, with their residuals below. Like the result, all is
    corrected for the stated efficiency and electronic noise.
    """
    (mode,) = check_modes(mode, range(result.state.num_modes))
    scan = result.reports.scan[mode] if result.reports.scan else None
    ax, span = axes(ax, (5.0, 4.6 if scan else 3.8)), _span(scan)
    ax.axhline(0, linestyle="--", color="black", linewidth=1, label="shot noise")
    if result.determined:
        phases = np.linspace(*span, 1441)
        label = "state before phase noise" if result.lab.jitters else "fitted state"
        fitted = _DB * np.log(_variances(result, mode, phases))
        ax.plot(np.degrees(phases), fitted, color=BLUE, lw=1.2, label=label, zorder=3)
    if scan:
        # Taking the detectors' noise away can leave a point, or the end of its bar, below zero.
        shown = scan.variance > 0
        value, error = scan.variance[shown], scan.variance_error[shown]
        reach = -_DB * np.log(np.maximum(1 - error / value, 0.3)), _DB * np.log1p(error / value)
        label = "record" if shown.all() else f"record ({np.sum(~shown)} below zero not drawn)"
        ax.errorbar(
            np.degrees(scan.phase[shown]), _DB * np.log(value), reach, label=label, **_POINTS
        )
    low, high = ax.get_ylim()
    if result.determined:
        _band(ax, result, mode, span)
    margin = 0.1 * (high - low) + 0.05
    ax.set(
        ylabel="noise relative to shot noise (dB)",
        ylim=(max(ax.get_ylim()[0], low - 2 * margin), min(ax.get_ylim()[1], high + margin)),
        title=f"Mode {mode}, before the detector",
    )
    lowest = _residuals(ax, scan) if scan and result.determined else ax
    lowest.set_xlabel(_PHASE)
    legend(ax, below=lowest)
    return ax


def variance_against_phase(result: ResultFields, mode: int = 0, *, ax: Any = None) -> Any:
    """Draw a homodyne record's variance at each phase, with the fitted state's."""
    if result.reports.scan is None:
        raise ValueError(f"result must come from a homodyne record, got {result.protocol!r}")
    (mode,) = check_modes(mode, range(result.state.num_modes))
    ax, scan = axes(ax), result.reports.scan[mode]
    ax.errorbar(
        np.degrees(scan.phase), scan.variance, scan.variance_error, label="record", **_POINTS
    )
    if result.determined:
        phases = np.linspace(*_span(scan), 721)
        fitted = _variances(result, mode, phases)
        ax.plot(np.degrees(phases), fitted, color=BLUE, label="fitted state", zorder=3)
    ax.axhline(1, linestyle="--", color=ORANGE, linewidth=1, label="vacuum")
    ax.set(yscale="log", xlabel=_PHASE, title=f"Mode {mode} by phase")
    ax.yaxis.set_major_locator(pyplot.LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter("")
    ax.set_ylabel("variance before the detector (vacuum = 1)")
    legend(ax)
    return ax


def _span(scan: ScanTable | None) -> tuple[float, float]:
    if scan is None:
        return 0.0, math.pi
    low, high = scan.phase.min(), scan.phase.max()
    return (low, high) if high - low >= math.pi else (min(low, 0), max(high, min(low, 0) + math.pi))


def _variances(result: ResultFields, mode: int, phases: Array) -> Array:
    rows = result.state.factor[[mode, result.state.num_modes + mode]]
    return np.sum((np.column_stack([np.cos(phases), np.sin(phases)]) @ rows) ** 2, axis=1)


def _band(ax: Any, result: ResultFields, mode: int, span: tuple[float, float]) -> None:
    figures, meaning = result.best_error_bars()
    if figures is None:
        return
    # Phases that are even where the noise is round crowd into the squeezed dip.
    rows = result.state.factor[[mode, result.state.num_modes + mode]]
    turns = np.linspace(0, np.pi, _BAND_POINTS, endpoint=False)
    directions, widths, _ = np.linalg.svd(rows, full_matrices=False)
    x, p = directions / widths @ [np.cos(turns), np.sin(turns)]
    half_turn = np.sort(np.concatenate([np.arctan2(p, x) % np.pi, turns]))
    try:
        ends = np.array([figures.quadrature_db(angle, mode)[1:] for angle in half_turn])
    except UndeterminedError:
        return
    ends, phases = np.clip(ends, -300, 300), np.linspace(*span, 2881)
    lower, upper = (np.interp(phases, half_turn, end, period=np.pi) for end in ends.T)
    ax.fill_between(np.degrees(phases), lower, upper, color=BLUE, alpha=0.3, lw=0, label=meaning)


def _residuals(ax: Any, scan: ScanTable) -> Any:
    lower = ax.inset_axes([0, -0.32, 1, 0.27], sharex=ax)
    ax.tick_params(labelbottom=False)
    with np.errstate(all="ignore"):
        scores = (scan.variance - scan.fitted_variance) / scan.variance_error
    lower.axhspan(-2, 2, color=BLUE, alpha=0.1, lw=0)
    lower.axhline(0, color=BLUE, lw=1)
    lower.plot(np.degrees(scan.phase), scores, "o", color=GREY, ms=3)
    reach = 1.15 * max(np.abs(scores[np.isfinite(scores)]).max(initial=0), 3)
    lower.set(ylabel="residual ($\\sigma$)", ylim=(-reach, reach))
    return lower
