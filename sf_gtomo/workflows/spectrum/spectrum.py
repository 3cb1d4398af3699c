"""Squeezing and anti-squeezing against sideband frequency."""

from __future__ import annotations

from typing import Any

from sf_gtomo.gaussian.checks import check_delta
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.records.levels.spectra import open_spectra
from sf_gtomo.records.options import ReadOptions, checked_options
from sf_gtomo.results.spectrum import Spectrum
from sf_gtomo.workflows.calibration import lab_with
from sf_gtomo.workflows.spectrum.averaged import averaged_spectrum
from sf_gtomo.workflows.spectrum.from_traces import holds_traces, trace_spectrum
from sf_gtomo.workflows.tables.bands import band_ends
from sf_gtomo.workflows.tables.given import Given


def spectrum(
    source: Any,
    *,
    vacuum: Any = None,
    dark: Any = None,
    phases: Any = None,
    band: Any = None,
    resolution: float | None = None,
    levels: str | None = None,
    vacuum_variance: Any = None,
    efficiency: Any = 1.0,
    electronic_noise: Any = 0.0,
    lab: Lab | None = None,
    delta: float = 0.05,
    options: ReadOptions | None = None,
) -> Spectrum:
    """Return the squeezing and anti-squeezing in bands of sideband frequency, with intervals.

    Spectra at three or more phases are fitted with an ellipse in each band. Others are each
    reported relative to the shot noise.

    Args:
        source: Files of averaged spectra, or a pair: frequencies in Hz (F,), and levels (F,) or
            (F, K).
            Or homodyne traces, as for `fit`.
        vacuum, dark: The same, with the signal blocked, and with the local oscillator blocked too.
        phases: Radians, one for each spectrum, if their names do not give them. For traces, as for
            `fit`: also one for each sample, "sweep" or a `Sweep`.
        band: The range to show: (low, high) in Hz.
        resolution: The width of each band in Hz. By default there are up to 30 bands.
        levels: The scale of levels whose header names none: "variance" (the default for arrays),
            "rms", "db" (relative to shot noise) or "dbm".
        vacuum_variance: In place of `vacuum`: the power of a flat shot noise.
        efficiency, electronic_noise, lab: As for `fit`. The figures are corrected for them.
        delta: The chance that any one interval misses.
        options: How to read files that are ambiguous.

    >>> import numpy as np
    >>> import sf_gtomo as gt
    >>> frequencies, rng = np.linspace(1e6, 9e6, 800), np.random.default_rng(0)
    >>> power = [0.5, 1.75, 3.0] * rng.gamma(400, 1 / 400, (800, 3))
    >>> phases = np.radians([0, 45, 90])
    >>> found = gt.spectrum((frequencies, power), phases=phases, vacuum_variance=1, resolution=4e6)
    >>> found.frequencies, found.squeezing_db.value.round(1)
    (array([3000000., 7000000.]), array([3., 3.]))
    """
    options, ends = checked_options(options), None if band is None else band_ends(band)
    lab = lab_with(lab, efficiency=efficiency, electronic_noise=electronic_noise)
    delta = check_delta(delta)
    if levels is None and holds_traces(source, (vacuum, dark), phases, options):
        stated = {"vacuum_variance": vacuum_variance, "lab": lab, "delta": delta}
        arguments = source, (vacuum, dark), phases, ends, resolution
        return trace_spectrum(*arguments, options=options, **stated)
    spectra = open_spectra(source, vacuum, dark, phases, levels, options)
    given = Given(lab=lab, delta=delta, vacuum_variance=vacuum_variance)
    return averaged_spectrum(spectra, given, ends, resolution)
