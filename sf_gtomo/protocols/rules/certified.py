"""The self-stopping rule: steer with short rounds, then look until the certificate is met.

Steering rounds choose the setting and the size of the first look. The certificate holds for any
such choice, so they spend none of delta, and their shots are not used again.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.inference.budget import Budget
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.joint.calibrated import certify_observations, systematic_floor
from sf_gtomo.inference.joint.estimate import Estimate, estimate
from sf_gtomo.inference.risk import delta_split
from sf_gtomo.inference.robust.certificate import UNDONE, robust_certificate
from sf_gtomo.inference.robust.joint import observed_estimate
from sf_gtomo.measurement.observation import Observation, Request
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.protocols.protocol import Protocol
from sf_gtomo.protocols.rules.floor import (
    FLOOR_PILOT,
    STALLED,
    below_floor,
    check_floor,
    check_rounding,
    floor_advice,
    stalled,
)
from sf_gtomo.protocols.rules.forecast import Outlook
from sf_gtomo.protocols.rules.jitter import jitter_floor, jitter_stalled
from sf_gtomo.protocols.rules.pace import PACES, on_grid

# Fewer would not show a wrong unit in a lab's first record.
_STEERING_SHOTS_PER_MODE = 200
_MOST_STEERING_ROUNDS = 24


def next_step(protocol: Protocol, history: Sequence[Observation]) -> Request | Conclusion:
    """Return the next round, or the conclusion."""
    steering = [each for each in history if each.stage != "certify"]
    looks = history[len(steering) :]
    left = protocol.budget - sum(each.shots for each in steering)
    step = _look(protocol, steering, looks, left) if looks else _steer(protocol, steering, left)
    if isinstance(step, Conclusion) and protocol.goal.lab.jitters:
        return replace(step, warnings=(*step.warnings, UNDONE), guarantee="asymptotic")
    return step


def fewest_shots(modes: int, epsilon: float) -> float:
    """Return a low estimate of the shots that any state needs, from the number of parameters."""
    return (modes / (2 * epsilon)) ** 2


def _steer(protocol: Protocol, rounds: Sequence[Observation], left: int) -> Request:
    goal, budget, pace = protocol.goal, protocol.budget, PACES[protocol.goal.revision]
    short = min(_STEERING_SHOTS_PER_MODE * goal.modes, budget // 12)

    def affordable(shots: int) -> bool:
        return len(rounds) < _MOST_STEERING_ROUNDS and left - shots >= budget / 2

    if not rounds:
        if short >= 8 * goal.modes and (protocol.adapts or goal.shots is None):
            return Request(
                protocol.first_setting, short, "unsqueeze" if protocol.adapts else "pilot"
            )
        return Request(protocol.first_setting, left, "certify", goal.delta)

    last = rounds[-1]
    setting, fit = last.setting, _steering_estimate(goal, last)
    if protocol.adapts:
        setting = protocol.steered(fit.state)
        if pace.unsettled(_change(last, setting), last.stage) and affordable(last.shots):
            return Request(setting, last.shots, "unsqueeze")

    needed = float(left)
    if goal.epsilon is not None:
        floors = _pilot_floor(fit.state, replace(last, setting=setting), goal.delta)
        floor, longer = floors.systematic, FLOOR_PILOT * goal.modes
        if below_floor(goal.epsilon, floor) and last.shots < longer and affordable(longer):
            return Request(setting, longer, "pilot")
        check_floor(goal.epsilon, floors)
        outlook = _outlook(protocol, last, fit, setting, goal.epsilon, floor)
        needed = min(pace.first_look(outlook), left)
    pilot = pace.pilot_shots(needed, goal.modes, fit)
    if pilot >= 2 * last.shots and affordable(pilot):
        return Request(setting, pilot, "pilot")
    first = max(on_grid(needed), 10 * goal.modes)
    if first >= left or goal.epsilon is None:
        return Request(setting, left, "certify", goal.delta)
    return Request(setting, first, "certify", goal.delta * pace.looks.share(0))


def _outlook(
    protocol: Protocol,
    last: Observation,
    fit: Estimate,
    setting: Setting,
    epsilon: float,
    floor: float,
) -> Outlook:
    """Return what the steering round `last`, with its `fit`, says of looks at `setting`."""
    goal = protocol.goal
    # A plan follows one mode where all are alike; in a run this is 1.
    repeats = goal.modes // fit.state.num_modes
    return Outlook(
        pilot=fit,
        pilot_shots=last.shots,
        model=setting.model(last.calibration.table),
        steered=protocol.adapts,
        gauges=not goal.lab.jitters,
        epsilon=epsilon - max(floor, check_rounding(fit.state, epsilon, repeats)),
        delta=delta_split(last.calibration.measured).of(goal.delta)["signal"],
        repeats=repeats,
    )


def _final_outlook(
    protocol: Protocol, last: Observation, setting: Setting, epsilon: float
) -> Outlook:
    """Return the outlook that chose the first look."""
    fit = _steering_estimate(protocol.goal, last)
    floor = _pilot_floor(fit.state, replace(last, setting=setting), protocol.goal.delta).systematic
    return _outlook(
        protocol, last, fit, setting, epsilon, 0 if below_floor(epsilon, floor) else floor
    )


def _steering_estimate(goal: Goal, last: Observation) -> Estimate:
    # Unresolved variances are set to the noise level, so the frame never chases a fluctuation.
    floor = min(0.7 * math.sqrt(2 * goal.modes / last.shots), 0.4)
    return estimate(last.moments, last.model, floor=floor)


def _pilot_floor(state: GaussianState, pilot: Observation, delta: float) -> Budget:
    """Return the floor of `state`, or if that is less, with its doubtfully mixed modes pure."""
    nu = state.symplectic_eigenvalues
    doubtful = nu - 1 <= 3 * (nu + 1) * math.sqrt(2 * len(nu) / pilot.shots)
    states = [state]
    if (nu[doubtful] > 1).any() and not pilot.calibration.settled:
        pure = np.where(doubtful, 1.0, nu)
        states.append(GaussianState.from_williamson(state.means, state.symplectic, pure))
    floors = (systematic_floor(x, pilot.setting, pilot.calibration, delta) for x in states)
    return min(floors, key=lambda floor: floor.systematic)


def _change(last: Observation, setting: Setting) -> float:
    """Return the largest relative change that `setting` would make to the variance of `last`."""
    old, new = (
        np.linalg.solve(last.moments.factor, model.noise_factor)
        for model in (last.model, setting.model(last.calibration.table))
    )
    return float(np.abs(np.linalg.eigvalsh(new @ new.T - old @ old.T)).max())


def _look(
    protocol: Protocol, steering: Sequence[Observation], looks: Sequence[Observation], left: int
) -> Request | Conclusion:
    goal, pace = protocol.goal, PACES[protocol.goal.revision]

    def at_look(count: int) -> Certificate:
        if goal.lab.jitters:
            return robust_certificate(observed_estimate(looks[:count]), looks[count - 1].delta)
        spent = looks[count - 1].delta
        return certify_observations(looks[:count], goal.delta, spent, local_only=pace.local_only)

    first, latest = looks[0], at_look(len(looks))
    if goal.epsilon is None or latest.epsilon <= goal.epsilon:
        return Conclusion.of(latest)

    taken, index = sum(look.shots for look in looks), len(looks)
    floor = systematic_floor(latest.state, first.setting, first.calibration, goal.delta)
    # The sizes of the looks must not depend on the looks' own shots.
    outlook = (
        _final_outlook(protocol, steering[-1], first.setting, goal.epsilon) if steering else None
    )
    sized = first.shots if outlook is None else pace.sure_look(first.shots, outlook)
    stuck = stalled(goal.epsilon, latest.epsilon, floor.systematic, taken / sized)
    if goal.lab.jitters:
        shots, floor = [look.shots for look in looks], jitter_floor(latest, floor)
        stuck = jitter_stalled(shots, observed_estimate(looks), latest, at_look)
    if below_floor(goal.epsilon, floor.systematic):
        warning = f"The run ended early: {floor_advice(goal.epsilon, floor)}"
    elif stuck:
        warning = STALLED
    elif outlook is not None and taken < left:
        # Units that were corrected during a paused run may have moved the forecast.
        size = max(pace.look_size(first.shots, index, outlook), on_grid(1.01 * taken))
        share = pace.looks.share(index)
        if size >= left:
            size, share = left, pace.looks.rest(index)
        return Request(first.setting, size - taken, "certify", goal.delta * share)
    else:
        warning = goal.ceiling_warning
    # Every look holds on the same event, so the best of them may be reported.
    best = min(map(at_look, range(len(looks), 0, -1)), key=lambda each: each.epsilon)
    return Conclusion.of(best, [warning])
