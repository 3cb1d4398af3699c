"""From a scan to its most likely physical state (docs/homodyne.md, "The estimate")."""

from __future__ import annotations

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.design import check_determined, missing_parts
from sf_gtomo.inference.homodyne.likelihood import (
    MAX_CONDITION,
    GaussianModel,
    maximise,
    physical_limit,
    rough_start,
)
from sf_gtomo.inference.homodyne.scan import Scan

_PILOT_TOLERANCE = 0.05
_TOLERANCE = 1e-5


def most_likely_models(scan: Scan, noise: Array) -> tuple[GaussianModel, GaussianModel]:
    """Return the most likely physical models of the pilot shots, and of all shots.

    `noise` holds the variance that each detector adds, shape (n,).
    """
    modes, shots = scan.values.shape
    needed = 2 * (2 * modes + 3)
    if shots < needed:
        raise ValueError(f"too few shots: this homodyne fit needs at least {needed}, got {shots}")
    if not (spans := np.ptp(scan.values, axis=1)).all():
        raise ValueError(f"the samples of mode {spans.argmin()} do not vary at all")
    if missing_parts(scan.pilot):
        check_determined(scan.groups)
    limit = physical_limit(noise)
    pilot = _representable(
        scan, maximise(scan.pilot, rough_start(scan.pilot, noise), limit, _PILOT_TOLERANCE)
    )
    return pilot, _representable(scan, maximise(scan.groups, pilot, limit, _TOLERANCE))


def _representable(scan: Scan, model: GaussianModel) -> GaussianModel:
    if np.linalg.cond(model.factor) <= MAX_CONDITION:
        return model
    mode, shot = np.unravel_index(np.abs(scan.values).argmax(), scan.values.shape)
    raise ValueError(
        "The variances of this record span more than float64 can hold. Look for glitches or "
        f"placeholder values: shot {shot + 1:,} of mode {mode} is {scan.values[mode, shot]:.3g} "
        "standard deviations of the vacuum."
    )
