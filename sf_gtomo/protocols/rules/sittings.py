"""The self-stopping rule for homodyne settings, which come a design at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.budget import STATISTICS, Budget
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.lagrangian.calibrated import certify_settings, faults_of, misfit_of
from sf_gtomo.inference.lagrangian.certificate import fits_no_state
from sf_gtomo.inference.lagrangian.design import Design
from sf_gtomo.inference.lagrangian.estimate import physical_fit
from sf_gtomo.inference.lagrangian.forecast import Forecast, cooled
from sf_gtomo.inference.lagrangian.pivots import fewest_shots
from sf_gtomo.inference.lagrangian.steering import Bearing
from sf_gtomo.inference.risk import LOOKS, delta_split
from sf_gtomo.inference.robust.certificate import UNDONE, robust_certificate
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.observation import Observation, Request, by_sitting
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.protocols.protocol import Protocol, Step
from sf_gtomo.protocols.rules.floor import (
    FLOOR_PILOT,
    STALLED,
    below_floor,
    check_floor,
    check_rounding,
    floor_advice,
    stalled,
)
from sf_gtomo.protocols.rules.jitter import jitter_floor, jitter_stalled
from sf_gtomo.protocols.rules.pace import on_grid

Sitting = Sequence[Observation]

_MOST_STEERING_SITTINGS = 40
_PILOT_SHARE = 0.08
_MOST_PILOT_GROWTH = 30

# Each look's shots over the first's; later ones double. Open paused runs continue with these sizes
# and with the shares in LOOKS, so a change needs a new `goal.revision`.
_LOOK_SIZES = (1, 1.3, 1.8, 2.8, 4.8)

_UNSUITED = (
    "The run ended early, because its settings do not suit the state: the source or the phase has "
    "moved since they were chosen, or a rare fluctuation misled the steering. The larger epsilon "
    "reported is valid if the certifying shots are of one state. Begin a new run."
)
_CONTRADICTORY = (
    "The run ended early, because no Gaussian state explains its certifying shots, so more of them "
    "would not lower epsilon. Check the vacuum level, the efficiency and the angles."
)
_SURE = 1e-6


def next_step(protocol: Protocol, history: Sequence[Observation]) -> Step:
    """Return the next sitting, or the conclusion."""
    sittings = by_sitting(history)
    steering = [each for each in sittings if each[0].stage != "certify"]
    left = protocol.budget - sum(each.shots for sitting in steering for each in sitting)
    looks = sittings[len(steering) :]
    step = _look(protocol, looks, left) if looks else _steer(protocol, steering, left)
    if isinstance(step, Conclusion) and protocol.goal.lab.jitters:
        return replace(step, warnings=(*step.warnings, UNDONE), guarantee="asymptotic")
    return step


def steering_shots(modes: int) -> int:
    """Return a steering setting's shots. Its n x n covariance must serve as a weight."""
    return 10 * modes + 57


def margin(state: GaussianState, modes: int) -> float:
    """Return by how much a noisy frame raises the shots that `modes` modes like `state`'s need.

    It mostly loosens the bound on the photons of pure modes.
    """
    return 1.3 + min(0.15 + 0.02 * modes, 0.8) * float(np.mean(state.symplectic_eigenvalues == 1))


