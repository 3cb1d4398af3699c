"""The self-stopping rule: steer with short rounds, then look until the certificate is met.

Steering rounds choose the setting and the size of the first look. The certificate holds for any
such choice, so they spend none of delta, and their shots are not used again.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from sf_gtomo.inference.certificate import rounding_allowance
from sf_gtomo.inference.joint.certificate import certify
from sf_gtomo.inference.joint.estimate import Estimate, estimate
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.forecast import shots_needed
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.protocols.messages import Batch, Conclusion, Request

_STEERING_SHOTS_PER_MODE = 200
_MOST_STEERING_ROUNDS = 24
_SETTLED = 0.25
"""The frame has settled when the next ancillas would change the shots' variance by less."""
_PILOT_SHARE = 0.08
"""A pilot of this share of the run fixes the frame and the forecast well enough."""

# Look sizes lie on a grid, so that runs share their simulated thresholds. Paused runs on disk
# continue with these sizes and shares, so changing them needs a new version of their format.
_GRID = 2 ** (1 / 8)
_LOOK_STEPS = (0, 2, 5, 9, 15)
_LOOK_SHARES = (0.5, 0.25, 0.12, 0.05, 0.03)


def next_step(goal: Goal, history: Sequence[Batch]) -> Request | Conclusion:
    """Return the next round, or the conclusion."""
    steering = [batch for batch in history if batch.request.stage != "certify"]
    looks = history[len(steering) :]
    budget = goal.max_shots if goal.shots is None else goal.shots
    left = budget - sum(batch.request.shots for batch in steering)
    return _look(goal, looks, left) if looks else _steer(goal, steering, budget, left)


def look_share(index: int) -> float:
    """Return the share of delta that look number `index` spends. The shares add up to 1."""
    if index < len(_LOOK_SHARES):
        return _LOOK_SHARES[index]
    later = index - len(_LOOK_SHARES) + 1
    return (1 - sum(_LOOK_SHARES)) / (later * (later + 1))


def fewest_shots(modes: int, epsilon: float) -> float:
    """Return a low estimate of the shots that any state needs, from the typical size of g."""
    return (modes**1.5 / (2 * epsilon)) ** 2


def _look_size(first: int, index: int) -> int:
    """Return the shots in all at look number `index`, given those of the first look."""
    last = len(_LOOK_STEPS) - 1
    steps = _LOOK_STEPS[min(index, last)] + 8 * max(index - last, 0)
    return round(first * _GRID**steps)


def _steer(goal: Goal, rounds: Sequence[Batch], budget: int, left: int) -> Request:
    adaptive = goal.protocol == "adaptive"
    short = min(_STEERING_SHOTS_PER_MODE * goal.modes, budget // 12)

    def affordable(shots: int) -> bool:
        return len(rounds) < _MOST_STEERING_ROUNDS and left - shots >= budget / 2

    if not rounds:
        if short >= 8 * goal.modes and (adaptive or goal.shots is None):
            return Request(goal.first_setting, short, "unsqueeze" if adaptive else "pilot")
        return Request(goal.first_setting, left, "certify", goal.delta)

    last = rounds[-1]
    setting, fit = last.request.setting, _steering_estimate(goal, last)
    if adaptive:
        setting = Setting.matching(fit.state.symplectic, goal.scheme, goal.lab)
        if _change(goal, last, setting) > _SETTLED and affordable(last.request.shots):
            return Request(setting, last.request.shots, "unsqueeze")
        fit = fit.seen_through(setting.model(goal.lab))

    first_delta = goal.delta * look_share(0)
    needed = float(left)
    if goal.epsilon is not None:
        # A plan follows one mode where all are alike; in a run this is 1.
        repeats = goal.modes // fit.state.num_modes
        target = goal.epsilon - _check_rounding(fit, goal.epsilon, repeats)
        needed = min(shots_needed(fit, last.request.shots, target, first_delta, repeats), left)
    pilot = round(_PILOT_SHARE * needed)
    if pilot >= 2 * last.request.shots and affordable(pilot):
        return Request(setting, pilot, "pilot")
    first = max(round(_GRID ** math.ceil(math.log(needed, _GRID))), 10 * goal.modes)
    if first >= left or goal.epsilon is None:
        return Request(setting, left, "certify", goal.delta)
    return Request(setting, first, "certify", first_delta)


def _steering_estimate(goal: Goal, batch: Batch) -> Estimate:
    # Unresolved variances are set to the noise level, so the frame never chases a fluctuation.
    floor = min(0.7 * math.sqrt(2 * goal.modes / batch.request.shots), 0.4)
    return estimate(batch.moments, batch.request.setting.model(goal.lab), floor=floor)


def _change(goal: Goal, batch: Batch, setting: Setting) -> float:
    """Return the largest relative change that `setting` would make to the variance of `batch`."""
    old, new = (
        np.linalg.solve(batch.moments.factor, each.model(goal.lab).noise_factor)
        for each in (batch.request.setting, setting)
    )
    return float(np.abs(np.linalg.eigvalsh(new @ new.T - old @ old.T)).max())


def _check_rounding(fit: Estimate, epsilon: float, repeats: int) -> float:
    # The allowance is the modes times a resolution that grows as their square root.
    rounding = rounding_allowance(fit.state) * repeats**1.5
    if rounding > epsilon / 2:
        raise ValueError(
            f"at {fit.state.squeezing_db:.0f} dB of squeezing and "
            f"{fit.state.mean_photons * repeats:.3g} photons, float64 rounding alone can move the "
            f"state by {rounding:.2g} in trace distance, so epsilon = {epsilon:g} cannot be "
            "certified"
        )
    return rounding


def _look(goal: Goal, looks: Sequence[Batch], left: int) -> Request | Conclusion:
    first = looks[0].request
    model = first.setting.model(goal.lab)
    totals = list(accumulate(batch.moments for batch in looks))
    latest = certify(totals[-1], model, looks[-1].request.delta)
    if goal.epsilon is None or latest.epsilon <= goal.epsilon:
        return Conclusion(latest.region, latest.epsilon)

    taken, index = totals[-1].count, len(looks)
    if taken < left:
        size, delta = _look_size(first.shots, index), goal.delta * look_share(index)
        if size >= left:
            size, delta = left, goal.delta - sum(batch.request.delta for batch in looks)
        return Request(first.setting, size - taken, "certify", delta)

    # Every look holds on the same event, so the best of them may be reported.
    pairs = zip(totals, looks, strict=True)
    certificates = [certify(total, model, batch.request.delta) for total, batch in pairs]
    best = min(reversed(certificates), key=lambda certificate: certificate.epsilon)
    warning = (
        f"The ceiling of {goal.max_copies:,} copies ended the run before it reached epsilon = "
        f"{goal.epsilon:g}. The larger epsilon reported is valid. `plan` shows what the target "
        "costs with each protocol."
    ) + goal.ceiling_advice
    return Conclusion(best.region, best.epsilon, (warning,))
