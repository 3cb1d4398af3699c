"""What a result takes as exact, in words."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.results.wording import per_detector


def assumptions_of(
    calibration: Calibration, settings: Sequence[Setting] = (), *, fitted_phases: bool = False
) -> tuple[str, ...]:
    """Return what is taken as exact, and then what as lying in a range.

    `settings` are those of a run's certifying shots. A record that is fitted has none.
    """
    lab, numbers = calibration.lab, list[tuple[str, Any, Any]]()
    if calibration.stated_variance is not None:
        tolerance = calibration.variance_tolerance
        numbers.append(("vacuum variance", calibration.stated_variance, tolerance))
    numbers.append(_number(lab, "efficiency", "efficiency"))
    if calibration.dark is None:
        numbers.append(_number(lab, "electronic_noise", "electronic noise"))
    if lab.jitters:
        numbers.append(_number(lab, "phase_noise", "phase noise (rad rms)"))
    exact = [f"{name} {per_detector(value)}" for name, value, size in numbers if not np.any(size)]
    ranges = [
        f"{name} {per_detector(x)} +- {per_detector(size)}"
        for name, x, size in numbers
        if np.any(size)
    ]

    if any(setting.squeezing.any() for setting in settings):
        name, value, size = _number(lab, "ancilla_efficiency", "ancilla efficiency")
        if size:
            ranges.append(f"{name} {value:g} +- {size:g}")
        else:
            exact.append(f"{name} {value:g}")
        if lab.tolerances.max_squeezing_db:
            ranges.append(f"each ancilla's squeezing +- {lab.tolerances.max_squeezing_db:g} dB")
        else:
            exact.append("each ancilla's squeezing")
    if np.any(lab.phase_error):
        ranges.append(f"every phase +- {per_detector(1000 * np.array(lab.phase_error))} mrad")
    elif not fitted_phases:
        exact.append("every phase")
    if not calibration.measured:
        exact.append("no offset on the detectors")
    if settings:
        exact.append("the beam splitters and any interferometer")
    if any(setting.scheme == "transpose" for setting in settings):
        exact.append("that the second copy is the transposed state")

    parts = {"exact": exact, "lying in a range": ranges}
    if calibration.measured:
        records = [name for name in ("vacuum", "dark") if getattr(calibration, name)]
        parts["the same as during the signal"] = [f"the {name} record's level" for name in records]
    return tuple(f"Taken as {kind}: {'; '.join(items)}." for kind, items in parts.items() if items)


def _number(lab: Lab, field: str, name: str) -> tuple[str, Any, Any]:
    return name, getattr(lab, field), getattr(lab.tolerances, field)
