"""A lapped orthogonal transform, through which strong lines do not leak."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.limits import check_loadable
from sf_gtomo.records.part import real_parts
from sf_gtomo.records.traces.lines import REACH, line_ratios
from sf_gtomo.records.traces.shots import Shots
from sf_gtomo.records.traces.stream import Pass
from sf_gtomo.records.traces.trace import Trace

_KAISER_BETA = 4 * math.pi


@dataclass(frozen=True, eq=False)
class LappedBins:
    """The shots of a range of bins, and the lines in it: `lines` has an entry for every bin."""

    shots: Shots
    lines: Array

    @classmethod
    def of(cls, traces: Sequence[Trace], role: str, hop: int, kept: range) -> LappedBins:
        seen = slice(max(kept.start - REACH, 0), min(kept.stop + REACH, hop))
        parts = [_transform(Pass(trace, role), hop, kept, seen) for trace in traces]
        shots, lines = Shots.joined([part for part, _ in parts]), np.zeros(hop)
        lines[seen] = line_ratios(np.sum([power for _, power in parts], axis=0), len(shots.values))
        return cls(shots, lines)


def lapped_window(hop: int) -> Array:
    """Return the Kaiser-Bessel-derived window, whose squares on overlapping halves add to 1."""
    sums = np.cumsum(np.kaiser(hop + 1, _KAISER_BETA))
    rising = np.sqrt(sums[:-1] / sums[-1])
    return np.concatenate([rising, rising[::-1]])


def _transform(reading: Pass, hop: int, kept: range, seen: slice) -> tuple[Shots, Array]:
    """Return the modified discrete cosine transform in the bins `kept`, and the power in `seen`.

    Bin k of the window w that starts at sample s is the sum over j < 2 hop of
    sqrt(2 / hop) w_j x_(s + j) cos(pi (j + 1/2 + hop / 2) (k + 1/2) / hop).
    """
    trace, half = reading.trace, hop // 2
    rows = trace.segments * (trace.segment_samples // hop - 1)
    columns = trace.channels * (2 if trace.is_complex else 1)
    name, advice = trace.source or "The trace's band", "Narrow the `band`, or select a `time`."
    check_loadable(name, 4 * rows * len(kept) * columns, advice)
    values, positions = np.empty((rows, len(kept), columns), np.float32), np.empty(rows)
    power, done, level = np.zeros((seen.stop - seen.start, columns)), 0, None
    exact_window = lapped_window(hop)
    for starts, frames in reading.frames(hop, 2):
        if level is None:
            level = frames.mean(axis=(1, 2, 3), keepdims=True)
        window, frames = exact_window.astype(frames.real.dtype), frames - level
        early, late = frames[:, :, :-1] * window[:hop], frames[:, :, 1:]
        late *= -window[hop:]
        folded = np.empty_like(early)
        np.add(late[..., half - 1 :: -1], late[..., half:], out=folded[..., :half])
        np.subtract(early[..., :half], early[..., : half - 1 : -1], out=folded[..., half:])
        bins = dct(folded, 4, norm="ortho", overwrite_x=True)[..., seen]
        bins = real_parts(np.moveaxis(bins, 0, -1).reshape(starts.size, -1, trace.channels))
        new = slice(done, done + starts.size)
        values[new] = bins[:, kept.start - seen.start : kept.stop - seen.start]
        positions[new], done = starts.ravel() + hop - 0.5, new.stop
        # Each row counts alike, so that a line shows where the light is quiet.
        squares = np.square(bins, dtype=float)
        power += np.sum(squares / (squares.mean(axis=1, keepdims=True) + 1e-300), axis=0)
    return Shots.of(reading, values, positions), power
