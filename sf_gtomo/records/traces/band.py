"""Shots from a band of sideband frequencies, by a lapped orthogonal transform."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

from sf_gtomo.inference.finding import Finding
from sf_gtomo.records.traces.bins import balanced, equalised, without_lines
from sf_gtomo.records.traces.lapped import LappedBins, lapped_window
from sf_gtomo.records.traces.quantities import check_quantity, written
from sf_gtomo.records.traces.shots import ModeFunction, Projection, Traces

# A line, or the offset at 0 Hz, leaks into this many bins on either side.
_LEAK_BINS = 4
_FEWEST_BINS, _MOST_BINS = 8, 64
_FEWEST_ROWS = 4
_NODES = 12
# Unequal variances among the bins raise the variance of their mean square by these factors.
_UNEVEN, _TOO_UNEVEN = 1.02, 1.05


@dataclass(frozen=True)
class Band(ModeFunction):
    """The sidebands from `low` to `high`, in Hz. Each second gives 2 (high - low) shots.

    The state is the average over the band, and has no mean. `resolution` is the width of the
    bins, in Hz: wider ones follow a faster sweep, and narrower ones lose less to a pickup line.

    >>> from sf_gtomo.records.traces.trace import Trace
    >>> noise = Trace(np.random.default_rng(0).normal(size=500_000), 100e6)
    >>> shots = Band(4e6, 6e6).shots(noise)
    >>> shots.shape, round(float(shots.var()), 1)
    ((19980, 1), 1.0)
    """

    low: float
    high: float
    resolution: float | None = None

    def __post_init__(self) -> None:
        low = check_quantity("The band's low end", self.low, "Hz", positive=False)
        high = check_quantity("The band's high end", self.high, "Hz")
        if not 0 <= low < high:
            raise ValueError(f"A band needs 0 <= low < high, got {low:g} to {high:g} Hz.")
        resolution = self.resolution
        if resolution is not None and check_quantity("`resolution`", resolution, "Hz") > high - low:
            raise ValueError(f"`resolution` must not exceed the band's width, got {resolution:g}.")

    def __str__(self) -> str:
        return f"{written(self.low, 'Hz')} to {written(self.high, 'Hz')}"

    def project(self, traces: Traces, measurement: str) -> Projection:
        """Return the shots of all `traces`, each frequency scaled to the same shot noise."""
        _, projection = next(project_bands(traces, [self]))
        if projection is None:
            raise ValueError(
                "Pickup lines fill the whole band. Choose another, or a finer `resolution`."
            )
        return projection


def project_bands(
    traces: Traces, bands: Sequence[Band]
) -> Iterator[tuple[Band, Projection | None]]:
    """Yield each of `bands` as the bins give it, and its projection unless lines fill it.

    Each trace is read once, and all projections have the same rows.
    """
    hop = max(_hop(band, traces) for band in bands)
    step = traces.rate / (2 * hop)
    ranges = [_bins(band, step) for band in bands]
    kept = range(min(x.start for x in ranges), max(x.stop for x in ranges))
    spectra = {role: LappedBins.of(each, role, hop, kept) for role, each in traces.items()}
    nodes = (np.arange(_NODES) + 0.5) * 2 * hop / _NODES
    weights = lapped_window(hop)[nodes.astype(int)] ** 2
    for bins in ranges:
        clean, warnings, findings = without_lines(spectra, np.array(bins), step)
        if not len(clean):
            yield Band(bins.start * step, bins.stop * step), None
            continue
        ends, clean = Band(clean[0] * step, (clean[-1] + 1) * step), balanced(clean)
        shots, unevenness = equalised(spectra, clean, kept.start)
        if unevenness > _UNEVEN:
            message = (
                f"The signal's noise varies by {100 * math.sqrt(unevenness - 1):.0f}% rms across "
                "the band, and the state is its average. A narrower band is nearer to one "
                "Gaussian state."
            )
            if unevenness > _TOO_UNEVEN:
                findings.append(Finding("band", message))
            else:
                warnings.append(message)
        yield (
            ends,
            Projection(
                shots=shots,
                description=f"band {ends}, as {len(clean)} bins of {written(step, 'Hz', 3)} every "
                f"{written(hop / traces.rate, 's', 3)}",
                assumption="The state is the average over the band, whose shots are taken as "
                "independent and alike.",
                spacing=hop,
                nodes=nodes - hop,
                weights=weights / weights.sum(),
                has_mean=False,
                warnings=tuple(warnings),
                findings=tuple(findings),
            ).checked(traces.signal[0].names),
        )


def _hop(band: Band, traces: Traces) -> int:
    """Return the samples from row to row: a fast length whose bins end near the band's ends."""
    rate, width = traces.rate, band.high - band.low
    if band.high > rate / 2 * (1 + 1e-6):
        raise ValueError(
            f"The band reaches {written(band.high, 'Hz')}, but {written(rate, 'S/s')} hold "
            f"frequencies up to {written(rate / 2, 'Hz')} only."
        )
    shortest = min(trace.segment_samples for _, each in traces.items() for trace in each)
    shots = 2 * width / rate * sum(trace.samples for trace in traces.signal)
    step = width / np.clip(math.sqrt(shots) / 8, _FEWEST_BINS, _MOST_BINS)
    step = min(step, max(band.low / _LEAK_BINS, width / (4 * _MOST_BINS)))
    longest = shortest / (_FEWEST_ROWS + 1)
    wanted = (
        rate / (2 * band.resolution) if band.resolution else min(rate / (2 * step), longest / 1.5)
    )
    hops = {2 * next_fast_len(math.ceil(wanted * x / 2), True) for x in np.linspace(1, 1.4, 17)}
    usable = [x for x in sorted(hops) if x <= longest and _bins(band, rate / (2 * x))]
    if not usable or rate / (2 * usable[0]) > width * (1 + 1e-6):
        raise ValueError(
            f"A trace or segment of {written(shortest / rate, 's')} is too short to resolve the "
            f"band {band}. Frequencies are in Hz; widen the band or record for longer."
        )

    def mismatch(hop: int) -> float:
        ends = np.array([band.low, band.high]) * 2 * hop / rate
        return round(float(np.abs(ends - np.rint(ends)).sum()), 2)

    return usable[0] if band.resolution else min(usable, key=mismatch)


def _bins(band: Band, step: float) -> range:
    return range(max(round(band.low / step), _LEAK_BINS), round(band.high / step))
