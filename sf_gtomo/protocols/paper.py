"""The paper's estimators and shot counts, with the corrections listed in docs/paper.md."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.certificate import rounding_allowance
from sf_gtomo.inference.joint.estimate import Estimate, estimate
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.protocols.messages import Batch, Conclusion, Request

_HETERODYNE_CONSTANT = 4.3
_TRANSPOSE_CONSTANT = 8.55
_LARGEST_EPSILON = 0.9
"""With the corrected perturbation bound, the two constants hold only up to this epsilon."""
_ROUNDS_WITHOUT_BOUND = 10
_PILOT_GROWTH = 16


def next_step(goal: Goal, history: Sequence[Batch]) -> Request | Conclusion:
    """Return the next round, or the conclusion."""
    check_ideal(goal)
    if history and history[-1].request.stage == "certify":
        return _conclude(goal, history)
    if goal.protocol == "heterodyne" and goal.squeezing_db is None and goal.shots is None:
        return _heterodyne_without_bound(goal, history)

    shots = schedule(goal)
    goal.check_affordable(sum(shots))
    setting = goal.first_setting
    if history:
        S = _estimate(goal, history[-1]).state.symplectic
        setting = Setting.matching(S, goal.scheme, goal.lab)
    stage = "certify" if len(history) == len(shots) - 1 else "unsqueeze"
    return Request(setting, shots[len(history)], stage, goal.delta / len(shots))


def check_ideal(goal: Goal) -> None:
    """Refuse a lab that the paper's theorems do not cover."""
    lab = goal.lab
    limited_ancillas = lab.max_squeezing_db is not None or lab.ancilla_efficiency < 1
    if lab.detector_noise > 0 or (limited_ancillas and goal.protocol == "adaptive"):
        raise ValueError(
            "rule='paper' assumes ideal detectors and ancillas, so it gives no guarantee for "
            "this lab; use rule='certified'"
        )


def schedule(goal: Goal) -> list[int]:
    """Return the shots of each round, where these are known before the run."""
    rounds = unsqueezing_rounds(goal.squeezing_db) if goal.protocol == "adaptive" else 0
    delta = goal.delta / (rounds + 1)
    steering = [_steering_shots(goal.modes, delta)] * rounds
    if goal.shots is None:
        return [*steering, _final_shots(goal, _assumed_constant(goal), delta)]
    # The estimator divides by 1 - zeta, which is positive only from here on.
    fewest = sum(steering) + math.floor(((1 + math.sqrt(3)) * _chi(goal.modes, delta)) ** 2) + 1
    if goal.shots < fewest:
        raise ValueError(
            f"too few shots: rule='paper' needs at least {fewest:,} here, got {goal.shots:,}"
        )
    return [*steering, goal.shots - sum(steering)]


def unsqueezing_rounds(squeezing_db: float | None) -> int:
    """Return the rounds after which the paper's recurrence has brought |V^-1| down to 2."""
    if squeezing_db is None:
        return _ROUNDS_WITHOUT_BOUND
    size, rounds = 10 ** (squeezing_db / 10), 0
    while size > 2:
        size, rounds = math.sqrt(5 / 3 + 2 * size / 3), rounds + 1
    return rounds


def _chi(modes: int, delta: float) -> float:
    return math.sqrt(2 * modes) + math.sqrt(2 * math.log(2 / delta))


def _zeta(request: Request, modes: int | None = None) -> float:
    ratio = _chi(modes or request.setting.modes, request.delta) / math.sqrt(request.shots)
    return 2 * ratio + 2 * ratio**2


def _steering_shots(modes: int, delta: float) -> int:
    return math.ceil(80 * _chi(modes, delta) ** 2)


def _final_shots(goal: Goal, constant: float, delta: float) -> int:
    epsilon = min(goal.epsilon or 1.0, _LARGEST_EPSILON)
    return math.ceil(min(constant * _chi(goal.modes, delta) / epsilon, 1e150) ** 2)


def _constant(modes: int, inverse_trace: float) -> float:
    """Return C in epsilon = C chi / sqrt(N) for heterodyne shots, given Tr V^-1."""
    return _HETERODYNE_CONSTANT * (2 * modes + inverse_trace)


