"""The shots that traces gave, with their phases."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.robust.detectors import DetectorFrame
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.table import with_table
from sf_gtomo.inference.sweep.cells import Cells
from sf_gtomo.inference.sweep.estimate import moment_estimate, response
from sf_gtomo.inference.sweep.fitting import SweptModel
from sf_gtomo.inference.sweep.likelihood import Angles, Model
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.records.traces.shots import Projection


@dataclass(frozen=True, eq=False)
class TraceShots:
    """The rows `kept` of a `projection`, with their `phases` (kept rows, n or 1) if homodyne.

    Attributes:
        curves: The fit to the uncalibrated rows, if the phases were recovered or move within a
            shot. The shots and their phases alone would then give a wrong state or error bar.
        through_mean: Whether the light's displacement took part in recovering the phases.
        places: Each row's cell among those of recovered `curves`.
        blurred: Whether stated phases move enough within a shot to matter.
    """

    projection: Projection
    understood: str
    kept: np.ndarray | slice
    phases: Array | None = None
    curves: SweptModel | None = None
    through_mean: bool = True
    places: np.ndarray | None = None
    blurred: bool = False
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
    curves: SweptModel, calibration: Calibration, *, through_mean: bool = True
) -> MomentEstimate:
    """Return the moments from `curves` of raw shots, with the errors of `calibration`."""
    curves = curves.scaled(calibration.scale)
    estimate = moment_estimate(curves, calibration.noise, through_mean=through_mean)
    offsets = response(curves, curves.prediction.by_offset(curves.cells)).means
    return with_table(estimate, calibration, DetectorFrame.homodyne(estimate, offsets))


def stated_curves(rows: Cells, angles: Angles) -> SweptModel:
    """Return the fit to `rows` at known `angles`, of which one column may stand for all modes."""
    nodes = np.broadcast_to(angles.nodes, (*angles.nodes.shape[:2], rows.modes))
    return SweptModel(rows, Model.isotropic(rows), stated=replace(angles, nodes=nodes)).fitted()


def row_cells(projection: Projection, role: str = "signal", monitors: Array | None = None) -> Cells:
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
