"""The certificate of joint shots with the error of their calibration (docs/calibration.md)."""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence

import numpy as np

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.inference.budget import Budget
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.joint.certificate import certify
from sf_gtomo.inference.risk import delta_split
from sf_gtomo.inference.systematics.chain import CorrectionChain
from sf_gtomo.inference.systematics.widening import floor_of, widened
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.observation import Observation
from sf_gtomo.measurement.setting import Setting


def certify_observations(
    looks: Sequence[Observation], delta: float, spent: float, *, local_only: bool = False
) -> Certificate:
    """Return the certificate of all shots in `looks`, which share one setting and calibration.

    The calibration's event is the same at every look, so it takes its share of the whole `delta`
    once. The shots take their share of `spent`, this look's part of `delta`.
    """
    last = looks[-1]
    moments = functools.reduce(operator.add, (look.moments for look in looks))
    signal = delta_split(last.calibration.measured).of(spent)["signal"]
    chain = _chain(last.setting, last.calibration, delta)
    exact = certify(moments, last.model, signal, local_only=local_only)
    best = exact.best()
    if not chain.steps:
        return best
    # Tolerances are bounded in one Williamson frame, so that of the best estimate is fixed first.
    reframed = not np.array_equal(best.state.symplectic, exact.state.symplectic)
    return widened(best if reframed else exact, chain).best()


def systematic_floor(
    state: GaussianState, setting: Setting, calibration: Calibration, delta: float
) -> Budget:
    """Return the epsilon of `state` that no number of shots of `setting` would lower."""
    return floor_of(state, _chain(setting, calibration, delta))


def _chain(setting: Setting, calibration: Calibration, delta: float) -> CorrectionChain:
    level = delta_split(calibration.measured).of(delta)["calibration"]
    return CorrectionChain.of_joint(calibration, setting, level)
