"""The cost of a run, without running it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from sf_gtomo.errors import NoGuaranteeError, OutOfReachError
from sf_gtomo.gaussian.checks import check_mode_count
from sf_gtomo.gaussian.conversion import StateLike, as_state
from sf_gtomo.gaussian.state import MAX_SQUEEZING_DB, GaussianState
from sf_gtomo.gaussian.symplectic import db_to_r, square_factor, squeezer
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.observation import Observation
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.progress import progress_bar
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.protocols.names import PROTOCOLS, RULES
from sf_gtomo.protocols.protocol import Protocol, protocol_for

_NO_CEILING = 10**300


@dataclass(frozen=True, repr=False)
class Plan:
    """The copies that a run needs: exact for the paper's counts, otherwise a typical value.

    Attributes:
        rounds: The shots of each round. For rule="certified" the last entry covers every look.
        costs: The copies under each (protocol, rule); None where the paper gives no guarantee.
        assumption: The state that the plan is for.
    """

    copies: int
    rounds: tuple[int, ...]
    protocol: str
    rule: str
    modes: int
    epsilon: float
    delta: float
    lab: Lab
    assumption: str
    costs: Mapping[tuple[str, str], int | None]

    @property
    def cheapest(self) -> str:
        """The protocol that needs the fewest copies under this plan's rule."""
        return min(PROTOCOLS, key=lambda name: self.costs[name, self.rule] or math.inf)

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as JSON values."""
        costs = {name: {rule: self.costs[name, rule] for rule in RULES} for name in PROTOCOLS}
        fields = asdict(replace(self, costs={}))
        return {"format": "sf-gtomo-plan/1", **fields, "costs": costs, "cheapest": self.cheapest}

    def __repr__(self) -> str:
        lines = [
            f"{_count(self.copies)} copies: {self.protocol} protocol, {self.rule} rule, "
            f"epsilon {self.epsilon:g}, delta {self.delta:g}",
            f"for {self.assumption}",
            f"shots by round: {' + '.join(map(_count, self.rounds))}",
            "",
            f"  {'copies':<12}" + "".join(f"{rule:>16}" for rule in RULES),
        ]
        for name in PROTOCOLS:
            cells = "".join(f"{_count(self.costs[name, rule]):>16}" for rule in RULES)
            mark = "   cheapest" if name == self.cheapest else ""
            lines.append(f"  {name:<12}{cells}{mark}")
        if None in self.costs.values():
            lines.append("  -: that rule gives no guarantee for this lab or this squeezing")
        return "\n".join(lines)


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
) -> Plan:
    """Predict the copies that `tomography` needs, for every protocol and rule.

    The plan is for `state`, or else for a pure state with each of `modes` modes squeezed by
    `squeezing_db`. Under rule="paper", `squeezing_db` is also the prior bound. `progress` shows
    a bar on standard error if the plan takes long.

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
        rounds = _rounds(protocol_for(goal), state, bar.update)
        for each in (replace(goal, protocol=name, rule=r) for name in PROTOCOLS for r in RULES):
            try:
                other = protocol_for(each)
                shots = rounds if each == goal else _rounds(other, state, bar.update)
                costs[each.protocol, each.rule] = sum(shots) * other.first_setting.copies_per_shot
            except (NoGuaranteeError, OutOfReachError):
                costs[each.protocol, each.rule] = None
    copies = sum(rounds) * protocol_for(goal).first_setting.copies_per_shot
    return Plan(
        copies, rounds, protocol, rule, goal.modes, epsilon, delta, goal.lab, assumption, costs
    )


def _rounds(
    protocol: Protocol, state: GaussianState | None, tick: Callable[[], object]
) -> tuple[int, ...]:
    """Return the shots of each round, up to the first look, when the protocol sees no noise.

    A one-mode `state` stands for each of the goal's modes, which spares the large matrices.
    """
    if known := protocol.known_rounds():
        return known
    state, lab = state or _squeezed_vacuum(protocol), protocol.goal.lab
    history: list[Observation] = []
    while not isinstance(step := protocol.next_step(history), Conclusion):
        if step[0].stage == "certify":
            return tuple(each.shots for each in (*history, *step))
        for request in step:
            setting = request.setting
            if setting.modes != state.num_modes:
                setting = Setting.plain(state.num_modes, setting.scheme)
            model, shots = setting.model(lab), request.shots
            root = square_factor(np.hstack([model.project(state.factor), model.noise_factor]))
            mean = model.gain * model.project(state.means)
            moments = Moments(shots, mean, math.sqrt(shots - 1) * root)
            calibration = Calibration.exact(lab, setting.detectors)
            history.append(replace(request, setting=setting).observed(moments, calibration))
        tick()
    return tuple(each.shots for each in history)


def _squeezed_vacuum(protocol: Protocol) -> GaussianState:
    """Return the state planned for, or one of its equal modes where that gives the same plan."""
    goal = protocol.goal
    squeezing_db = goal.squeezing_db or 0
    if squeezing_db > MAX_SQUEEZING_DB:
        raise OutOfReachError(f"squeezing_db must be at most {MAX_SQUEEZING_DB:g} for this rule")
    # Ancillas that cannot match the state leave noise whose forecast depends on how the
    # decompositions happen to mix the equal modes.
    mixes_modes = protocol.adapts and squeezing_db > 0 and goal.lab != Lab()
    modes = goal.modes if mixes_modes or not goal.lab.uniform else 1
    return GaussianState.vacuum(modes).transformed(squeezer(np.full(modes, db_to_r(squeezing_db))))


def _count(value: int | None) -> str:
    if value is None:
        return "-"
    return f"{value:,}" if value < 10**12 else f"{float(value):.3g}"
