"""One shot from each pulse of a train, or from each segment of a trace."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sf_gtomo.gaussian.checks import check_array
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.traces.lines import series_warnings, wandering
from sf_gtomo.records.traces.quantities import check_quantity, written
from sf_gtomo.records.traces.shots import ModeFunction, Projection, Traces
from sf_gtomo.records.traces.timing import Timing, find_timing, pulse_width
from sf_gtomo.records.traces.timing_faults import (
    delay_warnings,
    unequal_misses,
    untimed_channels,
    untimed_traces,
    wander_findings,
)
from sf_gtomo.records.traces.trace import Trace
from sf_gtomo.records.traces.windows import FRACTIONS, integrated, levelled, tabulated

_SHAPES = ("flat", "gaussian")
# A flat window that must leave a gap is this many of the pulses' widths long.
_FLAT_WIDTHS, _LONGEST_FLAT = 2.5, 0.8


@dataclass(frozen=True, eq=False)
class Pulses(ModeFunction):
    """One shot every `period` seconds, or from each segment if `period` is None.

    Args:
        shape: None or "flat"; "gaussian"; or the pulse's amplitude at the trace's rate.
        width: In seconds. A flat shape's length, by default the period. A Gaussian's full width at
            half its amplitude, by default that of the pulses in the trace.
        offset: Seconds from the first sample to the middle of a shape, before `rows` or `time`
            select a stretch. By default each channel's own is found in each trace, and in a
            segment it is the middle.
        refine: Whether to refine `period`, by up to 2%, and to look for `offset`. Otherwise the
            first period starts at the first sample, unless `offset` says otherwise.
        baseline: Whether to subtract the level between the pulses, which removes hum. By default
            it is, if the vacuum trace is pulsed and its baseline wanders. With no `shape` or
            `width`, the window is then narrowed to leave a gap.
    """

    period: float | None = None
    shape: str | ArrayLike | None = None
    _: KW_ONLY
    width: float | None = None
    offset: float | None = None
    refine: bool = True
    baseline: bool | None = None

    def __post_init__(self) -> None:
        for name in ("period", "width", "offset"):
            if (value := getattr(self, name)) is not None:
                check_quantity(f"The pulses' {name}", value, "seconds", positive=name != "offset")
        if isinstance(self.shape, str | None):
            if self.shape not in (None, *_SHAPES):
                raise ValueError(
                    f"`shape` must be one of {_SHAPES} or an array, got {self.shape!r}."
                )
            return
        shape = check_array("shape", self.shape)
        if shape.ndim != 1 or not shape.any() or self.width is not None:
            raise ValueError(
                "A supplied `shape` must be one row of amplitudes, not all zero, and takes no "
                f"`width`; got the shape {shape.shape}."
            )
        object.__setattr__(self, "shape", shape)

    def project(self, traces: Traces, measurement: str) -> Projection:
        """Return the shots of all `traces`. Each is timed on its own, as triggers differ."""
        period = self._samples_in_period(traces)
        width = self._width(traces, period)
        norm = float(np.linalg.norm(self.shape)) if isinstance(self.shape, np.ndarray) else None
        table = tabulated(self._profile(width, period), int(period + 1e-6), norm)
        seen = {
            role: [self._seen(trace, role, period, table) for trace in each]
            for role, each in traces.items()
        }
        stated = Timing(period, self._stated_centre(traces.rate, period))
        timings = {
            role: [self._used(x, stated.within(y)) for x, y in zip(seen[role], each, strict=True)]
            for role, each in traces.items()
        }
        shots, checks = integrated(traces, timings, stated, table)
        lit = timings.get("vacuum", [None])[0]
        subtract = wandering(checks) and lit is not None if self.baseline is None else self.baseline
        if subtract and lit is not None and self.shape is None and self.width is None:
            narrow = _FLAT_WIDTHS * pulse_width(traces.vacuum[0], lit)
            if 1 <= narrow <= _LONGEST_FLAT * period:
                width, table = narrow, tabulated(self._profile(narrow, period), table.shape[1])
        weights = levelled(table) if subtract else None
        if weights is not None:
            shots, checks = integrated(traces, timings, stated, weights)
        elif self.baseline:
            raise ValueError("`baseline` needs a gap between the pulses: give a smaller `width`.")
        subtract, warnings = weights is not None, series_warnings(checks)
        if wandering(checks) and not subtract:
            warnings[-1] += " With a `width` that leaves a gap, `baseline=True` removes it."
        notes: list[str] = []
        findings = wander_findings(timings, traces.rate)
        if self.period is not None and self.refine:
            notes, untimed = untimed_traces(timings, offset_stated=self.offset is not None)
            findings = untimed + untimed_channels(timings) + findings
        if self.offset is not None or not self.refine:
            findings += unequal_misses(traces, seen, stated)
        timing = timings["signal"][0] or stated
        notes += delay_warnings(timing, traces.rate)
        return Projection(
            shots=shots,
            description=self._description(
                timing, timing is not stated, width, traces.rate, subtract
            ),
            assumption="The pulses' timing is taken as exact once found, and the phase as still "
            "during a pulse.",
            spacing=timing.period,
            warnings=(*notes, *warnings),
            findings=tuple(findings),
        ).checked(traces.signal[0].names)

    def _samples_in_period(self, traces: Traces) -> float:
        every = [trace for _, each in traces.items() for trace in each]
        if self.period is None:
            if len({x.segment_samples for x in every}) > 1 or min(x.segments for x in every) == 1:
                raise ValueError(
                    "Without a period each segment is one shot, so all traces need segments of "
                    "one length. Give the period, or the number of `segments`."
                )
            return every[0].segment_samples
        period, shortest = self.period * traces.rate, min(x.segment_samples for x in every)
        if not 1 - 1e-6 <= period <= shortest + 1e-6:
            raise ValueError(
                f"The period must lie between one sample, {written(1 / traces.rate, 's')}, and the "
                f"length of a trace or segment, {written(shortest / traces.rate, 's')}; got "
                f"{written(self.period, 's')}."
            )
        return round(period) if abs(period - round(period)) < 1e-7 * period else period

    def _stated_centre(self, rate: float, period: float) -> float:
        if self.offset is not None:
            return self.offset * rate
        length = len(self.shape) if isinstance(self.shape, np.ndarray) else int(period)
        return (length - 1) / 2

    def _width(self, traces: Traces, period: float) -> float:
        """Return the shape's width in samples."""
        if isinstance(self.shape, np.ndarray):
            width = float(len(self.shape))
        elif self.width is not None:
            width = self.width * traces.rate
        elif self.shape != "gaussian":
            return period
        else:
            trace, probe = (traces.vacuum or traces.signal)[0], np.ones(max(int(period / 4), 1))
            timing = find_timing(trace.replaced(segments=1), period, probe)
            if timing is None:
                raise ValueError(
                    "No pulses show in the trace, so a Gaussian `shape` needs a `width`."
                )
            return max(pulse_width(trace, timing), 1.0)
        if not 1 - 1e-6 <= width <= math.ceil(period):
            raise ValueError(
                f"The pulses' shape must span between one sample and the period, {period:.6g} "
                f"samples; got {width:.6g}."
            )
        return width

    def _profile(self, width: float, period: float) -> Callable[[Array], Array]:
        """Return the amplitude as a function of samples from the middle."""
        if isinstance(self.shape, np.ndarray):
            from scipy.interpolate import CubicSpline

            padded = np.pad(self.shape, 1)
            spline = CubicSpline(
                np.arange(len(padded)) - (width + 1) / 2, padded, extrapolate=False
            )
            return lambda places: np.nan_to_num(spline(places))
        if self.shape == "gaussian":
            return lambda places: 0.5 ** ((2 * places / width) ** 2)
        if width >= int(period):
            return np.ones_like
        return lambda places: np.clip(width / 2 + 0.5 - np.abs(places), 0, 1)

    def _seen(self, trace: Trace, role: str, period: float, table: Array) -> Timing | None:
        """Return the timing that `trace` shows, if any."""
        if self.period is None or role == "dark" or trace.segments > 1 or period < 3:
            return None
        shape = table[FRACTIONS // 2]
        found = find_timing(trace, period, shape)
        if found is None:
            return None
        # A digitiser on the laser's clock has the stated period exactly.
        if abs(found.period - period) * trace.samples / period < 0.02 * period:
            middle = min(trace.samples, 2**21) / 2 / period
            found = replace(
                found, period=period, centre=found.centre + middle * (found.period - period)
            )
        return found

    def _used(self, seen: Timing | None, stated: Timing) -> Timing | None:
        """Return the timing of the windows, or None if it is the `stated` one."""
        if seen is None or not self.refine:
            return None
        return seen if self.offset is None else replace(seen, centre=stated.centre, delays=())

    def _description(
        self, timing: Timing, refined: bool, width: float, rate: float, levelled: bool
    ) -> str:
        shape = "supplied" if isinstance(self.shape, np.ndarray) else self.shape or "flat"
        text = f"{shape} shape, {written(width / rate, 's', 3)} wide, "
        if self.period is None:
            text += "in each segment"
        else:
            text += f"every {written(timing.period / rate, 's', 9)}"
        text += f", centred on {written(timing.centre / rate, 's')}"
        text += " (refined)" if refined else " (as stated)"
        return f"{text}; baseline subtracted" if levelled else text
