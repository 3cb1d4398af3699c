"""Weighted sums over windows that need not start on a sample."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.part import real_parts
from sf_gtomo.records.traces.lines import SeriesCheck, series_checks
from sf_gtomo.records.traces.shots import Shots, Traces
from sf_gtomo.records.traces.stream import Pass
from sf_gtomo.records.traces.timing import Timing

# The shape is tabulated at this many places between two samples.
FRACTIONS = 64
# Samples count as between the pulses where the shape is below this share of its peak.
_GAP_LEVEL = 0.02


def tabulated(profile: Callable[[Array], Array], length: int, norm: float | None = None) -> Array:
    """Return the weights (fractions, length) of a window whose middle is off by -1/2 to 1/2."""
    fractions = np.arange(FRACTIONS + 1)[:, None] / FRACTIONS - 0.5
    table = profile(np.arange(length) - (length - 1) / 2 - fractions)
    # One factor for all rows, since the light in a pulse does not depend on how it is sampled.
    return table / (norm or math.sqrt(np.max(np.sum(table**2, axis=1))))


def levelled(table: Array) -> Array | None:
    """Return weights that also subtract the mean of the samples outside the shape."""
    gap = np.abs(table) < _GAP_LEVEL * np.abs(table).max()
    counts = gap.sum(axis=1, keepdims=True)
    if counts.min() < max(table.shape[1] / 8, 1):
        return None
    return table - gap * table.sum(axis=1, keepdims=True) / counts


def integrated(
    traces: Traces, timings: dict[str, list[Timing | None]], stated: Timing, table: Array
) -> tuple[dict[str, Shots], dict[str, SeriesCheck]]:
    """Return the shots of each role under the weights `table`, and what their spectra show."""
    found = timings["signal"][0] or stated
    # Neighbouring windows must not share a sample, even if the period was found shorter.
    shortest = min((x or stated).period for each in timings.values() for x in each)
    if (spare := table.shape[1] - int(shortest + 1e-6)) > 0:
        trim = (spare + 1) // 2
        table = table[:, trim:-trim]
    shots = {}
    for role, each in traces.items():
        pairs = zip(each, timings[role], strict=True)
        used = [(x, t or (found if role == "dark" else stated.within(x))) for x, t in pairs]
        shots[role] = Shots.joined([_integrate(Pass(x, role), t, table) for x, t in used])
    rate = traces.rate / found.period
    return shots, series_checks(shots, rate)


def _integrate(reading: Pass, timing: Timing, table: Array) -> Shots:
    trace, length = reading.trace, table.shape[1]
    if trace.segments > 1 and timing.period == trace.segment_samples:
        return _integrate_segments(reading, timing, table)
    values, positions, table = [], [], table.astype(np.float32)
    # The windows are widened on both sides, so that they hold the pulse in every channel.
    margin = math.ceil(np.abs(timing.delays).max() + 0.5) if timing.delays else 0
    for first, run, starts in _windows(reading, timing, length + 2 * margin):
        starts = starts + margin
        groups = zip(np.split(run, len(timing.delays) or 1), timing.delays or [0], strict=True)
        sums = [_weighted(samples, starts + delay, first, table) for samples, delay in groups]
        values.append(real_parts(np.hstack(sums)))
        positions.append(starts + (length - 1) / 2)
    if not values:
        raise ValueError(f"{trace.source or 'The trace'} holds no whole pulse.")
    return Shots.of(reading, np.concatenate(values)[:, None], np.concatenate(positions))


def _weighted(run: np.ndarray, starts: Array, first: int, table: Array) -> np.ndarray:
    """Return the sums (windows, channels) over a `run` that begins at sample `first`."""
    whole = np.rint(starts).astype(np.int64)
    weights = table.take(np.rint((starts - whole + 0.5) * FRACTIONS).astype(np.intp), axis=0)
    windows = np.lib.stride_tricks.sliding_window_view(run, table.shape[1], axis=1)
    return np.einsum("cpl,pl->pc", windows[:, whole - first], weights)


def _windows(reading: Pass, timing: Timing, length: int) -> Iterator[tuple[int, np.ndarray, Array]]:
    """Yield a run's first sample, its samples, and the starts of the whole windows in it."""
    period, size = timing.period, reading.trace.segment_samples
    origin = (timing.centre - (length - 1) / 2 + 0.5) % period - 0.5
    count = math.ceil((size - length + 0.5 - origin) / period)
    held, first, done = np.empty((reading.trace.channels, 0), np.float32), 0, 0
    for block in reading.blocks():
        run = np.concatenate([held, block], axis=1)
        end = first + run.shape[1]
        segment, pulse = np.divmod(
            np.arange(done, done + int(run.shape[1] / period) + 2), max(count, 1)
        )
        starts = segment * size + origin + pulse * period
        starts = starts[np.rint(starts) + length <= end]
        if len(starts) and count > 0:
            yield first, run, starts
        done, kept = done + len(starts), min(length, run.shape[1])
        held, first = run[:, -kept:], end - kept


def _integrate_segments(reading: Pass, timing: Timing, table: Array) -> Shots:
    """Return a shot from each segment. A shape that is off the middle is cut at the ends."""
    length = table.shape[1]
    shift = timing.centre - (length - 1) / 2
    whole = round(shift)
    row, places = table[round((shift - whole + 0.5) * FRACTIONS)], np.arange(length) - whole
    weights = np.where((places >= 0) & (places < length), row[places % length], 0)
    if weights @ weights < 0.9 * row @ row:
        raise ValueError("With this `offset` the shape reaches beyond the segment.")
    values = [(frames[:, :, 0] @ weights).T for _, frames in reading.frames(length, 1)]
    positions = timing.centre + length * np.arange(reading.trace.segments)
    return Shots.of(reading, real_parts(np.concatenate(values))[:, None], positions)
