"""Noise against sideband frequency."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np

from sf_gtomo.plots.canvas import BLUE, GREEN, GREY, ORANGE, axes, legend
from sf_gtomo.results.spectrum import Spectrum, frequency_unit, title


def spectrum(result: Spectrum, *, ax: Any = None) -> Any:
    """Draw each noise level with its interval. Squeezing lies below the shot noise's line."""
    ax, colours = axes(ax, (6.4, 4.0)), cycle([BLUE, ORANGE, GREEN, GREY])
    scale, unit = frequency_unit(result.bands.max())
    frequencies = result.frequencies / scale
    for name, figure in result.figures.items():
        if not name.endswith("_db"):
            continue
        value, lower, upper = np.array(figure) * (-1 if name == "squeezing_db" else 1)
        colour, label = next(colours), title(name).removesuffix(" (dB)")
        ax.plot(frequencies, value, ".-", color=colour, ms=3, lw=1, label=label)
        ax.fill_between(frequencies, lower, upper, color=colour, alpha=0.25, lw=0)
    ax.axhline(0, linestyle="--", color="black", linewidth=1, label="shot noise")
    ax.set(
        xlabel=f"sideband frequency ({unit})",
        ylabel="noise relative to shot noise (dB)",
        title=f"Noise spectrum, with {100 * (1 - result.delta):g}% intervals",
    )
    legend(ax)
    return ax
