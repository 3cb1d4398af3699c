"""The shots that traces gave, with their phases: as stated, or recovered from a sweep."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.robust.detectors import DetectorFrame
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.table import with_table
from sf_gtomo.inference.sweep.cells import Cells
from sf_gtomo.inference.sweep.estimate import misfit_findings, moment_estimate, response
from sf_gtomo.inference.sweep.fitting import Curves
from sf_gtomo.inference.sweep.likelihood import MAX_MODES, Angles, Model
from sf_gtomo.inference.sweep.recovery import NoPhaseDependenceError, Recovery, recover
from sf_gtomo.inference.sweep.search import Features, swing
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.records.traces.phases import Phased
from sf_gtomo.records.traces.shots import Projection, Shots
from sf_gtomo.records.traces.stream import means_around, values_at

# The chance that a sweep of steady noise is given phases, if delta is not smaller still.
_FALSE_PHASES = 1e-3
_MISFIT_LEVEL = 1e-3
# The phase's motion within a shot is ignored while it costs this share of a standard error.
_NEGLIGIBLE = 0.1
# The largest variance over the least, for more modes than can be fitted here.
_USUAL_CONTRAST = 100.0
# A displacement gives phases if it exceeds this many deviations of the vacuum, and its hum.
_LEAST_DISPLACEMENT, _OVER_HUM = 0.3, 4
_HUM_CELLS = 16384


@dataclass(frozen=True, eq=False)
class TraceShots:
    """The rows `kept` of a `projection`, with their `phases` (kept rows, n or 1) if homodyne.

    Attributes:
        curves: The fit to the uncalibrated rows, if the phases were recovered or move within a
            shot. The shots and their phases alone would then give a wrong state or error bar.
    """

    projection: Projection
    understood: str
    kept: np.ndarray | slice
    phases: Array | None = None
    curves: Curves | None = None
    through_mean: bool = True
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()

    def arrays(self) -> tuple[np.ndarray, Array | None]:
        """Return the signal's shots and their phases, each (shots, columns)."""
        rows = self.projection.shots["signal"].values[self.kept]
        values = rows.reshape(-1, rows.shape[2])
        if self.phases is None:
            return values, None
        return values, np.broadcast_to(np.repeat(self.phases, rows.shape[1], axis=0), values.shape)

    def estimate(self, calibration: Calibration) -> MomentEstimate:
        """Return the moments of the light from `curves`, with the errors of `calibration`."""
        assert self.curves is not None
        return calibrated_estimate(self.curves, calibration, through_mean=self.through_mean)


def calibrated_estimate(
    curves: Curves, calibration: Calibration, *, through_mean: bool = True
) -> MomentEstimate:
    """Return the moments from `curves` of raw shots, with the errors of `calibration`."""
    curves = curves.scaled(calibration.scale)
    estimate = moment_estimate(curves, calibration.noise, through_mean=through_mean)
    offsets = response(curves, curves.prediction.by_offset(curves.cells)).means
    return with_table(estimate, calibration, DetectorFrame.homodyne(estimate, offsets))


