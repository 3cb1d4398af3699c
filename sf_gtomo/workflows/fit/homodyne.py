"""The analysis of a homodyne record."""

from __future__ import annotations

import math

import numpy as np

from sf_gtomo.distance.printing import rounded_up
from sf_gtomo.inference.budget import STATISTICS
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.diagnostics.homodyne import free_model, scan_findings, testable
from sf_gtomo.inference.diagnostics.jitter import with_phase_noise
from sf_gtomo.inference.diagnostics.probes import scan_probes
from sf_gtomo.inference.diagnostics.repeats import Repeats
from sf_gtomo.inference.homodyne.design import listed, missing_parts
from sf_gtomo.inference.homodyne.estimate import most_likely_models
from sf_gtomo.inference.homodyne.guarantee import certify_scan
from sf_gtomo.inference.homodyne.marginal import PhaseCells, scan_table
from sf_gtomo.inference.homodyne.scan import Scan
from sf_gtomo.inference.risk import FIT_ALARMS
from sf_gtomo.inference.robust.certificate import ASYMPTOTIC, robust_conclusion
from sf_gtomo.inference.robust.few_phases import measured_angles
from sf_gtomo.inference.robust.homodyne import calibrated_estimate
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.records.record import Record
from sf_gtomo.results.reports import MeasuredMoments, ProvedBound, Reports, ScanTable
from sf_gtomo.workflows.calibration import source_of
from sf_gtomo.workflows.fit.few_phases import fit_few_phases
from sf_gtomo.workflows.fit.fitted import Fitted
from sf_gtomo.workflows.outcome import Remarks
from sf_gtomo.workflows.screening import JOINT_TESTS, Screen

MAX_MODES = 16
MAX_VALUES = 50_000_000
_BARELY_SEEN = 1e-3


def fit_homodyne(
    record: Record, calibration: Calibration, screen: Screen, delta: float, guarantee: str
) -> Fitted:
    """Certify and diagnose `record`."""
    scan, noise = _load(record, calibration, screen.repeats), calibration.noise
    if angles := measured_angles(scan.groups):
        return fit_few_phases(scan, angles, calibration, screen)
    pilot, model = most_likely_models(scan, noise)
    chosen = certify_scan(scan, pilot, model, calibration, delta, guarantee)
    certificate, warnings, proved = chosen.certificate, [], None
    if not model.converged:
        warnings.append(
            "The search for the most likely state did not converge, so the estimate may be poor. "
            "The finite-sample certificate holds for any estimate; no asymptotic one is given."
        )
    if chosen.guarantee == "asymptotic":
        proved = ProvedBound(chosen.proved.epsilon)
        warnings.append(
            f"{ASYMPTOTIC} "
            f"The finite-sample bound for these shots is {rounded_up(chosen.proved.epsilon)}; "
            'ask for it with `guarantee="finite-sample"`.'
        )
    elif guarantee == "asymptotic" and model.converged:
        warnings.append(
            "The finite-sample certificate is given: these phases and shots do not resolve the "
            "narrowest quadrature well enough for an asymptotic one."
        )
    if (certificate.budget[STATISTICS] if certificate.budget else certificate.epsilon) == 1:
        warnings.append(_why_uncertified(scan, guarantee))

    free = free_model(scan, model, noise)
    cells = [PhaseCells.of(scan, mode) for mode in range(record.columns)]
    tables = [scan_table(scan.groups, model, mode, x, noise[mode]) for mode, x in enumerate(cells)]
    level = FIT_ALARMS["signal"]
    cov = free.factor @ free.factor.T - np.diag(np.tile(noise, 2))
    findings = screen.findings(level) + with_phase_noise(
        lambda own: scan_findings(scan, cells, model, free, calibration, own),
        lambda: scan_probes(scan, free.mean, cov, noise),
        calibration.lab,
        record.columns,
        level,
    )
    offsets = any(finding.name == "mean" for finding in findings)
    estimate = calibrated_estimate(scan, free.mean, free.factor, calibration, offsets=offsets)
    jitters = calibration.lab.jitters
    reports = Reports(
        tested=(*JOINT_TESTS, "mean", "variance") if testable(scan) else ("repeated",),
        moments=MeasuredMoments(free.mean, cov),
        finite_sample=None if jitters else proved,
        scan=tuple(ScanTable(**table) for table in tables),
    )
    conclusion = Conclusion.of(certificate, warnings, chosen.guarantee, estimate)
    if jitters:
        conclusion = robust_conclusion(estimate, delta)
    return Fitted(conclusion, scan.values.shape[1], Remarks(findings, (), reports))


def _load(record: Record, calibration: Calibration, repeats: Repeats) -> Scan:
    """Read the whole record into memory, in calibrated units."""
    if record.columns > MAX_MODES:
        raise ValueError(
            f"A homodyne record may have at most {MAX_MODES} modes, got {record.columns}. Each "
            "column is taken as a mode, and each row as a shot."
        )
    columns, angles, size, source = [], [], 0, source_of(record)
    for chunk in record.chunks():
        if chunk.phases is None:
            raise ValueError("Homodyne samples need phases, in radians; got None.")
        size += chunk.values.size
        if size > MAX_VALUES:
            raise ValueError(
                f"A homodyne record is held in memory, and may have at most {MAX_VALUES:,} "
                "values. This one has more; fit a part of it."
            )
        repeats.add(source, chunk.values, math.sqrt(calibration.vacuum_variance[0]))
        columns.append(chunk.values.T)
        angles.append(chunk.phases.T)
    shape = record.columns, size // record.columns
    values, phases = (np.concatenate(x, axis=1, out=np.empty(shape)) for x in (columns, angles))
    del columns, angles
    values -= calibration.offset[:, None]
    values *= calibration.scale[:, None]
    return Scan.of(values, phases)


def _why_uncertified(scan: Scan, guarantee: str) -> str:
    if weak := missing_parts(scan.groups, _BARELY_SEEN):
        return f"These shots certify nothing: the phases barely determine {listed(weak)}."
    text = (
        "These shots certify nothing: too few of them see the state's narrowest quadrature above "
        "the noise. Take more, with phases close to that quadrature's, or calibrate for longer."
    )
    if guarantee == "finite-sample":
        text += ' `guarantee="asymptotic"` needs fewer.'
    return text
