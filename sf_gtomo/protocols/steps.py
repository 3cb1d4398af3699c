"""The one entry to every protocol: a pure function from the rounds so far to the next step."""

from __future__ import annotations

from collections.abc import Sequence

from sf_gtomo.gaussian.checks import check_number
from sf_gtomo.protocols import certified, paper
from sf_gtomo.protocols.goal import MOST_COPIES, Goal
from sf_gtomo.protocols.messages import Batch, Conclusion, Request

_RULES = {"certified": certified.next_step, "paper": paper.next_step}


def next_step(goal: Goal, history: Sequence[Batch]) -> Request | Conclusion:
    """Return the round to take after `history`, or the conclusion if the run is over."""
    check_number("max_copies", goal.max_copies, maximum=MOST_COPIES)
    if goal.shots is not None:
        goal.check_affordable(goal.shots)
    return _RULES[goal.rule](goal, history)
