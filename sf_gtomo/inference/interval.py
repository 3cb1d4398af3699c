"""A value with its error bar."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sf_gtomo.distance.printing import outward


class Interval(NamedTuple):
    """The estimate's `value` of a figure, and bounds on the true one. Floats, or arrays of them."""

    value: Any
    lower: Any
    upper: Any

    def __str__(self) -> str:
        if np.ndim(self.value):
            return repr(self)
        width = self.upper - self.lower
        size = max(abs(self.lower), abs(self.upper))
        if not (1e-9 < width < 1e6 and size < 1e7):
            digits = min(3 + round(math.log10(size / width)), 15) if 0 < width < math.inf else 7
            lower_text = outward(self.lower, up=False, digits=digits)
            upper_text = outward(self.upper, up=True, digits=digits)
            return f"{self.value:.{digits}g} [{lower_text}, {upper_text}]"
        # Three digits of the width, rounded outwards so that the printed interval holds too.
        digits = max(2 - math.floor(math.log10(width)), 0)
        lower = math.floor(self.lower * 10**digits) / 10**digits
        upper = math.ceil(self.upper * 10**digits) / 10**digits
        return f"{self.value:z.{digits}f} [{lower:z.{digits}f}, {upper:z.{digits}f}]"
