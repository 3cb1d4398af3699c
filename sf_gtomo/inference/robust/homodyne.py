"""The robust estimate of a homodyne record, with all the errors of its table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.scan import Scan
from sf_gtomo.inference.robust.detectors import DetectorFrame
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.scan import offset_response, scan_estimate
from sf_gtomo.inference.robust.scan_phases import phase_tolerance
from sf_gtomo.inference.robust.table import with_table
from sf_gtomo.inference.robust.tolerances import largest_gain
from sf_gtomo.measurement.calibration import Calibration

_OFFSETS = "A constant in each detector's readings was fitted too, and is no part of the figures."
_AS_MEASURED = (
    "These are of the quadratures that were really measured: with so few phases, the effect of "
    "the phase error is not known, and is not included."
)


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
    phase_error = np.resize(calibration.lab.phase_error, scan.groups.modes)
    if phase_error.any() and unseen:
        estimate = replace(estimate, notes=(*estimate.notes, _AS_MEASURED))
    elif phase_error.any():
        gain = largest_gain(calibration.uncertainties())
        tolerance = phase_tolerance(scan.groups, mean, factor, phase_error, gain)
        estimate = estimate.with_errors(tolerances=[tolerance])
    return with_table(estimate, calibration, DetectorFrame.homodyne(estimate, response))