def _assumed_constant(goal: Goal) -> float:
    n = goal.modes
    if goal.protocol == "transpose":
        return _TRANSPOSE_CONSTANT * n
    if goal.protocol == "adaptive":
        return _constant(n, 3 * n)
    if goal.squeezing_db is None:
        return math.inf
    # V's eigenvalues pair up with products of at least 1.
    size = 10 ** (goal.squeezing_db / 10)
    return _constant(n, n * (size + 1 / size))


def _estimate(goal: Goal, batch: Batch) -> Estimate:
    """Return the paper's estimate, Sigma_hat / (1 - zeta) - A with Sigma_hat normalised by N."""
    moments = batch.moments
    inflation = (moments.count - 1) / moments.count / (1 - _zeta(batch.request, goal.modes))
    inflated = replace(moments, scatter_root=moments.scatter_root * math.sqrt(inflation))
    return estimate(inflated, batch.request.setting.model(goal.lab), floor=1e-12)


def _measured_constants(goal: Goal, batch: Batch) -> tuple[float, float]:
    """Return the bounds on C that the shots give, with V in the frame of their setting."""
    noise_factor = batch.request.setting.model(goal.lab).noise_factor
    in_frame = np.linalg.solve(noise_factor, _estimate(goal, batch).state.factor)
    variances: Array = np.linalg.svd(in_frame, compute_uv=False) ** 2
    # A plan follows one mode where all are alike; in a run nothing is repeated.
    variances = np.repeat(variances, goal.modes // batch.request.setting.modes)
    slack = 2 * _zeta(batch.request, goal.modes) / (1 - _zeta(batch.request, goal.modes))
    upper = float(variances.sum())
    if variances[-1] > slack:
        upper = min(upper, (1 + slack) * float(np.sum(1 / (variances - slack))))
    return _constant(goal.modes, float(np.sum(1 / variances))), _constant(goal.modes, upper)


def _heterodyne_without_bound(goal: Goal, pilots: Sequence[Batch]) -> Request:
    """Bound Tr V^-1 with pilots, which share half of delta, while a longer one can pay off."""
    delta = goal.delta / 2 ** (len(pilots) + 2)
    shots = _steering_shots(goal.modes, delta) * _PILOT_GROWTH ** len(pilots)
    spent = sum(batch.request.shots for batch in pilots)
    least, most = _constant(goal.modes, 0), math.inf
    for batch in pilots:
        lower, upper = _measured_constants(goal, batch)
        least, most = max(least, lower), min(most, upper)
    goal.check_affordable(spent + _final_shots(goal, least, goal.delta / 2))
    final = _final_shots(goal, most, goal.delta / 2)
    if pilots and shots > final / _PILOT_GROWTH:
        goal.check_affordable(spent + final)
        return Request(goal.first_setting, final, "certify", goal.delta / 2)
    goal.check_affordable(spent + shots)
    return Request(goal.first_setting, shots, "pilot", delta)


def _conclude(goal: Goal, history: Sequence[Batch]) -> Conclusion:
    last = history[-1]
    constant, warnings = _assumed_constant(goal), []
    if goal.protocol != "transpose":
        least, most = _measured_constants(goal, last)
        if math.isinf(constant):
            constant = min(_measured_constants(goal, batch)[1] for batch in history[:-1] or history)
        if least > constant:
            constant = most
            warnings.append(
                "The data show more squeezing than the paper's shot count assumed; check "
                "squeezing_db. The epsilon reported rests on the measured bound instead."
            )
    fit, zeta = _estimate(goal, last), _zeta(last.request)
    radius = _chi(goal.modes, last.request.delta) / math.sqrt(last.request.shots)
    epsilon = constant * radius
    # The constants' own slack, over 0.3% of epsilon, absorbs rounding unless that is large.
    rounding = rounding_allowance(fit.state)
    if rounding > 0.003 * epsilon:
        epsilon += rounding
    region = fit.region(2 * zeta / (1 + zeta), 0.0, radius)
    return Conclusion(region, epsilon if epsilon <= _LARGEST_EPSILON else 1.0, tuple(warnings))
