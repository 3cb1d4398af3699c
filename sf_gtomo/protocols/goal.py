"""What a run is asked to achieve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from sf_gtomo.gaussian.checks import (
    check_choice,
    check_count,
    check_delta,
    check_number,
    check_probability,
    check_state_size,
)
from sf_gtomo.inference.joint.estimate import check_enough_shots
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.setting import SCHEMES, Setting

PROTOCOLS = ("adaptive", "heterodyne", "transpose")
RULES = ("certified", "paper")
DEFAULT_EPSILON = 0.1
DEFAULT_MAX_COPIES = 10**9
MOST_COPIES = 10**13
"""Beyond this, float64 no longer resolves the fluctuations of a sample covariance."""


@dataclass(frozen=True, kw_only=True)
class Goal:
    """The validated arguments of a run; see `tomography`. It knows nothing of the state.

    Exactly one of `epsilon` and `shots` is set; given neither, `epsilon` is 0.1.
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

    def __post_init__(self) -> None:
        check_choice("protocol", self.protocol, PROTOCOLS)
        check_choice("rule", self.rule, RULES)
        check_choice("scheme", self.scheme, SCHEMES)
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
        check_enough_shots(self.max_shots if self.shots is None else self.shots, 2 * self.modes)

    @property
    def first_setting(self) -> Setting:
        """The setting that needs no knowledge of the state."""
        return Setting.plain(
            self.modes, "transpose" if self.protocol == "transpose" else self.scheme
        )

    @property
    def max_shots(self) -> int:
        """The ceiling on copies, counted in shots."""
        return self.max_copies // self.first_setting.copies_per_shot

    @property
    def ceiling_advice(self) -> str:
        """A sentence on raising the ceiling, if that is possible."""
        return " max_copies (--max-copies) raises the ceiling." * (self.max_copies < MOST_COPIES)

    def check_affordable(self, shots: float) -> None:
        """Refuse, before they are taken, a number of shots that is over the ceiling."""
        if shots > self.max_shots:
            copies = shots * self.first_setting.copies_per_shot
            raise ValueError(
                f"this run would need at least {copies:.3g} copies, over the ceiling of "
                f"{self.max_copies:.3g}. Ask for less, or try another protocol or rule (`plan` "
                "compares them)." + self.ceiling_advice
            )

    def to_dict(self) -> dict[str, Any]:
        """Return the goal as JSON values."""
        return asdict(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Goal:
        """Return the goal that `to_dict` described."""
        return cls(**{**data, "lab": Lab(**data["lab"])})
