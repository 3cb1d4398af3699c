"""From a record of homodyne or heterodyne shots to a certified state."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from sf_gtomo.gaussian.checks import check_choice, check_delta
from sf_gtomo.inference.risk import FIT_ALARMS
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.within import Stated, split
from sf_gtomo.records.levels.histogram import Histogram
from sf_gtomo.records.levels.noise_table import NoiseTable
from sf_gtomo.records.levels.reference import Reference
from sf_gtomo.records.options import ReadOptions, checked_options
from sf_gtomo.records.read import read_record
from sf_gtomo.records.record import Record
from sf_gtomo.records.roles.not_shots import NoiseLevelsError
from sf_gtomo.records.sf_results import is_sf_result
from sf_gtomo.records.sources import names_files
from sf_gtomo.records.traces.phases import Sweep
from sf_gtomo.records.traces.shots import ModeFunction
from sf_gtomo.records.traces.trace import Trace
from sf_gtomo.results.reports import Reports
from sf_gtomo.results.result import Result
from sf_gtomo.workflows.calibration import Readings, calibrate, check_units_given, lab_with
from sf_gtomo.workflows.detector_lists import (
    check_order,
    for_each_column,
    lab_for,
    signal_from_array,
)
from sf_gtomo.workflows.fit.heterodyne import fit_heterodyne
from sf_gtomo.workflows.fit.homodyne import fit_homodyne
from sf_gtomo.workflows.fit.sf_results import in_known_units
from sf_gtomo.workflows.fit.swept import fit_swept
from sf_gtomo.workflows.fit.tables import summarise, takes_summary
from sf_gtomo.workflows.fit.traces import takes_traces, traced_shots
from sf_gtomo.workflows.outcome import Remarks
from sf_gtomo.workflows.provenance import with_provenance
from sf_gtomo.workflows.screening import Screen
from sf_gtomo.workflows.tables.given import Given
from sf_gtomo.workflows.traces.saving import saved_note, write_shots

_MEASUREMENTS = ("homodyne", "heterodyne")
_GUARANTEES = ("auto", "finite-sample", "asymptotic")
_NARROW_COLUMNS = 8


@with_provenance
def fit(
    samples: Readings | Trace | Sequence[Trace] | NoiseTable | Histogram,
    vacuum_variance: Stated | None = None,
    phases: ArrayLike | Sweep | None = None,
    delta: float = 0.05,
    *,
    measurement: str | None = None,
    vacuum: Any = None,
    dark: Any = None,
    efficiency: Stated = 1.0,
    electronic_noise: Stated = 0.0,
    guarantee: str = "auto",
    ignore_diagnostics: bool = False,
    options: ReadOptions | None = None,
    phase_noise: Stated = 0.0,
    lab: Lab | None = None,
    mode: ModeFunction | None = None,
    save_shots: str | os.PathLike[str] | None = None,
    levels: str | None = None,
    reference: Reference | None = None,
) -> Result:
    """Reconstruct the Gaussian state behind a record, and certify its trace distance.

    Args:
        samples: An array, the paths of files or folders, or the result of a Strawberry Fields run
            (or a list of them), whose units are known. Heterodyne arrays are complex
            (shots, n), or real (shots, 2n) in xxpp order. Homodyne arrays are (shots,) or
            (shots, n), and hold x cos(phase) + p sin(phase). Or a `NoiseTable`, a
            `Histogram`, or files of noise levels.
        vacuum_variance: The shot-noise variance of one real column, without electronic noise; one
            number, or a list as for `efficiency`. Either this or `vacuum` is required.
        phases: For homodyne arrays: radians, in the shape of `samples`. For traces: one for each
            sample, segment or trace. "sweep", or a `Sweep`, recovers them from the record.
        delta: The chance that the certificate is wrong, calibration records included.
        measurement: "homodyne" or "heterodyne". Files need it; arrays are homodyne if they come
            with `phases`.
        vacuum: A record taken with the signal blocked: an array or paths. Its mean is subtracted.
        dark: A record taken with the local oscillator blocked too.
        efficiency: Of the detectors; one number, one for each mode, or for heterodyne one for each
            of x1, x2, ..., p1, p2, ... The result is the state before them.
        electronic_noise: Its variance over the shot noise's, if there is no `dark` record.
        guarantee: For homodyne: "finite-sample", "asymptotic" (tighter, with measured coverage), or
            "auto", which takes the first once the record pins every variance to 10%.
        ignore_diagnostics: Report a certificate although a diagnostic failed. The result says so.
        options: How to read files that are ambiguous.
        phase_noise: The phase's rms jitter in rad; one number, or one for each mode. It is undone,
            and the certificate is then asymptotic.
        lab: The detectors, with their `phase_error`. The vacuum variance, the efficiency and the
            electronic noise may each be a `Within`, and epsilon then holds across those ranges.
        mode: The `Band`, `Pulses` or `Demodulation` that turns traces into shots. `samples`,
            `vacuum` and `dark` are then each a `Trace`, a list of those, or files.
        save_shots: An .npz or .csv file for the shots that the traces gave.
        levels: The files hold noise levels on this scale: "variance", "rms", "db" (relative to
            shot noise) or "dbm". It is needed if no header says so.
        reference: For I/Q data behind an amplifier, in place of the vacuum level: a `Reference`.

    Returns:
        The result. Its `epsilon` is None if the shots are not independent draws from one Gaussian
        state; `warnings` then names the cause.

    >>> import numpy as np
    >>> import sf_gtomo as gt
    >>> phases = np.repeat(np.linspace(0, np.pi, 20, endpoint=False), 5000)
    >>> deviations = np.hypot(0.5 * np.cos(phases), 2 * np.sin(phases))
    >>> samples = np.random.default_rng(0).normal(0, deviations)
    >>> result = gt.fit(samples, phases=phases, vacuum_variance=1)
    >>> round(result.state.squeezing_db), result.epsilon < 0.04, result.guarantee
    (6, True, 'finite-sample')
    """
    noted = Remarks()
    if is_sf_result(samples):
        samples, vacuum_variance, noted = in_known_units(samples, phases, vacuum_variance, vacuum)
    delta = check_delta(delta)
    check_choice("guarantee", guarantee, _GUARANTEES)
    if measurement is not None:
        check_choice("measurement", measurement, _MEASUREMENTS)
    options = checked_options(options)
    lab = lab_with(
        lab, efficiency=efficiency, electronic_noise=electronic_noise, phase_noise=phase_noise
    )
    blanks = {"vacuum": vacuum, "dark": dark, "reference": reference}
    given = Given(lab=lab, delta=delta, vacuum_variance=vacuum_variance, options=options, **blanks)

    def fit_summary(source: Any, phases: Any) -> Result:
        if guarantee == "finite-sample" or save_shots is not None:
            raise ValueError(
                "Tables, histograms and a `reference` give asymptotic errors and no new shots; "
                "leave out `guarantee` and `save_shots`."
            )
        summary = summarise(source, phases, mode, measurement, levels, given)
        return summary.result(given, ignore_diagnostics)

    if levels is not None or takes_summary(samples, phases, mode, measurement, given):
        return fit_summary(samples, phases)
    if reference is not None:
        if takes_traces(samples, mode, phases, None):
            raise ValueError("A `reference` goes with I/Q shots or histograms, not with traces.")
        record = _open(samples, phases, measurement, options, (reference.record,))
        check_order(record, gain=split(reference.gain)[0])
        given = replace(given, lab=lab_for(lab, record))
        return fit_summary(record, None)
    check_units_given(vacuum_variance, vacuum)
    traced = None
    if takes_traces(samples, mode, phases, save_shots):
        traced = traced_shots(samples, (vacuum, dark), phases, mode, measurement, delta, options)
        records: Any = map(traced.record, ("signal", "vacuum", "dark"))
        (samples, vacuum, dark), phases = records, None
    try:
        record = _open(samples, phases, measurement, options, (vacuum, dark))
    except NoiseLevelsError:
        return fit_summary(samples, phases)
    if lab.jitters and guarantee == "finite-sample":
        raise ValueError("with `phase_noise` the certificate is asymptotic; leave `guarantee` out")
    lab = lab_for(lab, record)
    if names_files(samples) and (note := saved_note(samples, (vacuum, dark))):
        lab, vacuum_variance, noted = note.applied(lab, vacuum_variance, dark)
    units = calibrate(
        lab,
        record.columns,
        vacuum_variance=for_each_column(vacuum_variance, record),
        vacuum=vacuum,
        dark=dark,
        level=FIT_ALARMS["blanks"],
        signal=record,
        options=options,
        mixer=record.measurement == "heterodyne",
    )
    if traced and save_shots is not None:
        write_shots(save_shots, traced.shots, units.calibration, record.measurement == "homodyne")
    arguments = record, units.calibration, Screen(units.repeats), delta
    # On a narrow file, BLAS threads gain nothing and spin on the cores that the parser needs.
    narrow_file = names_files(samples) and record.columns <= _NARROW_COLUMNS
    with threadpool_limits(1, "blas") if narrow_file else nullcontext():
        if traced and traced.shots.curves:
            fitted = fit_swept(traced.shots, *arguments, guarantee)
        elif record.measurement == "homodyne":
            fitted = fit_homodyne(*arguments, guarantee)
        else:
            fitted = fit_heterodyne(*arguments)
    read = Remarks((), record.warnings, Reports(record=record.description)) + units.remarks
    read += noted + traced.remarks if traced else noted
    return fitted.result(record.measurement, units.calibration, read, delta, ignore_diagnostics)


def _open(
    samples: Any,
    phases: Any,
    measurement: str | None,
    options: ReadOptions,
    blanks: tuple[object, ...],
) -> Record:
    if not (isinstance(samples, Record) or names_files(samples)):
        measurement = measurement or ("heterodyne" if phases is None else "homodyne")
        return signal_from_array(samples, phases, measurement, options, blanks)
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
    return read_record(samples, measurement=measurement, options=options, exclude=blanks)
