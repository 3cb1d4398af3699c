"""What a run is asked to achieve."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from sf_gtomo.gaussian.checks import (
    check_choice,
    check_count,
    check_delta,
    check_number,
    check_probability,
    check_state_size,
)
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.setting import SCHEMES
from sf_gtomo.protocols.names import PROTOCOLS, RULES

DEFAULT_EPSILON = 0.1
DEFAULT_MAX_COPIES = 10**9
MOST_COPIES = 10**13
"""Beyond this, float64 no longer resolves the fluctuations of a sample covariance."""
REVISION = 2
"""The version of the stopping rules. A change to the size or the delta of any look raises it."""


@dataclass(frozen=True, kw_only=True)
class Goal:
    """The validated arguments of a run; see `tomography`. It knows nothing of the state.

    Exactly one of `epsilon` and `shots` is set; given neither, `epsilon` is 0.1. A paused run
    keeps the `revision` that it began with, since its earlier looks have spent delta by that rule.
    """

    modes: int
    protocol: str = "adaptive"
    rule: str = "certified"
    epsilon: float | None = None
    shots: int | None = None
    delta: float = 0.05
    squeezing_db: float | None = None
    lab: Lab = field(default_factory=Lab)
    scheme: str = "signal"
    max_copies: int = DEFAULT_MAX_COPIES
    revision: int = REVISION

    def __post_init__(self) -> None:
        check_choice("protocol", self.protocol, PROTOCOLS)
        check_choice("rule", self.rule, RULES)
        check_choice("scheme", self.scheme, SCHEMES)
        if self.revision > REVISION:
            raise ValueError("a newer sf_gtomo began this run, under a rule that this one lacks")
        if not isinstance(self.lab, Lab):
            raise ValueError(f"lab must be a gt.Lab, got {self.lab!r}")
        checked: dict[str, Any] = {
            "modes": check_state_size("modes", self.modes),
            "delta": check_delta(self.delta),
            "max_copies": check_count("max_copies", self.max_copies),
        }
        if self.squeezing_db is not None:
            bound = check_number("squeezing_db", self.squeezing_db, minimum=0, maximum=3000)
            checked["squeezing_db"] = bound
        if self.shots is None:
            epsilon = DEFAULT_EPSILON if self.epsilon is None else self.epsilon
            checked["epsilon"] = check_probability("epsilon", epsilon)
            check_number("epsilon", epsilon, minimum=1e-100)
        elif self.epsilon is None:
            checked["shots"] = check_count("shots", self.shots)
        else:
            raise ValueError("give epsilon or shots, not both")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def ceiling_advice(self) -> str:
        """A sentence on raising the ceiling, if that is possible."""
        return " `max_copies` raises the ceiling." if self.max_copies < MOST_COPIES else ""

    @property
    def ceiling_warning(self) -> str:
        """What a result says if the ceiling ended its run."""
        return (
            f"The ceiling of {self.max_copies:,} copies ended the run before it reached epsilon = "
            f"{self.epsilon:g}. The larger epsilon reported is valid. `plan` shows what the target "
            f"costs with each protocol.{self.ceiling_advice}"
        )
