"""The one entry to every protocol: a pure function from the rounds so far to the next step."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sf_gtomo.gaussian.checks import check_number
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.protocols import certified, paper
from sf_gtomo.protocols.goal import DEFAULT_MAX_COPIES, MOST_COPIES, Goal
from sf_gtomo.protocols.messages import Batch, Conclusion, Request

_RULES = {"certified": certified.next_step, "paper": paper.next_step}


def make_goal(
    *,
    lab: Lab | None,
    max_copies: int | None,
    default_ceiling: int = DEFAULT_MAX_COPIES,
    **fields: Any,
) -> Goal:
    """Return the goal of a user's arguments.

    Unless the user chose the ceiling, a target that no state could reach under it is refused.
    """
    ceiling = default_ceiling if max_copies is None else max_copies
    goal = Goal(lab=Lab() if lab is None else lab, max_copies=ceiling, **fields)
    check_number("max_copies", goal.max_copies, maximum=MOST_COPIES)
    if goal.shots is not None:
        goal.check_affordable(goal.shots)
    elif max_copies is None and goal.rule == "certified" and goal.epsilon is not None:
        goal.check_affordable(certified.fewest_shots(goal.modes, goal.epsilon))
    return goal


def next_step(goal: Goal, history: Sequence[Batch]) -> Request | Conclusion:
    """Return the round to take after `history`, or the conclusion if the run is over."""
    return _RULES[goal.rule](goal, history)
