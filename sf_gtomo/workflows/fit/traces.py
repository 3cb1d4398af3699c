"""The part of a fit that belongs to traces: before the shots' own fit, and after it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from sf_gtomo.records.files import names_files
from sf_gtomo.records.limits import chunk_rows
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.part import Chunk, Part
from sf_gtomo.records.record import Record
from sf_gtomo.records.roles.labels import pair_quadratures, read_label
from sf_gtomo.records.roles.layout import to_xxpp
from sf_gtomo.records.traces.demodulation import Demodulation
from sf_gtomo.records.traces.phases import Sweep
from sf_gtomo.records.traces.shots import EachSample, ModeFunction, Traces
from sf_gtomo.records.traces.trace import Trace
from sf_gtomo.results.reports import Reports
from sf_gtomo.workflows.copies import trace_copies
from sf_gtomo.workflows.outcome import Remarks
from sf_gtomo.workflows.traces.opening import is_trace, open_shots, open_traces
from sf_gtomo.workflows.traces.phases import phased_shots
from sf_gtomo.workflows.traces.saving import check_shots_path
from sf_gtomo.workflows.traces.shots import TraceShots

_LISTED_TRACES = 6


@dataclass(frozen=True, eq=False)
class Traced:
    """The `shots` that `traces` gave in a `measurement`; `places` are as in `Part`."""

    traces: Traces
    shots: TraceShots
    measurement: str
    places: tuple[int, ...] = ()

    def record(self, role: str) -> Record | None:
        """Return the shots of "signal", "vacuum" or "dark", if there are such traces."""
        if not (traces := getattr(self.traces, role)):
            return None
        values, phases = self.shots.projection.shots[role].flat, None
        if role == "signal":
            values, phases = self.shots.arrays()

        def chunks() -> Iterator[Chunk]:
            for first in range(0, len(values), step := chunk_rows(values.shape[1])):
                rows = slice(first, first + step)
                yield Chunk(values[rows].astype(float), None if phases is None else phases[rows])

        names = [trace.source for trace in traces]
        if len(names) > _LISTED_TRACES:
            names[_LISTED_TRACES:] = [f"and {len(names) - _LISTED_TRACES} more"]
        part = Part(
            name=", ".join(names) if all(names) else f"the {role} trace",
            columns=values.shape[1],
            chunks=chunks,
            understood=traces[0].sampling + (", and others" if len(traces) > 1 else ""),
            warnings=[warning for trace in traces for warning in trace.warnings],
            places=self.places,
        )
        return Record([part], measurement=self.measurement if role == "signal" else "calibration")

    @property
    def remarks(self) -> Remarks:
        """What the mode function and the phases had to say."""
        shots, projection = self.shots, self.shots.projection
        method = [f"The shots are projections of the record ({projection.description})."]
        swept = bool(shots.curves and shots.curves.paths)
        if swept:
            method.append(
                f"The phases were {shots.understood}, so the state, and any distance to it, holds "
                "only up to a rotation and a reflection."
            )
        reports = Reports(
            mode_function=projection.description,
            phases=shots.understood or None,
            method=tuple(method),
        )
        return Remarks(
            (*projection.findings, *shots.findings),
            (*projection.warnings, *shots.warnings),
            reports,
            (projection.assumption, *shots.assumptions),
            fitted_phases=swept,
        )


def takes_traces(samples: Any, mode: object, phases: object, save_shots: Any) -> bool:
    """Whether these arguments of `fit` speak of traces or of a sweep."""
    taken = mode is not None or isinstance(phases, str | Sweep) or is_trace(samples)
    if save_shots is not None:
        if not taken:
            raise ValueError("`save_shots` saves the shots of traces, and this record is none.")
        check_shots_path(save_shots)
    return taken


def traced_shots(
    samples: Any,
    blanks: tuple[Any, Any],
    phases: Any,
    mode: ModeFunction | None,
    measurement: str | None,
    delta: float,
    options: ReadOptions,
) -> Traced:
    """Turn traces into shots. With no `mode`, `samples` must be swept shots already."""
    if mode is None:
        traces, phased, mode = open_shots(samples, *blanks, phases, options)
    elif isinstance(mode, ModeFunction):
        traces, phased = open_traces(samples, *blanks, phases, options)
    else:
        raise ValueError(f"`mode` must be a Band, Pulses or Demodulation, got {mode!r}.")
    first = traces.signal[0]
    places: tuple[int, ...] = ()
    paired = first.is_complex or isinstance(mode, Demodulation)
    if measurement is None and (names_files(samples) or not (phased.stated or paired)):
        raise ValueError('Say which `measurement` this is: "homodyne" or "heterodyne".')
    measurement = measurement or ("homodyne" if phased.stated else "heterodyne")
    if measurement == "homodyne":
        if not phased.stated:
            raise ValueError(
                'A homodyne trace needs its phases: `phases="sweep"` to recover them, `phases` for '
                "each trace or sample, or a channel as `phase_columns`. For the noise at one "
                "phase, take the spectrum."
            )
        if first.is_complex and not isinstance(mode, Demodulation):
            raise ValueError("A homodyne trace must be real; a complex one is heterodyne.")
    elif phases is not None or options.phases:
        raise ValueError("`phases` belong to homodyne traces, but the measurement is heterodyne.")
    else:
        phased = replace(phased, beside=(), fixed=(), understood="")
        if not paired:
            places = _in_pairs(first, options)
            traces = Traces(
                **{role: [x.at(list(places)) for x in xs] for role, xs in traces.items()}
            )
    shots = phased_shots(mode.project(traces, measurement), phased, delta)
    if not isinstance(mode, EachSample):
        shots = replace(shots, findings=(*shots.findings, *trace_copies(traces)))
    return Traced(traces, shots, measurement, places)


def _in_pairs(trace: Trace, options: ReadOptions) -> tuple[int, ...]:
    """Return the positions of real heterodyne channels in xxpp order, by name if possible."""
    count, chosen = trace.channels, trace.chosen or bool(options.columns)
    stated = tuple(to_xxpp(list(range(count)), options.ordering))
    named = pair_quadratures(dict(enumerate(map(read_label, trace.names))), sort=not chosen)
    if named and len(named) == count and not (chosen and count == 2):
        if options.ordering and count > 2 and tuple(named) != stated:
            raise ValueError(
                f"`ordering={options.ordering!r}` contradicts the channels' names, "
                f"{', '.join(trace.names)}. Leave it out to go by the names."
            )
        return tuple(named)
    if count % 2 or (count > 2 and options.ordering is None):
        raise ValueError(
            f"Heterodyne needs a channel each for I and Q, got {count}. For several modes state "
            "their `ordering`; for one beat note, demodulate at its `carrier`."
        )
    return stated
