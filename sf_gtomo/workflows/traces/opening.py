"""From the user's arguments to traces of light, with their phases."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from sf_gtomo.records.files import find_files, names_files
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.traces.instruments import is_instrument_file
from sf_gtomo.records.traces.joining import joined_files
from sf_gtomo.records.traces.phases import Phased, light_of, with_phases
from sf_gtomo.records.traces.read import read_traces, selected_rows
from sf_gtomo.records.traces.shots import EachSample, ModeFunction, Traces
from sf_gtomo.records.traces.stream import head
from sf_gtomo.records.traces.trace import NoRateError, Trace

_MODE_ADVICE = (
    "This is a trace, whose samples are not shots: neighbours are correlated, and mix all "
    "frequencies. Give a mode function: a `band` of sidebands, the period of its `pulses`, or a "
    "`carrier`. In Python, pass mode=gt.Band(low, high), gt.Pulses(period) or "
    "gt.Demodulation(carrier, bandwidth). If each sample is a shot, the period is one sample."
)
# The steps between independent shots have the correlation -1/2, whatever their mean does.
_STEP_CORRELATION, _TOLERATED = -0.5, 0.1


def is_trace(source: Any) -> bool:
    """Whether `source` can be nothing but traces: `Trace`s, or an instrument's binary files."""
    first = source[0] if isinstance(source, list | tuple) and source else source
    if not names_files(source):
        return isinstance(first, Trace)
    try:
        return is_instrument_file(find_files([first])[0][0])
    except (ValueError, OSError):
        return False  # The reader of records names the fault.


def has_clock(source: Any, options: ReadOptions, exclude: Any = ()) -> bool:
    """Whether `source` is samples in time whose rate is known."""
    if is_trace(source) or options.rate is not None:
        return True
    try:
        return names_files(source) and bool(read_traces(source, None, None, options, exclude))
    except NoRateError:
        return False


def open_traces(
    samples: Any, vacuum: Any, dark: Any, phases: Any, options: ReadOptions
) -> tuple[Traces, Phased]:
    """Return the light of the signal, vacuum and dark traces, and the signal's phases."""
    signal = traces_in(samples, "signal", options, (vacuum, dark))
    phased = _selected(with_phases(signal, phases, options), options)
    blanks = {}
    for role, source in (("vacuum", vacuum), ("dark", dark)):
        if source is not None:
            found = traces_in(source, role, options, rate=phased.light[0].rate)
            blanks[role] = [_like(trace, signal[0], phased.light[0], options) for trace in found]
    return Traces(phased.light, **blanks), phased


def open_shots(
    samples: Any, vacuum: Any, dark: Any, phases: Any, options: ReadOptions
) -> tuple[Traces, Phased, ModeFunction]:
    """Return swept shots that come without a clock as traces, one sample a pulse."""
    if has_clock(samples, options, (vacuum, dark)):
        raise ValueError(_MODE_ADVICE)
    arrays = [x if x is None or names_files(x) else np.asarray(x) for x in (samples, vacuum, dark)]
    traces, phased = open_traces(arrays[0], arrays[1], arrays[2], phases, replace(options, rate=1))
    steps = np.diff(head(traces.signal[0]).real, axis=1).astype(float)
    products, squares = (np.sum(steps[:, 1:] * x) for x in (steps[:, :-1], steps[:, 1:]))
    allowed = _TOLERATED + 6 / math.sqrt(steps.size)
    if abs(products - _STEP_CORRELATION * squares) > allowed * squares:
        raise ValueError(f"{_MODE_ADVICE} Give its `rate` too.")
    return traces, phased, EachSample()


def traces_in(
    source: Any, role: str, options: ReadOptions, exclude: Any = (), rate: float | None = None
) -> list[Trace]:
    """Return the traces that `source` is or names. A bare array takes the signal's `rate`."""
    listed = list(source) if isinstance(source, list | tuple) else [source]
    if names_files(source):
        keys = options.keys if role == "signal" else ()
        found = read_traces(
            listed, options.rate, options.segments, replace(options, keys=keys), exclude
        )
    elif listed and all(isinstance(item, Trace) for item in listed):
        found = listed
    elif isinstance(source, np.ndarray) and (rate := rate or options.rate):
        found = [Trace(source, rate, segments=options.segments or 1)]
    else:
        raise ValueError(
            f"A mode function needs the {role} as a trace: gt.Trace(values, rate), a list of "
            f"those, or files. Got {type(source).__name__}."
        )
    if options.channels:
        return joined_files(found)
    if len({trace.names for trace in found}) > 1 and all(trace.source for trace in found):
        raise ValueError(
            f"{found[0].source} and the other files hold different channels. If they were taken "
            "together, pass `channels=True`; otherwise choose alike channels as FILE:A,B."
        )
    return found


def _like(blank: Trace, signal: Trace, light: Trace, options: ReadOptions) -> Trace:
    """Return the channels of a vacuum or dark trace that stand for those of the `light`."""
    own, wanted = ([_key(name) for name in trace.names] for trace in (blank, light))
    if blank.chosen and blank.channels == light.channels:
        return blank
    if set(wanted) <= set(own) and len(set(own)) == len(own):
        return blank.at([own.index(name) for name in wanted])
    if blank.channels == signal.channels > light.channels:
        return blank.at([signal.names.index(name) for name in light.names])
    return light_of(blank, (), ())


def _key(name: str) -> str:
    """Return a channel's name so that C1, CH1 and Channel 1 are alike."""
    return re.sub(r"^c(h|han|hannel)?_?(?=\d)", "ch", "".join(name.lower().split()))


def _selected(phased: Phased, options: ReadOptions) -> Phased:
    """Keep the rows or the stretch of time that `options` select, of the signal alone."""
    if options.rows is None and options.time is None:
        return phased
    rows = [selected_rows(trace, options) for trace in phased.light]
    light, beside = (
        list(map(Trace.selected, each, rows)) for each in (phased.light, phased.beside)
    )
    return replace(phased, light=light, beside=beside)
