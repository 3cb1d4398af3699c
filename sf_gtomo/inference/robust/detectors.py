"""What errors of the detectors' units do to an estimate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.shifts import LowRankShifts, Shifts
from sf_gtomo.inference.robust.sources import Influence
from sf_gtomo.measurement.calibration import Blank, Calibration

_STEP = 1e-6


class Response(Protocol):
    """How an estimate follows each detector's readings."""

    def rescaled(self, gain: Array, noise: Array) -> Shifts: ...

    def displaced(self, constants: Array) -> Shifts: ...


@dataclass(frozen=True, eq=False)
class DetectorFrame:
    """How D detectors enter an estimate with the frame F. Each reads r quadratures.

    Attributes:
        columns: F^-1 M e_j, where M maps the quadratures in front of the detectors to the state's;
            shape (D, d, r).
        rows: F^T M^-T e_j, likewise.
        means: The means of those quadratures, shape (D, r).
        offsets: The shift t for a unit constant in each detector's readings, shape (D, d).
    """

    columns: Array
    rows: Array
    means: Array
    offsets: Array

    @classmethod
    def joint(cls, estimate: MomentEstimate, mixing: Array, gain: float) -> DetectorFrame:
        """Return the frame of shots y = `mixing` @ readings, whose mean is `gain` mu."""
        columns, back = (estimate.whiten @ mixing).T, np.linalg.inv(mixing)
        rows, means = back @ estimate.frame, back @ estimate.means
        return cls(columns[..., None], rows[..., None], means[:, None], columns / gain)

    @classmethod
    def homodyne(cls, estimate: MomentEstimate, offsets: Array | None = None) -> DetectorFrame:
        """Return the frame of one detector on each mode, which `offsets` move; by default not."""
        columns, rows, means = (
            np.stack(np.split(x, 2), axis=-1)
            for x in (estimate.whiten.T, estimate.frame, estimate.means)
        )
        return cls(
            columns, rows, means, np.zeros(columns.shape[:2]) if offsets is None else offsets
        )

    def rescaled(self, gain: Array, noise: Array) -> LowRankShifts:
        """Return each detector's shift if its readings grow by the share `gain`, and the variance
        that is subtracted by `noise`; shape (D,) each."""
        gain, noise = gain[:, None, None], noise[:, None, None]
        own = self.rows.transpose(0, 2, 1) @ self.rows
        right = gain * self.rows + (gain**2 * self.columns @ own - noise * self.columns) / 2
        means = (gain * self.columns @ self.means[..., None])[..., 0]
        return LowRankShifts(means, self.columns, right)

    def displaced(self, constants: Array) -> LowRankShifts:
        """Return each detector's shift if its readings hold these `constants`, shape (D,)."""
        none = np.zeros((*self.offsets.shape, 1))
        return LowRankShifts(constants[:, None] * self.offsets, none, none)


def record_errors(frame: Response, calibration: Calibration) -> list[Influence]:
    """Return the statistical errors that the vacuum and dark records pass on."""
    found = []
    for name in ("vacuum", "dark"):
        if (blank := getattr(calibration, name)) is None:
            continue
        errors = blank.standard_errors
        changes: dict = {name: replace(blank, variance=blank.variance + _STEP * errors[1])}
        other = replace(calibration, **changes)
        gain = (other.scale / calibration.scale - 1) / _STEP
        found.append(_of(blank, frame.rescaled(gain, (other.noise - calibration.noise) / _STEP)))
        if name == "vacuum" or calibration.vacuum is None:
            found.append(_of(blank, frame.displaced(errors[0] * calibration.scale)))
    return found


def _of(blank: Blank, shifts: Shifts) -> Influence:
    # One column that stands for all detectors is wrong for all of them alike.
    mixing = np.ones((1, len(shifts))) if blank.shared else None
    return Influence(shifts, blank.degrees or blank.count - 1.0, mixing, of_records=True)
