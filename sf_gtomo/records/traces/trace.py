"""Samples of one or several channels, evenly spaced in time."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sf_gtomo.records.limits import chunk_rows
from sf_gtomo.records.traces.quantities import check_quantity, written

if TYPE_CHECKING:
    from sf_gtomo.records.options import ReadOptions
    from sf_gtomo.records.sources import PathLike

MAX_CHANNELS = 32
RATE_TOLERANCE = 1e-5
Blocks = Callable[[], Iterator[np.ndarray]]


class NoRateError(ValueError):
    """A file does not say when its rows were taken."""


class Trace:
    """What an oscilloscope or a digitiser recorded. A mode function turns it into shots.

    Args:
        values: Shape (samples,) or (samples, channels). Complex values are I + iQ.
        rate: Samples per second.
        start: The time of the first sample, in seconds.
        names: One for each channel.
        units: Such as "V": one for all channels, or one for each.
        segments: The number of equally long, separately triggered parts laid end to end.

    >>> trace = Trace(np.zeros((1000, 2)), 1e6, names=["signal", "ramp"], units="V")
    >>> trace.between(0.2e-3, 0.5e-3).select("ramp")
    <Trace: 300 samples at 1 MS/s, from 200 us to 500 us; channel ramp (V)>
    """

    def __init__(
        self,
        values: ArrayLike,
        rate: float,
        *,
        start: float = 0.0,
        names: Sequence[str] = (),
        units: str | Sequence[str] = "",
        segments: int = 1,
    ) -> None:
        array = _checked_values(values)
        self._blocks: Blocks = lambda: _sliced(array)
        self.samples, channels = array.shape
        self.is_complex = array.dtype.kind == "c"
        self.rate = check_quantity("`rate`", rate, "samples per second")
        self.start = check_quantity("start", start, "seconds", positive=False)
        self.names = _for_each("names", names or [str(c + 1) for c in range(channels)], channels)
        self.units = _for_each(
            "units", [units] * channels if isinstance(units, str) else units, channels
        )
        self.segments = _checked_segments(segments, self.samples)
        self.source = ""
        # Seconds from `start` to each segment's first sample, if a time column tells them.
        self.segment_delays: np.ndarray | None = None
        # The samples that `rows` or `time` took off the front of each segment.
        self.skipped = 0
        # Whether a file states `start`, and whether the user named the channels with the file.
        self.timed = self.chosen = False
        self.warnings: tuple[str, ...] = ()

    @classmethod
    def read(
        cls,
        path: PathLike | Sequence[PathLike],
        rate: float | None = None,
        *,
        segments: int | None = None,
        options: ReadOptions | None = None,
    ) -> Trace:
        """Read a scope's binary file, a TDMS file, delimited text or an array file.

        Args:
            path: A local file, or one for each channel. "FILE:A,B" takes the channels A and B.
            rate: Samples per second, for a file without a time axis.
            segments: Their number, for a file that does not state it.
            options: What a text or array file leaves open.
        """
        from sf_gtomo.records.traces.read import read_trace

        return read_trace(path, rate, segments, options)

    @property
    def channels(self) -> int:
        """The number of channels."""
        return len(self.names)

    @property
    def segment_samples(self) -> int:
        """The number of samples in one segment."""
        return self.samples // self.segments

    @property
    def values(self) -> np.ndarray:
        """All samples in memory: (samples,) for one channel, otherwise (samples, channels)."""
        values = np.concatenate(list(self.blocks()))
        return values[:, 0] if self.channels == 1 else values

    def blocks(self) -> Iterator[np.ndarray]:
        """Yield the samples in order, as arrays (some, channels) of a bounded size."""
        return self._blocks()

    def select(self, *channels: str | int) -> Trace:
        """Return these channels, each given by its name or its number counted from 1."""
        chosen = [self.index_of(channel) for channel in channels]
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(f"Choose each channel once, and at least one; got {channels}.")
        return self.at(chosen)

    def at(self, chosen: list[int]) -> Trace:
        """Return the channels at these positions, counted from 0."""
        if chosen == list(range(self.channels)):
            return self
        return self.replaced(
            lambda: (block[:, chosen] for block in self.blocks()),
            names=tuple(self.names[c] for c in chosen),
            units=tuple(self.units[c] for c in chosen),
        )

    def index_of(self, channel: str | int) -> int:
        """Return the position of a channel, given by its name or its number counted from 1."""
        wanted = _plain(str(channel))
        named = [c for c, name in enumerate(self.names) if _plain(name) == wanted]
        if len(named) == 1:
            return named[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= self.channels:
            return int(wanted) - 1
        raise ValueError(
            f"{self.source or 'The trace'} has no channel {channel!r}; it has "
            f"{', '.join(self.names)}."
        )

    def between(self, start: float | None = None, stop: float | None = None) -> Trace:
        """Return the stretch from `start` up to `stop`, in seconds on the trace's own time axis."""
        return self[self.rows_between(start, stop)]

    def rows_between(self, start: float | None = None, stop: float | None = None) -> slice:
        """Return the samples that `between` keeps."""
        if (
            self.segment_delays is not None
            and np.ptp(self.segment_delays) * self.rate > self.segment_samples / 2
        ):
            raise ValueError(
                f"The segments of {self.source} lie one after another in time, and a trace can "
                "only be cut alike in each. Select `rows`, which count within a segment."
            )

        def sample(name: str, time: float | None) -> int | None:
            if time is None:
                return None
            time = check_quantity(name, time, "seconds", positive=False)
            return max(math.ceil((time - self.start) * self.rate - 1e-3), 0)

        rows = slice(sample("start", start), sample("stop", stop))
        if not range(self.segment_samples)[rows]:
            raise ValueError(
                f"That stretch of time holds no sample: the trace runs {self._span()}."
            )
        return rows

    def __getitem__(self, rows: slice) -> Trace:
        """Return a run of samples, of each segment if there are several."""
        if not isinstance(rows, slice) or rows.step not in (None, 1):
            raise ValueError(
                f"A trace takes a slice of consecutive samples, got {rows!r}. Skipping samples "
                "would fold the noise of higher frequencies into the band."
            )
        length = self.segment_samples
        kept = range(length)[rows]
        if not kept:
            raise ValueError(f"Those rows hold no sample: the trace has {length:,}.")

        def blocks() -> Iterator[np.ndarray]:
            done = 0
            for block in self.blocks():
                if self.segments > 1:
                    within = np.arange(done, done + len(block)) % length
                    part = block[(within >= kept.start) & (within < kept.stop)]
                elif done >= kept.stop:
                    return
                else:
                    part = block[max(kept.start - done, 0) : kept.stop - done]
                done += len(block)
                if len(part):
                    yield part

        start = self.start + kept.start / self.rate
        return self.replaced(blocks, samples=len(kept) * self.segments, start=start)

    def selected(self, rows: slice) -> Trace:
        """Return these `rows`, with pulses still timed from this trace's first sample."""
        return self[rows].replaced(skipped=self.skipped + (rows.start or 0))

    def scaled(self, factors: np.ndarray) -> Trace:
        """Return each channel times its factor."""
        return self.replaced(lambda: (block * factors for block in self.blocks()))

    def in_segments(self, segments: int) -> Trace:
        """Return the same samples as so many equally long, separately triggered parts."""
        delays = self.segment_delays if segments == self.segments else None
        segments = _checked_segments(segments, self.samples)
        return self.replaced(segments=segments, segment_delays=delays)

    def replaced(self, blocks: Blocks | None = None, **attributes: Any) -> Trace:
        """Return a copy with other attributes, whose samples `blocks` yields if it is given."""
        other = copy.copy(self)
        vars(other).update(attributes, _blocks=blocks or self._blocks)
        return other

    def __len__(self) -> int:
        return self.samples

    @property
    def sampling(self) -> str:
        """The length, the rate and the channels, in words."""
        size = f"{self.segment_samples:,} samples"
        if self.segments > 1:
            size = f"{self.segments:,} segments of {size}"
        channels = [f"{n} ({u})" if u else n for n, u in zip(self.names, self.units, strict=True)]
        noun = "channel" if self.channels == 1 else "channels"
        rate = written(self.rate, "S/s", 6)
        return f"{size} at {rate}, {self._span()}; {noun} {', '.join(channels)}"

    def __str__(self) -> str:
        return f"{self.source}: {self.sampling}" if self.source else self.sampling

    def __repr__(self) -> str:
        return f"<Trace: {self}>"

    def _span(self) -> str:
        end = self.start + self.segment_samples / self.rate
        return f"from {written(self.start, 's')} to {written(end, 's')}"


