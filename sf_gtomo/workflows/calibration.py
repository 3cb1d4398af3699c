"""From the user's calibration arguments and records to a `Calibration`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.joint import JointMonitor
from sf_gtomo.inference.diagnostics.repeats import Repeats, Source
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.risk import BLANK_TESTS, BLANKS
from sf_gtomo.inference.robust.joint import robust_blank
from sf_gtomo.measurement.calibration import Blank, Calibration, vacuum_levels
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.within import Stated
from sf_gtomo.records.options import ReadOptions, checked_options
from sf_gtomo.records.read import read_record
from sf_gtomo.records.record import Record, record_from_arrays
from sf_gtomo.records.sf_results import is_sf_result, samples_of
from sf_gtomo.records.sources import names_files
from sf_gtomo.records.traces.trace import Trace
from sf_gtomo.results.reports import Reports
from sf_gtomo.workflows.detector_lists import order_in_doubt
from sf_gtomo.workflows.outcome import Remarks

Readings: TypeAlias = ArrayLike | os.PathLike[str] | Sequence[str | os.PathLike[str]] | Record

_MIN_BLANK_SHOTS = 10


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A `calibration`, what the user should know of it, and `repeats` that has seen its records."""

    calibration: Calibration
    remarks: Remarks
    repeats: Repeats


def check_units_given(vacuum_variance: object, vacuum: object) -> None:
    """Refuse to guess the units, or to choose between two statements of them."""
    if vacuum_variance is None and vacuum is None:
        raise ValueError(
            "The units are never guessed: give the vacuum level. Either state the shot-noise "
            "variance of one real column with `vacuum_variance` (1, 0.5 and 0.25 are common), or "
            "give a record with the signal blocked with `vacuum`."
        )
    if vacuum_variance is not None and vacuum is not None:
        raise ValueError("Give either `vacuum_variance` or a `vacuum` record, got both.")


def lab_with(lab: Lab | None, **stated: Any) -> Lab:
    """Return `lab` with the numbers that were stated beside it."""
    given, ideal = Lab(**stated), Lab()
    if lab is None:
        return given
    if not isinstance(lab, Lab):
        raise ValueError(f"lab must be a gt.Lab, got {lab!r}")
    for name in stated:
        if given.stated(name) != ideal.stated(name):
            if lab.stated(name) != ideal.stated(name):
                raise ValueError(f"Give `{name}` either by itself or in `lab`, got both.")
            lab = replace(lab, **{name: stated[name]})
    return lab


def calibrate(
    lab: Lab,
    detectors: int,
    *,
    vacuum_variance: Stated | None,
    vacuum: Readings | None,
    dark: Readings | None,
    level: float,
    signal: Record | None = None,
    options: ReadOptions | None = None,
    mixer: bool = False,
) -> Calibrated:
    """Calibrate so many `detectors`, in the units of `signal` if that states any.

    Clean vacuum and dark records give a finding with chance `level`. `mixer` is as in
    `Calibration`.
    """
    check_units_given(vacuum_variance, vacuum)
    if dark is not None and lab.range_of("electronic_noise").any():
        raise ValueError("Give either `electronic_noise` or a `dark` record, got both.")
    variance, tolerance = None, None
    if vacuum_variance is not None:
        variance, tolerance = vacuum_levels(vacuum_variance, detectors)
        if signal is not None:
            signal.check_vacuum_variance(variance)
    blanks, remarks, repeats = {}, Remarks(), Repeats()
    if signal is not None and (doubt := order_in_doubt(signal, "vacuum_variance", variance)):
        remarks = Remarks((), (doubt,))
    skews = _skews(lab, detectors, mixer)
    opened: dict[str, Record] = {}
    for name, source in (("vacuum", vacuum), ("dark", dark)):
        if source is None:
            continue
        try:
            record = open_blank(source, checked_options(options))
            for earlier in filter(None, (opened.get("vacuum"), signal)):
                record = record.in_order_of(earlier)
            record = record.in_units_of(
                signal or opened.get("vacuum", record), opened.get("vacuum")
            )
            opened[name] = record
            blank, failed = _read_blank(record, name, skews, repeats, BLANKS.of(level)[name])
        except ValueError as error:
            raise ValueError(f"In the {name} record: {error}") from None
        blanks[name] = blank
        warnings = [f"In the {name} record: {warning}" for warning in record.warnings]
        if checked_options(options).ordering == "xpxp" and detectors > 2 and _is_real_array(source):
            warnings.append(f"The {name} array is taken in xxpp order; `ordering` is for files.")
        if blank.shared:
            warnings.append(f"The {name} record has one column, which is taken for all detectors.")
        remarks += Remarks(
            [Finding("calibration", f"In the {name} record: {x.message}") for x in failed],
            warnings,
            Reports.from_dict({f"{name}_record": record.description, "tested": ["calibration"]}),
        )
    calibration = Calibration(
        lab=lab, stated_variance=variance, variance_tolerance=tolerance, mixer=mixer, **blanks
    )
    return Calibrated(calibration, remarks, repeats)


