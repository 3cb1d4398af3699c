"""Numbers as the summary, the reports and the assumptions write them."""

from __future__ import annotations

import numpy as np

_MOST_LISTED = 4


def per_detector(values: object) -> str:
    """Return one number if all are equal, the range of many, or else the list."""
    numbers = np.atleast_1d(np.asarray(values, dtype=float))
    if len(numbers) > _MOST_LISTED and np.ptp(numbers):
        return f"{numbers.min():.4g} to {numbers.max():.4g}"
    return ", ".join(f"{x:.4g}" for x in (numbers if np.ptp(numbers) else numbers[:1]))


def confidence_of(delta: float) -> str:
    """Return 1 - `delta` as a percentage."""
    return f"{100 * (1 - delta):.10g}%"
