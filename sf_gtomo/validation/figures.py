"""Figures of validation reports. They need matplotlib, and leave pyplot's global state alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

try:
    from matplotlib.figure import Figure
except ImportError:
    raise ImportError("figures need matplotlib: pip install 'sf-gtomo[plot]'") from None

_AXES = {
    "squeezing_db": "squeezing (dB)",
    "shots": "shots",
    "target_epsilon": "target epsilon",
    "modes": "modes",
    "purity": "purity",
}
_SHORT_LABELS = {
    "squeezing_db": "{:g} dB",
    "shots": "{:,} shots",
    "target_epsilon": "epsilon {:g}",
    "modes": "n = {}",
    "purity": "purity {:g}",
}
_MARKERS = "osD^vP*X"


def bounds_figure(points: Mapping[str, Sequence[tuple[float, float]]]) -> Figure:
    """Draw each bound's ratio to the true distance, from its (distance, ratio) points."""
    columns = min(3, len(points)) if len(points) != 4 else 2
    rows = -(-len(points) // columns)
    figure = Figure(figsize=(1 + 3 * columns, 0.5 + 2.5 * rows), layout="constrained")
    first = None
    for position, (name, values) in enumerate(points.items(), 1):
        axes = figure.add_subplot(rows, columns, position, sharex=first, sharey=first)
        first = first or axes
        distance, ratio = np.reshape(values, (-1, 2)).T
        false = ratio < 1 - 1e-6
        axes.plot(distance[~false], ratio[~false], ".", ms=2, alpha=0.4, rasterized=True)
        if false.any():
            shown = np.maximum(ratio[false], 1e-3)
            axes.plot(distance[false], shown, "x", ms=3, color="C3", label="below the truth")
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
        axes.axhline(1, color="black", linewidth=0.8)
        axes.set_title(name, fontsize="medium")
        if len(values):
            axes.set(xscale="log", yscale="log")
    figure.supxlabel("true trace distance", fontsize="medium")
    figure.supylabel("upper bound / true distance", fontsize="medium")
    return figure


def protocols_figure(rows: Sequence[Mapping[str, Any]], delta: float) -> Figure:
    """Draw coverage, copies and error along the axis of the grid that has the most values."""
    complete = [key for key in _AXES if all(row[key] is not None for row in rows)]
    along = max(complete, key=lambda key: len({row[key] for row in rows}))
    others = [key for key in _AXES if key != along and len({row[key] for row in rows}) > 1]
    curves: dict[tuple[str, str], list[Mapping[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: row[along]):
        parts = [_SHORT_LABELS[key].format(row[key]) for key in others if row[key] is not None]
        curves.setdefault((row["protocol"], ", ".join(parts)), []).append(row)
    protocols, variants = (list(dict.fromkeys(names)) for names in zip(*curves, strict=True))

    figure = Figure(figsize=(10, 3.4 + 0.06 * len(curves)), layout="constrained")
    coverage, copies, error = figure.subplots(1, 3)
    for (protocol, variant), curve in curves.items():
        numeric = [key for key in curve[0] if key not in ("protocol", "verdict")]
        data = {key: np.array([row[key] for row in curve], dtype=float) for key in numeric}
        x, covered = data[along], data["coverage"]
        style = {
            "color": f"C{protocols.index(protocol)}",
            "marker": _MARKERS[variants.index(variant) % len(_MARKERS)],
            "markersize": 4,
        }
        reach = [covered - data["coverage_low"], data["coverage_high"] - covered]
        # Coverage is near 1 everywhere, so only a place of its own keeps each row visible.
        places = [1 + rows.index(row) for row in curve]
        coverage.errorbar(places, covered, np.maximum(reach, 0), ls="", elinewidth=0.8, **style)
        label = f"{protocol}, {variant}" if variant else protocol
        copies.plot(x, data["median_copies"], label=label, **style)
        error.plot(x, data["median_epsilon"], **style)
        error.plot(x, data["median_error"], linestyle=":", markerfacecolor="none", **style)
    coverage.axhline(1 - delta, color="black", linewidth=0.8)
    coverage.set(xlabel="row of the table", ylabel="coverage, with 95% interval")
    coverage.locator_params(axis="x", integer=True)
    copies.set(ylabel="median copies", yscale="log")
    error.set(ylabel="epsilon (solid), true error (dotted)", yscale="log")
    for axes in (copies, error):
        axes.set_xlabel(_AXES[along])
        axes.set_xscale("log" if along in ("shots", "target_epsilon") else "linear")
        if along == "modes":
            axes.set_xticks(sorted({row["modes"] for row in rows}))
    figure.legend(loc="outside lower center", ncols=3, fontsize="small", frameon=False)
    return figure
