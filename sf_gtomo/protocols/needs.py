"""How well each stated number must be known for a target to be within reach."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sf_gtomo.inference.budget import Budget
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.lab import MOST_PHASE_ERROR

FLOOR_SHARE = 0.5
"""The share of the target that the needed tolerances take. It costs four times the copies."""
_STEPS = 12
_CLOSE = 0.97


def needed_tolerances(
    calibration: Calibration, epsilon: float, floor: Callable[[Calibration], Budget]
) -> dict[str, float]:
    """Return tolerances that share `FLOOR_SHARE` of `epsilon` equally, by the number's name.

    They are for the numbers of `calibration` that have one, and are the same for all detectors.
    `floor` gives the systematic floor of a calibration.
    """
    stated, shares = _sizes(calibration), floor(calibration)
    sizes = {name: size for name, size in stated.items() if shares.get(name, 0) > 0}
    limits = {name: max(_largest(calibration, name), size) for name, size in sizes.items()}
    for _ in range(_STEPS):
        shares, each = floor(_with(calibration, sizes)), FLOOR_SHARE * epsilon / (len(sizes) or 1)
        ratios = {name: each / max(shares.get(name, 0), 1e-300) for name in sizes}
        settled = (x <= 1 / _CLOSE or sizes[name] == limits[name] for name, x in ratios.items())
        if min(ratios.values(), default=1) >= 1 and all(settled):
            return sizes
        # A share grows faster than its tolerance, so steps up are damped.
        steps = {
            name: _CLOSE**0.5 * (x if x < 1 else min(x, 100) ** 0.8) for name, x in ratios.items()
        }
        sizes = {name: min(size * steps[name], limits[name]) for name, size in sizes.items()}
    while floor(_with(calibration, sizes)).systematic > FLOOR_SHARE * epsilon:
        if max(sizes.values()) < 1e-300:
            break
        sizes = {name: 0.8 * size for name, size in sizes.items()}
    return sizes


def _sizes(calibration: Calibration) -> dict[str, float]:
    lab = calibration.lab
    sizes = {**vars(lab.tolerances), "phase_error": lab.phase_error}
    sizes["vacuum_variance"] = calibration.variance_tolerance
    return {name: float(np.max(sizes[name])) for name in calibration.uncertain}


def _largest(calibration: Calibration, name: str) -> float:
    """Return a tolerance beyond which a number is hardly stated at all."""
    if name == "vacuum_variance":
        return float(calibration.vacuum_variance.min()) / 2
    if name.endswith("efficiency"):
        return float(np.min(getattr(calibration.lab, name))) / 2
    return MOST_PHASE_ERROR if name == "phase_error" else 3.0


def _with(calibration: Calibration, sizes: dict[str, float]) -> Calibration:
    lab, own = calibration.lab, dict(sizes)
    level, phase = own.pop("vacuum_variance", None), own.pop("phase_error", 0.0)
    lab = replace(lab, phase_error=phase, tolerances=type(lab.tolerances)(**own))
    tolerance = np.full_like(calibration.vacuum_variance, level) if level else None
    return replace(calibration, lab=lab, variance_tolerance=tolerance)
