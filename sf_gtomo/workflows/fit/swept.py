"""The fit of homodyne shots whose phases were recovered, or move within a shot."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.risk import FIT_ALARMS, SCAN_RECORD
from sf_gtomo.inference.robust.certificate import (
    ASYMPTOTIC,
    UNDONE,
    no_certificate,
    robust_certificate,
)
from sf_gtomo.inference.robust.table import is_allowed
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.records.record import Record
from sf_gtomo.workflows.calibration import source_of
from sf_gtomo.workflows.fit.fitted import Fitted
from sf_gtomo.workflows.fit.homodyne import fit_homodyne
from sf_gtomo.workflows.outcome import Remarks
from sf_gtomo.workflows.screening import Screen
from sf_gtomo.workflows.traces.shots import TraceShots

SHARED_PHASES = (
    "The phases of all detectors move alike, so the record never shows <x1 p2 - p1 x2>. It gets "
    "the value of greatest entropy, as two-mode squeezed light has, and the figures that join two "
    "modes rest on that. Sweeping the detectors at different speeds would measure it."
)
_TOO_NARROW = (
    "The variances break the uncertainty principle. Check the vacuum level and the `efficiency`."
)


def fit_swept(
    shots: TraceShots,
    record: Record,
    calibration: Calibration,
    screen: Screen,
    delta: float,
    guarantee: str,
) -> Fitted:
    """Estimate the state from the curves of `shots`. `record` holds the same shots, to diagnose."""
    assert shots.curves is not None
    cause = "are recovered" if shots.curves.paths else "move within a shot"
    if guarantee == "finite-sample":
        raise ValueError(f"These phases {cause}, so epsilon is asymptotic. Leave `guarantee` out.")
    if np.any(calibration.lab.phase_error):
        raise ValueError(f"These phases {cause}; `phase_error` holds only for fixed, stated ones.")
    estimate = shots.estimate(calibration)
    if not shots.curves.shared:
        fitted = fit_homodyne(record, calibration, screen, delta, "auto")
        warnings = [ASYMPTOTIC, *([UNDONE] if calibration.lab.jitters else [])]
        certificate = robust_certificate(estimate, delta)
        remarks = replace(
            fitted.remarks, reports=replace(fitted.remarks.reports, finite_sample=None)
        )
        conclusion = Conclusion.of(certificate, warnings, "asymptotic", estimate)
        return replace(fitted, conclusion=conclusion, remarks=remarks)
    source, unit = source_of(record), math.sqrt(calibration.vacuum_variance[0])
    for chunk in record.chunks():
        screen.repeats.add(source, chunk.values, unit)
    findings = [Finding("shared phases", SHARED_PHASES), *screen.repeats.findings()]
    if is_allowed(estimate, SCAN_RECORD.of(FIT_ALARMS["signal"])["uncertainty"]) is False:
        findings.append(Finding("uncertainty", _TOO_NARROW))
    conclusion = Conclusion(no_certificate(estimate).region, 1.0, (), "asymptotic", estimate)
    return Fitted(conclusion, record.rows, Remarks(findings))
