"""A table's columns as a trace, once its whole time axis is checked."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sf_gtomo.records.roles.not_shots import frequency_column
from sf_gtomo.records.table import Table
from sf_gtomo.records.time_axis import measured_columns, time_axis
from sf_gtomo.records.traces.trace import NoRateError, Trace, agreed
from sf_gtomo.records.units import Unit, without_unit

# Text is parsed once if its numbers take no more than this.
_KEPT_BYTES = 2**28
# Rounding the times does not lengthen a step this many times.
_LEAP = 3


def table_trace(
    table: Table, rate: float | None, segments: int | None = None, samples: int | None = None
) -> Trace:
    """Return the trace in `table`. If the number of `samples` is not given, they are counted."""
    if frequency_column(table) is not None:
        raise NoRateError(f"{table.name} holds a spectrum, not a trace in time.")
    columns = measured_columns(table)
    if not columns:
        raise ValueError(f"{table.name} holds no channel beside its time axis.")
    axis = time_axis(_first_segment(table, columns))
    clock = [] if axis is None or axis.column is None else [axis.column]
    kept: list[np.ndarray] | None = [] if samples is None else None
    stated, start, counted = axis.rate if axis else None, axis.start if axis else table.start, None
    if clock or samples is None:
        times, samples, size = _Times(table.name), 0, 0
        unit = table.units[clock[0]] if clock else None
        seconds = (unit and unit.factor_to(Unit("s"))) or 1.0
        for block in table.blocks([*clock, *(columns if kept is not None else ())]):
            if stated and clock and len(block):
                times.add(block[:, 0].real.astype(float) * seconds, 1 / stated, block.real.dtype)
            samples, size = samples + len(block), size + block.nbytes
            if kept is not None and size <= _KEPT_BYTES:
                kept.append(block[:, len(clock) :])
        kept = kept if size <= _KEPT_BYTES else None
        if clock:
            start, counted = times.first, times.segments()
            stated = stated if table.sample_rate or counted else times.rate
    head = table.head[:2, columns]
    trace = Trace(
        head if "c" in [table.kinds[c] for c in columns] else head.real,
        agreed(table.name, "rate", stated, rate),
        start=start,
        names=[without_unit(table.labels[c]) or str(k) for k, c in enumerate(columns, 1)],
        units=[str(table.units[c] or "") for c in columns],
    )

    def blocks() -> Iterator[np.ndarray]:
        for block in filter(len, kept or table.blocks(columns)):
            yield block if trace.is_complex else block.real

    trace = trace.replaced(
        blocks,
        samples=samples,
        timed=bool(clock or start),
        source=table.name,
        warnings=tuple(table.warnings),
    ).in_segments(int(agreed(table.name, "segments", counted, segments or counted or 1)))
    if not clock or trace.segments == 1:
        return trace
    unbroken = np.arange(trace.segments) * trace.segment_samples / trace.rate
    return trace.replaced(segment_delays=np.array(times.delays) if counted else unbroken)


def _first_segment(table: Table, channels: list[int]) -> Table:
    """Return the table with its first rows cut where a time column starts again, or leaps."""
    axes = [column for column in table.numeric if column not in channels]
    steps = np.diff(table.head[:, axes].real, axis=0)
    usual = np.median(steps, axis=0) if steps.size else 0
    leaps = (usual > 0) & (steps > _LEAP * usual)
    restarts = np.flatnonzero(np.any((steps < 0) | leaps, axis=1))
    return replace(table, head=table.head[: restarts[0] + 1]) if len(restarts) else table


class _Times:
    """Follows a time column, and notes the rows at which it jumps, with their `delays`."""

    def __init__(self, name: str) -> None:
        self._name, self._rows, self._jumps = name, 0, [0]
        self.first = self._last = 0.0
        self.delays = [0.0]

    def add(self, times: np.ndarray, step: float, stored: np.dtype) -> None:
        if not self._rows:
            self.first, self._last = float(times[0]), float(times[0]) - step
        steps = np.diff(times, prepend=self._last)
        # Times of few digits rise in stairs: by nothing, then by one unit of their last digit.
        stairs = np.abs(steps) > 0
        coarse = 0.0 if stairs.all() else float(np.median(steps[stairs])) if stairs.any() else step
        rounding = np.abs(times) * 2 * np.finfo(np.result_type(stored, np.float32)).eps
        jumps = ~(np.abs(steps - step) <= 0.9 * step + 10 * coarse + rounding)
        self._jumps += (self._rows + np.flatnonzero(jumps)).tolist()
        self.delays += (times[jumps] - self.first).tolist()
        self._rows, self._last = self._rows + len(times), float(times[-1])

    @property
    def rate(self) -> float:
        return (self._rows - 1) / (self._last - self.first)

    def segments(self) -> int | None:
        lengths = np.diff(self._jumps, append=self._rows)
        if np.ptp(lengths) or lengths[0] < 2:
            raise ValueError(
                f"The time in {self._name} jumps or is missing at row {self._jumps[1] + 1:,}. A "
                "trace must have no gaps, unless they part segments of equal length."
            )
        return len(lengths) if len(lengths) > 1 else None
