"""The phases of traces that were taken under a sweep."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sf_gtomo.errors import UndeterminedError
from sf_gtomo.inference.sweep.cells import Cells
from sf_gtomo.inference.sweep.estimate import misfit_findings
from sf_gtomo.inference.sweep.fitting import SweptModel
from sf_gtomo.inference.sweep.hidden_turns import fringe_findings, hidden_turn_findings
from sf_gtomo.inference.sweep.likelihood import MAX_MODES
from sf_gtomo.inference.sweep.recovery import NoPhaseDependenceError, Recovery, recover
from sf_gtomo.inference.sweep.search import Features, swing
from sf_gtomo.records.traces.phases import Phased
from sf_gtomo.records.traces.shots import Projection, Shots
from sf_gtomo.records.traces.stream import means_around
from sf_gtomo.workflows.traces.shots import TraceShots, row_cells

# The chance that a sweep of steady noise is given phases, if delta is not smaller still.
_FALSE_PHASES = 1e-3
_MISFIT_LEVEL = 1e-3
# A displacement gives phases if it exceeds this many deviations of the vacuum, and its hum.
_LEAST_DISPLACEMENT, _OVER_HUM = 0.1, 4
# In the same unit, the hum that is feared if no vacuum trace shows it.
_UNSEEN_HUM = 0.075
_HUM_CELLS = 16384


def swept_shots(projection: Projection, phased: Phased, delta: float) -> TraceShots:
    """Recover the phases of the signal's shots."""
    level = min(_FALSE_PHASES, delta / 10)
    assert phased.sweep is not None
    source, shots = phased.sweep.source, projection.shots["signal"]
    if shots.values.shape[2] > MAX_MODES:
        raise ValueError(f"A sweep is recovered for {MAX_MODES} detectors at most. Give `phases`.")
    lines = [finding.message for finding in projection.findings if finding.name == "line"]
    if lines and source != "fringe":
        raise UndeterminedError(f"{lines[0]} Its beats would pass for a sweep.")
    pairs = zip(phased.beside, shots.positions_by_trace(), strict=False)
    monitors = [means_around(trace, at, projection.spacing) for trace, at in pairs]
    rows = row_cells(projection, monitors=np.concatenate(monitors) if monitors else None)
    through_mean = projection.has_mean and _is_displaced(rows, projection)
    try:
        if source != "fringe" and not through_mean:
            _refuse_hum(rows, projection, level)
        recovery = recover(rows if through_mean else rows.without_means(), source, level)
        findings = (
            fringe_findings(recovery.curves)
            or hidden_turn_findings(recovery.curves, _MISFIT_LEVEL)
            or misfit_findings(recovery.curves, _MISFIT_LEVEL)
        )
    except NoPhaseDependenceError as error:
        raise NoPhaseDependenceError(f"{error} {_steady_level(projection)}") from None
    curves = recovery.curves
    if not through_mean:
        cells = rows[recovery.kept].merged(recovery.places[recovery.kept])
        state = SweptModel(cells, curves.model, curves.paths).fitted().model
        curves = replace(curves, cells=cells, model=state)
    return TraceShots(
        projection,
        _recovered(recovery, source),
        recovery.kept,
        recovery.phases(rows.times),
        curves,
        through_mean,
        recovery.places,
        assumptions=("The recovered phase is taken as a smooth function of time in each stroke.",),
        warnings=_ambiguities(curves),
        findings=tuple(findings),
    )


def _is_displaced(rows: Cells, projection: Projection) -> bool:
    """Whether the mean swings by more than hum could, which would pass for a swept displacement."""
    vacuum: Shots | None = projection.shots.get("vacuum")
    noise = np.diff((vacuum or projection.shots["signal"]).flat, axis=0).std() / math.sqrt(2)
    hum = _UNSEEN_HUM * noise if vacuum is None else swing(vacuum.flat)
    return swing(rows.means) > max(_LEAST_DISPLACEMENT * noise, _OVER_HUM * hum)


def _refuse_hum(rows: Cells, projection: Projection, level: float) -> None:
    """Refuse a swing of the noise that the vacuum trace has too."""
    if "vacuum" not in projection.shots:
        return
    vacuum = row_cells(projection, "vacuum").without_means()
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


def _ambiguities(curves: SweptModel) -> tuple[str, ...]:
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
