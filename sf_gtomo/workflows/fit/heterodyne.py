"""A heterodyne record is one round of plain heterodyne detection, read with flat memory."""

from __future__ import annotations

from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.joint.calibrated import certify_observations
from sf_gtomo.inference.risk import FIT_ALARMS, JOINT_RECORD
from sf_gtomo.inference.robust.certificate import robust_conclusion
from sf_gtomo.inference.robust.joint import observed_estimate
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.observation import Request
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.records.record import Record
from sf_gtomo.results.reports import MeasuredMoments, Reports
from sf_gtomo.workflows.calibration import source_of
from sf_gtomo.workflows.fit.fitted import Fitted
from sf_gtomo.workflows.outcome import Remarks, preview_of
from sf_gtomo.workflows.screening import JOINT_TESTS, Screen, impossible_variances

_UNCERTIFIED = (
    "These shots certify nothing: they are too few for the state's squeezing and modes, the "
    "detectors' noise, or the calibration's error and the tolerances."
)


def fit_heterodyne(
    record: Record, calibration: Calibration, screen: Screen, delta: float
) -> Fitted:
    """Certify and diagnose `record`."""
    setting = Setting.plain(record.columns // 2, "signal")
    blocks = (chunk.values for chunk in record.chunks())
    shots = screen.take(blocks, setting, calibration, source_of(record), certifying=True)
    moments, levels = shots.moments, JOINT_RECORD.of(FIT_ALARMS["signal"])
    request = Request(setting, moments.count, "certify", delta)
    taken = request.observed(moments, calibration, shots.blocks)
    findings = screen.findings(levels["shots"])
    try:
        certificate = certify_observations([taken], delta, delta)
    except ValueError as error:
        raise type(error)(". ".join([str(error), *(x.message for x in findings[:1])])) from None

    warnings = (_UNCERTIFIED,) if certificate.epsilon == 1 else ()
    estimate = observed_estimate([taken])
    conclusion = Conclusion.of(certificate, warnings, estimate=estimate)
    if calibration.lab.jitters:
        conclusion = robust_conclusion(estimate, delta)
    noise = taken.model.noise_factor
    reports = Reports(
        tested=JOINT_TESTS, moments=MeasuredMoments(moments.mean, moments.cov - noise @ noise.T)
    )
    findings = impossible_variances(taken, levels["uncertainty"]) + findings
    preview = preview_of(shots.first, taken, conclusion)
    return Fitted(conclusion, moments.count, Remarks(findings, (), reports), preview)
