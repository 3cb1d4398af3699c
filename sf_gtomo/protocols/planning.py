"""The cost of a run, without running it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from sf_gtomo.distance.printing import outward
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
    RECORD_SHARE,
    SCAN_PHASES,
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
from sf_gtomo.protocols.protocol import Protocol, protocol_for

_NO_CEILING = 10**300
# Beyond this many equal modes, a plan follows one of them.
_MOST_MODES_FOLLOWED = 16


@dataclass(frozen=True, repr=False)
class Plan:
    """The copies that a run needs: exact for the paper's counts, otherwise a typical value.

    Attributes:
        copies: None if the floor puts the target out of reach.
        rounds: The shots of each round, or of each sitting of homodyne settings.
            For rule="certified" the last entry covers every look.
        costs: The copies under each (protocol, rule); None where the paper gives no guarantee.
        assumption: The state that the plan is for.
        budget: What each tolerance adds to epsilon, however many shots are taken.
        needed: For each number with a tolerance, one that is small enough. Together these take
            half of the target.
        scan_copies: The shots that `fit` needs from a plain homodyne scan of 25 fixed phases.
        record_shots: How long the "vacuum" and "dark" records should be, for each to add a
            twentieth of the target.
    """

    copies: int | None
    rounds: tuple[int, ...]
    protocol: str
    rule: str
    modes: int
    epsilon: float
    delta: float
    lab: Lab
    assumption: str
    costs: Mapping[tuple[str, str], int | None]
    budget: Mapping[str, float] = field(default_factory=dict)
    needed: Mapping[str, float] = field(default_factory=dict)
    scan_copies: int | None = None
    record_shots: Mapping[str, int] = field(default_factory=dict)

    @property
    def floor(self) -> float:
        """The epsilon that the tolerances alone cause."""
        return sum(self.budget.values())

    @property
    def cheapest(self) -> str:
        """The protocol that needs the fewest copies under this plan's rule."""
        return min(PROTOCOLS, key=lambda name: self.costs[name, self.rule] or math.inf)

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as JSON values."""
        costs = {name: {rule: self.costs[name, rule] for rule in RULES} for name in PROTOCOLS}
        fields = asdict(replace(self, costs={}))
        derived = {"costs": costs, "cheapest": self.cheapest, "floor": self.floor}
        return {"format": "sf-gtomo-plan/1", **fields, **derived}

    def __repr__(self) -> str:
        cost = "out of reach" if self.copies is None else f"{_count(self.copies)} copies"
        lines = [
            f"{cost}: {self.protocol} protocol, {self.rule} rule, "
            f"epsilon {self.epsilon:g}, delta {self.delta:g}",
            f"for {self.assumption}",
            f"shots by round: {' + '.join(map(_count, self.rounds)) or '-'}",
            "",
            f"  {'copies':<18}" + "".join(f"{rule:>16}" for rule in RULES),
        ]
        for name in PROTOCOLS:
            cells = "".join(f"{_count(self.costs[name, rule]):>16}" for rule in RULES)
            mark = "   cheapest" if name == self.cheapest and self.costs[name, self.rule] else ""
            lines.append(f"  {name:<18}{cells}{mark}")
        scan = f"a plain scan of {SCAN_PHASES} fixed phases"
        lines.append(f"  {'homodyne scan':<18}{_count(self.scan_copies):>16}{'':>19}{scan}")
        if None in self.costs.values():
            reason = "that rule gives no guarantee for this lab or this squeezing"
            lines.append(f"  -: {reason}{', or its floor is too high' if self.budget else ''}")
        if self.record_shots:
            lengths = ", ".join(f"{name} {_count(x)}" for name, x in self.record_shots.items())
            lines += ["", f"shots for a record to add {RECORD_SHARE:.0%} of epsilon: {lengths}"]
        return "\n".join([*lines, *self._floor_lines()])

    def _floor_lines(self) -> list[str]:
        if not self.budget:
            return []
        lines = ["", f"systematic floor: {self.floor:.3g}, which no number of shots lowers"]
        lines.append(f"  {'tolerance of':<20}{'adds':>10}{'needed':>14}")
        for name, share in self.budget.items():
            needed = f"+-{outward(self.needed[name], up=False, digits=2)}" if share else "-"
            lines.append(f"  {name:<20}{share:>10.3g}{needed:>14}")
        return [*lines, "  needed: known this well, all together take half of the target"]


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


def _count(value: int | None) -> str:
    if value is None:
        return "-"
    return f"{value:,}" if value < 10**12 else f"{float(value):.3g}"
