"""The figures that a summary prints, from a result's `intervals` or its `robust`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from sf_gtomo.errors import UndeterminedError
from sf_gtomo.inference.interval import Interval
from sf_gtomo.inference.published import PublishedFigures
from sf_gtomo.inference.robust.figures import Robust
from sf_gtomo.results.reports import Reports

LABELS = {
    "squeezing_db": "squeezing (dB)",
    "detected_squeezing_db": "as detected (dB)",
    "antisqueezing_db": "anti-squeezing (dB)",
    "squeezing_angle": "squeezing angle (rad)",
    "purity": "purity",
    "mean_photons": "mean photons",
    "total_loss": "total loss",
    "initial_squeezing_db": "initial squeezing (dB)",
    "log_negativity": "log negativity",
    "duan": "Duan sum",
    "reid": "Reid product",
    "partial_transpose": "partial transpose",
}
_TWO_MODES = "log_negativity", "duan", "reid", "partial_transpose"
_MOST_MODES_LISTED = 4


class Listed(NamedTuple):
    """A figure with its `name` for programs and its `label` for people."""

    name: str
    label: str
    interval: Interval


def listed_figures(figures: PublishedFigures[Any], reports: Reports) -> list[Listed]:
    """Return the usual figures for this number of modes, less those that are not determined."""
    found = []
    for name, label, work_out in _wanted(figures):
        if name == "squeezing_angle" and reports.fitted_phases:
            continue  # It would only repeat the convention by which the state is drawn.
        with suppress(UndeterminedError):
            found.append(Listed(name, label, work_out()))
    return found


def as_json(interval: Interval) -> dict[str, Any]:
    """Return an interval of numbers as JSON values, with null for an open end."""
    fields = {**interval._asdict(), **getattr(interval, "__dict__", {})}
    return {k: v if isinstance(v, str) or math.isfinite(v) else None for k, v in fields.items()}


def _wanted(figures: Any) -> Iterator[tuple[str, str, Callable[[], Interval]]]:
    detection = figures._detection
    modes, names = len(detection.phase_noise), {"squeezing_db", "antisqueezing_db", "mean_photons"}
    if isinstance(figures, Robust) and figures.estimate.angles:
        yield from _measured(figures)
        names = {"mean_photons"}
    else:
        names |= {"purity", *(_TWO_MODES if modes == 2 else ())}
        if detection.phase_noise.any() or detection.efficiency.min() < 1:
            names.add("detected_squeezing_db")
        if modes == 1:
            names |= _one_mode(figures)
    for name, label in LABELS.items():
        if name in _TWO_MODES and name in names:
            yield name, label, getattr(figures, name)
        elif name in names:
            yield name, label, lambda name=name: getattr(figures, name)  # type: ignore[misc]


def _one_mode(figures: PublishedFigures[Any]) -> set[str]:
    """An angle needs an ellipse, and only squeezed light is explained by a squeezer with loss."""
    with suppress(UndeterminedError):
        if figures.squeezing_db.lower > 0:
            return {"squeezing_angle", "total_loss", "initial_squeezing_db"}
        if figures.squeezing_angle.upper - figures.squeezing_angle.lower < 3:
            return {"squeezing_angle"}
    return set()


def _measured(robust: Robust) -> Iterator[tuple[str, str, Callable[[], Interval]]]:
    """Yield the figures of a record with one or two phases on each mode."""
    angles = robust.estimate.angles

    def entry(label: str, method: Any, *args: Any, **named: Any) -> tuple[str, str, Any]:
        name = "_".join(label.replace(",", "").replace("(dB)", "db").lower().split())
        return name, label, lambda: method(*args, **named)

    for mode, own in enumerate(angles[:_MOST_MODES_LISTED]):
        for angle in own:
            place = (f"of mode {mode} " if len(angles) > 1 else "") + f"at {_degrees(angle)} deg"
            yield entry(f"variance {place}", robust.quadrature_variance, angle, mode)
            yield entry(f"noise {place} (dB)", robust.quadrature_db, angle, mode)
    if len(angles) == 2:
        # Either phase of a mode may be its x, and turning one mode by pi swaps sum and difference.
        for a, b, turn in itertools.product(angles[0][:1], angles[1], (0, np.pi)):
            place = f"at {_degrees(a)}, {_degrees(b + turn)} deg"
            yield entry(f"Duan sum {place}", robust.duan, angles=(a, b + turn))
            if not turn:
                yield entry(f"Reid product {place}", robust.reid, angles=(a, b))


def _degrees(angle: float) -> str:
    return f"{round(math.degrees(angle), 2):g}"
