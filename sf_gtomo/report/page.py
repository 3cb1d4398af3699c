"""The report as one HTML file, with no script and nothing to fetch."""

from __future__ import annotations

import base64
import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from importlib.resources import files

from sf_gtomo.inference.interval import Interval
from sf_gtomo.plots.canvas import save
from sf_gtomo.plots.panels import pictures_of
from sf_gtomo.report.methods import methods
from sf_gtomo.report.table import figure_table, latex_table, latex_text
from sf_gtomo.results.diagnostics import diagnostic_outcomes
from sf_gtomo.results.fields import ResultFields
from sf_gtomo.results.figures import Listed
from sf_gtomo.results.summary import describe_guarantee, rounds_table, title_of
from sf_gtomo.storage.outputs import write_output

FORMAT = "sf-gtomo-report/1"


def write_report(
    result: ResultFields,
    path: str | os.PathLike[str],
    asked: Mapping[str, Interval] | None = None,
    asked_robust: Sequence[Listed] = (),
) -> None:
    """Write the report of `result`, with the further intervals `asked` of both kinds."""
    table, paragraph = figure_table(result, asked or {}, asked_robust), methods(result)
    figures = _table(table.heads, table.rows) + _list(table.notes, "notes")
    sections = {
        "Figures": figures if table.rows else "<p>These data give no figure an error bar.</p>",
        "Warnings": _list(_warnings(result)),
        "Pictures": "".join(_pictures(result)),
        "Error budget": _budget(result),
        "What was assumed": _list(result.assumptions),
        "Diagnostics": _diagnostics(result),
        "Methods": f'<p class="copy">{escape(paragraph)}</p>',
        "LaTeX": _text(f"{latex_text(paragraph)}\n\n{latex_table(result, table)}", "copy"),
        "The data": _data(result),
        "Provenance": _provenance(result),
    }
    verdict = "certified" if result.epsilon is not None and result.epsilon < 1 else "uncertified"
    if result.overridden:
        verdict = "uncertified"
    title = escape(title_of(result))
    page = [
        f'<!DOCTYPE html>\n<html lang="en"><head><meta name="generator" content="{FORMAT}">',
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f"<title>{title}</title>",
        f"<style>{files(__package__).joinpath('page.css').read_text()}</style></head><body>",
        f'<h1>{title}</h1><p class="verdict {verdict}">',
        f"ε: {escape(describe_guarantee(result))}; δ = {result.delta:g}</p>",
        *(f"<h2>{name}</h2>\n{body}" for name, body in sections.items() if body),
        "</body></html>\n",
    ]
    # A file's name may hold bytes that are no text.
    write_output(path, "\n".join(page).encode(errors="backslashreplace"), "report")


def _warnings(result: ResultFields) -> list[str]:
    failures = {finding.message for finding in result.findings}
    return [warning for warning in result.warnings if warning not in failures]


def _pictures(result: ResultFields) -> Iterator[str]:
    for name, (draw, caption) in pictures_of(result).items():
        svg = io.BytesIO()
        save(draw(result), svg, format="svg")
        source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
        wide = ' class="wide"' if name == "circuit" else ""
        yield (
            f'<figure{wide}><img alt="{name}" src="{source}"><figcaption>{escape(caption)} '
            f'<a download="{name}.svg" href="{source}">Save as SVG</a></figcaption></figure>\n'
        )


def _budget(result: ResultFields) -> str:
    if result.budget is None:
        return "<p>There is none, since no ε is given.</p>" if result.epsilon is None else ""
    total = sum(result.budget.values()) or 1.0
    rows = [
        [name.replace("_", " "), f"{share:.3g}", f"{share / total:.0%}"]
        for name, share in result.budget.items()
    ]
    largest = f"The largest is {result.budget.largest.replace('_', ' ')}."
    return _table(["Source", "Adds to ε", "Share"], rows) + _list([largest], "notes")


def _diagnostics(result: ResultFields) -> str:
    failed = "failed, overridden" if result.overridden else "failed"
    rows = [
        [
            each.name,
            each.fault,
            f"{failed}: {' '.join(each.messages)}" if each.messages else "passed",
        ]
        for each in diagnostic_outcomes(result)
    ]
    if rows:
        note = "A test that passes cannot prove that its assumption holds."
        return _table(["Diagnostic", "Looks for", "Outcome"], rows) + _list([note], "notes")
    if result.rounds and result.rounds[-1].backend != "device":
        return "<p>None were run: the simulator's shots are Gaussian and independent.</p>"
    return "<p>None are recorded with this result.</p>"


def _data(result: ResultFields) -> str:
    rows = [[k.replace("_", " "), v] for k, v in result.details.items() if isinstance(v, str)]
    table = _table([], [["copies", f"{result.copies:,}" if result.copies else "not known"], *rows])
    return table + _text(rounds_table(result)) if result.rounds else table


def _provenance(result: ResultFields) -> str:
    made = result.provenance
    if made is None:
        return "<p>The release that made this result did not record it.</p>"
    libraries = ", ".join(f"{name} {version}" for name, version in made.libraries.items())
    arguments = ", ".join(
        f"{name}={value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}"
        for name, value in made.arguments.items()
    )
    rows = [
        ["version", f"sf_gtomo {made.version} ({libraries})"],
        ["command", made.command or ""],
        ["call", f"{made.function}({arguments})"],
        ["seed", "" if made.seed is None else str(made.seed)],
        *([each.role, f"{each.name}\nSHA-256 {each.sha256}"] for each in made.inputs),
    ]
    return _table([], [row for row in rows if row[1]])


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        marked = ' class="failed"' if cells[-1].startswith("failed") else ""
        return f"<tr{marked}>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>\n"

    head = line("th", heads) if heads else ""
    return f"<table>{head}{''.join(line('td', row) for row in rows)}</table>"


def _list(items: Sequence[str], style: str = "plain") -> str:
    entries = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f'<ul class="{style}">{entries}</ul>' if items else ""


def _text(text: str, style: str = "plain") -> str:
    return f'<pre class="{style}">{escape(text)}</pre>'
