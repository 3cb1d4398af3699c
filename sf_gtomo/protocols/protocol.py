"""What every protocol does: name the next settings from the shots so far, or conclude."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any, ClassVar, TypeAlias

from sf_gtomo.errors import NoGuaranteeError, OutOfReachError
from sf_gtomo.gaussian.checks import check_number
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.inference.budget import Budget
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.joint.estimate import check_enough_shots
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.observation import Observation, Request
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.goal import DEFAULT_MAX_COPIES, MOST_COPIES, Goal

Step: TypeAlias = tuple[Request, ...] | Conclusion
"""The requests of the next sitting, or the end of the run."""


class Protocol(ABC):
    """A way to reach `goal`. It keeps no state, does no I/O and never sees the source."""

    adapts: ClassVar[bool] = False
    """Whether later settings depend on earlier shots."""
    undoes_phase_noise: ClassVar[bool] = False
    """Whether its certified rule allows for `Lab.phase_noise`."""

    def __init__(self, goal: Goal) -> None:
        self.goal = goal
        goal.lab.check_detectors(self.first_setting.detectors)
        self._check_exact(goal.lab.uncertain)
        check_enough_shots(self.budget, 2 * goal.modes)
        if goal.lab.jitter_range(goal.modes).any() and (
            goal.rule == "paper" or not self.undoes_phase_noise
        ):
            raise NoGuaranteeError(
                f'`phase_noise` cannot be undone by `protocol="{goal.protocol}"` with '
                f'`rule="{goal.rule}"`; use `protocol="adaptive"` with `rule="certified"`'
            )

    @property
    @abstractmethod
    def first_setting(self) -> Setting:
        """A setting that needs no knowledge of the state."""

    @abstractmethod
    def decide(self, history: Sequence[Observation]) -> Step:
        """Return what follows `history`, which holds whole sittings."""

    @abstractmethod
    def certificate(self, observations: Sequence[Observation], delta: float) -> Certificate:
        """Return a certificate from one sitting, or from all certifying shots, at one look."""

    def robust_estimate(self, observations: Sequence[Observation]) -> MomentEstimate | None:
        """Return the moments behind the robust figures, from the shots that `certificate` takes."""
        return None

    def with_robust(self, conclusion: Conclusion, history: Sequence[Observation]) -> Conclusion:
        """Return `conclusion` with the robust estimate of the certifying shots, or the last."""
        used = [each for each in history if each.stage == "certify"]
        used = used or [each for each in history if each.sitting == history[-1].sitting]
        return replace(conclusion, estimate=self.robust_estimate(used))

    def steered(self, state: GaussianState) -> Setting:
        """Return a setting that suits a source like `state`."""
        return self.first_setting

    def floor(self, state: GaussianState, calibration: Calibration) -> Budget:
        """Return the error that `calibration` leaves in `state`, at the settings that suit it."""
        raise NoGuaranteeError(f"the {self.goal.protocol} protocol takes every number as exact")

    def known_rounds(self) -> tuple[int, ...] | None:
        """Return the shots of each round, if they do not depend on the state."""
        return None

    def fewest_shots(self) -> float:
        """Return a low estimate of the shots that any state needs for the goal's epsilon."""
        return 0.0

    def next_step(self, history: Sequence[Observation]) -> Step:
        """Return the next sitting, numbered, or the conclusion."""
        step = self.decide(history)
        if isinstance(step, Conclusion):
            return step
        sitting = history[-1].sitting + 1 if history else 1
        return tuple(replace(request, sitting=sitting) for request in step)

    @property
    def max_shots(self) -> int:
        """The ceiling on copies, counted in shots."""
        return self.goal.max_copies // self.first_setting.copies_per_shot

    @property
    def budget(self) -> int:
        """The most shots that the run may take."""
        return self.max_shots if self.goal.shots is None else self.goal.shots

    def check_affordable(self, shots: float) -> None:
        """Refuse, before they are taken, a number of shots that is over the ceiling."""
        if shots > self.max_shots:
            copies = shots * self.first_setting.copies_per_shot
            raise OutOfReachError(
                f"this run would need at least {copies:.3g} copies, over the ceiling of "
                f"{self.goal.max_copies:.3g}. Ask for less, or try another protocol or rule "
                f"(`plan` compares them).{self.goal.ceiling_advice}"
            )

    def check_calibration(self, calibration: Calibration) -> None:
        """Refuse a calibration whose error the rule cannot include."""
        self._check_exact(calibration.uncertain)
        if calibration.measured and self.goal.rule == "paper":
            raise NoGuaranteeError(
                '`rule="paper"` takes the units as exact, so it cannot use a vacuum or dark '
                'record; use `rule="certified"`'
            )

    def _check_exact(self, uncertain: Sequence[str]) -> None:
        if uncertain and self.goal.rule == "paper":
            raise NoGuaranteeError(
                '`rule="paper"` takes every stated number as exact, so it cannot include the '
                f'tolerance of `{uncertain[0]}`; use `rule="certified"`'
            )


def protocol_for(goal: Goal) -> Protocol:
    """Return the protocol that `goal` names."""
    return import_module(f"{__package__}.{goal.protocol.replace('-', '_')}").PROTOCOL(goal)


def protocol_from_arguments(
    *,
    lab: Lab | None,
    max_copies: int | None,
    default_ceiling: int = DEFAULT_MAX_COPIES,
    **fields: Any,
) -> Protocol:
    """Return the protocol of a user's arguments.

    Unless the user chose the ceiling, a target that no state could reach under it is refused.
    """
    ceiling = default_ceiling if max_copies is None else max_copies
    goal = Goal(lab=Lab() if lab is None else lab, max_copies=ceiling, **fields)
    check_number("max_copies", goal.max_copies, maximum=MOST_COPIES)
    protocol = protocol_for(goal)
    if goal.shots is not None:
        protocol.check_affordable(goal.shots)
    elif max_copies is None and goal.rule == "certified":
        protocol.check_affordable(protocol.fewest_shots())
    return protocol
