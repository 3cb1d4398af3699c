"""Matplotlib, where it is installed, and the look that all pictures share."""

from __future__ import annotations

import os
from typing import Any

from sf_gtomo.storage.pictures import write_picture

try:
    from matplotlib import pyplot
except ImportError as error:
    raise ImportError("plots need matplotlib: pip install matplotlib") from error

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#777777"


def axes(ax: Any, size: tuple[float, float] = (5.0, 3.8)) -> Any:
    """Return `ax`, or the axes of a new figure of `size` inches."""
    return pyplot.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def save(picture: Any, path: str | os.PathLike[str]) -> None:
    """Write a figure, or the figure of some axes, to `path`, and close it.

    The write is atomic, and replaces no file but an earlier plot.
    """
    figure = picture.figure
    try:
        if isinstance(path, str | os.PathLike):
            write_picture(figure, path, dpi=110, bbox_inches="tight")
        else:
            figure.savefig(path, dpi=110, bbox_inches="tight")  # An open stream.
    finally:
        pyplot.close(figure)
