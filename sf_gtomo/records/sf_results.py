"""The samples of a Strawberry Fields run, whose units are known."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

# Heterodyne outcomes are amplitudes alpha, whatever hbar is.
_AMPLITUDE_VARIANCE = 0.5


def is_sf_result(value: Any) -> bool:
    """Whether `value` is the result of an engine's run, or a list of such results."""
    first = value[0] if isinstance(value, list | tuple) and value else value
    return hasattr(first, "samples_dict") and hasattr(first, "samples")


def lacks_hbar(value: Any) -> bool:
    """Whether any of these results was run without its state, the only place that keeps hbar."""
    results = value if isinstance(value, list | tuple) else [value]
    return not all(hasattr(each.state, "hbar") for each in results)


def samples_of(value: Any) -> tuple[np.ndarray, float]:
    """Return the samples (shots, modes) of one or several results, and the vacuum's variance."""
    results = value if isinstance(value, list | tuple) else [value]
    if not all(map(is_sf_result, results)):
        raise ValueError("a list of Strawberry Fields results must hold nothing else")
    blocks = [np.asarray([] if each.samples is None else each.samples) for each in results]
    if not all(block.size for block in blocks):
        raise ValueError("this Strawberry Fields result has no samples: its program measures none")
    if blocks[0].ndim != 2 or len({block.shape[1:] for block in blocks}) > 1:
        raise ValueError(
            "Strawberry Fields results must all have samples of one shape (shots, modes), got "
            f"{blocks[0].shape}. Arrange a time-domain run's samples so, and pass that array."
        )
    if len(measured := {tuple(sorted(each.samples_dict or ())) for each in results}) > 1:
        raise ValueError(
            f"these Strawberry Fields results measured different modes: {sorted(measured)}"
        )
    by_mode = [x[-1] for each in results for x in (each.samples_dict or {}).values()]
    kinds = {np.asarray(values).dtype.kind for values in by_mode or blocks}
    if kinds == {"c"}:
        return np.concatenate(blocks), _AMPLITUDE_VARIANCE
    if kinds != {"f"}:
        raise ValueError(
            "every mode of a Strawberry Fields result must be measured by heterodyne, or every "
            "one by homodyne; this one counts photons or mixes the two"
        )
    # A result keeps its hbar only in its state.
    today = getattr(sys.modules.get("strawberryfields"), "hbar", 2)
    hbars = {getattr(each.state, "hbar", today) for each in results}
    if len(hbars) > 1:
        raise ValueError(f"these results were taken at different values of hbar: {sorted(hbars)}")
    return np.concatenate(blocks), hbars.pop() / 2
