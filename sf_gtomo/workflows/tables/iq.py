"""The state behind I/Q histograms, or behind I/Q shots with a reference record."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sf_gtomo.inference.diagnostics.joint import JointMonitor
from sf_gtomo.inference.diagnostics.repeats import Repeats
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.risk import BLANKS, FIT_ALARMS, HISTOGRAM_TESTS, TABLE_TESTS
from sf_gtomo.inference.robust.joint import block_influence
from sf_gtomo.inference.robust.shifts import DenseShifts
from sf_gtomo.inference.tables.bin_tests import bin_findings, roughness
from sf_gtomo.inference.tables.binned import fit_binned
from sf_gtomo.inference.tables.calibrated import Chain
from sf_gtomo.inference.tables.raw_moments import RawMoments
from sf_gtomo.records.files import names_files
from sf_gtomo.records.levels.histogram import Histogram
from sf_gtomo.records.record import Record
from sf_gtomo.results.reports import Reports
from sf_gtomo.workflows.calibration import open_blank, source_of
from sf_gtomo.workflows.outcome import Remarks
from sf_gtomo.workflows.screening import JOINT_TESTS
from sf_gtomo.workflows.tables.given import Given
from sf_gtomo.workflows.tables.summarised import Summarised

MOST_MODES = 16
_FEWEST_SHOTS = 100
_NOTABLY_OUTSIDE = 1e-4
# Whole numbers this much smoother than counts were scaled and rounded.
_SMOOTHEST = 0.25
_PLAIN_SHORTFALL = 0.05
_BINNED = "They were a histogram, whose moments were corrected for its bins' width and its range."
_INDEPENDENT = "The shots in a histogram are independent and do not drift, which it cannot show."
_STEADY = (
    "The gain and the amplifier's noise were the same for the signal and the reference. A drift of "
    "either by a share r moves the variances by about r times twice the added photons."
)


@dataclass(frozen=True, eq=False)
class _Measured:
    moments: RawMoments
    shots: int
    description: str
    findings: list[Finding]
    warnings: list[str]


def summarise_iq(signal: Histogram | Record, given: Given) -> Summarised:
    """Take the moments of `signal`, and of each calibration record, as shots or as histograms."""
    repeats = Repeats()
    own = _measure(signal, "", repeats, TABLE_TESTS.of(FIT_ALARMS["signal"])["shots"])
    reports = Reports(record=own.description, tested=JOINT_TESTS)
    if isinstance(signal, Histogram):
        reports = replace(reports, tested=("shape", "clipping"), method=(_BINNED,))
    remarks = Remarks(own.findings, own.warnings, reports)
    blanks, binned = {}, isinstance(signal, Histogram)
    with_units = signal if isinstance(signal, Histogram) and any(signal.units) else None
    reference = given.reference and given.reference.record
    for role, source in (("vacuum", given.vacuum), ("dark", given.dark), ("reference", reference)):
        if source is None:
            continue
        try:
            opened = _open(source, signal, given)
            if isinstance(opened, Histogram):
                opened = opened.in_units_of(with_units or opened)
                with_units = with_units or (opened if any(opened.units) else None)
            blank = _measure(opened, role, repeats, BLANKS.of(FIT_ALARMS["blanks"])["vacuum"])
            _check_like(blank.moments, own.moments)
        except ValueError as error:
            raise ValueError(f"In the {role} record: {error}") from None
        blanks[role], binned = blank.moments, binned or isinstance(opened, Histogram)
        remarks += Remarks(
            [Finding("calibration", f"In the {role} record: {x.message}") for x in blank.findings],
            [f"In the {role} record: {warning}" for warning in blank.warnings],
            Reports.from_dict({f"{role}_record": blank.description}),
        )
    chain = given.chain(2, len(own.moments.mean), blanks)
    remarks += Remarks(repeats.findings(), assumptions=[_INDEPENDENT] if binned else [])
    if given.reference is not None:
        remarks += _amplifier(chain)
    return Summarised(
        measurement="heterodyne",
        signal=own.moments,
        chain=chain,
        shots=own.shots,
        remarks=remarks,
        screened=not binned,
    )


def _amplifier(chain: Chain) -> Remarks:
    """Report the photons that the amplifier adds: var(I) = gain (1 + photons + added) / 2."""
    reference, (gain, tolerance) = chain.blanks["reference"], chain.stated["gain"]
    variances, photons = np.diagonal(reference.cov), chain.stated["reference_photons"].value
    errors = _PLAIN_SHORTFALL * variances
    if reference.errors is not None:
        errors = 5 * np.linalg.norm(np.einsum("mdd->md", reference.errors.covs), axis=0)
    added = 2 * variances / gain - 1 - photons
    if np.any(2 * (variances + errors) < gain - tolerance):
        raise ValueError(
            f"With this `gain` the amplifier would add {added.min():.3g} photons, less than "
            f"quantum mechanics allows. The gain can be at most {2 * variances.min():.4g}, in the "
            "squared units of the record."
        )
    by_mode = added.reshape(2, -1).mean(axis=0)
    listed = ", ".join(f"{value:z.4g}" for value in by_mode)
    reports = Reports(
        amplifier=f"adds {listed} photons, which are taken off",
        added_photons=by_mode,
        method=(f"A record with the source off measured the amplifier's {listed} added photons.",),
    )
    return Remarks(reports=reports, assumptions=[_STEADY])


def _open(source: Any, signal: Histogram | Record, given: Given) -> Histogram | Record:
    if isinstance(source, Histogram):
        return source
    if isinstance(signal, Record):
        return open_blank(source, given.options).in_order_of(signal).in_units_of(signal)
    if not names_files(source):
        return open_blank(source, given.options)
    paths = source if isinstance(source, list | tuple) else [source]
    if len(paths) > 1:
        raise ValueError(f"expected one histogram, got {len(paths)} files.")
    return signal.read_alike(paths[0], given.options)


def _check_like(blank: RawMoments, signal: RawMoments) -> None:
    if len(blank.mean) != len(signal.mean):
        raise ValueError(
            f"expected one column for each of the signal's {len(signal.mean)} quadratures, got "
            f"{len(blank.mean)}."
        )
    if np.array_equal(blank.cov, signal.cov):
        raise ValueError("it is the same as the signal's.")


def _measure(source: Histogram | Record, role: str, repeats: Repeats, level: float) -> _Measured:
    if isinstance(source, Histogram):
        return _of_histogram(source, level)
    if source.columns > 2 * MOST_MODES:
        raise ValueError(f"A reference serves up to {MOST_MODES} modes, got {source.columns // 2}.")
    monitor, named, count = JointMonitor(), source_of(source, role), 0
    for chunk in source.chunks():
        monitor.add(chunk.values)
        repeats.add(named, chunk.values)
        count += len(chunk.values)
    if count < _FEWEST_SHOTS * source.columns / 2:
        raise ValueError(f"A record needs {_FEWEST_SHOTS} shots for each mode here, got {count}.")
    total, blocks = monitor.moments(), monitor.blocks()
    if not np.diagonal(total.cov).all():
        raise ValueError("A column is constant, so it holds no noise to measure.")
    errors, degrees, notes = block_influence(blocks, blocks.frame)
    moments = RawMoments(total.mean, total.cov, errors, degrees, by_block=True)
    warnings = [*source.warnings, *notes]
    return _Measured(moments, total.count, source.description, monitor.findings(level), warnings)


def _of_histogram(histogram: Histogram, level: float) -> _Measured:
    fit = fit_binned(histogram.counts, histogram.x_edges, histogram.p_edges)
    shots, warnings, findings = histogram.shots, list(histogram.warnings), []
    description = f"{histogram.description}; corrected for the bins' width"
    if fit.outside > _NOTABLY_OUTSIDE:
        warnings.append(
            f"About {fit.outside:.2g} of the shots fell outside the histogram's range. The moments "
            "are corrected for that, as if the shots were Gaussian."
        )
    noise = roughness(fit, shots or 1)
    uneven = noise.chance < HISTOGRAM_TESTS.of(level)["scatter"]
    if shots and uneven and noise.variance < _SMOOTHEST:
        shots = None
        warnings.append("The histogram is too smooth to hold counts, and is taken as normalised.")
    if shots is None:
        rough = 1 / max(noise.variance, 1e-15) if noise.degrees else 1e15
        findings = bin_findings(fit, rough, level, counted=False)
        return _Measured(replace(fit.moments, errors=None), 0, description, findings, warnings)
    independent, degrees = float(shots), shots - 1.0
    if uneven and noise.variance > 1:
        independent, degrees = shots / noise.variance, noise.degrees
        message = (
            f"The counts scatter from bin to bin {math.sqrt(noise.variance):.2g} times as much as "
            "counts do, and the error bars are widened by that. Shots may repeat, the counts may "
            "be scaled, the bins may hold unequal numbers of the digitiser's steps, or the shape "
            "may be far from Gaussian."
        )
        findings = [Finding("scatter", message)]
    findings += bin_findings(fit, independent, level, counted=True)
    one: Any = fit.moments.errors
    errors = DenseShifts(one.means / math.sqrt(independent), one.covs / math.sqrt(independent))
    moments = replace(fit.moments, errors=errors, degrees=degrees)
    return _Measured(moments, shots, description, findings, warnings)
