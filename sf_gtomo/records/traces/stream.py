"""Passes over a trace in bounded memory."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sf_gtomo.progress import progress_bar
from sf_gtomo.records.limits import CHUNK_VALUES
from sf_gtomo.records.roles.phases import OVERFLOW
from sf_gtomo.records.traces.trace import Trace

_LEAST_PILE = 10


@dataclass
class _Pile:
    """The samples on a channel's outermost value, and on the next value inwards."""

    side: int
    value: float = np.nan
    count: int = 0
    neighbours: int = 0

    def add(self, samples: np.ndarray, outermost: float) -> None:
        if self.side * (outermost - self.value) < 0:
            return
        if outermost != self.value:
            self.value, self.count, self.neighbours = outermost, 0, 0
        piled = samples == outermost
        count = int(np.count_nonzero(piled))
        self.count += count
        if 2 < count < len(samples):
            rest = samples[~piled]
            inner = rest.max() if self.side > 0 else rest.min()
            self.neighbours += int(np.count_nonzero(rest == inner))

    @property
    def clipped(self) -> int:
        """A tail of noise thins outwards, so a last value that outnumbers the next is a rail."""
        return self.count if self.count >= max(_LEAST_PILE, self.neighbours) else 0


class Pass:
    """One reading of a trace, which checks the raw samples and shows progress on a terminal."""

    def __init__(self, trace: Trace, task: str) -> None:
        self.trace, self._task = trace, task
        self._piles = [(_Pile(-1), _Pile(1)) for _ in range(trace.channels * 2)]

    def clipped(self) -> list[int]:
        """Return the number of samples of each channel that lay at an end of its range."""
        counts = np.array([low.clipped + high.clipped for low, high in self._piles])
        return counts.reshape(2, -1).sum(axis=0).tolist()

    def blocks(self) -> Iterator[np.ndarray]:
        """Yield the samples as floats of shape (channels, some)."""
        done = 0
        shown = sys.stderr is not None and sys.stderr.isatty()
        options = {"desc": self._task, "total": self.trace.samples, "unit_scale": True}
        with progress_bar(shown, "samples", **options) as bar:
            for block in self.trace.blocks():
                rows = np.ascontiguousarray(block.T, np.result_type(block.dtype, np.float32))
                self._inspect(rows, done)
                yield rows
                done += len(block)
                bar.update(len(block))

    def frames(self, hop: int, span: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the windows of `span` * `hop` samples that start `hop` apart within a segment.

        Each item is the windows' first samples (segments, m), and the samples that they cover
        (channels, segments, m + span - 1, hop).
        """
        length, channels = self.trace.segment_samples, self.trace.channels
        if self.trace.segments > 1:
            whole, within = length // hop, hop * np.arange(length // hop - span + 1)
            for first, run in self._runs(length, 0):
                segments = run.reshape(channels, -1, length)[..., : whole * hop]
                starts = first + length * np.arange(segments.shape[1])[:, None] + within
                yield starts, segments.reshape(channels, -1, whole, hop)
            return
        for first, run in self._runs(hop, span - 1):
            starts = first + hop * np.arange(run.shape[1] // hop - span + 1)
            yield starts[None], run.reshape(channels, 1, -1, hop)

    def _runs(self, unit: int, overlap: int) -> Iterator[tuple[int, np.ndarray]]:
        """Yield whole multiples of `unit` samples; each run repeats the last `overlap` units."""
        held: list[np.ndarray] = []
        first = size = 0
        for block in self.blocks():
            held.append(block)
            size += block.shape[1]
            if (units := size // unit) > overlap:
                run = np.concatenate(held, axis=1)
                yield first, run[:, : units * unit]
                used = (units - overlap) * unit
                held, first, size = [run[:, used:]], first + used, size - used

    def _inspect(self, rows: np.ndarray, done: int) -> None:
        parts = [*rows.real, *rows.imag] if self.trace.is_complex else rows
        for samples, (low, high) in zip(parts, self._piles, strict=False):
            least, most = float(samples.min()), float(samples.max())
            if not (least > -OVERFLOW and most < OVERFLOW):
                raise _gap(self.trace, done + int(np.argmin(np.abs(samples) < OVERFLOW)))
            low.add(samples, least)
            high.add(samples, most)


def values_at(trace: Trace, positions: np.ndarray) -> np.ndarray:
    """Return the samples nearest to `positions`, with a last axis for the channels."""
    wanted = np.clip(np.rint(positions), 0, trace.samples - 1).astype(np.int64).ravel()
    order = np.argsort(wanted, kind="stable")
    found = np.empty((len(wanted), trace.channels))
    found[order] = _gathered(Pass(trace, "phases").blocks(), wanted[order])
    return found.reshape(*positions.shape, -1)


def means_around(trace: Trace, positions: np.ndarray, width: float) -> np.ndarray:
    """Return the means (positions, channels) over `width` samples around ascending `positions`."""
    half = max(width / 2, 0.5)
    ends = np.floor(positions[:, None] + [-half, half]).astype(np.int64).ravel()
    ends = np.maximum.accumulate(np.clip(ends, 0, trace.samples - 1))

    def sums() -> Iterator[np.ndarray]:
        total = np.zeros((trace.channels, 1))
        for block in Pass(trace, "phases").blocks():
            running = total + np.cumsum(block, axis=1, dtype=float)
            total = running[:, -1:]
            yield running

    at_ends = _gathered(sums(), ends)
    return (at_ends[1::2] - at_ends[::2]) / np.maximum(ends[1::2] - ends[::2], 1)[:, None]


def head(trace: Trace, samples: int = CHUNK_VALUES) -> np.ndarray:
    """Return about so many of the first samples, as (channels, some)."""
    return np.concatenate(list(Pass(trace.replaced(segments=1)[:samples], "").blocks()), axis=1)


def _gathered(blocks: Iterator[np.ndarray], ascending: np.ndarray) -> np.ndarray:
    found, done = [], 0
    for block in blocks:
        first, last = np.searchsorted(ascending, [done, done + block.shape[1]])
        found.append(block[:, ascending[first:last] - done].T)
        done += block.shape[1]
    return np.concatenate(found)


def _gap(trace: Trace, sample: int) -> ValueError:
    return ValueError(
        f"Sample {sample + 1:,} of {trace.source or 'the trace'} is missing, infinite or an "
        "instrument's overflow mark. A trace must have no gaps: select a stretch without any."
    )
