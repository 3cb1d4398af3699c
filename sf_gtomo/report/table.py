"""A result's figures side by side, and as a LaTeX table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sf_gtomo.inference.interval import Interval
from sf_gtomo.inference.robust.figures import GAUSSIAN
from sf_gtomo.results.fields import ResultFields
from sf_gtomo.results.figures import Listed, listed_figures
from sf_gtomo.results.summary import describe_guarantee
from sf_gtomo.results.wording import confidence_of

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "±": r"$\pm$",
    "ε": r"$\varepsilon$",
    "δ": r"$\delta$",
    "\N{MICRO SIGN}": r"$\mu$",
    "°": r"$^\circ$",
    "\n": " ",
}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"'}


class FigureTable(NamedTuple):
    """The `heads` of the columns, the `rows` as text, and `notes` on what the columns mean."""

    heads: list[str]
    rows: list[list[str]]
    notes: list[str]


def figure_table(
    result: ResultFields, asked: Mapping[str, Interval], asked_robust: Sequence[Listed] = ()
) -> FigureTable:
    """Return each figure with its robust and its certified interval. `asked` are further ones."""
    confidence = confidence_of(result.delta)
    columns: dict[str, dict[str, str]] = {}
    notes, of_gaussian = [], set()
    if result.robust and (
        listed := [*listed_figures(result.robust, result.reports), *asked_robust]
    ):
        columns["Robust"] = {each.label: str(each.interval) for each in listed}
        of_gaussian = {
            x.label for x in listed if getattr(x.interval, "property_of", "") == GAUSSIAN
        }
        notes.append(
            f"Robust: value ± standard error [{confidence} interval]. These are asymptotic, and "
            "each holds on its own."
        )
        notes += result.robust.notes
    if result.epsilon is not None and result.region is not None:
        certified = {
            each.label: each.interval for each in listed_figures(result.intervals, result.reports)
        }
        certified |= {name.replace("_", " "): interval for name, interval in asked.items()}
        columns["Certified"] = {label: str(interval) for label, interval in certified.items()}
        notes.append(
            f"Certified: value [interval]. All hold together with ε at {confidence} confidence "
            f"({result.guarantee}), for independent shots of one Gaussian state."
        )
    if of_gaussian:
        notes.append("* Of the Gaussian state with the same means and covariance.")
    labels = dict.fromkeys(label for column in columns.values() for label in column)
    rows = [
        [f"{label} *" if label in of_gaussian else label]
        + [column.get(label, "") for column in columns.values()]
        for label in labels
    ]
    return FigureTable(["Figure", *columns], rows, notes)


def latex_table(result: ResultFields, table: FigureTable) -> str:
    """Return `table` as a LaTeX float that needs no package."""
    inputs = result.provenance.inputs if result.provenance else ()
    files = [each.name for each in inputs if each.role in ("samples", "program")]
    source = f" from {files[0]}" if len(files) == 1 and " array (" not in files[0] else ""
    caption = (
        f"The {result.state.num_modes}-mode state{source}, with the vacuum's variance as 1. "
        f"ε: {describe_guarantee(result)}."
    )

    def line(cells: list[str]) -> str:
        escaped = (re.sub(r"(?<![\w-])-(?=\d)", "$-$", latex_text(cell)) for cell in cells)
        return "    " + " & ".join(escaped) + r" \\"

    return "\n".join(
        [
            r"\begin{table}",
            r"  \centering\footnotesize",
            rf"  \caption{{{latex_text(' '.join([caption, *table.notes]))}}}",
            rf"  \begin{{tabular}}{{{'l' * len(table.heads)}}}",
            r"    \hline",
            line(table.heads),
            r"    \hline",
            *map(line, table.rows),
            r"    \hline",
            r"  \end{tabular}",
            r"\end{table}",
        ]
    )


def latex_text(text: str) -> str:
    """Return LaTeX that prints `text` as it is, in ASCII alone."""
    return "".join(map(_latex_character, text.replace("+-", "±"))).replace("--", "-{}-")


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    if " " <= character <= "~":
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"
