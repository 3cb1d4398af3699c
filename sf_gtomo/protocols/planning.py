"""The cost of a run, without running it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sf_gtomo.errors import BelowFloorError, DetectorCountError, NoGuaranteeError, OutOfReachError
from sf_gtomo.gaussian.checks import check_mode_count
from sf_gtomo.gaussian.conversion import StateLike, as_state
from sf_gtomo.gaussian.state import MAX_SQUEEZING_DB, GaussianState
from sf_gtomo.gaussian.symplectic import db_to_r, square_factor, squeezer
from sf_gtomo.inference.budget import Budget
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.measurement.calibration import Calibration, vacuum_levels
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.observation import Observation, Request, by_sitting
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.measurement.within import Stated
from sf_gtomo.progress import progress_bar
from sf_gtomo.protocols.comparisons import (
    FEW_MODES,
    few_modes,
    record_shots,
    scaled_sittings,
    scan_copies,
    stand_in,
    typical_basis,
    with_noisy_steering,
)
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.protocols.names import PROTOCOLS, RULES
from sf_gtomo.protocols.needs import needed_tolerances
from sf_gtomo.protocols.plan import Plan
from sf_gtomo.protocols.protocol import Protocol, protocol_for

_NO_CEILING = 10**300
# Beyond this many equal modes, a plan follows one of them.
_MOST_MODES_FOLLOWED = 16


def plan(
    modes: int | None = None,
    *,
    epsilon: float = 0.1,
    delta: float = 0.05,
    protocol: str = "adaptive",
    rule: str = "certified",
    squeezing_db: float | None = None,
    state: StateLike | None = None,
    lab: Lab | None = None,
    progress: bool = False,
    vacuum_variance: Stated = 1.0,
) -> Plan:
    """Predict the copies that `tomography` needs, for every protocol and rule.

    The plan is for `state`, or else for a pure state with each of `modes` modes squeezed by
    `squeezing_db`. Under rule="paper", `squeezing_db` is also the prior bound. `progress` shows
    a bar on standard error if the plan takes long. With tolerances in `lab`, or a `Within` as
    `vacuum_variance`, the plan gives their floor and how well each number must be known.

    >>> import sf_gtomo as gt
    >>> gt.plan(modes=1, rule="paper", squeezing_db=20).copies
    983275
    """
    state = None if state is None else as_state("state", state)
    if state is not None and modes not in (None, state.num_modes):
        raise ValueError(f"modes is {modes}, but the state has {state.num_modes}")
    if state is None and modes is None:
        raise ValueError("give the number of modes, or a state")
    goal = Goal(
        modes=check_mode_count("modes", state.num_modes if state else modes),
        protocol=protocol,
        rule=rule,
        epsilon=epsilon,
        delta=delta,
        squeezing_db=squeezing_db,
        lab=Lab() if lab is None else lab,
        max_copies=_NO_CEILING,
    )
    assumption = f"the given {goal.modes}-mode state"
    if state is None:
        assumption = f"a pure {goal.modes}-mode state squeezed by {squeezing_db or 0:g} dB"
        if squeezing_db is None:
            assumption += ", and no prior bound on the squeezing"

    if goal.lab.jitters:
        assumption += ", leaving out the phase noise, which takes further looks to undo"

    costs: dict[tuple[str, str], int | None] = {}
    with progress_bar(progress, "rounds", desc="planning") as bar:
        chosen, rounds = protocol_for(goal), tuple[int, ...]()
        with suppress(BelowFloorError):
            rounds = _rounds(chosen, state, vacuum_variance, bar.update)
        for each in (replace(goal, protocol=name, rule=r) for name in PROTOCOLS for r in RULES):
            try:
                other = protocol_for(each)
                shots = (
                    rounds if each == goal else _rounds(other, state, vacuum_variance, bar.update)
                )
                copies = sum(shots) * other.first_setting.copies_per_shot
                costs[each.protocol, each.rule] = copies or None
            except (DetectorCountError, NoGuaranteeError, OutOfReachError):
                costs[each.protocol, each.rule] = None
    asked = protocol, rule, goal.modes, epsilon, delta, goal.lab
    floor = _floor(chosen, state, vacuum_variance)
    others = _scan_and_records(goal, state)
    return Plan(costs[protocol, rule], rounds, *asked, assumption, costs, *floor, *others)


def _rounds(
    protocol: Protocol,
    state: GaussianState | None,
    vacuum_variance: Stated,
    tick: Callable[[], object],
) -> tuple[int, ...]:
    """Return the shots of each round, up to the first look, when the protocol sees no noise.

    A one-mode `state` stands for each of the goal's modes, which spares the large matrices.
    """
    whole = _calibration(protocol.goal.lab, protocol.first_setting, vacuum_variance)
    protocol.check_calibration(whole)
    if known := protocol.known_rounds():
        return known
    goal = protocol.goal
    if protocol.first_setting.homodyne and goal.modes > FEW_MODES and whole.settled:
        small = protocol_for(few_modes(goal))
        state = stand_in(state) if state else _squeezed_vacuum(small, whole)
        return scaled_sittings(goal, state, _rounds(small, state, 1.0, tick))
    state, lab = state or _squeezed_vacuum(protocol, whole), goal.lab
    history: list[Observation] = []
    while not isinstance(step := protocol.next_step(history), Conclusion):
        if step[0].stage == "certify":
            sizes = _sizes([*history, *step])
            return with_noisy_steering(goal, state, sizes) if step[0].setting.homodyne else sizes
        for request in step:
            setting = request.setting
            if setting.modes != state.num_modes:
                setting = Setting.plain(state.num_modes, setting.scheme)
            model, shots = setting.model(lab), request.shots
            root = square_factor(np.hstack([model.project(state.factor), model.noise_factor]))
            mean = model.gain * model.project(state.means)
            moments = Moments(shots, mean, math.sqrt(shots - 1) * root)
            calibration = _calibration(lab, setting, vacuum_variance)
            history.append(replace(request, setting=setting).observed(moments, calibration))
        tick()
    return _sizes(history)


def _sizes(requests: Sequence[Request]) -> tuple[int, ...]:
    return tuple(sum(each.shots for each in sitting) for sitting in by_sitting(requests))


def _scan_and_records(goal: Goal, state: GaussianState | None) -> tuple[int | None, dict[str, int]]:
    """Return the cost of a plain scan, and the lengths of the vacuum and dark records."""
    if state is None and (goal.squeezing_db or 0) > MAX_SQUEEZING_DB:
        return None, {}
    few = stand_in(state) if state else _equal_modes(few_modes(goal).modes, goal.squeezing_db or 0)
    lengths = record_shots(goal, few) if goal.rule == "certified" else {}
    return scan_copies(goal, few if few is state else typical_basis(few)), lengths


def _floor(
    protocol: Protocol, state: GaussianState | None, vacuum_variance: Stated
) -> tuple[dict[str, float], dict[str, float]]:
    """Return the shares of the systematic floor, and the tolerances that the target needs."""
    goal = protocol.goal
    calibration = _calibration(goal.lab, protocol.first_setting, vacuum_variance)
    if calibration.settled or goal.epsilon is None:
        return {}, {}
    planned = state or _squeezed_vacuum(protocol, calibration)

    def floor(each: Calibration) -> Budget:
        return protocol.floor(planned, each)

    shares = floor(calibration)
    budget = {name: shares.get(name, 0.0) for name in calibration.uncertain}
    return budget, needed_tolerances(calibration, goal.epsilon, floor)


def _calibration(lab: Lab, setting: Setting, vacuum_variance: Stated) -> Calibration:
    levels, tolerance = vacuum_levels(vacuum_variance, setting.detectors)
    return Calibration(lab=lab, stated_variance=levels, variance_tolerance=tolerance)


def _squeezed_vacuum(protocol: Protocol, calibration: Calibration) -> GaussianState:
    """Return the state planned for, or one of its equal modes where that plans as well."""
    goal = protocol.goal
    squeezing_db = goal.squeezing_db or 0
    if squeezing_db > MAX_SQUEEZING_DB:
        raise OutOfReachError(f"squeezing_db must be at most {MAX_SQUEEZING_DB:g} for this rule")
    # Ancillas that cannot match the state leave noise whose forecast depends on how the
    # decompositions happen to mix the equal modes.
    mixes_modes = protocol.adapts and squeezing_db > 0 and goal.lab != Lab()
    alike = goal.lab.uniform and calibration.settled and not np.ptp(calibration.vacuum_variance)
    modes = 1 if alike and not mixes_modes and goal.modes > _MOST_MODES_FOLLOWED else goal.modes
    return _equal_modes(goal.modes if protocol.first_setting.homodyne else modes, squeezing_db)


def _equal_modes(modes: int, squeezing_db: float) -> GaussianState:
    return GaussianState.vacuum(modes).transformed(squeezer(np.full(modes, db_to_r(squeezing_db))))
