"""From the user's calibration arguments and records to a `Calibration`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc

from sf_gtomo.gaussian.checks import check_array
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.joint import JointMonitor
from sf_gtomo.inference.finding import Finding
from sf_gtomo.measurement.calibration import Blank, Calibration
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.read import read_record
from sf_gtomo.records.record import Record, record_from_arrays
from sf_gtomo.records.sources import names_files

Source: TypeAlias = ArrayLike | os.PathLike[str] | Sequence[str | os.PathLike[str]] | Record

_MIN_BLANK_SHOTS = 10
_LISTED_DETECTORS = 4


@dataclass(frozen=True, eq=False)
class CalibrationReport:
    """A calibration, with what the user should know about it."""

    calibration: Calibration
    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    details: dict[str, Any]


def check_units_given(vacuum_variance: object, vacuum: object) -> None:
    """Refuse to guess the units, or to choose between two statements of them."""
    if vacuum_variance is None and vacuum is None:
        raise ValueError(
            "The units are never guessed: give the vacuum level. Either state the shot-noise "
            "variance of one real column with vacuum_variance (--vacuum-variance; 1, 0.5 and 0.25 "
            "are common), or give a record with the signal blocked with vacuum (--vacuum FILE)."
        )
    if vacuum_variance is not None and vacuum is not None:
        raise ValueError("Give either vacuum_variance or a vacuum record, got both.")


def calibrate(
    record: Record,
    *,
    vacuum_variance: ArrayLike | None,
    vacuum: Source | None,
    dark: Source | None,
    efficiency: float,
    electronic_noise: ArrayLike,
    options: ReadOptions,
    level: float,
) -> CalibrationReport:
    """Calibrate the detectors of `record`. Clean blanks give a finding with chance `level`."""
    noise = _per_detector("electronic_noise", electronic_noise, record.columns)
    lab = Lab(efficiency, float(noise.min()))
    if dark is not None and noise.any():
        raise ValueError("Give either electronic_noise or a dark record, got both.")
    variance = None
    if vacuum_variance is not None:
        variance = vacuum_levels(vacuum_variance, record.columns)
        record.check_vacuum_variance(variance)
    blanks, details = {}, {}
    opened: dict[str, Record] = {}
    findings: list[Finding] = []
    warnings: list[str] = []
    for name, source in (("vacuum", vacuum), ("dark", dark)):
        if source is None:
            continue
        try:
            blank_record = _open_blank(source, options).in_units_of(record, opened.get("vacuum"))
            opened[name] = blank_record
            moments, failed = _read_blank(blank_record, record.columns, level / 2)
        except ValueError as error:
            raise ValueError(f"In the {name} record: {error}") from None
        blanks[name] = Blank.of(moments, record.columns)
        findings += [Finding("calibration", f"In the {name} record: {x.message}") for x in failed]
        warnings += [f"In the {name} record: {warning}" for warning in blank_record.warnings]
        details[f"{name}_record"] = blank_record.description
        if len(moments.mean) < record.columns:
            warnings.append(f"The {name} record has one column, which is taken for all detectors.")
    calibration = Calibration(
        splitting=1 if record.measurement == "homodyne" else 2,
        efficiency=lab.efficiency,
        stated_variance=variance,
        stated_noise=noise,
        **blanks,
    )
    return CalibrationReport(calibration, tuple(findings), tuple(warnings), details)


def vacuum_levels(vacuum_variance: ArrayLike, detectors: int) -> Array:
    """Return a stated vacuum variance as one positive number for each detector."""
    levels = _per_detector("vacuum_variance", vacuum_variance, detectors)
    if not levels.min() > 0:
        raise ValueError(
            f"vacuum_variance must be positive, got {levels.min():g}. (A comma separates the "
            "columns' values; the decimal mark is a point.)"
        )
    return levels


def describe(calibration: Calibration) -> dict[str, Any]:
    """Return the calibration as a summary row and as numbers, for a result's details."""
    values = {
        "vacuum_variance": calibration.vacuum_variance,
        "electronic_noise": calibration.electronic_noise,
        "offset": calibration.offset,
    }
    source = "stated" if calibration.vacuum is None else "measured"
    parts = [f"vacuum variance {_listed(calibration.vacuum_variance)} ({source})"]
    if calibration.electronic_noise.any():
        parts.append(f"electronic noise {_listed(calibration.electronic_noise)} of that")
    if calibration.offset.any():
        parts.append(f"offset {_listed(calibration.offset)} subtracted")
    parts.append(f"efficiency {calibration.efficiency:g}")
    numbers = {name: value.tolist() for name, value in values.items()}
    return {"calibration": "; ".join(parts), "detectors": numbers}


def _listed(values: Array) -> str:
    if len(values) > _LISTED_DETECTORS and np.ptp(values):
        return f"{values.min():.4g} to {values.max():.4g}"
    return ", ".join(f"{value:.4g}" for value in (values if np.ptp(values) else values[:1]))


def _per_detector(name: str, value: ArrayLike, detectors: int) -> Array:
    array = check_array(name, value)
    if array.shape not in ((), (1,), (detectors,)):
        raise ValueError(
            f"{name} must be one number, or one for each of the {detectors} real columns; got "
            f"shape {array.shape}. (A comma separates the columns' values; the decimal mark is a "
            "point.)"
        )
    return np.resize(array, detectors)


def _open_blank(source: Any, options: ReadOptions) -> Record:
    """Open a calibration record, laid out like the signal's if it can be."""
    if isinstance(source, Record):
        return source
    if not names_files(source):
        return record_from_arrays(source, measurement="calibration")
    options = replace(options, phases=())
    try:
        return read_record(source, measurement="calibration", options=options)
    except ValueError:
        plain = replace(options, columns=(), phase_columns=(), keys=())
        if plain == options:
            raise
    return read_record(source, measurement="calibration", options=plain)


def _read_blank(record: Record, detectors: int, level: float) -> tuple[Moments, list[Finding]]:
    if record.columns not in (1, detectors):
        raise ValueError(
            f"expected one column for each of the signal's {detectors} detectors, got "
            f"{record.columns}. Choose them as FILE:A,B."
        )
    monitor = JointMonitor()
    for chunk in record.chunks():
        monitor.add(chunk.values)
    moments = monitor.moments()
    if moments.count < _MIN_BLANK_SHOTS:
        raise ValueError(f"expected at least {_MIN_BLANK_SHOTS} shots, got {moments.count}.")
    if not np.diagonal(moments.cov).all():
        raise ValueError("a column is constant, so it holds no noise to measure.")
    return moments, [*monitor.findings(0.8 * level), *_crosstalk_findings(moments, 0.2 * level)]


def _crosstalk_findings(moments: Moments, level: float) -> list[Finding]:
    """Test that the detectors' noises are independent of each other, as the model takes them."""
    deviations = np.linalg.norm(moments.factor, axis=1)
    correlations = np.triu(moments.cov / np.outer(deviations, deviations), 1)
    first, second = divmod(int(np.abs(correlations).argmax()), len(deviations))
    strongest, pairs = correlations[first, second], len(deviations) * (len(deviations) - 1) / 2
    if not pairs or pairs * betainc(moments.count / 2 - 1, 0.5, max(1 - strongest**2, 0)) >= level:
        return []
    message = (
        f"The noise of columns {first + 1} and {second + 1} has correlation {strongest:+.3g}, but "
        "the detectors are taken to be independent."
    )
    return [Finding("crosstalk", message)]
