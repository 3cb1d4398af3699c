"""What a run spends, and what it would."""

from __future__ import annotations

import itertools
import textwrap
from typing import Any

import numpy as np

from sf_gtomo.distance.printing import rounded_up
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.observation import by_sitting
from sf_gtomo.plots.canvas import BLUE, GREEN, GREY, ORANGE, axes, legend
from sf_gtomo.protocols.names import PROTOCOLS
from sf_gtomo.protocols.planning import plan
from sf_gtomo.results.fields import ResultFields


def error_budget(result: ResultFields, *, ax: Any = None) -> Any:
    """Draw what each source of error adds to epsilon."""
    if result.budget is None:
        raise ValueError("this result has no error budget, since its certificate was withheld")
    shares = sorted(result.budget.items(), key=lambda item: item[1])
    ax = axes(ax, (5.0, 1.6 + 0.4 * len(shares)))
    colours = [ORANGE if name == result.budget.largest else BLUE for name, _ in shares]
    names = [name.replace("_", " ") for name, _ in shares]
    bars = ax.barh(names, [share for _, share in shares], 0.6, color=colours)
    ax.bar_label(bars, fmt="%.2g", padding=3, fontsize=9)
    ax.margins(x=0.2)
    total = rounded_up(result.epsilon or 0)
    ax.set(xlabel="trace distance", title=f"Error budget: $\\varepsilon$ = {total}")
    return ax


def squeezing_by_round(result: ResultFields, *, ax: Any = None) -> Any:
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
    legend(ax)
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
    ax.set(xlabel="squeezing (dB)", ylabel=f"copies of the state ({rule} rule)")
    ax.set_title(f"{title}\n{textwrap.fill(_lab_in_words(lab or Lab()), 60)}", fontsize=10)
    ax.grid(alpha=0.3)
    legend(ax)
    return ax


def _lab_in_words(lab: Lab) -> str:
    def listed(values: Any) -> str:
        return "/".join(f"{value:g}" for value in np.unique(values))

    if lab == Lab():
        return "ideal lab"
    parts = [f"efficiency {listed(lab.efficiency)}"]
    for value, text in (
        (lab.electronic_noise, "electronic noise {}"),
        (lab.phase_error, "phase error {} rad"),
        (lab.phase_noise, "phase noise {} rad"),
        (1 - lab.ancilla_efficiency, "ancilla loss {}"),
    ):
        if np.any(value):
            parts.append(text.format(listed(value)))
    if lab.max_squeezing_db is not None:
        parts.append(f"ancillas up to {lab.max_squeezing_db:g} dB")
    return ", ".join(parts) if lab.exact else f"{', '.join(parts)}, with tolerances"
