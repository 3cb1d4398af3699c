"""A homodyne record of one or two phases: the variances that it determines, and no certificate."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.diagnostics.joint import JointMonitor
from sf_gtomo.inference.diagnostics.uncertainty import uncertainty_finding
from sf_gtomo.inference.finding import Finding, one_of_each
from sf_gtomo.inference.homodyne.design import listed, missing_parts
from sf_gtomo.inference.homodyne.scan import Scan
from sf_gtomo.inference.published import Detection
from sf_gtomo.inference.risk import FIT_ALARMS, JOINT_RECORD
from sf_gtomo.inference.robust.certificate import no_certificate
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.few_phases import matching_model
from sf_gtomo.inference.robust.figures import Robust
from sf_gtomo.inference.robust.homodyne import calibrated_estimate
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.workflows.fit.fitted import Fitted
from sf_gtomo.workflows.outcome import Remarks
from sf_gtomo.workflows.screening import Screen

_FEWEST_SHOTS = 20
_MOST_SCREENED = 16


def fit_few_phases(
    scan: Scan, angles: list[list[float]], calibration: Calibration, screen: Screen
) -> Fitted:
    """Estimate what `scan` determines. `angles` are each mode's phases, modulo pi."""
    groups, missing = scan.groups, missing_parts(scan.groups)
    if groups.scatter is None or groups.counts.min() < _FEWEST_SHOTS:
        raise ValueError(
            f"The phases do not determine the state. Missing: {listed(missing)}. The variances "
            f"that they do determine need at least {_FEWEST_SHOTS} shots at each setting."
        )
    if not (np.linalg.eigvalsh(groups.scatter.T)[:, 0] > 0).all():
        raise ValueError("the samples of one setting do not vary, or one column repeats another")
    mean, factor = matching_model(groups, angles, len(missing))
    estimate = calibrated_estimate(scan, mean, factor, calibration, unseen=len(missing))
    estimate = replace(estimate, angles=tuple(map(tuple, angles)))
    if estimate.undoing and any(abs(math.cos(own[-1] - own[0])) > 1e-3 for own in angles):
        raise ValueError(
            "Undoing `phase_noise` needs each mode's mean variance, which takes three phases, or "
            "two that are 90 degrees apart. Leave it out to get the variances as detected."
        )
    levels = JOINT_RECORD.of(FIT_ALARMS["signal"])
    findings = [
        Finding(
            "undetermined",
            f"The phases do not determine the state. Missing: {listed(missing)}. `robust` holds "
            "the variances that they do determine, and `state` is only one of many states that fit."
            " A certificate needs three phases on each mode that differ modulo 180 degrees.",
        ),
        *_uncertainty_findings(estimate, levels["uncertainty"]),
        *screen.repeats.findings(),
        *_shot_findings(scan, levels["shots"]),
    ]
    conclusion = Conclusion(no_certificate(estimate).region, 1.0, (), "asymptotic", estimate)
    return Fitted(conclusion, scan.values.shape[1], Remarks(findings))


def _shot_findings(scan: Scan, level: float) -> list[Finding]:
    setting: Array = scan.by_shot(np.arange(len(scan.groups), dtype=np.int32))
    found, largest = [], np.argsort(-scan.groups.counts, kind="stable")[:_MOST_SCREENED]
    for index in largest:
        monitor = JointMonitor()
        monitor.add(scan.values[:, setting == index].T)
        degrees = ", ".join(f"{x:.4g}" for x in np.degrees(scan.groups.phases[:, index]))
        for finding in monitor.findings(level / len(largest)):
            found.append(replace(finding, message=f"At {degrees} degrees: {finding.message}"))
    return one_of_each(found)


def _uncertainty_findings(estimate: MomentEstimate, level: float) -> list[Finding]:
    """Two quadratures of a mode that lie f apart have Var Var' >= sin(f)^2."""
    modes = len(estimate.angles)
    robust = Robust(estimate, level / modes, Detection.ideal(modes))
    for mode, own in enumerate(estimate.angles):
        first, last = (robust.quadrature_variance(angle, mode) for angle in (own[0], own[-1]))
        least = abs(math.sin(own[-1] - own[0]))
        if first.upper * last.upper < least**2 or min(first.upper, last.upper) <= 0:
            ratio = math.sqrt(first.value * last.value) / least if least else 0.0
            return [uncertainty_finding(max(ratio, 1e-3))]
    return []
