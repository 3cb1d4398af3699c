"""The phases of a trace's shots: as stated, or recovered."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.sweep.likelihood import MAX_MODES, Angles
from sf_gtomo.records.traces.phases import Phased
from sf_gtomo.records.traces.shots import Projection
from sf_gtomo.records.traces.stream import values_at
from sf_gtomo.workflows.traces.shots import TraceShots, row_cells, stated_curves
from sf_gtomo.workflows.traces.sweeps import swept_shots

# The phase's motion within a shot is ignored while it costs this share of a standard error.
_NEGLIGIBLE = 0.1
# The largest variance over the least, for more modes than can be fitted here.
_USUAL_CONTRAST = 100.0


def phased_shots(projection: Projection, phased: Phased, delta: float) -> TraceShots:
    """Give the signal's shots the phases that `phased` states, or recover them."""
    if phased.sweep is not None:
        return swept_shots(projection, phased, delta)
    stated = TraceShots(projection, phased.understood, slice(None), warnings=phased.warnings)
    if not phased.stated:
        return stated
    angles = stated_angles(projection, phased)
    return replace(stated, phases=angles.nodes[:, 0]) if phased.fixed else _moving(stated, angles)


def stated_angles(projection: Projection, phased: Phased) -> Angles:
    """Return the phases within each row of the signal's shots."""
    positions = projection.shots["signal"].positions_by_trace()
    if not phased.fixed:
        pairs = zip(phased.beside, positions, strict=True)
        nodes = [values_at(trace, at[:, None] + projection.nodes) for trace, at in pairs]
        return Angles(np.concatenate(nodes), projection.weights)
    width, nodes = max(x.shape[1] for x in phased.fixed), []
    for fixed, trace, at in zip(phased.fixed, phased.light, positions, strict=True):
        segments = (at // trace.segment_samples).astype(int)
        nodes.append(np.broadcast_to(fixed, (trace.segments, width))[segments, None])
    return Angles(np.concatenate(nodes), np.ones(1))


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
    rows, curves, contrast = row_cells(stated.projection), None, _USUAL_CONTRAST
    if modes <= MAX_MODES:
        curves = stated_curves(rows, angles)
        variances = np.linalg.eigvalsh(curves.prediction.covs)
        contrast = float(variances.max() / variances.min())
    if blur * (contrast - 1) / 2 < _NEGLIGIBLE * math.sqrt(2 / rows.counts.sum()):
        return replace(stated, curves=curves if shared else None)
    stated = replace(stated, blurred=True)
    moves = f"The phase moves by {math.sqrt(blur / 2):.2g} rad rms within a shot"
    if curves is None:
        message = f"{moves}, which hides squeezing. Give the band a wider `resolution`."
        return replace(stated, findings=(Finding("sweep", message),))
    return replace(stated, curves=curves, assumptions=(f"{moves}, which is corrected for.",))
