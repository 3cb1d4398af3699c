"""The analysis of a heterodyne record, in one pass and with flat memory."""

from __future__ import annotations

import numpy as np

from sf_gtomo.inference.diagnostics.joint import JointMonitor
from sf_gtomo.inference.diagnostics.uncertainty import uncertainty_findings
from sf_gtomo.inference.joint.certificate import certify
from sf_gtomo.inference.systematics import covariance_slack, widened
from sf_gtomo.measurement.calibration import Calibration, CalibrationErrors
from sf_gtomo.measurement.model import ShotModel
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.records.record import Record
from sf_gtomo.results.result import preview_rows
from sf_gtomo.workflows.fit.analysis import Analysis


def analyse_heterodyne(
    record: Record, calibration: Calibration, errors: CalibrationErrors, delta: float, level: float
) -> Analysis:
    """Certify `record` with failure chance `delta`, and diagnose it with false alarms `level`."""
    monitor, preview = JointMonitor(), np.empty((0, record.columns))
    previewed = preview_rows(record.columns)
    for chunk in record.chunks():
        monitor.add(chunk.values)
        preview = np.vstack([preview, chunk.values[: previewed - len(preview)]])
    raw, scale, offset = monitor.moments(), calibration.scale, calibration.offset
    moments = Moments(raw.count, raw.mean - offset, raw.scatter_root).transformed(np.diag(scale))
    model = ShotModel(1.0, np.diag(np.sqrt(calibration.noise)))
    findings = monitor.findings(0.85 * level)
    try:
        certificate = widened(certify(moments, model, delta), calibration.noise, errors)
    except ValueError as error:
        raise ValueError(". ".join([str(error), *(x.message for x in findings[:1])])) from None

    whiten = np.linalg.inv(moments.factor)
    slack = covariance_slack(moments.factor, calibration.errors(0.05 * level), whiten)
    slack = moments.factor @ slack @ moments.factor.T
    advice = (
        "These shots certify nothing: they are too few for the state's squeezing and modes, the "
        "detectors' noise, or the calibration's error."
    )
    return Analysis(
        certificate=certificate,
        shots=moments.count,
        findings=uncertainty_findings(moments, model, 0.1 * level, slack=slack) + findings,
        means=moments.mean,
        cov=moments.cov - np.diag(calibration.noise),
        warnings=[advice] if certificate.epsilon == 1 else [],
        preview=(preview - offset) * scale,
    )