def _steer(protocol: Protocol, sittings: Sequence[Sitting], left: int) -> Step:
    goal, budget, n = protocol.goal, protocol.budget, protocol.goal.modes
    short = min(steering_shots(n), budget // (16 * (2 * n + 1)))

    def affordable(shots: int) -> bool:
        return len(sittings) < _MOST_STEERING_SITTINGS and left - shots >= budget / 2

    if not sittings:
        design = Design.plain(n)
        if short < 3 * n + 12:
            return _sitting(design.settings, _shared(left, design.shares(), n), delta=goal.delta)
        return _sitting(design.settings, [short] * len(design), "unsqueeze")

    # One sitting can take a variance that it did not resolve for one that it did, so two must.
    misfit, calibration = misfit_of(sittings[-1]), sittings[-1][-1].calibration
    bearing, shots = Bearing.of(misfit), round(misfit.shots)
    pooled = len(sittings) > 1 and bearing.sees_all and Bearing.of(misfit_of(sittings[-2])).sees_all
    if not (pooled and (sittings[-1][0].stage == "pilot" or bearing.settled)):
        design = Design.matching(bearing.factor)
        if affordable(short * len(design)):
            return _sitting(design.settings, [short] * len(design), "unsqueeze")
    if pooled:
        misfit = misfit_of([*sittings[-2], *sittings[-1]])
        bearing = Bearing.of(misfit)

    design, state = Design.matching(bearing.factor), cooled(physical_fit(misfit).state, misfit)
    shares = design.shares(state if bearing.sees_all else None, misfit.noise.mean())
    needed, pilot = float(left), round(_PILOT_SHARE * left)
    if goal.epsilon is not None:
        check_rounding(state, goal.epsilon)
        forecast, longer = forecast_for(goal, state, calibration), FLOOR_PILOT * n
        if below_floor(goal.epsilon, forecast.floor.systematic) and 2 * shots <= longer <= left / 2:
            pilot = longer
        else:
            check_floor(goal.epsilon, forecast.floor)
            delta = delta_split(calibration.measured).of(goal.delta * LOOKS.share(0))["signal"]
            needed = min(margin(state, n) * forecast.shots_needed(goal.epsilon, delta), left)
            pilot = round(_PILOT_SHARE * needed)
    pilot = min(pilot, _MOST_PILOT_GROWTH * shots)
    if pilot >= 2 * shots and affordable(pilot):
        # Half is spread evenly, since the next frame needs every setting.
        return _sitting(design.settings, _shared(pilot, shares + 1 / len(design), n), "pilot")
    first = max(on_grid(needed), short * len(design))
    if first >= left or goal.epsilon is None:
        return _sitting(design.settings, _shared(left, shares, n), delta=goal.delta)
    return _sitting(design.settings, _shared(first, shares, n), delta=goal.delta * LOOKS.share(0))


def forecast_for(goal: Goal, state: GaussianState, calibration: Calibration) -> Forecast:
    """Return the forecast for `state`, at the settings that suit it."""
    level = delta_split(calibration.measured).of(goal.delta)["calibration"]
    return Forecast.of_matched(state, calibration.noise, faults_of(calibration, level))


def _look(protocol: Protocol, looks: Sequence[Sitting], left: int) -> Step:
    goal = protocol.goal

    def at_look(count: int) -> Certificate:
        taken = [each for look in looks[:count] for each in look]
        if goal.lab.jitters and (estimate := protocol.robust_estimate(taken)):
            return robust_certificate(estimate, taken[-1].delta)
        return certify_settings(taken, goal.delta, taken[-1].delta)

    latest, first, index = at_look(len(looks)), looks[0], len(looks)
    if goal.epsilon is None or latest.epsilon <= goal.epsilon:
        return Conclusion.of(latest)

    everything, calibration = [each for look in looks for each in look], first[0].calibration
    taken = sum(each.shots for each in everything)
    counts, floor = np.array([each.shots for each in first]), Budget({STATISTICS: 0.0})
    if not calibration.settled:
        floor = protocol.floor(latest.state, calibration)
    stuck = stalled(goal.epsilon, latest.epsilon, floor.systematic, taken / counts.sum())
    if goal.lab.jitters:
        shots, floor = [sum(x.shots for x in look) for look in looks], jitter_floor(latest, floor)
        stuck = jitter_stalled(shots, protocol.robust_estimate(everything), latest, at_look)
    if taken >= left:
        warning = goal.ceiling_warning
    elif not Bearing.of(misfit_of(everything)).sees_all:
        warning = _UNSUITED
    elif below_floor(goal.epsilon, floor.systematic):
        warning = f"The run ended early: {floor_advice(goal.epsilon, floor)}"
    elif stuck:
        warning = STALLED
    elif index > 1 and not goal.lab.jitters and _contradictory(everything):
        warning = _CONTRADICTORY
    else:
        # These counts depend on the first look's and on `index` alone, never on the shots.
        last = len(_LOOK_SIZES) - 1
        growth = _LOOK_SIZES[min(index, last)] * 2 ** max(index - last, 0)
        size, share = round(counts.sum() * growth), LOOKS.share(index)
        if size >= left:
            size, share = left, LOOKS.rest(index)
        settings = [each.setting for each in first]
        return _sitting(settings, _shared(size - taken, counts), delta=goal.delta * share)
    # Every look holds on the same event, so the best of them may be reported.
    best = min(map(at_look, range(len(looks), 0, -1)), key=lambda each: each.epsilon)
    return Conclusion.of(best, [warning])


def _contradictory(taken: Sequence[Observation]) -> bool:
    """Whether no state fits these shots, so that more of them would not lower epsilon."""
    return fits_no_state(misfit_of(taken), _SURE, faults_of(taken[-1].calibration, _SURE))


def _shared(total: int, weights: Array, modes: int | None = None) -> list[int]:
    """Divide `total` shots by `weights`. Given `modes`, each setting first gets enough for them."""
    least = 0 if modes is None else min(steering_shots(modes), total // (2 * len(weights)))
    least = 0 if modes is None else max(least, fewest_shots(modes))
    spare = np.maximum(total * weights / weights.sum() - least, 1e-9)
    extra = (total - least * len(weights)) * spare / spare.sum()
    counts = [least + int(each) for each in extra]
    counts[0] += total - sum(counts)
    return counts


def _sitting(
    settings: Sequence[Setting], counts: Sequence[int], stage: str = "certify", delta: float = 0.0
) -> tuple[Request, ...]:
    """Return the requests of one sitting. The last carries the `delta` that they spend together."""
    pairs = zip(settings, counts, strict=True)
    *others, last = (Request(setting, count, stage) for setting, count in pairs if count)
    return *others, replace(last, delta=delta)
