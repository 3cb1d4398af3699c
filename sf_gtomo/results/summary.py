"""A result as aligned text."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence

import numpy as np

from sf_gtomo.distance.printing import rounded_up
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.intervals import Interval
from sf_gtomo.inference.robust.figures import GAUSSIAN, Robust
from sf_gtomo.measurement.observation import by_sitting
from sf_gtomo.results.fields import ResultFields
from sf_gtomo.results.figures import LABELS, Listed, listed_figures
from sf_gtomo.results.wording import confidence_of

Row = tuple[str, str]

_WIDTH = 100
_MOST_MODES_PRINTED = 3
_OF_STATE = "squeezing_db", "antisqueezing_db", "purity", "mean_photons"
# Results saved before there were tolerances list no assumptions.
_ALL_EXACT = "Taken as exact: every stated number and every phase."


def summarise(
    result: ResultFields, extra: Sequence[Row] = (), extra_robust: Sequence[Listed] = ()
) -> str:
    """Return the summary of `result`, with the rows `extra` under its guarantee, and with
    `extra_robust` among the robust figures."""
    n = result.state.num_modes
    details = [(k.replace("_", " "), v) for k, v in result.details.items() if isinstance(v, str)]
    rows = [
        ("epsilon", describe_guarantee(result)),
        ("delta", f"{result.delta:g}"),
        *extra,
        ("copies", f"{result.copies:,}" if result.copies else "not known"),
        *details,
        *_figures(result),
    ]
    if result.region and (pure := np.count_nonzero(result.state.symplectic_eigenvalues == 1)):
        note = "in the estimate; the data cannot tell them from pure, which is no proof of purity"
        rows.append(("pure modes", f"{pure} {note}"))
    if n <= _MOST_MODES_PRINTED and result.determined:
        rows.append(("means (xxpp)", _matrix(result.state.means[None, :])))
        rows.append(("cov (vacuum = 1)", _matrix(result.state.cov)))
    sections = [f"{title_of(result)}\n{aligned(rows)}"]
    if result.budget and len(result.budget) > 1:
        sections.append(f"budget of epsilon\n{textwrap.indent(str(result.budget), '  ')}")
    if result.robust:
        listed = [*listed_figures(result.robust, result.reports), *extra_robust]
        sections.append(_robust(result.robust, listed))
    if result.rounds:
        sections.append(rounds_table(result))
    warnings = [f"warning: {warning}" for warning in result.warnings]
    for notes in filter(None, (result.assumptions or [_ALL_EXACT], warnings)):
        sections.append("\n".join(textwrap.fill(x, _WIDTH, subsequent_indent="  ") for x in notes))
    return "\n\n".join(sections)


def title_of(result: ResultFields) -> str:
    """Return a heading for `result`."""
    rule = " (the paper's rule)" if result.rule == "paper" else ""
    return f"{result.state.num_modes}-mode Gaussian state, {result.protocol}{rule}"


def published_figures(result: ResultFields) -> dict[str, Interval]:
    """Return the intervals that every summary shows; none if the certificate is withheld."""
    if result.epsilon is None or result.region is None:
        return {}
    return {each.name: each.interval for each in listed_figures(result.intervals, result.reports)}


def aligned(rows: Iterable[Row]) -> str:
    """Return labelled values in two columns, with long values wrapped."""
    rows = list(rows)
    indent = max(len(label) for label, _ in rows) + 4
    lines = []
    for label, value in rows:
        parts = value.splitlines() if "\n" in value else textwrap.wrap(value, _WIDTH - indent)
        lines.append(f"  {label}".ljust(indent) + ("\n" + " " * indent).join(parts))
    return "\n".join(lines)


def describe_guarantee(result: ResultFields) -> str:
    """Return epsilon with all that qualifies it."""
    if result.epsilon is None:
        return f"{'withheld' if result.findings else 'not available'} (see the warnings)"
    if result.epsilon >= 1:
        return f"1 (these shots certify nothing; intervals are {result.guarantee})"
    overridden = ", failed diagnostics overridden" if result.overridden else ""
    return f"{rounded_up(result.epsilon)} in trace distance ({result.guarantee}{overridden})"


def _figures(result: ResultFields) -> list[Row]:
    shown = {name: str(interval) for name, interval in published_figures(result).items()}
    if not (shown or result.robust) and result.determined:
        shown = {name: f"{getattr(result.state, name):z.4g}" for name in _OF_STATE}
    return [(LABELS[name], text) for name, text in shown.items()]


def _robust(robust: Robust, listed: Sequence[Listed]) -> str:
    if not listed:
        cause = " ".join(robust.notes) or "Too few shots bear on them."
        return textwrap.fill(f"Robust figures: none has an error bar. {cause}", _WIDTH)

    def row(each: Listed) -> Row:
        marked = getattr(each.interval, "property_of", None) == GAUSSIAN
        return each.label + (" *" if marked else ""), str(each.interval)

    rows, notes = [row(each) for each in listed], list(robust.notes)
    if any(label.endswith("*") for label, _ in rows):
        notes.insert(0, "* Of the Gaussian state with the same moments. The rest are of the light.")
    if robust.findings:
        names = ", ".join(dict.fromkeys(finding.name for finding in robust.findings))
        notes.append(f"Read these beside the findings below: {names}.")
    title = (
        f"Robust figures: value ± standard error [{confidence_of(robust.delta)} interval, "
        "asymptotic, each on its own]"
    )
    wrapped = (textwrap.fill(x, _WIDTH, initial_indent="  ", subsequent_indent="  ") for x in notes)
    return "\n".join([title, aligned(rows), *wrapped])


def _matrix(matrix: Array) -> str:
    style = "z9.3f" if np.abs(matrix).max() < 1e4 else "z11.3e"
    # A trailing newline keeps a single row from being wrapped, which would strip its alignment.
    return "".join("".join(f"{entry:{style}} " for entry in row).rstrip() + "\n" for row in matrix)


def rounds_table(result: ResultFields) -> str:
    """Return the rounds of a run as aligned text."""
    lines = _sittings(result) if result.rounds[0].setting.homodyne else _joint_rounds(result)
    if any(each.sampling == "moments" for each in result.rounds):
        lines.append("  The simulator drew the moments of long rounds from their exact law.")
    return "\n".join(lines)


def _sittings(result: ResultFields) -> list[str]:
    one_mode, done = result.state.num_modes == 1, 0
    head = "angles (degrees)" if one_mode else "settings"
    lines = [f"  {'rounds':<12}{'stage':<10}{'shots':>15}  {head:<32}squeezing missed (dB)"]
    for sitting in by_sitting(result.rounds):
        numbers, done = f"{done + 1} to {done + len(sitting)}", done + len(sitting)
        angles = ", ".join(f"{math.degrees(each.setting.angles[0]):z.3f}" for each in sitting)
        shots = sum(each.shots for each in sitting)
        missed = min(each.squeezing_left_db(result.state) for each in sitting)
        settings = angles if one_mode else str(len(sitting))
        lines.append(
            f"  {numbers:<12}{sitting[0].stage:<10}{shots:>15,}  {settings:<32}{missed:z.1f}"
        )
    return lines


def _joint_rounds(result: ResultFields) -> list[str]:
    lines = [f"  {'round':<7}{'stage':<10}{'shots':>15}  {'ancillas (dB)':<20}squeezing left (dB)"]
    for number, each in enumerate(result.rounds, 1):
        db = each.setting.squeezing_db
        ancillas = ", ".join(f"{value:.1f}" for value in db)
        if len(db) > _MOST_MODES_PRINTED:
            ancillas = f"{db.min():.1f} to {db.max():.1f}"
        left = f"{each.squeezing_left_db(result.state):z.1f}"
        if each.setting.scheme == "transpose":
            ancillas, left = "transposed copy", "-"
        lines.append(f"  {number:<7}{each.stage:<10}{each.shots:>15,}  {ancillas:<20}{left}")
    return lines
