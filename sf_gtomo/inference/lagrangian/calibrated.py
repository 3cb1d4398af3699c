"""From observations and their calibration to the misfit, its faults and the certificate."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.lagrangian.certificate import certify
from sf_gtomo.inference.lagrangian.faults import Faults
from sf_gtomo.inference.lagrangian.misfit import Misfit
from sf_gtomo.inference.risk import delta_split
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.observation import Observation
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.measurement.uncertainty import RECORDS, Uncertainty

# The state that a diagnostic is given is an estimate, which the faults have moved too.
_STATE_MARGIN = 2.0


def certify_settings(taken: Sequence[Observation], delta: float, spent: float) -> Certificate:
    """Return the certificate of all shots `taken`, which share one calibration.

    The calibration's event takes its share of the whole `delta` once, and the shots take theirs of
    `spent`, this look's part of it.
    """
    calibration = taken[-1].calibration
    split = delta_split(calibration.measured)
    faults = faults_of(calibration, split.of(delta)["calibration"])
    return certify(misfit_of(taken), split.of(spent)["signal"], faults)


def misfit_of(taken: Sequence[Observation]) -> Misfit:
    """Return the misfit of these observations. Those of one setting are merged."""
    settings: list[Setting] = []
    moments: list[Moments] = []
    for each in taken:
        index = next((i for i, known in enumerate(settings) if known.same_as(each.setting)), None)
        if index is None:
            settings.append(each.setting)
            moments.append(each.moments)
        else:
            moments[index] += each.moments
    projections = np.array([setting.projection for setting in settings])
    return Misfit.of(moments, projections, taken[-1].calibration.noise)


def faults_of(calibration: Calibration, level: float) -> Faults | None:
    """Return what `calibration` leaves open. The records' part fails with chance `level`."""
    if calibration.settled:
        return None
    ranges = calibration.uncertainties(level if calibration.measured else None)
    zero = np.zeros_like(calibration.noise)
    offset, phase = calibration.offset_error(level), zero + calibration.lab.phase_error
    sources = {
        name: _faults(
            calibration,
            [each for each in ranges if each.name == name],
            offset if name == RECORDS else zero,
            phase if name == "phase_error" else zero,
        )
        for name in (*([RECORDS] if calibration.measured else []), *calibration.uncertain)
    }
    return replace(_faults(calibration, ranges, offset, phase), sources=sources)


def _faults(
    calibration: Calibration, ranges: Sequence[Uncertainty], offset: Array, phase: Array
) -> Faults:
    """Return bounds on each detector's error of gain and of added variance.

    With u, l and r the errors of the units, the loss and the noise, as factors on variances, and
    w = 1 + b, a detector reads the light with the gain (u l)^1/2 and adds the variance u (w r - l).
    The vacuum's readings have the variance u w r. All are extreme at the ends of the ranges.
    """
    w = 1 + calibration.noise
    ends = {kind: np.ones((2, len(w))) for kind in ("units", "loss", "noise")}
    for each in ranges:
        ends[each.kind] = ends[each.kind] * np.sort(each.ratios, axis=0)
    units, loss, noise = np.swapaxes(list(itertools.product(*ends.values())), 0, 1)
    gain, added = np.sqrt(units * loss) - 1, units * (w * noise - loss) - (w - 1)
    gain, added, blank = np.abs([gain, added, w * (units * noise - 1)]).max(axis=1)
    return Faults(gain, added, offset, phase, blank=blank)


def setting_slack(
    observation: Observation, level: float, whiten: Array, state: GaussianState | None
) -> tuple[Array, float]:
    """Return how far the table may move one setting's whitened covariance (n, n) and mean.

    That is for shots of about this `state`. Without one it is for the detectors' own noise.
    """
    faults = faults_of(observation.calibration, level)
    if faults is None:
        return np.zeros_like(whiten), 0.0
    if state is None:
        return whiten * faults.noise @ whiten.T, 0.0
    rows, means = observation.setting.projection[None], observation.moments.mean[None]
    noise = observation.calibration.noise
    misfit = Misfit(np.ones(1), whiten[None], rows, means, noise, state.factor)
    mean = np.linalg.solve(state.factor, state.means)
    moved = _STATE_MARGIN * faults.disturbance(misfit, mean, np.eye(len(mean))).fixed
    return math.sqrt(2) * moved * np.eye(len(whiten)), moved
