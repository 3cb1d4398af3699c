"""The outcome of a validation: a table, a verdict and the worst cases."""

from __future__ import annotations

import csv
import html
import io
import json
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sf_gtomo.distance.trace import Distance
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.storage.outputs import write_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = "sf-gtomo-validation/1"

_OFTEN_SHARED = ("purity", "shots", "target_epsilon", "runs", "undecided", "withheld")
# Spreadsheets may also start a cell after a semicolon, a tab or a line break.
_FORMULA_START = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@])")


@dataclass(frozen=True)
class Counterexample:
    """Two states whose true `distance` contradicts the value that `bound` claimed for them."""

    bound: str
    claimed: float
    distance: Distance
    a: GaussianState
    b: GaussianState
    index: int
    family: str

    def to_dict(self) -> dict[str, Any]:
        """Return the counterexample as JSON values."""
        states = {"a": self.a.to_dict(), "b": self.b.to_dict()}
        return {**vars(self), "distance": asdict(self.distance), **states}

    def __str__(self) -> str:
        return (
            f"{self.bound} is FALSE: it gives {self.claimed:.7g} where {self.distance}\n"
            f"  pair {self.index} ({self.family})\n  a = {self.a}\n  b = {self.b}"
        )


@dataclass(frozen=True, repr=False)
class Report:
    """What `validate_bounds` or `validate_protocols` found. It prints as a table.

    Attributes:
        kind: "bounds" or "protocols".
        settings: The arguments that decide the numbers.
        rows: The table, one dict for each row; docs/validation.md describes the columns.
        trials: The outcome of every pair or run.
        counterexamples: The worst one of each bound that was violated.
    """

    kind: str
    settings: Mapping[str, Any]
    rows: tuple[dict[str, Any], ...]
    trials: tuple[dict[str, Any], ...]
    counterexamples: tuple[Counterexample, ...] = ()

    @property
    def violated(self) -> bool:
        """Whether any bound or protocol was shown to be wrong."""
        return any(row["verdict"] == "VIOLATED" for row in self.rows)

    def to_dict(self) -> dict[str, Any]:
        """Return the report, without `trials`, as JSON values."""
        data = {
            "format": FORMAT,
            "kind": self.kind,
            "violated": self.violated,
            "settings": dict(self.settings),
            "rows": list(self.rows),
            "counterexamples": [each.to_dict() for each in self.counterexamples],
        }
        # Strict JSON has no infinity, which a user's bound may return.
        return json.loads(json.dumps(data), parse_constant=lambda name: None)

    def to_csv(self) -> str:
        """Return the table as CSV. Its last column holds the version of the format."""
        text = io.StringIO()
        writer = csv.DictWriter(text, [*self.rows[0], "format"], lineterminator="\n")
        writer.writeheader()
        for row in self.rows:
            cells = {key: _inert(value) for key, value in row.items()}
            writer.writerow({**cells, "format": FORMAT})
        return text.getvalue()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to a path that ends in .csv, or else the whole report as JSON.

        The write is atomic, and replaces no file but an earlier report.
        """
        as_csv = Path(path).suffix.lower() == ".csv"
        content = self.to_csv() if as_csv else json.dumps(self.to_dict()) + "\n"
        write_output(path, content, "validation")

    def figure(self) -> Figure:
        """Return a matplotlib figure of the report."""
        from sf_gtomo.validation.figures import bounds_figure, protocols_figure

        if self.kind == "protocols":
            return protocols_figure(self.rows, self.settings["delta"])
        names = self.settings["bounds"]
        return bounds_figure({name: tightness_points(name, self.trials) for name in names})

    def __repr__(self) -> str:
        columns = {name: [row[name] for row in self.rows] for name in self.rows[0]}
        columns = {name: values for name, values in columns.items() if set(values) != {None}}
        # What all rows share is said once, which keeps the table narrow.
        shared = [name for name in _OFTEN_SHARED if len(set(columns.get(name, ()))) == 1]
        heading = ", ".join(f"{_words(name)} {_cell(columns.pop(name)[0])}" for name in shared)
        cells = zip(*(_column(name, values) for name, values in columns.items()), strict=True)
        table = "\n".join("  ".join(line).rstrip() for line in cells)
        parts = [heading and f"In every row: {heading}", table, *map(str, self.counterexamples)]
        return "\n\n".join([*filter(None, parts), self._verdict()])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _verdict(self) -> str:
        unit = "pairs" if self.kind == "bounds" else "runs"
        failed = sum(row["verdict"] == "VIOLATED" for row in self.rows)
        found = f"VIOLATED in {failed} of {len(self.rows)} rows" if failed else "No violation"
        return f"{found}, over {len(self.trials):,} {unit} with seed {self.settings['seed']}."


def tightness_points(bound: str, trials: Iterable[dict[str, Any]]) -> list[tuple[float, float]]:
    """Return (D, min(1, upper bound) / D) for the pairs whose distance D is known to 2%."""
    points = []
    for trial in trials:
        lower, upper = trial["distance"]["lower"], trial["distance"]["upper"]
        if upper < 1.02 * lower:
            points.append((lower, max(0.0, min(1.0, trial["claims"][bound][1])) / lower))
    return points


def _inert(value: Any) -> Any:
    """Return a CSV cell with an apostrophe before whatever a spreadsheet would run."""
    return _FORMULA_START.sub("'", value) if isinstance(value, str) else value


def _column(name: str, values: list[Any]) -> list[str]:
    """Return two lines of heading and the values, padded to one width."""
    cells = [*_words(name).rpartition(" ")[::2], *map(_cell, values)]
    pad = str.ljust if isinstance(values[0], str) else str.rjust
    return [pad(cell, max(map(len, cells))) for cell in cells]


def _words(name: str) -> str:
    return name.replace("_db", " (dB)").replace("_", " ")


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, float) and math.isfinite(value) and abs(value) >= 1000:
        value = round(value)
    if isinstance(value, int):
        return f"{value:,}" if abs(value) < 10**9 else f"{value:.3g}"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
