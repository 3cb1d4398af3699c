"""A spectrum of squeezing from an analyser's averaged spectra."""

from __future__ import annotations

import itertools
import math
import re
from collections import Counter

import numpy as np

from sf_gtomo.gaussian.checks import check_number
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.figures import decibels
from sf_gtomo.inference.interval import Interval
from sf_gtomo.inference.published import Detection
from sf_gtomo.inference.risk import FIT_ALARMS
from sf_gtomo.inference.robust.figures import Robust
from sf_gtomo.inference.tables.calibrated import SWAPPED, Chain, uncertainty_findings
from sf_gtomo.inference.tables.raw_moments import RawMoments
from sf_gtomo.progress import working_on
from sf_gtomo.records.levels.spectra import Spectra
from sf_gtomo.results.assumptions import assumptions_of
from sf_gtomo.results.spectrum import Spectrum
from sf_gtomo.workflows.copies import check_levels_differ
from sf_gtomo.workflows.spectrum.from_traces import check_locked
from sf_gtomo.workflows.tables.bands import BandMeans, errors_in_words
from sf_gtomo.workflows.tables.given import Given

Row = dict[str, Interval]

_USUAL_BANDS, _USUAL_BINS, _MOST_BANDS = 30, 16, 2000
_DOUBTS = {
    "dark": "the vacuum's noise does not exceed the dark noise, so there are no figures",
    "uncertainty": "the variances break the uncertainty principle: check the shot noise's level "
    "and the efficiency",
    "squeezing_db": "no phase came within 15 degrees of the squeezed quadrature, so the squeezing "
    "is an extrapolation",
    "antisqueezing_db": "no phase came within 15 degrees of the anti-squeezed quadrature, so the "
    "anti-squeezing is an extrapolation",
    "bare": "the bins or phases are too few for an error bar",
}


def averaged_spectrum(
    spectra: Spectra, given: Given, band: tuple[float, float] | None, resolution: float | None
) -> Spectrum:
    """Return the figures of `spectra` in bands `resolution` wide, from one end of `band` on."""
    check_levels_differ(spectra.named_levels)
    edges, phases = _edges(spectra, band, resolution), spectra.phases
    fitting = phases is not None and len(np.unique(np.round(phases % math.pi, 6))) >= 3
    if not fitting:
        check_locked(given.lab)
    rows, doubts, assumed = [], Counter[str](), tuple[str, ...]()
    usable: Chain | None = None
    with working_on("fitting"):
        for low, high in itertools.pairwise(edges):
            # A bin on an edge belongs to the band above it, if there is one.
            margin = 1e-9 * (high - low)
            top = high + margin if high == edges[-1] else high - 2 * margin
            means = BandMeans.of(spectra, low - margin, top)
            chain, assumed = given.level_chain(spectra.signal[0].scale, means.blanks)
            if chain.lacks_clearance:
                row, found = Row(), ["dark"]
            elif fitting:
                row, found = _from_ellipse(means, np.asarray(phases), chain, given, len(edges))
            else:
                row = _from_curves(means, _names(spectra), chain, given)
                found = ["uncertainty"] if _impossible(row) else []
            rows.append(row)
            usable = chain if row else usable
            if any(math.isnan(x.lower) for x in row.values()):
                found.append("bare")
            doubts.update(found)
    if usable is None:
        raise ValueError(SWAPPED)
    if not fitting:
        assumed += ("Each spectrum was taken at one locked phase, which its name describes.",)
    warnings = [f"In {n} of {len(rows)} bands, {_DOUBTS[name]}." for name, n in doubts.items()]
    return Spectrum.from_rows(
        np.column_stack([edges[:-1], edges[1:]]),
        rows,
        delta=given.delta,
        assumptions=(
            errors_in_words(spectra),
            *assumed,
            *assumptions_of(given.calibration(usable, 2)),
        ),
        warnings=(*spectra.warnings, *warnings),
        details=spectra.details,
    )


