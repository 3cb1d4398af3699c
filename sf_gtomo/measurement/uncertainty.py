"""The range of one number that sets the detectors' units (docs/calibration.md, part 1)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sf_gtomo.gaussian.symplectic import Array

RECORDS = "calibration"
"""The name under which the error of the vacuum and dark records is reported."""


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """How one uncertain number changes the state that the readings imply.

    Attributes:
        name: The argument that stated it, or `RECORDS`.
        kind: "units" rescales a reading with all its noise. "loss" rescales only its excess over
            the vacuum's. "noise" changes the variance that is subtracted.
        ratios: The true factor over the assumed one, at both ends of the range and for each
            detector; shape (2, detectors). It is a factor on variances.
    """

    name: str
    kind: Literal["units", "loss", "noise"]
    ratios: Array

    @property
    def gain(self) -> Array:
        """The factor by which the true quadratures exceed the calibrated ones, like `ratios`."""
        return np.ones_like(self.ratios) if self.kind == "noise" else self.ratios**-0.5

    @property
    def blank(self) -> Array:
        """The true variance of the vacuum's readings over the assumed one, like `ratios`."""
        return np.ones_like(self.ratios) if self.kind == "loss" else self.ratios
