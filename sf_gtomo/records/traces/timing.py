"""The period and the offset of a train of pulses, from the trace itself."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import fft, fftfreq, next_fast_len

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.traces.stream import Pass, head
from sf_gtomo.records.traces.trace import Trace

# The period is looked for within this share of the stated one.
SEARCHED = 0.02
FEWEST_PULSES = 200
_PULSES_IN_A_STEP = 8
# A peak must exceed the mean of the noise's exponential law this many times.
_PEAK_OVER_NOISE = 40
_FOLDED_SAMPLES = 2**21
_TIMED_SAMPLES = 2**22
_PARTS = 8
# A channel shows pulses of its own if they stand out by so many standard errors.
_SHOWN = 5


@dataclass(frozen=True)
class Timing:
    """Pulse k is centred on sample `centre` + k `period`, and strays from that by `wander` rms.

    Attributes:
        delays: How many samples later it comes in each channel, as cables differ; () if alike.
        shown: Whether each channel shows pulses. One that does not takes the common `centre`.
        error: The standard error of `centre`.
    """

    period: float
    centre: float
    wander: float = 0.0
    delays: tuple[float, ...] = ()
    shown: tuple[bool, ...] = ()
    error: float = 0.0

    def within(self, trace: Trace) -> Timing:
        """Return this timing of a whole recording, for the stretch of it that `trace` is."""
        return replace(self, centre=self.centre - trace.skipped)


def find_timing(trace: Trace, period: float, shape: Array) -> Timing | None:
    """Return the timing at which `shape` collects the most noise; None if no pulses show.

    The square of the trace filtered by `shape` has a line at the repetition rate, which gives
    the period. Folded at that period, the filtered trace's variance peaks on the pulses.
    """
    if trace.samples < FEWEST_PULSES * period:
        return None
    step = round(_PULSES_IN_A_STEP * period)
    beats = np.concatenate(list(_beats(trace, period, shape, step)))
    beats /= max(float(np.abs(beats).max()), 1e-300)
    size = next_fast_len(3 * len(beats))
    power, shifts = np.abs(fft(beats.astype(np.complex64), size)) ** 2, fftfreq(size)
    peak = int(np.argmax(np.where(np.abs(shifts) <= SEARCHED * step / period, power, 0)))
    if not power[peak] > _PEAK_OVER_NOISE * np.median(power) / math.log(2):
        return None
    shift, angles = _polished(beats, float(shifts[peak]))
    found = 1 / (1 / period + shift / step)
    wander = math.sqrt(angles) * found / (2 * math.pi)
    return replace(_centred(trace, found, shape), wander=wander)


def pulse_width(trace: Trace, timing: Timing) -> float:
    """Return the full width at half height of the pulses' amplitude, in samples."""
    places, variance = _folded(head(trace, _FOLDED_SAMPLES).real, timing.period, timing.centre)
    excess = variance - variance.min()
    order = np.argsort((places + 0.5) % 1)
    fine = np.interp(np.linspace(-0.5, 0.5, 1000), ((places + 0.5) % 1 - 0.5)[order], excess[order])
    return float(np.mean(fine > excess.max() / 4) * timing.period)


def _filtered(samples: np.ndarray, shape: Array) -> np.ndarray:
    """Return the projections on `shape` laid from each sample on, with a steady level removed."""
    from scipy.signal import oaconvolve

    samples = samples - samples.mean(axis=-1, keepdims=True)
    return oaconvolve(samples, shape[None, ::-1].astype(samples.real.dtype), "valid", axes=-1)


def _beats(trace: Trace, period: float, shape: Array, step: int) -> Iterator[np.ndarray]:
    """Yield the filtered trace's power, mixed down from the stated rate and summed over steps."""
    wave = np.exp(-2j * math.pi * np.arange(step) / period)
    wave -= wave.mean()
    rng, share = np.random.default_rng(0), _TIMED_SAMPLES / trace.samples
    for starts, frames in Pass(trace, "timing").frames(step, 2):
        # Of a long trace a part is enough. Chosen at random, it leaves no comb of false lines.
        if starts[0, 0] > _FOLDED_SAMPLES and rng.random() > share:
            yield np.zeros(starts.size, complex)
            continue
        filtered = _filtered(frames.reshape(trace.channels, -1), shape)[:, : starts.size * step]
        power = np.sum(np.abs(filtered) ** 2, axis=0).reshape(-1, step)
        yield (power @ wave.real + 1j * (power @ wave.imag)) * np.exp(
            -2j * math.pi * starts[0] / period
        )


