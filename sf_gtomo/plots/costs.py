"""What a run spends, and what it would."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from sf_gtomo.measurement.lab import Lab
from sf_gtomo.plots.canvas import BLUE, GREEN, GREY, ORANGE, axes
from sf_gtomo.protocols.names import PROTOCOLS
from sf_gtomo.protocols.planning import plan
from sf_gtomo.results.result import Result


def squeezing_by_round(result: Result, *, ax: Any = None) -> Any:
    """Draw the estimate's squeezing that is left in each round's frame, and the ancillas'."""
    if not result.rounds:
        raise ValueError("result must come from a run with rounds, got the fit of a record")
    ax, numbers = axes(ax), range(1, len(result.rounds) + 1)
    left = [each.squeezing_left_db(result.state) for each in result.rounds]
    ancillas = [each.setting.squeezing_db.max() for each in result.rounds]
    ax.plot(numbers, left, "o-", color=BLUE, label="left in the signal")
    ax.plot(numbers, ancillas, "s--", color=ORANGE, label="strongest ancilla")
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.set(xlabel="round", ylabel="squeezing (dB)", xticks=numbers, title="Unsqueezing")
    ax.legend(fontsize=8, loc="center right")
    return ax


def copies_against_squeezing(
    modes: int = 1,
    *,
    epsilon: float = 0.1,
    delta: float = 0.05,
    rule: str = "certified",
    lab: Lab | None = None,
    up_to_db: float = 30.0,
    ax: Any = None,
) -> Any:
    """Draw the copies that `plan` predicts for the three protocols, against a pure state's dB."""
    levels = np.linspace(0, up_to_db, 13)
    plans = [plan(modes, epsilon=epsilon, delta=delta, squeezing_db=db, lab=lab) for db in levels]
    ax = axes(ax)
    for protocol, colour in zip(PROTOCOLS, itertools.cycle((BLUE, ORANGE, GREEN, GREY))):
        copies = np.array([each.costs[protocol, rule] for each in plans], float)
        ax.semilogy(levels, copies, "o-", color=colour, markersize=3, label=protocol)
    title = f"{modes}-mode pure state, $\\varepsilon$ = {epsilon:g}, $\\delta$ = {delta:g}"
    ax.set(xlabel="squeezing (dB)", ylabel=f"copies of the state ({rule} rule)", title=title)
    ax.grid(alpha=0.3)
    ax.legend(fontsize=8)
    return ax