def phased_shots(projection: Projection, phased: Phased, delta: float) -> TraceShots:
    """Give the signal's shots the phases that `phased` states, or recover them."""
    shots = projection.shots["signal"]
    if phased.sweep is not None:
        return _swept(projection, phased, min(_FALSE_PHASES, delta / 10))
    stated = TraceShots(projection, phased.understood, slice(None), warnings=phased.warnings)
    if not phased.stated:
        return stated
    positions = shots.positions_by_trace()
    if phased.fixed:
        width = max(x.shape[1] for x in phased.fixed)
        phases = [
            np.broadcast_to(fixed, (trace.segments, width))[
                (at // trace.segment_samples).astype(int)
            ]
            for fixed, trace, at in zip(phased.fixed, phased.light, positions, strict=True)
        ]
        return replace(stated, phases=np.concatenate(phases))
    pairs = zip(phased.beside, positions, strict=True)
    nodes = np.concatenate([values_at(x, at[:, None] + projection.nodes) for x, at in pairs])
    return _moving(stated, Angles(nodes, projection.weights))


def _moving(stated: TraceShots, angles: Angles) -> TraceShots:
    """Give each row its mean phase, and a fit that averages over its phases if that matters."""
    middle = angles.nodes[:, len(angles.weights) // 2]
    turns = angles.average(np.exp(2j * (angles.nodes - middle[:, None])))
    stated = replace(stated, phases=middle + np.angle(turns) / 2)
    blur = float(np.max(1 - np.abs(turns).mean(axis=0)))
    modes = stated.projection.shots["signal"].values.shape[2]
    shared = modes > 1 and not np.ptp(middle, axis=1).any() and np.ptp(middle) > math.pi / 2
    if blur < 1e-9 and not shared:
        return stated
    rows, curves, contrast = _rows(stated.projection), None, _USUAL_CONTRAST
    if modes <= MAX_MODES:
        curves = stated_curves(rows, angles)
        variances = np.linalg.eigvalsh(curves.prediction.covs)
        contrast = float(variances.max() / variances.min())
    if blur * (contrast - 1) / 2 < _NEGLIGIBLE * math.sqrt(2 / rows.counts.sum()):
        return replace(stated, curves=curves if shared else None)
    moves = f"The phase moves by {math.sqrt(blur / 2):.2g} rad rms within a shot"
    if curves is None:
        message = f"{moves}, which hides squeezing. Give the band a wider `resolution`."
        return replace(stated, findings=(Finding("sweep", message),))
    return replace(stated, curves=curves, assumptions=(f"{moves}, which is corrected for.",))


def stated_curves(rows: Cells, angles: Angles) -> Curves:
    """Return the fit to `rows` at known `angles`, of which one column may stand for all modes."""
    nodes = np.broadcast_to(angles.nodes, (*angles.nodes.shape[:2], rows.modes))
    return Curves(rows, Model.isotropic(rows), stated=replace(angles, nodes=nodes)).fitted()


def _swept(projection: Projection, phased: Phased, level: float) -> TraceShots:
    assert phased.sweep is not None
    source, shots = phased.sweep.source, projection.shots["signal"]
    if shots.values.shape[2] > MAX_MODES:
        raise ValueError(f"A sweep is recovered for {MAX_MODES} detectors at most. Give `phases`.")
    pairs = zip(phased.beside, shots.positions_by_trace(), strict=False)
    monitors = [means_around(trace, at, projection.spacing) for trace, at in pairs]
    rows = _rows(projection, monitors=np.concatenate(monitors) if monitors else None)
    through_mean = projection.has_mean and _is_displaced(rows, projection)
    try:
        if source != "fringe" and not through_mean:
            _refuse_hum(rows, projection, level)
        recovery = recover(rows if through_mean else rows.without_means(), source, level)
    except NoPhaseDependenceError as error:
        raise NoPhaseDependenceError(f"{error} {_steady_level(projection)}") from None
    curves = recovery.curves
    findings = misfit_findings(curves, _MISFIT_LEVEL)
    if not through_mean:
        cells = rows[recovery.kept].merged(recovery.places[recovery.kept])
        state = Curves(cells, curves.model, curves.paths).fitted().model
        curves = replace(curves, cells=cells, model=state)
    return TraceShots(
        projection,
        _recovered(recovery, source),
        recovery.kept,
        recovery.phases(rows.times),
        curves,
        through_mean,
        assumptions=("The recovered phase is taken as a smooth function of time in each stroke.",),
        warnings=_ambiguities(curves),
        findings=tuple(findings),
    )


def _rows(projection: Projection, role: str = "signal", monitors: Array | None = None) -> Cells:
    """Return a cell for each row of shots, less the offset that the calibration takes off."""
    shots = projection.shots[role]
    monitors = np.zeros((len(shots.values), 0)) if monitors is None else monitors
    blank = projection.shots.get("vacuum") or projection.shots.get("dark")
    offset = 0.0 if blank is None else blank.flat.mean(axis=0, dtype=float)
    if not np.ptp(shots.flat, axis=0).all():
        raise ValueError(f"A channel of the {role} trace is constant, so it holds no noise.")
    parts = np.repeat(np.arange(len(shots.trace_rows)), shots.trace_rows)
    ends = np.array([at[-1] + projection.spacing for at in shots.positions_by_trace()])
    times = shots.positions + (np.cumsum(ends) - ends)[parts]
    spread = float(projection.weights @ projection.nodes**2)
    return Cells.of(shots.values - np.asarray(offset), times, spread, parts, monitors)


def _is_displaced(rows: Cells, projection: Projection) -> bool:
    """Whether the mean swings by more than hum could, which would pass for a swept displacement."""
    vacuum: Shots | None = projection.shots.get("vacuum")
    noise = np.diff((vacuum or projection.shots["signal"]).flat, axis=0).std() / math.sqrt(2)
    hum = 0.0 if vacuum is None else swing(vacuum.flat)
    return swing(rows.means) > max(_LEAST_DISPLACEMENT * noise, _OVER_HUM * hum)


def _refuse_hum(rows: Cells, projection: Projection, level: float) -> None:
    """Refuse a swing of the noise that the vacuum trace has too."""
    if "vacuum" not in projection.shots:
        return
    vacuum = _rows(projection, "vacuum").without_means()
    vacuum, signal = (x.merged(x.labels(_HUM_CELLS)) for x in (vacuum, rows))
    if len(vacuum) > 8 and Features.of(vacuum).strongest()[1] < level:
        hum, own = (swing(x.squares.reshape(len(x), -1)) for x in (vacuum, signal))
        if own < _OVER_HUM * hum:
            raise NoPhaseDependenceError(
                "The vacuum trace's noise swings nearly as much as the signal's, as with hum, so "
                "the sweep gives no phases and no squeezing."
            )


def _steady_level(projection: Projection) -> str:
    if "vacuum" not in projection.shots:
        return "A `fringe` channel would give phases for any state."
    power = {role: x.flat.var(axis=0, dtype=float) for role, x in projection.shots.items()}
    dark = power.get("dark", 0.0)
    ratios = np.maximum((power["signal"] - dark) / (power["vacuum"] - dark), 1e-30)
    levels = ", ".join(f"{10 * math.log10(ratio):+.2f}" for ratio in ratios)
    return (
        f"It lies at {levels} dB against the vacuum's. A `fringe` channel would give phases for "
        "any state, and a spectrum without `phases` gives this level with an error bar."
    )


def _recovered(recovery: Recovery, source: str) -> str:
    curves, cut = recovery.curves, float(np.mean(~recovery.kept))
    strokes = max(len(path.each_stroke()) for path in curves.paths)
    turns = max(path.widest for path in curves.paths) / (2 * math.pi)
    text = f"recovered from the {source}: "
    text += (
        f"{turns:.2f} turns" if strokes == 1 else f"{strokes} strokes of up to {turns:.2f} turns"
    )
    text += f", {curves.parameters} parameters"
    if cut:
        text += f", {100 * cut:.2g}% cut at turning points and flybacks"
    if curves.fringes:
        worst = max(fit.noise / fit.amplitude for fit in curves.fringe_fits)
        text += f"; the fringes fit to {100 * worst:.2g}% of their amplitude"
    return text


def _ambiguities(curves: Curves) -> tuple[str, ...]:
    each = " of each mode" if len(curves.paths) > 1 else ""
    axis = "a fringe's extreme" if curves.fringes else "the narrowest quadrature"
    warnings = [
        "The phases were recovered from the record, so the state is known only up to a rotation "
        f"and a reflection{each}; x is put along {axis}. Squeezing, photon number and purity do "
        "not depend on that."
    ]
    if curves.shared:
        warnings.append(
            "One sweep is taken to move the phases of all detectors alike, which the record cannot "
            "confirm: with one of them locked, a separable state can pass for an entangled one. A "
            "`fringe` for each detector would show their phases."
        )
    return tuple(warnings)
