"""A planned cost, and how it prints."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from sf_gtomo.distance.printing import outward
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.protocols.comparisons import (
    RECORD_SHARE,
    SCAN_PHASES,
)
from sf_gtomo.protocols.names import PROTOCOLS, RULES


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


def _count(value: int | None) -> str:
    if value is None:
        return "-"
    return f"{value:,}" if value < 10**12 else f"{float(value):.3g}"
