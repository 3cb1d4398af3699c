"""The robust estimate of a homodyne record, with all the errors of its table."""

from __future__ import annotations

from dataclasses import replace

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.scan import Scan
from sf_gtomo.inference.robust.detectors import DetectorFrame
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.scan import offset_response, scan_estimate
from sf_gtomo.inference.robust.table import with_table
from sf_gtomo.measurement.calibration import Calibration

_OFFSETS = "A constant in each detector's readings was fitted too, and is no part of the figures."


def calibrated_estimate(
    scan: Scan,
    mean: Array,
    factor: Array,
    calibration: Calibration,
    *,
    unseen: int = 0,
    offsets: bool = False,
) -> MomentEstimate:
    """Return `scan_estimate` with the errors of `calibration`."""
    estimate = scan_estimate(scan, mean, factor, calibration.noise, unseen=unseen, offsets=offsets)
    response = None
    if offsets:
        estimate = replace(estimate, notes=(*estimate.notes, _OFFSETS))
    elif calibration.measured:
        response = offset_response(scan.groups, factor)
    return with_table(estimate, calibration, DetectorFrame.homodyne(estimate, response))