def agreed(source: str, name: str, stated: float | None, given: float | None) -> float:
    """Return what a file states, or else what the user gave, and refuse a contradiction."""
    if given is not None:
        check_quantity(f"`{name}`", given, "samples per second" if name == "rate" else "segments")
    if stated and given and abs(given / stated - 1) > (1e-3 if name == "rate" else 0):
        raise ValueError(
            f"{source} states {stated:.9g} as its {name}, but `{name}` is {given:.9g}."
        )
    if not (value := given or stated):
        raise NoRateError(f"{source} has no time axis and states no sample rate. Give the `rate`.")
    return value


def _checked_segments(segments: object, samples: int) -> int:
    if not isinstance(segments, numbers.Integral) or int(segments) < 1 or samples % int(segments):
        raise ValueError(
            f"`segments` must divide the {samples:,} samples evenly, got {segments!r}."
        )
    return int(segments)


def _checked_values(values: ArrayLike) -> np.ndarray:
    if np.ma.is_masked(values):
        raise ValueError("A trace must have no gaps, but some of these values are masked.")
    array = np.asarray(values)
    if array.dtype.kind not in "iufc":
        raise ValueError(
            f"A trace's values must be numbers, got dtype {array.dtype}. Trace.read opens a file."
        )
    if array.ndim not in (1, 2) or len(array) < 2 or not array.size:
        raise ValueError(
            f"A trace must have the shape (samples,) or (samples, channels), got {array.shape}."
        )
    array = array.reshape(len(array), -1)
    if array.shape[1] > MAX_CHANNELS:
        raise ValueError(
            f"A trace has a column for each channel, {MAX_CHANNELS} at most; got the shape "
            f"{array.shape}. If each row is a segment, pass values.ravel() and `segments`."
        )
    return array


def _sliced(array: np.ndarray) -> Iterator[np.ndarray]:
    step = chunk_rows(array.shape[1])
    return (array[first : first + step] for first in range(0, len(array), step))


def _for_each(name: str, texts: Sequence[str], channels: int) -> tuple[str, ...]:
    texts = [texts] if isinstance(texts, str) else texts
    if len(texts) != channels:
        raise ValueError(f"{name} must have an entry for each of {channels} channels, got {texts}.")
    return tuple(map(str, texts))


def _plain(name: str) -> str:
    return "".join(name.lower().split())
