"""The paper's estimators and shot counts, with the corrections listed in docs/paper.md."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.errors import NoGuaranteeError
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.certificate import rounding_allowance
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.joint.estimate import Estimate, estimate
from sf_gtomo.inference.risk import PAPER_BOUND
from sf_gtomo.measurement.observation import Observation, Request
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.protocols.protocol import Protocol

NEEDS_IDEAL_LAB = (
    '`rule="paper"` assumes ideal detectors and ancillas, so it gives no guarantee for this lab; '
    'use `rule="certified"`'
)
_HETERODYNE_CONSTANT = 4.3
_LARGEST_EPSILON = 0.9
"""With the corrected perturbation bound, the paper's constants hold only up to this epsilon."""
_ROUNDS_WITHOUT_BOUND = 10
_PILOT_GROWTH = 16


@dataclass(frozen=True)
class Theorem:
    """After `rounds` unsqueezing rounds, N shots give epsilon = `constant` chi / sqrt(N).

    Unless it holds `for_every_state`, the constant rests on a bound on the squeezing, which the
    shots can refute. It is infinite if there is no bound, and pilots then measure one.
    """

    constant: float
    rounds: int = 0
    for_every_state: bool = False


def next_step(
    protocol: Protocol, theorem: Theorem, history: Sequence[Observation]
) -> Request | Conclusion:
    """Return the next round, or the conclusion."""
    goal, shots = protocol.goal, schedule(protocol, theorem)
    if history and history[-1].stage == "certify":
        return _conclude(protocol, theorem, history)
    if shots is None:
        return _measure_bound(protocol, history)
    protocol.check_affordable(sum(shots))
    setting = protocol.first_setting
    if history:
        setting = protocol.steered(_estimate(goal, history[-1]).state)
    stage = "certify" if len(history) == len(shots) - 1 else "unsqueeze"
    return Request(setting, shots[len(history)], stage, goal.delta / len(shots))


def schedule(protocol: Protocol, theorem: Theorem) -> tuple[int, ...] | None:
    """Return the shots of each round, where these are known before the run."""
    goal = protocol.goal
    if np.any(goal.lab.detector_noise):
        raise NoGuaranteeError(NEEDS_IDEAL_LAB)
    delta = goal.delta / (theorem.rounds + 1)
    steering = [_steering_shots(goal.modes, delta)] * theorem.rounds
    if goal.shots is None:
        if math.isinf(theorem.constant):
            return None
        return (*steering, _final_shots(goal, theorem.constant, delta))
    # The estimator divides by 1 - zeta, which is positive only from here on.
    fewest = sum(steering) + math.floor(((1 + math.sqrt(3)) * _chi(goal.modes, delta)) ** 2) + 1
    if goal.shots < fewest:
        raise ValueError(
            f'too few shots: `rule="paper"` needs at least {fewest:,} here, got {goal.shots:,}'
        )
    return (*steering, goal.shots - sum(steering))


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


def heterodyne_constant(modes: int, inverse_trace: float) -> float:
    """Return C in epsilon = C chi / sqrt(N) for heterodyne shots, given Tr V^-1."""
    return _HETERODYNE_CONSTANT * (2 * modes + inverse_trace)


def _estimate(goal: Goal, taken: Observation) -> Estimate:
    """Return the paper's estimate, Sigma_hat / (1 - zeta) - A with Sigma_hat normalised by N."""
    moments = taken.moments
    inflation = (moments.count - 1) / moments.count / (1 - _zeta(taken, goal.modes))
    inflated = replace(moments, scatter_root=moments.scatter_root * math.sqrt(inflation))
    return estimate(inflated, taken.model, floor=1e-12)


def _measured_constants(goal: Goal, taken: Observation) -> tuple[float, float]:
    """Return the bounds on C that the shots give, with V in the frame of their setting."""
    noise_factor = taken.model.noise_factor
    in_frame = np.linalg.solve(noise_factor, _estimate(goal, taken).state.factor)
    variances: Array = np.linalg.svd(in_frame, compute_uv=False) ** 2
    # A plan follows one mode where all are alike; in a run nothing is repeated.
    variances = np.repeat(variances, goal.modes // taken.setting.modes)
    slack = 2 * _zeta(taken, goal.modes) / (1 - _zeta(taken, goal.modes))
    upper = float(variances.sum())
    if variances[-1] > slack:
        upper = min(upper, (1 + slack) * float(np.sum(1 / (variances - slack))))
    return heterodyne_constant(goal.modes, float(np.sum(1 / variances))), heterodyne_constant(
        goal.modes, upper
    )


def _measure_bound(protocol: Protocol, pilots: Sequence[Observation]) -> Request:
    """Bound Tr V^-1 with pilots, which share half of delta, while a longer one can pay off."""
    goal = protocol.goal
    shares = PAPER_BOUND.of(goal.delta)
    delta = shares["pilots"] / 2 ** (len(pilots) + 1)
    shots = _steering_shots(goal.modes, delta) * _PILOT_GROWTH ** len(pilots)
    spent = sum(taken.shots for taken in pilots)
    least, most = heterodyne_constant(goal.modes, 0), math.inf
    for taken in pilots:
        lower, upper = _measured_constants(goal, taken)
        least, most = max(least, lower), min(most, upper)
    protocol.check_affordable(spent + _final_shots(goal, least, shares["final"]))
    final = _final_shots(goal, most, shares["final"])
    if pilots and shots > final / _PILOT_GROWTH:
        protocol.check_affordable(spent + final)
        return Request(protocol.first_setting, final, "certify", shares["final"])
    protocol.check_affordable(spent + shots)
    return Request(protocol.first_setting, shots, "pilot", delta)


def _steered_by_rule(protocol: Protocol, history: Sequence[Observation]) -> bool:
    """Whether each setting follows from the round before, as it may not once units are mended."""
    for before, after in itertools.pairwise(history):
        chosen = protocol.steered(_estimate(protocol.goal, before).state).model(protocol.goal.lab)
        ratio = np.linalg.solve(after.model.noise_factor, chosen.noise_factor)
        if abs(np.linalg.norm(ratio, 2) - 1) > 1e-3:
            return False
    return True


def _conclude(protocol: Protocol, theorem: Theorem, history: Sequence[Observation]) -> Conclusion:
    goal, last = protocol.goal, history[-1]
    constant, warnings = theorem.constant, []
    if not theorem.for_every_state:
        least, most = _measured_constants(goal, last)
        if math.isinf(constant):
            constant = min(_measured_constants(goal, taken)[1] for taken in history[:-1] or history)
        if least > constant:
            constant = most
            warnings.append(
                "The data show more squeezing than the paper's shot count assumed; check "
                "`squeezing_db`. The epsilon reported rests on the measured bound instead."
            )
        elif theorem.rounds and not _steered_by_rule(protocol, history):
            constant = most
            warnings.append(
                "The settings were chosen before the units were corrected, so the epsilon "
                "reported rests on the squeezing that the last round measured."
            )
    fit, zeta = _estimate(goal, last), _zeta(last)
    radius = _chi(goal.modes, last.delta) / math.sqrt(last.shots)
    epsilon = constant * radius
    # The constants' own slack, over 0.3% of epsilon, absorbs rounding unless that is large.
    rounding = rounding_allowance(fit.state)
    if rounding > 0.003 * epsilon:
        epsilon += rounding
    region = fit.region(2 * zeta / (1 + zeta), 0.0, radius)
    return Conclusion(region, epsilon if epsilon <= _LARGEST_EPSILON else 1.0, tuple(warnings))
