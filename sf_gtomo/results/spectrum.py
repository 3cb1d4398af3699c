"""Noise figures against sideband frequency."""

from __future__ import annotations

import csv
import html
import io
import json
import math
import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.intervals import Interval
from sf_gtomo.results.summary import aligned
from sf_gtomo.storage.outputs import write_output

FORMAT = "sf-gtomo-spectrum/1"
TITLES = {
    "squeezing_db": "squeezing (dB)",
    "antisqueezing_db": "anti-squeezing (dB)",
    "angle_deg": "squeezed at (deg)",
    "noise_db": "noise (dB)",
}
_WIDTH = 100
_NOTEBOOK_ROWS = 40


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spectrum:
    """Figures of the light in k bands of sideband frequency.

    Each interval holds with probability 1 - `delta` on its own, asymptotically. They do not hold
    together: of many bands, about a share `delta` miss.

    Attributes:
        bands: Each band's lowest and highest frequency in Hz, shape (k, 2).
        figures: Intervals of (k,) arrays, by name. NaN stands where a band gives no value or no
            error bar, and infinity at an open end.
        assumptions: What was taken as exact, in words.
        details: How the data were read, in words.
    """

    bands: Array
    figures: Mapping[str, Interval]
    delta: float
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    details: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def from_rows(cls, bands: Any, rows: Sequence[Mapping[str, Interval]], **rest: Any) -> Spectrum:
        """Return the spectrum with one row of figures for each band. A row may lack any figure."""
        names = dict.fromkeys(name for row in rows for name in row)
        missing = Interval(math.nan, math.nan, math.nan)
        figures = {
            name: Interval(*np.array([row.get(name, missing) for row in rows], float).T)
            for name in names
        }
        return cls(bands=np.array(bands, float).reshape(len(rows), 2), figures=figures, **rest)

    @property
    def frequencies(self) -> Array:
        """The centre of each band in Hz, shape (k,)."""
        return self.bands.mean(axis=1)

    @property
    def squeezing_db(self) -> Interval:
        """-10 log10 of the smallest quadrature variance in each band."""
        return self._figure("squeezing_db")

    @property
    def antisqueezing_db(self) -> Interval:
        """10 log10 of the largest quadrature variance in each band."""
        return self._figure("antisqueezing_db")

    @property
    def noise_db(self) -> Interval:
        """10 log10 of the variance in each band, for data at one phase."""
        return self._figure("noise_db")

    def to_dict(self) -> dict[str, Any]:
        """Return the spectrum as JSON values, with null for every number that is not finite."""
        return {
            "format": FORMAT,
            "delta": self.delta,
            "frequencies": self.frequencies.tolist(),
            "bands": self.bands.tolist(),
            "figures": {
                name: {
                    part: [x if math.isfinite(x) else None for x in values.tolist()]
                    for part, values in figure._asdict().items()
                }
                for name, figure in self.figures.items()
            },
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
            "details": dict(self.details),
        }

    def to_csv(self) -> str:
        """Return one line for each band, at full precision."""
        stream = io.StringIO()
        writer = csv.writer(stream, lineterminator="\n")
        names = [name + end for name in self.figures for end in ("", "_lower", "_upper")]
        writer.writerow(["frequency_hz", "low_hz", "high_hz", *names, "delta", "format"])
        columns = [part for figure in self.figures.values() for part in figure]
        for row in np.column_stack([self.frequencies, self.bands, *columns]).tolist():
            writer.writerow([*("" if math.isnan(x) else x for x in row), self.delta, FORMAT])
        return stream.getvalue()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a table if `path` ends in .csv, otherwise JSON. It replaces only a spectrum."""
        as_table = Path(path).suffix.lower() == ".csv"
        text = self.to_csv() if as_table else json.dumps(self.to_dict(), allow_nan=False) + "\n"
        write_output(path, text, "spectrum")

    def table(self, most_rows: int | None = None) -> str:
        """Return the figures as aligned text. Beyond `most_rows`, the middle is left out."""
        scale, unit = frequency_unit(self.bands.max())
        header = [f"frequency ({unit})", *map(title, self.figures)]
        rows = [
            [f"{frequency / scale:.6g}", *(_cell(x, band) for x in self.figures.values())]
            for band, frequency in enumerate(self.frequencies)
        ]
        if most_rows is not None and len(rows) > most_rows:
            rows[most_rows // 2 : -(most_rows // 2)] = [["..."] * len(header)]
        widths = [max(map(len, column)) + 2 for column in zip(header, *rows, strict=True)]
        lines = ["".join(map(str.rjust, row, widths)) for row in (header, *rows)]
        facts = [("intervals", f"{100 * (1 - self.delta):g}% each (asymptotic)")]
        facts += [(name.replace("_", " "), text) for name, text in self.details.items()]
        facts += [("assumed", text) for text in self.assumptions]
        notes = [
            textwrap.fill(f"warning: {warning}", _WIDTH, subsequent_indent="  ")
            for warning in self.warnings
        ]
        heading = f"Noise against sideband frequency, relative to shot noise\n{aligned(facts)}"
        return "\n\n".join(filter(None, [heading, "\n".join(lines), "\n".join(notes)]))

    def __repr__(self) -> str:
        return self.table(_NOTEBOOK_ROWS)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _figure(self, name: str) -> Interval:
        if name not in self.figures:
            raise ValueError(f"these data give no {name}; `figures` holds {list(self.figures)}")
        return self.figures[name]


def title(name: str) -> str:
    """Return a figure's name as tables and plots show it."""
    if name in TITLES:
        return TITLES[name]
    return f"{name.removesuffix('_db')} (dB)" if name.endswith("_db") else name.replace("_", " ")


def frequency_unit(highest: float) -> tuple[float, str]:
    """Return the size in Hz and the name of the unit that suits frequencies up to `highest`."""
    units = (1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")
    return next((unit for unit in units if highest >= unit[0]), (1.0, "Hz"))


def _cell(figure: Interval, band: int) -> str:
    value, lower, upper = (float(part[band]) for part in figure)
    if math.isnan(value):
        return "-"
    if math.isnan(lower):
        return f"{value:z.2f}"
    # Rounded outwards, so that the printed interval holds too.
    return f"{value:z.2f} [{np.floor(100 * lower) / 100:z.2f}, {np.ceil(100 * upper) / 100:z.2f}]"
