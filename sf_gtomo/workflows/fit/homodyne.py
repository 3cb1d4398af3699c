"""The analysis of a homodyne record."""

from __future__ import annotations

import numpy as np

from sf_gtomo.distance.printing import rounded_up
from sf_gtomo.inference.diagnostics.homodyne import free_fit, scan_findings
from sf_gtomo.inference.homodyne.certificate import (
    asymptotic_certificate,
    finite_sample_certificate,
)
from sf_gtomo.inference.homodyne.design import listed, missing_parts
from sf_gtomo.inference.homodyne.estimate import estimate_scan
from sf_gtomo.inference.homodyne.marginal import PhaseCells, scan_table
from sf_gtomo.inference.homodyne.scan import Scan
from sf_gtomo.inference.systematics import widened
from sf_gtomo.measurement.calibration import Calibration, CalibrationErrors
from sf_gtomo.records.record import Record
from sf_gtomo.workflows.fit.analysis import Analysis

MAX_MODES = 16
MAX_VALUES = 50_000_000
# Once every variance is known to this share, the proof costs less than a factor of two.
_PROOF_IS_CHEAP = 0.1
_BARELY_SEEN = 1e-3


def analyse_homodyne(
    record: Record,
    calibration: Calibration,
    errors: CalibrationErrors,
    delta: float,
    level: float,
    guarantee: str,
) -> Analysis:
    """Certify `record` with failure chance `delta`, and diagnose it with false alarms `level`."""
    scan, noise = _load(record, calibration), calibration.noise
    estimate = estimate_scan(scan, noise)
    fit, state = estimate.fit, estimate.fit.state(noise)
    proved = finite_sample_certificate(
        scan.main,
        estimate.pilot.factor,
        state,
        noise,
        errors.offset,
        delta,
        exact_units=errors.exact,
    )
    asked = guarantee
    if guarantee == "auto":
        guarantee = "finite-sample" if proved.region.kappa <= _PROOF_IS_CHEAP else "asymptotic"
    certificate, warnings, details = widened(proved, noise, errors), [], {}
    if guarantee == "asymptotic":
        approximate = asymptotic_certificate(
            scan.groups, state, noise, errors.offset, delta, exact_units=errors.exact
        )
        # With a variance unknown to its own size, the large-sample region misses far too often.
        if approximate.region.kappa >= 1:
            guarantee = "finite-sample"
        else:
            details["finite_sample"] = {"epsilon": certificate.epsilon}
            warnings.append(
                "epsilon and the intervals are asymptotic: their coverage is measured, not proved. "
                f"The finite-sample bound for these shots is {rounded_up(certificate.epsilon)}; "
                'ask for it with guarantee="finite-sample" (--guarantee finite-sample).'
            )
            certificate = widened(approximate, noise, errors)
    if certificate.epsilon == 1:
        warnings.append(_why_uncertified(scan, asked))

    free = free_fit(scan, fit, noise)
    cells = [PhaseCells.of(scan, mode) for mode in range(record.columns)]
    tables = [scan_table(scan.groups, fit, mode, x, noise[mode]) for mode, x in enumerate(cells)]
    return Analysis(
        certificate=certificate,
        shots=scan.values.shape[1],
        findings=scan_findings(scan, cells, fit, free, calibration, level),
        means=free.mean,
        cov=free.factor @ free.factor.T - np.diag(np.tile(noise, 2)),
        guarantee=guarantee,
        warnings=warnings,
        details={**details, "scan": tables},
    )


def _load(record: Record, calibration: Calibration) -> Scan:
    """Read the whole record into memory, in calibrated units."""
    if record.columns > MAX_MODES:
        raise ValueError(
            f"A homodyne record may have at most {MAX_MODES} modes, got {record.columns}. Each "
            "column is taken as a mode, and each row as a shot."
        )
    columns, angles, size = [], [], 0
    for chunk in record.chunks():
        if chunk.phases is None:
            raise ValueError("Homodyne samples need phases, in radians; got None.")
        size += chunk.values.size
        if size > MAX_VALUES:
            raise ValueError(
                f"A homodyne record is held in memory, and may have at most {MAX_VALUES:,} "
                "values. This one has more; fit a part of it."
            )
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
    other = ' guarantee="asymptotic" (--guarantee asymptotic) needs fewer.'
    return text + other * (guarantee == "finite-sample")
