"""A spectrum of squeezing from traces."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sf_gtomo.errors import UndeterminedError
from sf_gtomo.gaussian.checks import check_number
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.figures import decibels
from sf_gtomo.inference.interval import Interval
from sf_gtomo.inference.risk import FIT_ALARMS
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.figures import Robust
from sf_gtomo.inference.robust.sources import Influence
from sf_gtomo.inference.robust.table import detection_of, is_allowed
from sf_gtomo.inference.sweep.estimate import phase_errors, response
from sf_gtomo.inference.sweep.fitting import SweptModel
from sf_gtomo.inference.sweep.likelihood import MAX_MODES, Angles, Model
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.progress import progress_bar
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.traces.band import Band, project_bands
from sf_gtomo.records.traces.phases import Phased, Sweep
from sf_gtomo.records.traces.shots import Projection
from sf_gtomo.results.assumptions import assumptions_of
from sf_gtomo.results.spectrum import Spectrum
from sf_gtomo.workflows.calibration import calibrate, check_units_given
from sf_gtomo.workflows.copies import trace_copies
from sf_gtomo.workflows.fit.swept import SHARED_PHASES
from sf_gtomo.workflows.traces.opening import has_clock, open_traces
from sf_gtomo.workflows.traces.phases import stated_angles
from sf_gtomo.workflows.traces.shots import calibrated_estimate, row_cells, stated_curves
from sf_gtomo.workflows.traces.sweeps import swept_shots

_USUAL_BANDS, _MOST_BANDS, _BINS_IN_A_BAND = 20, 500, 16
_POOR_CLEARANCE = "the vacuum clears the dark noise by under 10 dB, so the figures lean on the dark"
_IMPOSSIBLE = "the variances break the uncertainty principle: check the vacuum and `efficiency`"
_NO_CLEARANCE = "the vacuum's noise does not exceed the dark noise, so there are no figures"


@dataclass(frozen=True, eq=False)
class _Phasing:
    """How every band is fitted. `errors` (K, paths, p) are those of recovered phases."""

    curves_of: Callable[[Projection], SweptModel]
    understood: str
    errors: Array | None = None
    locked: bool = False
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def estimate(self, curves: SweptModel, calibration: Calibration) -> MomentEstimate:
        estimate = calibrated_estimate(curves, calibration)
        if self.errors is None:
            return estimate
        by_phase = curves.prediction.by_phase(curves.cells)
        errors = np.broadcast_to(self.errors, (*by_phase.shape[::2], self.errors.shape[2]))
        return estimate.with_errors([Influence(response(curves, by_phase @ errors))])


def holds_traces(source: Any, blanks: tuple[Any, Any], phases: Any, options: ReadOptions) -> bool:
    """Whether these arguments speak of traces in time, and not of averaged spectra."""
    try:
        return isinstance(phases, str | Sweep) or has_clock(source, options, blanks)
    except ValueError:
        return False  # The reader of spectra names the fault.


def trace_spectrum(
    source: Any,
    blanks: tuple[Any, Any],
    phases: Any,
    ends: tuple[float, float] | None,
    resolution: float | None,
    *,
    vacuum_variance: Any,
    lab: Lab,
    delta: float,
    options: ReadOptions,
) -> Spectrum:
    """Return the figures of homodyne traces in bands `resolution` wide, between `ends`."""
    check_units_given(vacuum_variance, blanks[0])
    if np.any(lab.phase_error):
        raise ValueError("A spectrum of traces takes no `phase_error`. Fit one `band` for that.")
    traces, phased = open_traces(source, *blanks, phases, options)
    first = traces.signal[0]
    if first.is_complex or first.channels > MAX_MODES:
        raise ValueError(f"A spectrum takes real homodyne traces of up to {MAX_MODES} channels.")
    for finding in trace_copies(traces):
        raise ValueError(finding.message)
    found = list(project_bands(traces, _bands(ends or (0.0, traces.rate / 2), resolution)))
    projections = [projection for _, projection in found if projection is not None]
    if not projections:
        raise ValueError("Pickup lines fill every band. Choose a wider `resolution`.")
    phasing = _phasing(projections, phased, delta)
    if phasing.locked:
        check_locked(lab)
    rows, doubts, said, calibration = [], Counter[str](), list(phasing.warnings), None
    with progress_bar(True, "bands", total=len(found)) as bar:
        for _, projection in found:
            rows.append(row := dict[str, Interval]())
            bar.update()
            if projection is None:
                doubts["pickup lines fill every bin, so there are no figures"] += 1
            elif own := _calibrated(projection, lab, vacuum_variance):
                calibration, curves = own, phasing.curves_of(projection)
                said += [SHARED_PHASES] if curves.shared and not phasing.locked else []
                estimate = phasing.estimate(curves, own)
                doubts.update(_figures(row, estimate, own, delta, phasing, len(found)))
                doubts.update([_POOR_CLEARANCE] if projection.clearance_warnings() else [])
                said += [x for x in projection.warnings if x not in projection.clearance_warnings()]
                said += [x.message for x in projection.findings if x.name != "band"]
            else:
                doubts[_NO_CLEARANCE] += 1
    if calibration is None:
        raise ValueError(f"In every band {_NO_CLEARANCE}. Are the two swapped?")
    read = [x for _, each in traces.items() for trace in each for x in trace.warnings]
    counted = [f"In {count} of {len(rows)} bands, {doubt}." for doubt, count in doubts.items()]
    return Spectrum.from_rows(
        [(band.low, band.high) for band, _ in found],
        rows,
        delta=delta,
        assumptions=(
            *assumptions_of(calibration, fitted_phases=phased.sweep is not None),
            "Each band's figures are those of its average state.",
            *phasing.assumptions,
        ),
        warnings=(*dict.fromkeys([*read, *said]), *counted),
        details={"record": str(first), "phases": phasing.understood},
    )


def check_locked(lab: Lab) -> None:
    """Refuse corrections of the phase for noise that was taken at locked phases."""
    if lab.jitters or np.any(lab.phase_error):
        raise ValueError(
            "`phase_noise` and `phase_error` need three or more phases, which give the whole "
            "ellipse. Leave them out for the noise as it was locked."
        )


def _bands(ends: tuple[float, float], resolution: float | None) -> list[Band]:
    low, span = ends[0], ends[1] - ends[0]
    width = span / _USUAL_BANDS if resolution is None else resolution
    width = check_number("`resolution`", width, minimum=span / _MOST_BANDS, maximum=span)
    firsts = low + width * np.arange(int(span / width + 1e-9))
    return [Band(first, first + width, width / _BINS_IN_A_BAND) for first in firsts]


def _phasing(projections: list[Projection], phased: Phased, delta: float) -> _Phasing:
    if phased.sweep is not None:
        shots = swept_shots(_pooled(projections), phased, delta)
        assert shots.curves is not None
        assert shots.places is not None
        paths, places = shots.curves.paths, shots.places[shots.kept]

        def along_paths(projection: Projection) -> SweptModel:
            cells = row_cells(projection)[shots.kept].merged(places)
            return SweptModel(cells, Model.isotropic(cells), paths).fitted()

        warnings = (*shots.warnings[1:], *(finding.message for finding in shots.findings))
        errors = phase_errors(shots.curves, through_mean=False)
        return _Phasing(along_paths, shots.understood, errors, False, shots.assumptions, warnings)
    angles = Angles(np.zeros((len(projections[0].shots["signal"].values), 1, 1)), np.ones(1))
    understood = "none"
    assumed: tuple[str, ...] = ("The phase is taken as locked; otherwise this is its average.",)
    if phased.stated:
        angles, understood, assumed = stated_angles(projections[0], phased), phased.understood, ()
    if locked := not np.ptp(angles.nodes, axis=0).any():
        angles = Angles(np.zeros((len(angles.nodes), 1, 1)), np.ones(1))

    def at_angles(projection: Projection) -> SweptModel:
        return stated_curves(row_cells(projection), angles)

    return _Phasing(at_angles, understood, None, locked, assumed, phased.warnings)


def _pooled(projections: list[Projection]) -> Projection:
    """Return the shots of all bands without a line together, each band with the same power."""
    clean = [x for x in projections if all(finding.name != "line" for finding in x.findings)]
    projections = clean or projections
    scales = [1 / x.shots["signal"].flat.std(axis=0) for x in projections]
    pooled = {}
    for role, shots in projections[0].shots.items():
        parts = [x.shots[role].values * scale for x, scale in zip(projections, scales, strict=True)]
        pooled[role] = replace(shots, values=np.concatenate(parts, axis=1))
    return replace(projections[0], shots=pooled)


def _calibrated(projection: Projection, lab: Lab, vacuum_variance: Any) -> Calibration | None:
    arrays = {role: shots.flat for role, shots in projection.shots.items()}
    vacuum, dark = arrays.get("vacuum"), arrays.get("dark")
    if vacuum is not None and dark is not None and np.any(vacuum.var(axis=0) <= dark.var(axis=0)):
        return None
    detectors, level = projection.shots["signal"].values.shape[2], FIT_ALARMS["blanks"]
    stated: dict[str, Any] = {"vacuum_variance": vacuum_variance, "vacuum": vacuum, "dark": dark}
    return calibrate(lab, detectors, level=level, **stated).calibration


def _figures(
    row: dict[str, Interval],
    estimate: MomentEstimate,
    calibration: Calibration,
    delta: float,
    phasing: _Phasing,
    bands: int,
) -> list[str]:
    """Fill a band's `row`, and return the doubts about it."""
    modes = len(estimate.means) // 2
    figures = Robust(estimate, delta, detection_of(calibration.table, modes))
    try:
        for mode in range(modes if phasing.locked else 0):
            ends = np.maximum(figures.quadrature_variance(0.0, mode), 0)
            name = "noise_db" if modes == 1 else f"noise {mode + 1}_db"
            row[name] = Interval(*map(decibels, ends))
        if phasing.locked:
            return [] if all(x.value > -np.inf for x in row.values()) else [_IMPOSSIBLE]
        row["squeezing_db"], row["antisqueezing_db"] = (
            figures.squeezing_db,
            figures.antisqueezing_db,
        )
        if modes == 1:
            row["angle_deg"] = Interval(*np.degrees(figures.squeezing_angle))
    except UndeterminedError:
        return ["the phases or the shots are too few for a figure"]
    if is_allowed(estimate, FIT_ALARMS["signal"] / bands) is False:
        return [_IMPOSSIBLE]
    return []
