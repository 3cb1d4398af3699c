"""The records that `fit` takes as moments: noise levels, histograms, and I/Q with a reference."""

from __future__ import annotations

import copy
import os
from typing import Any

from sf_gtomo.gaussian.checks import check_choice
from sf_gtomo.records.files import names_files
from sf_gtomo.records.levels.histogram import Histogram
from sf_gtomo.records.levels.noise_table import SWEEP, NoiseTable
from sf_gtomo.records.levels.scales import scale_of
from sf_gtomo.records.levels.spectra import open_spectra
from sf_gtomo.records.record import Record
from sf_gtomo.records.roles.layout import find_layout
from sf_gtomo.records.roles.not_shots import NoiseLevelsError
from sf_gtomo.records.sources import open_tables
from sf_gtomo.records.traces.band import Band
from sf_gtomo.workflows.tables.bands import band_ends
from sf_gtomo.workflows.tables.given import Given
from sf_gtomo.workflows.tables.iq import summarise_iq
from sf_gtomo.workflows.tables.levels import summarise_band, summarise_table
from sf_gtomo.workflows.tables.summarised import Summarised


def takes_summary(samples: Any, phases: Any, mode: Any, measurement: Any, given: Given) -> bool:
    """Whether `samples` are a summary of shots that reading them as shots would not turn up.

    Files are looked into only if they would otherwise be taken as traces, or lack their units.
    """
    if isinstance(samples, NoiseTable | Histogram):
        return True
    unitless = given.vacuum_variance is None and given.vacuum is None
    as_traces = mode is not None or isinstance(phases, str)
    if not (names_files(samples) and measurement == "homodyne" and (unitless or as_traces)):
        return False
    found = levels_in(samples, given)
    return found is not None and (mode is None or found.frequency is not None)


def levels_in(paths: Any, given: Given) -> NoiseLevelsError | None:
    """Return what the reader of shots says of the first file, if that holds noise levels."""
    named = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    try:
        table, own = open_tables(named[:1], "homodyne", given.options, (given.vacuum, given.dark))[
            0
        ]
        find_layout(table, "homodyne", own)
    except NoiseLevelsError as error:
        return error
    except ValueError:  # The reader that is meant for this file will name the fault.
        pass
    return None


def summarise(
    samples: Any, phases: Any, mode: Any, measurement: Any, levels: str | None, given: Given
) -> Summarised:
    """Return the raw moments of a summary of shots, or of I/Q shots with a reference."""
    if levels is not None and not names_files(samples):
        raise ValueError("`levels` describes files. For arrays, use gt.NoiseTable(..., levels=).")
    if isinstance(samples, Record) and samples.measurement != "heterodyne":
        raise ValueError("A `reference` goes with I/Q data. For homodyne give the `vacuum`.")
    if isinstance(samples, Histogram | Record):
        _check_plain("heterodyne", "An I/Q histogram or a `reference`", measurement, mode, phases)
        return summarise_iq(samples, given)
    if given.reference is not None:
        raise ValueError("A `reference` goes with I/Q data. For noise levels give the `vacuum`.")
    if isinstance(samples, NoiseTable):
        if isinstance(phases, str) and phases == SWEEP and samples.phases is None:
            samples, phases = copy.copy(samples), None
            samples.swept = True
        _check_plain("homodyne", "A noise table", measurement, mode, phases)
        return summarise_table(samples, given)
    _check_plain("homodyne", "A file of noise levels", measurement, None, None)
    if isinstance(mode, Band):
        spectra = open_spectra(samples, given.vacuum, given.dark, phases, levels, given.options)
        return summarise_band(spectra, *band_ends(mode), given)
    if mode is not None:
        raise ValueError("Noise levels take no mode function but a `band` of their frequencies.")
    if levels is None and (found := levels_in(samples, given)):
        _check_scale_stated(found)
    if phases is not None:
        check_choice("`phases`, for files of noise levels,", phases, [SWEEP])
    table = NoiseTable.read(
        samples,
        phases=phases,
        levels=levels,
        options=given.options,
        exclude=(given.vacuum, given.dark),
    )
    return summarise_table(table, given)


def _check_scale_stated(found: NoiseLevelsError) -> None:
    """A vague name such as "noise" or "mean" may head shots too, so both ways on are named."""
    if found.frequency is not None:
        raise ValueError(
            f"{found.table.name} is a spectrum, with frequencies in "
            f"{found.table.call([found.frequency])}. The spectrum command (gt.spectrum) shows it "
            "against the shot noise's. To fit a state, choose a `band` of spectra at three or more "
            "phases. If its rows are shots after all, name the quadratures with `columns`."
        )
    if not any(scale_of(found.table, column) for column in found.columns):
        raise ValueError(f"{found} If they are noise levels, state their scale with `levels`.")


def _check_plain(wanted: str, what: str, measurement: Any, mode: Any, phases: Any) -> None:
    if measurement not in (None, wanted):
        raise ValueError(f'{what} needs `measurement="{wanted}"`, got {measurement!r}.')
    if mode is not None or phases is not None:
        raise ValueError(f"{what} takes no mode function, and no `phases` beside it.")
