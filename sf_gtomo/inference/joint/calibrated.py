"""The certificate of joint shots with the error of their calibration (docs/calibration.md)."""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence

import numpy as np

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.joint.certificate import certify
from sf_gtomo.inference.region import Region
from sf_gtomo.inference.risk import delta_split
from sf_gtomo.inference.systematics import widened
from sf_gtomo.measurement.observation import Observation


def certify_observations(looks: Sequence[Observation], delta: float, spent: float) -> Certificate:
    """Return the certificate of all shots in `looks`, which share one setting and calibration.

    The calibration's event is the same at every look, so it takes its share of the whole `delta`
    once. The shots take their share of `spent`, this look's part of `delta`.
    """
    last = looks[-1]
    moments = functools.reduce(operator.add, (look.moments for look in looks))
    signal = delta_split(last.calibration.measured).of(spent)["signal"]
    return _with_calibration(certify(moments, last.model, signal), last, delta)


def systematic_floor(state: GaussianState, observation: Observation, delta: float) -> float:
    """Return the epsilon of `state` that no number of shots like `observation`'s would lower."""
    if not observation.calibration.measured:
        return 0.0
    zero = np.zeros_like(state.symplectic)
    exact = Certificate(Region(state, zero, zero, zero), 0.0)
    return _with_calibration(exact, observation, delta).epsilon


def _with_calibration(certificate: Certificate, like: Observation, delta: float) -> Certificate:
    calibration = like.calibration
    errors = calibration.errors(delta_split(calibration.measured).of(delta)["calibration"])
    return widened(certificate, like.model, errors, like.mixing)
