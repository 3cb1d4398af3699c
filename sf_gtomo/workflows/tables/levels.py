"""The state behind a table of noise levels, or behind one band of averaged spectra."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.risk import BLANKS, FIT_ALARMS
from sf_gtomo.inference.tables.calibrated import Chain
from sf_gtomo.inference.tables.ellipse import LevelFit, fit_ellipse, fit_flat
from sf_gtomo.inference.tables.raw_moments import RawMoments
from sf_gtomo.inference.tables.sweep import fit_sweep
from sf_gtomo.records.levels.noise_table import NoiseTable
from sf_gtomo.records.levels.spectra import Spectra
from sf_gtomo.results.reports import Reports, ScanTable
from sf_gtomo.workflows.copies import check_levels_differ, rows_once
from sf_gtomo.workflows.outcome import Remarks
from sf_gtomo.workflows.tables.bands import BandMeans, errors_in_words
from sf_gtomo.workflows.tables.given import Given
from sf_gtomo.workflows.tables.summarised import Summarised

_TRACE_POINTS = 100
_MOST_PLOTTED = 2000
# Levels of this relative scatter would rest on about 20 shots each.
_ROUGH = 0.3
_ZERO_MEANS = "Noise levels hold no means, so the means were taken as zero."
_COUNTED = (
    "The errors follow from the counts, for independent Gaussian shots. A table cannot show "
    "whether they were."
)
_ANALYSED = "The errors follow from the bandwidth and the averaging time, for Gaussian noise."
_EQUAL = "All points have one relative error, whose size is taken from their scatter about the fit."
_ROTATED = (
    "The phases were recovered from the fringes, so the state is known only up to a rotation and a "
    "reflection. It is shown with its narrowest quadrature along x."
)
_ENTERED_AGAIN = (
    "Every row of the table occurs {} times with the same phase and level, and is counted once. "
    "Look for a copied file, or save the levels with more digits."
)
_FITTED = "to which a variance ellipse was fitted with relative errors."
_FIGURES = {"squeezing_db": "squeez", "antisqueezing_db": "anti-squeez"}


def summarise_table(table: NoiseTable, given: Given) -> Summarised:
    """Fit `table`, and the vacuum's and the dark levels that go with it."""
    levels, precisions, description = table.variances, table.precisions, table.description
    counts = np.zeros(len(levels)) if table.shots is None else table.shots
    warnings = table.warnings
    if table.swept:
        check_levels_differ([("the levels", levels)])
        times = np.arange(len(levels), dtype=float) if table.times is None else table.times
        fit, kept = fit_sweep(times, levels, precisions, min(given.delta, FIT_ALARMS["signal"]))
        signal, levels, counts = fit.moments, levels[kept], counts[kept]
        if not kept.all():
            description += f"; {np.sum(~kept)} points at the sweep's turns left out"
    elif table.phases is not None:
        kept = rows_once(table.phases, levels)
        if len(kept) < len(levels):
            warnings += (_ENTERED_AGAIN.format(len(levels) // len(kept)),)
        levels, counts = levels[kept], counts[kept]
        precisions = None if precisions is None else precisions[kept]
        fit = fit_ellipse(table.phases[kept], levels, precisions, phase_error=given.phase_error)
        # The phases' own pattern would hide a copy of the noise.
        check_levels_differ([("the levels", levels / fit.fitted)])
        signal = given.with_phase_errors(fit)
        if len(levels) >= _TRACE_POINTS and fit.scatter.length > 1:
            signal = signal.with_range("smoothing", fit.smeared(levels, 0.0))
    else:
        raise ValueError('A noise table needs its `phases`, or `phases="sweep"` to recover them.')
    blanks, remarks = _blanks(table, fit, given)
    chain, assumed = given.level_chain(table.scale, blanks)
    errors = _EQUAL
    if precisions is not None:
        errors = _ANALYSED if table.shots is None else _COUNTED
    if precisions is not None and not fit.stated:
        errors = "The points' errors are in the stated proportions, and as large as their scatter."
        remarks += Remarks([Finding("scatter", _excess(fit))])
    uncertified, assumed = None, (_ZERO_MEANS, errors, *assumed)
    if table.swept:
        assumed += (_ROTATED,)
        uncertified = "a sweep does not tell the state's orientation"
    elif table.shots is None:
        uncertified = "without counts, the table cannot be tested against the model of its shots"
    reports = Reports(
        record=description,
        scan=(_scan(fit, levels, counts, chain),),
        tested=("scatter",) if precisions is not None and fit.scatter.degrees else (),
        method=(f"They were {len(levels)} noise levels, {_FITTED}",),
    )
    return Summarised(
        measurement="homodyne",
        signal=signal,
        chain=chain,
        shots=int(counts.sum()),
        remarks=Remarks((), (*warnings, *_doubts(fit, signal)), reports, assumed, table.swept)
        + remarks,
        uncertified=uncertified,
    )


def summarise_band(spectra: Spectra, low: float, high: float, given: Given) -> Summarised:
    """Fit the mean of each of the `spectra` from `low` to `high` Hz."""
    if spectra.phases is None:
        raise ValueError(
            "A state needs spectra at three or more phases. Give each its phase in its name, as in "
            "noise_30deg.csv, or with `phases`. Spectra without phases can be shown with spectrum."
        )
    check_levels_differ(spectra.named_levels)
    low, high = spectra.covered(low, high)
    margin = 1e-9 * (high - low)
    means = BandMeans.of(spectra, low - margin, high + margin)
    fit = means.ellipse(spectra.phases, given.phase_error)
    signal = given.with_phase_errors(fit)
    chain, assumed = given.level_chain(spectra.signal[0].scale, means.blanks)
    scan = _scan(fit, means.levels, np.zeros(len(means.levels)), chain)
    method = f"They were noise spectra at {len(means.levels)} phases, {_FITTED}"
    reports = Reports.from_dict(spectra.details) | Reports(scan=(scan,), method=(method,))
    averaged = f"The state is the average over the band from {low:g} to {high:g} Hz."
    assumed = _ZERO_MEANS, averaged, errors_in_words(spectra), *assumed
    return Summarised(
        measurement="homodyne",
        signal=signal,
        chain=chain,
        shots=0,
        remarks=Remarks((), (*spectra.warnings, *_doubts(fit, signal)), reports, assumed),
        uncertified="without counts, spectra cannot be tested against the model of their shots",
    )


def _blanks(
    table: NoiseTable, signal: LevelFit, given: Given
) -> tuple[dict[str, RawMoments], Remarks]:
    blanks, remarks, scale = {}, Remarks(), table.scale
    for role, source in (("vacuum", given.vacuum), ("dark", given.dark)):
        blank = table.blank(role, source, given.options)
        if blank is None:
            continue
        if np.array_equal(blank.variances, table.variances) and np.ptp(table.variances):
            raise ValueError(f"The {role} levels are the same as the signal's.")
        blank.scale.check_like(f"The {role} record", scale, "the vacuum")
        check_levels_differ([(f"the {role} levels", blank.variances)])
        # A value that was copied into every row was measured once.
        rows, scale = slice(None if np.ptp(blank.variances) else 1), blank.scale
        precisions = None if blank.precisions is None else blank.precisions[rows]
        fit, warnings = fit_flat(blank.variances[rows], precisions), list(blank.warnings)
        swing, findings = float(np.std(blank.variances / fit.fitted)), []
        if swing > _ROUGH and swing > 3 * np.median(signal.relative_errors):
            warnings.append(
                f"The {role} levels vary by {swing:.0%} rms, far more than the signal's do about "
                "their fit. They should be flat: if the light was not blocked, every figure is "
                "wrong."
            )
        blanks[role] = fit.moments
        if precisions is not None and not fit.stated:
            message = f"In the {role} record: {_excess(fit)}"
            if fit.scatter.chance < BLANKS.of(FIT_ALARMS["blanks"])[role]:
                findings.append(Finding("calibration", message))
            else:
                warnings.append(message)
        if fit.moments.errors is None:
            level, relative = blank.variances.mean(), float(np.median(signal.relative_errors))
            blanks[role] = RawMoments.of_level(level, relative * level, signal.moments.degrees)
            warnings.append(
                f"The {role} level has too few distinct points to scatter, so it is given the "
                "relative error of one of the signal's."
            )
        described = {f"{role}_record": blank.description} if blank.description else {}
        remarks += Remarks(findings, warnings, Reports.from_dict(described))
    return blanks, remarks


def _excess(fit: LevelFit) -> str:
    return (
        f"The levels scatter about the fit {math.sqrt(fit.scatter.variance):.2g} times as much as "
        "their stated errors allow, so the error bars follow the scatter. The shots or points may "
        "be correlated, or the phases or the power may have drifted."
    )


def _doubts(fit: LevelFit, signal: RawMoments) -> list[str]:
    doubts = [
        f"No phase came within 15 degrees of the {_FIGURES[name]}ed quadrature, so the "
        f"{_FIGURES[name]}ing is an extrapolation."
        for name in fit.extrapolated
    ]
    if not fit.stated and (rough := np.median(fit.relative_errors)) > _ROUGH:
        doubts.append(
            f"The levels miss the fitted ellipse by {rough:.0%} rms. Unless they are that noisy, "
            "check the phases and their unit: arrays are in radians."
        )
    if "misfit" in signal.ranges:
        doubts.append(
            "The levels stray from one smooth sweep by more than their noise, so the intervals are "
            "widened by the most that this could do. The phase may jump or shake."
        )
    if "smoothing" in signal.ranges:
        least = np.linalg.eigvalsh(signal.cov)[0]
        lowered = np.linalg.eigvalsh(signal.cov + signal.ranges["smoothing"][1])[0]
        if lowered < 0.97 * least:
            doubts.append(
                "The phase moves during the trace's averaging time, which fills in the dips. The "
                "intervals allow for it; sweep more slowly, or widen the video bandwidth."
            )
    return doubts


def _scan(fit: LevelFit, levels: np.ndarray, counts: np.ndarray, chain: Chain) -> ScanTable:
    """Return the points as variances before the detector, for the plot."""
    shown = slice(None, None, -(-len(levels) // _MOST_PLOTTED))
    gain, floor = chain.scale(2)[0] ** 2, chain.levels(2).floor[0, 0]
    table = ScanTable(
        phase=fit.phases,
        variance=1 + gain * (levels - floor),
        variance_error=np.nan_to_num(gain * fit.fitted * fit.relative_errors),
        mean=0 * levels,
        shots=tuple(counts.astype(int).tolist()),
        fitted_variance=1 + gain * (fit.fitted - floor),
    )
    return replace(table, **{name: column[shown] for name, column in vars(table).items()})