def source_of(record: Record, role: str = "") -> Source:
    """Return `record` as a source of shots, for the search for repeats."""
    return Source(lambda row: record.place(row) + (role and f" (the {role} record)"))


def _is_real_array(source: object) -> bool:
    return isinstance(source, np.ndarray) and not np.iscomplexobj(source)


def _skews(lab: Lab, detectors: int, mixer: bool) -> Array:
    """Return the correlation that the stated phase errors allow between each two detectors."""
    if not mixer:
        return np.zeros((detectors, detectors))
    sizes = np.resize(lab.phase_error, detectors)
    return np.sin(sizes[:, None] + sizes) * np.eye(detectors, k=detectors // 2)


def open_blank(source: Any, options: ReadOptions) -> Record:
    """Open a calibration record, laid out like the signal's if it can be."""
    if isinstance(source, Record):
        return source
    if isinstance(source, Trace):
        raise ValueError("this is a trace, so the signal must be one too, with a `mode` function.")
    if is_sf_result(source):
        source = samples_of(source)[0]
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


def _read_blank(
    record: Record, role: str, skews: Array, repeats: Repeats, level: float
) -> tuple[Blank, list[Finding]]:
    detectors = len(skews)
    if record.columns not in (1, detectors):
        raise ValueError(
            f"expected one column for each of the signal's {detectors} detectors, got "
            f"{record.columns}. Choose them as FILE:A,B."
        )
    monitor, source, levels = JointMonitor(), source_of(record, role), BLANK_TESTS.of(level)
    for chunk in record.chunks():
        monitor.add(chunk.values)
        repeats.add(source, chunk.values)
    moments = monitor.moments()
    if moments.count < _MIN_BLANK_SHOTS:
        raise ValueError(f"expected at least {_MIN_BLANK_SHOTS} shots, got {moments.count}.")
    if not np.diagonal(moments.cov).all():
        raise ValueError("a column is constant, so it holds no noise to measure.")
    found = monitor.findings(levels["shots"])
    found += _crosstalk_findings(moments, skews, levels["crosstalk"])
    return robust_blank(moments, monitor.blocks(), detectors), found


def _crosstalk_findings(moments: Moments, skews: Array, level: float) -> list[Finding]:
    """Test that the detectors' noises are independent of each other, but for `skews`."""
    deviations = np.linalg.norm(moments.factor, axis=1)
    pairs = len(deviations) * (len(deviations) - 1) / 2
    if not pairs:
        return []
    correlations = np.triu(moments.cov / np.outer(deviations, deviations), 1)
    excess = np.maximum(np.abs(correlations) - skews, 0)
    first, second = divmod(int(excess.argmax()), len(deviations))
    strongest = correlations[first, second]
    if pairs * betainc(moments.count / 2 - 1, 0.5, max(1 - excess.max() ** 2, 0)) >= level:
        return []
    message = (
        f"The noise of columns {first + 1} and {second + 1} has correlation {strongest:+.3g}, but "
        "the detectors are taken to be independent."
    )
    return [Finding("crosstalk", message)]
