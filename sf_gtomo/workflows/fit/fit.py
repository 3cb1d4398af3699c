"""From a record of homodyne or heterodyne shots to a certified state."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from sf_gtomo.gaussian.checks import check_choice, check_delta
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.records.options import ReadOptions, checked_options
from sf_gtomo.records.read import read_record
from sf_gtomo.records.record import Record, record_from_arrays
from sf_gtomo.records.sources import names_files
from sf_gtomo.results.result import Result
from sf_gtomo.workflows.fit.analysis import Analysis
from sf_gtomo.workflows.fit.calibration import (
    CalibrationReport,
    Source,
    calibrate,
    check_units_given,
    describe,
)
from sf_gtomo.workflows.fit.heterodyne import analyse_heterodyne
from sf_gtomo.workflows.fit.homodyne import analyse_homodyne
from sf_gtomo.workflows.outcome import with_findings

_MEASUREMENTS = ("homodyne", "heterodyne")
_GUARANTEES = ("auto", "finite-sample", "asymptotic")
# The share of delta that vacuum and dark records get, if there are any.
_CALIBRATION_SHARE = 1 / 3
# False alarms of the diagnostics, on the signal and on the calibration records.
_SIGNAL_LEVEL = 0.008
_CALIBRATION_LEVEL = 0.002
_NARROW_COLUMNS = 8


def fit(
    samples: Source,
    vacuum_variance: ArrayLike | None = None,
    phases: ArrayLike | None = None,
    delta: float = 0.05,
    *,
    measurement: str | None = None,
    vacuum: Source | None = None,
    dark: Source | None = None,
    efficiency: float = 1.0,
    electronic_noise: ArrayLike = 0.0,
    guarantee: str = "auto",
    ignore_diagnostics: bool = False,
    options: ReadOptions | None = None,
) -> Result:
    """Reconstruct the Gaussian state behind a record, and certify its trace distance.

    Args:
        samples: An array, or the paths of files or folders. Heterodyne arrays are complex
            (shots, n), or real (shots, 2n) in xxpp order. Homodyne arrays are (shots,) or
            (shots, n), and hold x cos(phase) + p sin(phase).
        vacuum_variance: The shot-noise variance of one real column, without electronic noise; one
            number, or one for each column. Either this or `vacuum` is required.
        phases: For homodyne arrays: radians, in the shape of `samples`.
        delta: The chance that the certificate is wrong, calibration records included.
        measurement: "homodyne" or "heterodyne". Files need it; arrays are homodyne if they come
            with `phases`.
        vacuum: A record taken with the signal blocked: an array or paths. Its mean is subtracted.
        dark: A record taken with the local oscillator blocked too.
        efficiency: The detectors' efficiency, taken as exact. The result is the state before them.
        electronic_noise: Its variance over the shot noise's, if there is no `dark` record.
        guarantee: For homodyne: "finite-sample", "asymptotic" (tighter, with measured coverage), or
            "auto", which takes the first once the record pins every variance to 10%.
        ignore_diagnostics: Report a certificate although a diagnostic failed. The result says so.
        options: How to read files that are ambiguous.

    Returns:
        The result. Its `epsilon` is None if the shots are not independent draws from one Gaussian
        state; `warnings` then names the cause.

    >>> import sf_gtomo as gt
    >>> phases = np.repeat(np.linspace(0, np.pi, 20, endpoint=False), 5000)
    >>> deviations = np.hypot(0.5 * np.cos(phases), 2 * np.sin(phases))
    >>> samples = np.random.default_rng(0).normal(0, deviations)
    >>> result = gt.fit(samples, phases=phases, vacuum_variance=1)
    >>> round(result.state.squeezing_db), result.epsilon < 0.04, result.guarantee
    (6, True, 'finite-sample')
    """
    check_units_given(vacuum_variance, vacuum)
    delta = check_delta(delta)
    check_choice("guarantee", guarantee, _GUARANTEES)
    options = checked_options(options)
    record = _open(samples, phases, measurement, options)
    report = calibrate(
        record,
        vacuum_variance=vacuum_variance,
        vacuum=vacuum,
        dark=dark,
        efficiency=efficiency,
        electronic_noise=electronic_noise,
        options=options,
        level=_CALIBRATION_LEVEL,
    )
    spent = 0.0 if vacuum is None and dark is None else _CALIBRATION_SHARE * delta
    arguments = record, report.calibration, report.calibration.errors(spent), delta - spent
    # On a narrow file, BLAS threads gain nothing and spin on the cores that the parser needs.
    narrow_file = names_files(samples) and record.columns <= _NARROW_COLUMNS
    with threadpool_limits(1, "blas") if narrow_file else nullcontext():
        if record.measurement == "homodyne":
            analysis = analyse_homodyne(*arguments, _SIGNAL_LEVEL, guarantee)
        else:
            analysis = analyse_heterodyne(*arguments, _SIGNAL_LEVEL)
    return _result(record, report, analysis, delta, ignore_diagnostics)


def _open(
    samples: Any, phases: ArrayLike | None, measurement: str | None, options: ReadOptions | None
) -> Record:
    if measurement is not None:
        check_choice("measurement", measurement, _MEASUREMENTS)
    if not (isinstance(samples, Record) or names_files(samples)):
        measurement = measurement or ("heterodyne" if phases is None else "homodyne")
        return record_from_arrays(samples, phases, measurement=measurement)
    if phases is not None:
        raise ValueError(
            "phases go with an array of samples. For files that hold none, pass "
            "options=ReadOptions(phases=..., phase_unit=...)."
        )
    if isinstance(samples, Record):
        check_choice("the record's measurement", samples.measurement, _MEASUREMENTS)
        check_choice("measurement", measurement or samples.measurement, [samples.measurement])
        return samples
    measurement = check_choice("measurement, which files need,", measurement, _MEASUREMENTS)
    return read_record(samples, measurement=measurement, options=options)


def _result(
    record: Record, report: CalibrationReport, analysis: Analysis, delta: float, ignore: bool
) -> Result:
    findings = (*analysis.findings, *report.findings)
    withheld = bool(findings) and not ignore
    calibration, certificate = report.calibration, analysis.certificate
    details = {"record": record.description, **report.details, **describe(calibration)}
    if any(finding.name == "uncertainty" for finding in findings):
        variances = np.array2string(np.diagonal(analysis.cov), precision=4, threshold=12)
        details["measured_variances"] = f"{variances}; the state below is made physical"
    details["moments"] = {"means": analysis.means.tolist(), "cov": analysis.cov.tolist()}
    details.update(analysis.details)
    if withheld:
        details.pop("finite_sample", None)
    result = Result(
        state=certificate.state,
        epsilon=certificate.epsilon,
        delta=delta,
        copies=analysis.shots,
        protocol=record.measurement,
        guarantee=analysis.guarantee,
        warnings=(*record.warnings, *report.warnings, *([] if withheld else analysis.warnings)),
        region=certificate.region,
        lab=Lab(calibration.efficiency, float(calibration.electronic_noise.mean())),
        details=details,
        preview=analysis.preview,
    )
    return with_findings(result, findings, ignore)