def _polished(beats: np.ndarray, shift: float) -> tuple[float, float]:
    """Return the frequency at which the phase of `beats` stands still, and that phase's wander.

    The wander is its variance over parts of the trace, beyond what the noise explains.
    """
    steps = np.arange(len(beats)) - (len(beats) - 1) / 2
    for _ in range(4):
        turned = beats * np.exp(-2j * math.pi * shift * steps)
        turned *= np.exp(-1j * np.angle(turned.sum()))
        # A swept state's noise swells and fades, so the phase is fitted about its own centroid.
        steps = steps - np.clip(steps @ turned.real / turned.real.sum(), steps[0], steps[-1])
        slope = (steps @ turned.imag) / max(steps**2 @ turned.real, 1e-300)
        shift += np.clip(slope / (2 * math.pi), -0.1 / len(beats), 0.1 / len(beats))
    parts = np.array_split(turned, _PARTS)
    sums = np.array([part.sum() for part in parts])
    noise = sum(np.sum(np.diff(part.imag) ** 2) / 2 for part in parts)
    return shift, max(float(np.sum(sums.imag**2) - 4 * noise), 0.0) / float(
        np.sum(np.abs(sums) ** 2)
    )


def _centred(trace: Trace, period: float, shape: Array) -> Timing:
    """Find each channel's centre by itself, or the noisiest would pull the others' windows."""
    filtered = _filtered(head(trace, max(_FOLDED_SAMPLES, round(FEWEST_PULSES * period))), shape)
    peaks = np.zeros(trace.channels, complex)
    for channel, samples in enumerate(filtered):
        places, variance = _folded(samples[None], period, -(len(shape) - 1) / 2)
        angles = 2 * math.pi * places
        design = np.column_stack([np.ones_like(angles), np.cos(angles), np.sin(angles)])
        level, along, across = np.linalg.lstsq(design, variance, rcond=None)[0]
        error = 2 * max(level, 1e-300) * math.sqrt(period / len(samples))
        peaks[channel] = complex(along, across) / error
    sizes, to_samples = np.abs(peaks), period / (2 * math.pi)
    shown = sizes > _SHOWN
    middle = np.sum(peaks[shown] / sizes[shown]) if shown.any() else peaks.sum()
    delays = np.where(shown, np.angle(peaks * np.conj(middle)), 0) * to_samples
    return Timing(
        period,
        float(np.angle(middle) * to_samples % period),
        delays=tuple(delays) if shown.sum() > 1 else (),
        shown=tuple(shown.tolist()),
        error=to_samples / max(sizes[shown].min() if shown.any() else sizes.max(), 1),
    )


def _folded(samples: np.ndarray, period: float, origin: float) -> tuple[Array, Array]:
    """Return places in the period, as shares of it from `origin`, and the variance at each.

    It is taken between successive pulses, so that neither a mean pulse nor hum counts.
    """
    bins, lag = min(math.ceil(4 * period), 256), round(period)
    shares = (np.arange(samples.shape[1] - lag) + (lag - period) / 2 - origin) / period % 1
    index = np.minimum((shares * bins).astype(np.intp), bins - 1)
    counts = np.bincount(index, minlength=bins)
    used = counts > counts.max() / 8
    variance = np.zeros(used.sum())
    for change in (samples[:, lag:] - samples[:, :-lag]).real:
        mean, square = (
            np.bincount(index, x, bins)[used] / counts[used] for x in (change, change**2)
        )
        variance += square - mean**2
    return np.bincount(index, shares, bins)[used] / counts[used], variance
