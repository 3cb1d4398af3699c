"""All the pictures of one result on one page."""

from __future__ import annotations

from typing import Any

from sf_gtomo.plots.canvas import pyplot
from sf_gtomo.plots.costs import squeezing_by_round
from sf_gtomo.plots.optics import circuit
from sf_gtomo.plots.states import covariance, variance_against_phase, wigner
from sf_gtomo.results.result import Result
from sf_gtomo.results.summary import describe_guarantee

_MOST_MODES_WITH_CIRCUIT = 4


def overview(result: Result) -> Any:
    """Return a figure with every picture that applies to `result`; `--plot` saves this one."""
    panels: list[Any] = [wigner, covariance]
    if result.reports.scan:
        panels.append(variance_against_phase)
    elif any(each.stage == "unsqueeze" for each in result.rounds):
        panels.append(squeezing_by_round)
    n = result.state.num_modes
    heights = [3.8]
    if result.rounds and n <= _MOST_MODES_WITH_CIRCUIT:
        heights.append(0.9 + 0.8 * n)
    figure = pyplot.figure(figsize=(4.2 * len(panels), sum(heights) + 0.3), layout="constrained")
    rows = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    for draw, ax in zip(panels, rows[0].subplots(1, len(panels)), strict=True):
        draw(result, ax=ax)
    if len(rows) > 1:
        circuit(result.rounds[-1], ax=rows[1].subplots())
    verdict = f"$\\varepsilon$: {describe_guarantee(result)}, $\\delta$ = {result.delta:g}"
    figure.suptitle(f"{result.copies:,} copies, {verdict}")
    return figure
