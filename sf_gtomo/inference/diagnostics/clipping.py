"""Shots piled up at the end of a detector's range."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.finding import Finding

_MIN_PILE = 3


@dataclass
class Edge:
    """The outermost value of a column on one `side` (+1 or -1), and the next one inwards.

    Values are stored times `side`, so that outwards is upwards.
    """

    side: int
    outermost: float = -math.inf
    count: int = 0
    next_value: float = -math.inf

    def add(self, values: Array) -> None:
        """Take in more values of the column."""
        outward = values if self.side > 0 else -values
        top = max(self.outermost, float(outward.max()))
        if top > self.outermost:
            self.outermost, self.count, self.next_value = top, 0, self.outermost
        inside = outward < top
        self.count += len(outward) - int(np.count_nonzero(inside))
        self.next_value = float(outward.max(where=inside, initial=self.next_value))

    def log_chance(self, mean: float, deviation: float) -> float:
        """Bound the log chance that rounding a Gaussian piles so many shots on its last step.

        The bound is (count - 1) log(1 - Q(u + h) / Q(u - h)), for the normal tail Q and the step's
        centre u and half-width h in standard deviations.

        The gap to the next value is at least one step of the digitiser. Each further shot that
        reaches the last step must fail to go beyond it, so the pile's size has geometric tails.
        """
        gap = self.outermost - self.next_value
        if self.count < _MIN_PILE or not (math.isfinite(gap) and deviation > 0):
            return 0.0
        distance, half_step = (self.outermost - self.side * mean) / deviation, gap / deviation / 2
        beyond = log_ndtr(-distance - half_step) - log_ndtr(-distance + half_step)
        return (self.count - 1) * math.log(max(-math.expm1(beyond), 1e-300))

    def finding(self, rows: int, place: str) -> Finding:
        """Return the finding for this pile, out of so many `rows`."""
        return Finding(
            "clipping",
            f"The detector clips: {self.count:,} shots ({100 * self.count / rows:.2g}%) in "
            f"{place} have exactly the {'largest' if self.side > 0 else 'smallest'} value, "
            f"{self.side * self.outermost:.6g}.",
        )
