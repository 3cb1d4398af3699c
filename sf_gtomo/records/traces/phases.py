"""Where a trace's phases come from, and which of its channels hold light."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, TypeAlias

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.roles.named_angles import Angle, angles_in
from sf_gtomo.records.roles.phase_units import PhaseSource, settle_units
from sf_gtomo.records.roles.phases import outline
from sf_gtomo.records.traces.trace import Trace

Channels: TypeAlias = str | int | Sequence[str | int] | Trace | np.ndarray


@dataclass(frozen=True, eq=False)
class Sweep:
    """Phases that are recovered from the record. `phases="sweep"` stands for `Sweep()`.

    Each argument is a channel of the signal's trace, by its name or its number counted from 1; or
    an array or a `Trace` with the same samples.

    Args:
        ramp: The voltage on the piezo. It marks the strokes, and the noise gives the scale.
        fringe: An interference signal a + b cos(phase): one for all detectors, or one for each.
    """

    ramp: Channels | None = None
    fringe: Channels | None = None

    def __post_init__(self) -> None:
        if self.ramp is not None and self.fringe is not None:
            raise ValueError("Give either a `ramp` or a `fringe`; a fringe says more.")

    @property
    def source(self) -> str:
        """What the phases are recovered from: "noise", "ramp" or "fringe"."""
        return "ramp" if self.ramp is not None else "noise" if self.fringe is None else "fringe"


@dataclass(frozen=True, eq=False)
class Phased:
    """The `light` of each signal trace, with its phases or what they are recovered from.

    Attributes:
        beside: For each, a trace of its phases in radians, or of the `sweep`'s monitors.
        fixed: For each, its phases (segments or 1, detectors or 1), if they do not move.
    """

    light: list[Trace]
    understood: str = ""
    beside: Sequence[Trace] = ()
    fixed: Sequence[Array] = ()
    sweep: Sweep | None = None
    warnings: tuple[str, ...] = ()

    @property
    def stated(self) -> bool:
        """Whether there are phases, or a way to them."""
        return bool(self.beside or self.fixed or self.sweep)


def with_phases(traces: list[Trace], phases: Any, options: ReadOptions) -> Phased:
    """Split `traces` into light and phases. `phases` may be None, if the files state them."""
    if isinstance(phases, str):
        if phases != "sweep":
            raise ValueError(f'`phases` must be numbers or "sweep", got {phases!r}.')
        phases = Sweep()
    if isinstance(phases, Sweep):
        return _swept(traces, phases, options)
    columns = list(options.phase_columns) or _named_phases(traces[0])
    light = [light_of(trace, options.columns, columns) for trace in traces]
    if phases is not None:
        return _given(light, phases)
    if options.phases:
        return _fixed(light, [Angle(phase) for phase in options.phases], options)
    if columns:
        return _recorded(light, [trace.select(*columns) for trace in traces], options)
    named = all(trace.source and trace.channels == 1 for trace in light)
    angles = angles_in([PurePath(trace.source).stem for trace in light]) if named else None
    return _fixed(light, angles, options) if angles else Phased(light)


def light_of(trace: Trace, chosen: Sequence[str | int], others: Sequence[str | int]) -> Trace:
    """Return the `chosen` channels, or else all but the `others` and those named as phases."""
    if chosen:
        return trace.select(*chosen)
    taken = {trace.index_of(channel) for channel in (*others, *_named_phases(trace))}
    if len(taken) == trace.channels:
        raise ValueError(f"{trace.source or 'The trace'} has no channel left for the light.")
    return trace.at([c for c in range(trace.channels) if c not in taken])


def _named_phases(trace: Trace) -> list[str | int]:
    return [name for name in trace.names if read_label(name).is_phase]


def _swept(traces: list[Trace], sweep: Sweep, options: ReadOptions) -> Phased:
    monitor = sweep.ramp if sweep.fringe is None else sweep.fringe
    names: Sequence[str | int] = ()
    if isinstance(monitor, Trace | np.ndarray):
        if len(traces) > 1:
            raise ValueError(f"With several traces, the `{sweep.source}` must be their channel.")
        beside = [_beside(traces[0], monitor, sweep.source)]
    elif monitor is not None:
        names = [monitor] if isinstance(monitor, str | int) else list(monitor)
        beside = [trace.select(*names) for trace in traces]
    else:
        beside = []
    light = [light_of(trace, options.columns, names) for trace in traces]
    allowed = {1, light[0].channels} if sweep.source == "fringe" else {1}
    if beside and beside[0].channels not in allowed:
        raise ValueError(
            f"A sweep takes one `ramp`, or one `fringe` for all or for each of the "
            f"{light[0].channels} detector(s); got {beside[0].channels}."
        )
    return Phased(light, beside=beside, sweep=sweep)


def _beside(trace: Trace, values: Any, name: str) -> Trace:
    other = values if isinstance(values, Trace) else Trace(values, trace.rate)
    if other.samples != trace.samples or other.is_complex:
        raise ValueError(
            f"`{name}` must be real, with a value for each of the trace's {trace.samples:,} "
            f"samples; got {other.samples:,}."
        )
    return other.in_segments(trace.segments)


def _given(light: list[Trace], phases: Any) -> Phased:
    """Take radians: for each sample, each trace or each segment."""
    detectors, several = light[0].channels, len(light) > 1
    if several and isinstance(phases, list | tuple | np.ndarray) and np.shape(phases[:1]):
        if len(phases) != len(light):
            raise ValueError(f"`phases` needs an entry for each of the {len(light)} traces.")
        each = list(phases)
    else:
        each = [phases] * len(light)
    beside, fixed = [], []
    for trace, own in zip(light, each, strict=True):
        array = own if isinstance(own, Trace) else np.asarray(own)
        if isinstance(array, Trace) or array.shape[:1] == (trace.samples,):
            beside.append(_beside(trace, array, "phases"))
            width = beside[-1].channels
        elif array.dtype.kind in "iuf" and array.ndim < 3 and np.isfinite(array).all():
            rows = trace.segments if array.shape[:1] == (trace.segments,) else 1
            fixed.append(array.reshape(rows, -1).astype(float))
            width = fixed[-1].shape[1]
        else:
            width = 0
        if width not in (1, detectors) or (beside and fixed):
            raise ValueError(
                f"`phases` must be finite radians: one for each of the trace's {trace.samples:,} "
                "samples, for each segment or for each trace, with a column for each of the "
                f"{detectors} detector(s) or one for all. Got the shape {np.shape(own)}."
            )
    return Phased(light, "phases in radians, as given", beside, fixed)


def _fixed(light: list[Trace], angles: Sequence[Angle], options: ReadOptions) -> Phased:
    if len(angles) not in (len(light), len(light) * light[0].channels):
        raise ValueError(
            f"`phases` must give one phase for each of the {len(light)} trace(s), or for each of "
            f"their channels; got {len(angles)}."
        )
    sources = [PhaseSource("the traces", np.array([x.value]), x.unit) for x in angles]
    readings = settle_units(sources, options.phase_unit)
    radians = [angle.value * x.scale for angle, x in zip(angles, readings, strict=True)]
    return Phased(
        light,
        f"a phase for each trace ({readings[0].understood})",
        fixed=list(np.reshape(radians, (len(light), 1, -1))),
        warnings=tuple({x.warning for x in readings} - {""}),
    )


def _recorded(light: list[Trace], channels: list[Trace], options: ReadOptions) -> Phased:
    first = channels[0]
    if first.channels not in (1, light[0].channels):
        raise ValueError("`phase_columns` must name one channel for each detector, or one for all.")
    sources = [
        PhaseSource(
            f"channel {name} of {first.source or 'the trace'}",
            outline(np.concatenate([outline(b[:, c]) for x in channels for b in x.blocks()])),
            read_label(name).unit or read_label(unit).unit,
            other_unit=None if read_label(unit).unit else unit or None,
        )
        for c, (name, unit) in enumerate(zip(first.names, first.units, strict=True))
    ]
    readings = settle_units(sources, options.phase_unit)
    if any(len(reading.placeholders) for reading in readings):
        raise ValueError(
            f"The phases in {sources[0].place} hold placeholders far outside the rest."
        )
    scales = np.array([reading.scale for reading in readings])
    return Phased(
        light,
        f"phases in channel {', '.join(first.names)} ({readings[0].understood})",
        beside=[trace.scaled(scales) for trace in channels],
        warnings=tuple({x.warning for x in readings} - {""}),
    )
