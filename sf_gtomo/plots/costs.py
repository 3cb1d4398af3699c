"""What a run spends, and what it would."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.observation import by_sitting
from sf_gtomo.plots.canvas import BLUE, GREEN, GREY, ORANGE, axes
from sf_gtomo.protocols.names import PROTOCOLS
from sf_gtomo.protocols.planning import plan
from sf_gtomo.results.result import Result


def squeezing_by_round(result: Result, *, ax: Any = None) -> Any:
    """Draw the estimate's squeezing that is left in each round's frame, and the ancillas'.

    For homodyne settings it is what each sitting's quietest quadrature misses and sees.
    """
    if not result.rounds:
        raise ValueError("result must come from a run with rounds, got the fit of a record")
    sittings = by_sitting(result.rounds)
    ax, numbers = axes(ax), range(1, len(sittings) + 1)
    left = np.array([min(x.squeezing_left_db(result.state) for x in each) for each in sittings])
    if result.rounds[0].setting.homodyne:
        step, labels = "sitting", ("missed by the settings", "seen by the best setting")
        found = result.state.squeezing_db - left
    else:
        step, labels = "round", ("left in the signal", "strongest ancilla")
        found = np.array([each.setting.squeezing_db.max() for each in result.rounds])
    ax.plot(numbers, left, "o-", color=BLUE, label=labels[0])
    ax.plot(numbers, found, "s--", color=ORANGE, label=labels[1])
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.set(xlabel=step, ylabel="squeezing (dB)", xticks=numbers, title="Unsqueezing")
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
    """Draw the copies that `plan` predicts for each protocol, against a pure state's dB."""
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
