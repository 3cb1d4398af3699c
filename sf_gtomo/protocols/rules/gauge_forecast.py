"""How many shots the bounds that adapt to the state will need. No guarantee rests on this."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sf_gtomo.distance.gauge import distance_gauge
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.joint.certificate import cold_events
from sf_gtomo.inference.joint.errors import PivotErrors
from sf_gtomo.inference.joint.estimate import Estimate
from sf_gtomo.inference.joint.thresholds import Thresholds
from sf_gtomo.inference.risk import joint_split
from sf_gtomo.protocols.rules.forecast import Outlook, finite_sample_scale, unit_thresholds

# The photons that a look counts on cold modes scatter. The first look allows for this many
# standard deviations of them, so that it succeeds about three times in four.
_PHOTON_MARGIN = 0.5
_WARM_MARGIN = 0.3
_PRECISION = 1.04
_LARGEST_GAIN = 4000


def gauge_shots(outlook: Outlook, delta: float, most: float) -> float:
    """Return the shots at which a gauge reaches the target, or `most` if that is fewer.

    The pilot leaves open which modes are cold. Each reading pays for the photons that it would
    have to give up, so the cheapest one is taken.
    """
    pilot, modes = outlook.pilot, outlook.modes
    nu = pilot.state.symplectic_eigenvalues + np.diagonal(pilot.residual).reshape(2, -1).mean(0)
    errors = pilot.mode_noise / math.sqrt(outlook.pilot_shots)
    # The noise of many modes spreads their eigenvalues over a semicircle of this radius.
    doubtful = nu - 1 <= 2 * errors * math.sqrt(modes)
    readings = {tuple(cold) for cold in (doubtful, doubtful | True, doubtful & False)}
    for cold in sorted(readings, reverse=True):
        fit = _typical_fit(outlook, nu, errors, np.array(cold))
        if fit is not None:
            most = _least_shots(_epsilon_at(fit, outlook.repeats, delta), outlook.epsilon, most)
    return most


def _typical_fit(outlook: Outlook, nu: Array, errors: Array, cold: Array) -> Estimate | None:
    """Return the estimate that a look would give, if it is pure on just the modes `cold`."""
    typical, excess, state = np.ones_like(nu), np.zeros_like(nu), outlook.pilot.state
    if not cold.all():
        warm, spread = nu[~cold], errors[~cold] * math.sqrt(outlook.modes)
        # Part of the spread between these modes is the pilot's own noise.
        own = 1 - np.mean(spread**2) / max(warm.var(), np.mean(spread**2))
        typical[~cold] = warm.mean() + math.sqrt(own) * (warm - warm.mean()) - _WARM_MARGIN * spread
        if not typical[~cold].min() > 1:
            return None
    if np.sum(nu[cold] - 1) > 2 * np.linalg.norm(errors[cold]) / math.sqrt(outlook.repeats):
        excess[cold] = np.mean(nu[cold] - 1)
    state = GaussianState.from_williamson(state.means, state.symplectic, typical, state.resolution)
    fit = replace(outlook.pilot, state=state).seen_through(outlook.model)
    factor = fit.shot_factor
    if outlook.steered:
        # Ancillas that follow the pilot miss each mode's squeezing by some of its noise.
        ranks = (np.arange(len(nu)) + 0.5) / len(nu)
        miss = np.minimum(2 * math.sqrt(outlook.modes / outlook.pilot_shots) * ranks / typical, 0.5)
        factor = np.sqrt(np.concatenate([1 + miss, 1 - miss]))[:, None] * factor
    return replace(fit, shot_factor=factor, residual=np.diag(np.tile(excess, 2)))


def _epsilon_at(fit: Estimate, repeats: int, delta: float) -> Callable[[float], float]:
    """Return the gauge's bound as a function of the shots, for `repeats` copies of `fit`."""
    nu = fit.state.symplectic_eigenvalues
    modes, root = len(nu) * repeats, math.sqrt(repeats)
    unit, cold = unit_thresholds(modes, delta), int(np.sum(nu == 1)) * repeats

    def epsilon(shots: float) -> float:
        x = 1 / math.sqrt(shots)
        scale = finite_sample_scale(unit.operator, x)
        reach = fit.noise_ratios[0] * (unit.operator * scale + 2 * math.sqrt(cold) * x)
        gauge = distance_gauge(nu, reach, reach)
        if gauge is None:
            return math.inf
        # Half of the bias of Tr E0 returns in the residual, with the other sign.
        trace = (unit.trace + 2 * _PHOTON_MARGIN * math.sqrt(modes)) * x + 2 * (modes * x) ** 2
        # Equal copies share the ball, and their photons add up.
        limits = Thresholds(
            math.inf, unit.operator * scale * root, unit.mean * x, unit.ball * scale, trace / root
        )
        split = 0 < cold < modes
        events = cold_events(fit, shots, joint_split(modes).of(delta)["cold"]) if split else None
        factor = fit.shot_factor
        errors = PivotErrors(root * fit.residual, factor, factor / fit.gain, limits, events)
        return errors.largest(replace(gauge, photons=root * gauge.photons))

    return epsilon


def _least_shots(epsilon_at: Callable[[float], float], target: float, most: float) -> float:
    if not epsilon_at(most) <= target:
        return most
    least = max(most / _LARGEST_GAIN, 2)
    while most > _PRECISION * least:
        middle = math.sqrt(least * most)
        least, most = (least, middle) if epsilon_at(middle) <= target else (middle, most)
    return most
