"""From a scan to its most likely physical state."""

from __future__ import annotations

from dataclasses import dataclass

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.design import check_determined, missing_parts
from sf_gtomo.inference.homodyne.likelihood import Fit, maximise, physical_limit, rough_start
from sf_gtomo.inference.homodyne.scan import Scan

_PILOT_TOLERANCE = 0.05
_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class ScanEstimate:
    """The physical fits of the pilot shots, and of all shots."""

    pilot: Fit
    fit: Fit


def estimate_scan(scan: Scan, noise: Array) -> ScanEstimate:
    """Fit `scan`, whose detectors add the variances `noise` (n,)."""
    modes, shots = scan.values.shape
    needed = 2 * (2 * modes + 3)
    if shots < needed:
        raise ValueError(
            f"too few shots: {modes} homodyne modes need at least {needed}, got {shots}"
        )
    if missing_parts(scan.pilot):
        check_determined(scan.groups)
    limit = physical_limit(noise)
    pilot = maximise(scan.pilot, rough_start(scan.pilot, noise), limit, _PILOT_TOLERANCE)
    return ScanEstimate(pilot, maximise(scan.groups, pilot, limit, _TOLERANCE))
