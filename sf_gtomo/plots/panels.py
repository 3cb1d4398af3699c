"""The pictures that apply to one result, and all of them on one page."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sf_gtomo.plots.canvas import pyplot
from sf_gtomo.plots.combinations import squeezed_combinations, squeezed_mode
from sf_gtomo.plots.costs import error_budget, squeezing_by_round
from sf_gtomo.plots.noise import noise_against_phase
from sf_gtomo.plots.optics import circuit
from sf_gtomo.plots.states import covariance, wigner
from sf_gtomo.results.fields import ResultFields
from sf_gtomo.results.summary import describe_guarantee

_MOST_MODES_WITH_CIRCUIT = 4
_COLUMNS = 3


def pictures_of(result: ResultFields) -> dict[str, tuple[Callable[..., Any], str]]:
    """Return by name the function and the caption of each picture that applies to `result`."""
    n, pictures = result.state.num_modes, dict[str, tuple[Callable[..., Any], str]]()
    if n > 1 and result.determined:
        caption = (
            "The principal axes of the covariance. Each has unit weight, so the vacuum is 0 dB."
        )
        pictures["combinations"] = squeezed_combinations, caption
        caption = "The quietest combination against its conjugate, with the vacuum's variance as 1."
        pictures["squeezed-mode"] = squeezed_mode, caption
    if result.reports.scan or (n == 1 and result.determined):
        caption = "Noise against phase, corrected for the stated efficiency and electronic noise."
        if result.reports.scan:
            caption += " Bars are one standard error."
        pictures["noise"] = noise_against_phase, caption
    if result.determined:
        if n == 1:
            pictures["wigner"] = wigner, "The estimate's Wigner function."
        else:
            pictures["covariance"] = covariance, "The estimate's covariance matrix."
    if result.budget and len(result.budget) > 1:
        pictures["budget"] = error_budget, "What each source of error adds to the certified bound."
    if any(each.stage == "unsqueeze" for each in result.rounds):
        pictures["rounds"] = squeezing_by_round, "How the settings came to match the squeezing."
    if result.rounds and n <= _MOST_MODES_WITH_CIRCUIT:
        pictures["circuit"] = _last_circuit, "The measurement of the last round."
    return pictures


def overview(result: ResultFields) -> Any:
    """Return a figure with every picture that applies to `result`."""
    pictures = pictures_of(result)
    panels = [draw for name, (draw, _) in pictures.items() if name != "circuit"]
    columns = 2 if len(panels) == 4 else max(min(len(panels), _COLUMNS), 1)
    lines = [panels[start : start + columns] for start in range(0, len(panels), columns)]
    heights = [4.6] * len(lines)
    if "circuit" in pictures:
        lines.append([_last_circuit])
        heights.append(0.9 + 0.4 * result.rounds[-1].setting.detectors)
    figure = pyplot.figure(figsize=(5.2 * columns, sum(heights) + 0.4), layout="constrained")
    rows = figure.subfigures(len(lines) or 1, height_ratios=heights or None, squeeze=False)[:, 0]
    for line, row in zip(lines, rows, strict=False):
        # A subfigure each, so that one picture's labels do not squeeze its neighbours.
        for draw, cell in zip(line, row.subfigures(1, len(line), squeeze=False)[0], strict=True):
            draw(result, ax=cell.subplots())
    verdict = f"$\\varepsilon$: {describe_guarantee(result)}, $\\delta$ = {result.delta:g}"
    figure.suptitle(f"{result.copies:,} copies, {verdict}" if result.copies else verdict)
    return figure


def _last_circuit(result: ResultFields, *, ax: Any = None) -> Any:
    return circuit(result.rounds[-1], ax=ax)
