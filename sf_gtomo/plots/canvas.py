"""Matplotlib, where it is installed, and the look that all pictures share."""

from __future__ import annotations

import os
from typing import Any

from sf_gtomo.storage.pictures import NEEDS_MATPLOTLIB, write_picture

try:
    from matplotlib import pyplot
    from matplotlib.transforms import offset_copy
except ImportError as error:
    raise ImportError(NEEDS_MATPLOTLIB) from error

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#777777"


def axes(ax: Any, size: tuple[float, float] = (5.0, 3.8)) -> Any:
    """Return `ax`, or the axes of a new figure of `size` inches."""
    return pyplot.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def legend(ax: Any, *, below: Any = None) -> None:
    """Put the legend of `ax` under its labels, or under those of `below`, clear of the data."""
    anchor = offset_copy((below or ax).transAxes, ax.get_figure(), y=-34, units="points")
    placing = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": anchor}
    ax.legend(**placing, ncols=2, fontsize=8, frameon=False, borderaxespad=0)


def save(picture: Any, path: Any, **options: Any) -> None:
    """Write a figure, or the figure of some axes, to `path`, and close it.

    A .pdf or .svg is vector graphics throughout. The write is atomic, and replaces no file but an
    earlier plot. `options` go to Matplotlib's `savefig`.
    """
    figure, options = picture.figure, {"dpi": 150, "bbox_inches": "tight", **options}
    try:
        # Journals refuse Matplotlib's default Type 3 fonts.
        with pyplot.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            if isinstance(path, str | os.PathLike):
                write_picture(figure, path, **options)
            else:
                figure.savefig(path, **options)  # An open stream.
    finally:
        pyplot.close(figure)