def _edges(spectra: Spectra, band: tuple[float, float] | None, resolution: float | None) -> Array:
    axes = [np.asarray(x.frequencies) for x in (*spectra.signal, *spectra.blanks.values())]
    # The bin at 0 Hz holds the offset, and no sideband.
    shared = max(x[np.argmax(x > 0)] for x in axes), min(x[-1] for x in axes)
    low, high = band or shared
    if not max(low, shared[0]) < min(high, shared[1]):
        ranges = dict.fromkeys(f"{x[0]:g} to {x[-1]:g}" for x in axes)
        raise ValueError(
            f"The spectra and the `band` must overlap. The spectra run from {', '.join(ranges)} Hz."
        )
    if resolution is None:
        low, high = max(low, shared[0]), min(high, shared[1])
        bins = min(np.sum((x >= low) & (x <= high)) for x in axes)
        return np.linspace(low, high, int(np.clip(bins // _USUAL_BINS, 1, _USUAL_BANDS)) + 1)
    width = check_number(
        "`resolution`", resolution, minimum=(high - low) / _MOST_BANDS, maximum=high - low
    )
    edges = low + width * np.arange(int((high - low) / width + 1e-9) + 1)
    edges = edges[(edges > shared[0] - width) & (edges < shared[1] + width)]
    edges[[0, -1]] = spectra.covered(edges[0], edges[-1])
    return edges


def _from_ellipse(
    means: BandMeans, phases: Array, chain: Chain, given: Given, bands: int
) -> tuple[Row, list[str]]:
    fit = means.ellipse(phases, given.phase_error)
    signal = given.with_phase_errors(fit)
    estimate, errors = given.estimate(chain, signal), chain.has_errors(signal)
    found = uncertainty_findings(estimate, FIT_ALARMS["signal"] / bands, errors=errors)
    doubts = [*fit.extrapolated, *(finding.name for finding in found)]
    if errors:
        figures = Robust(estimate, given.delta, Detection.ideal(1))
        return {
            "squeezing_db": figures.squeezing_db,
            "antisqueezing_db": figures.antisqueezing_db,
            "angle_deg": Interval(*np.degrees(figures.squeezing_angle)),
        }, doubts
    (least, most), axes = np.linalg.eigh(estimate.moments()[1])
    angle = math.degrees(math.atan2(axes[1, 0], axes[0, 0])) % 180
    values = {
        "squeezing_db": -decibels(least),
        "antisqueezing_db": decibels(most),
        "angle_deg": angle,
    }
    return {name: Interval(value, math.nan, math.nan) for name, value in values.items()}, doubts


def _from_curves(means: BandMeans, names: list[str], chain: Chain, given: Given) -> Row:
    row = {}
    for name, level in zip(names, means.signal, strict=True):
        signal = RawMoments.of_level(*level)
        value = float(chain.moments(signal)[1][0, 0])
        ends = [math.nan, math.nan]
        if chain.has_errors(signal):
            figures = Robust(chain.estimate(signal), given.delta, Detection.ideal(1))
            ends = [decibels(end) for end in figures.quadrature_variance(0.0)[1:]]
        value = decibels(value) if value > 0 else math.nan
        squeezed = name == "squeezing_db"
        row[name] = Interval(-value, -ends[1], -ends[0]) if squeezed else Interval(value, *ends)
    return row


def _impossible(row: Row) -> bool:
    """Whether a locked variance is negative, or the two's product surely lies below 1."""
    if any(math.isnan(figure.value) for figure in row.values()):
        return True
    both = row.keys() >= {"squeezing_db", "antisqueezing_db"}
    return both and row["squeezing_db"].lower > row["antisqueezing_db"].upper


def _names(spectra: Spectra) -> list[str]:
    """Name each curve's figure: the squeezing or anti-squeezing only if its title says so."""
    names = []
    for curve in spectra.signal:
        title = re.sub(r"\s*[(\[].*?[)\]]", "", curve.title).strip()
        if re.search(r"(?i)anti[\W_]?s|(?<![a-z])a[\W_]?sqz?(?![a-z])", title):
            names.append("antisqueezing_db")
        elif re.search(r"(?i)(?<!un)squeez|(?<![a-z])sqz?(?![a-z])", title):
            names.append("squeezing_db")
        else:
            names.append("noise_db" if len(spectra.signal) == 1 else f"{title}_db")
    if len(set(names)) == len(names):
        return names
    return [f"{curve.title} {number}_db" for number, curve in enumerate(spectra.signal, 1)]
