"""Shots of the in-phase and quadrature parts of a trace at a carrier."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import fftshift, irfft

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.part import real_parts
from sf_gtomo.records.traces.lines import series_checks, series_warnings
from sf_gtomo.records.traces.quantities import check_quantity, written
from sf_gtomo.records.traces.shots import ModeFunction, Projection, Shots, Traces
from sf_gtomo.records.traces.stream import Pass

# The envelope lasts this many shots, and its spectrum ends this many bandwidths from the carrier.
_SPAN = 24
_SKIRT = 0.75


@dataclass(frozen=True)
class Demodulation(ModeFunction):
    """The light at `carrier`, in Hz, as `bandwidth` shots a second. It keeps the light's mean.

    A trace A cos(2 pi carrier t + phase + a) gives I + iQ proportional to A exp(ia), with t on the
    trace's own time axis and `phase` in radians. Heterodyne takes I and Q as x and p; homodyne
    takes I alone.
    """

    carrier: float
    bandwidth: float
    phase: float = 0.0

    def __post_init__(self) -> None:
        check_quantity("`carrier`", self.carrier, "Hz", positive=False)
        check_quantity("`bandwidth`", self.bandwidth, "Hz")
        check_quantity("The carrier's phase", self.phase, "radians", positive=False)

    def project(self, traces: Traces, measurement: str) -> Projection:
        """Return the shots of all `traces`."""
        hop = max(round(traces.rate / self.bandwidth), 2)
        bandwidth, highest = traces.rate / hop, traces.rate / 2
        lowest = -highest if traces.signal[0].is_complex else 0.0
        low, high = self.carrier - _SKIRT * bandwidth, self.carrier + _SKIRT * bandwidth
        if low < lowest or high > highest:
            raise ValueError(
                f"This `carrier` and `bandwidth` need the frequencies from {written(low, 'Hz')} to "
                f"{written(high, 'Hz')}, but the trace holds those from {written(lowest, 'Hz')} to "
                f"{written(highest, 'Hz')}."
            )
        shots = {
            role: Shots.joined([self._mix(Pass(x, role), hop, measurement) for x in each])
            for role, each in traces.items()
        }
        checks = series_checks(shots, bandwidth)
        return Projection(
            shots=shots,
            description=f"demodulated at {written(self.carrier, 'Hz', 9)}, "
            f"{written(bandwidth, 'Hz')} wide",
            assumption="The carrier is taken as exact, the detector as flat across the bandwidth, "
            "and the phase as still during a shot.",
            spacing=hop,
            warnings=tuple(series_warnings(checks)),
        ).checked(traces.signal[0].names)

    def _mix(self, reading: Pass, hop: int, measurement: str) -> Shots:
        trace = reading.trace
        if trace.segment_samples < (_SPAN + 1) * hop:
            raise ValueError(
                f"A trace or segment of {written(trace.segment_samples / trace.rate, 's')} is too "
                f"short for this `bandwidth`, which needs {_SPAN + 1} of its periods."
            )
        turn = 2 * math.pi * self.carrier / trace.rate
        kernel = _envelope(hop) * np.exp(-1j * turn * np.arange(_SPAN * hop))
        if not trace.is_complex:
            kernel *= math.sqrt(2)
        kernel = np.ascontiguousarray(kernel.reshape(_SPAN, hop).T)
        delays = np.zeros(trace.segments) if trace.segment_delays is None else trace.segment_delays
        origins = self.phase + 2 * math.pi * self.carrier * (trace.start + delays)
        values, positions, level = [], [], None
        for starts, frames in reading.frames(hop, _SPAN):
            if trace.is_complex:
                parts = frames @ kernel
            else:
                if level is None:
                    level = frames.mean(axis=(1, 2, 3), keepdims=True, dtype=float)
                parts = ((frames - level) @ kernel.view(float)).view(complex)
            count = starts.shape[1]
            sums = sum(parts[:, :, lag : lag + count, lag] for lag in range(_SPAN))
            segment, within = np.divmod(starts, trace.segment_samples)
            sums = sums * np.exp(-1j * (turn * within + origins[segment]))
            mixed = sums.reshape(trace.channels, -1).T
            values.append(mixed.real if measurement == "homodyne" else real_parts(mixed))
            positions.append(starts.ravel() + _SPAN * hop / 2)
        return Shots.of(reading, np.concatenate(values)[:, None], np.concatenate(positions))


def _envelope(hop: int) -> Array:
    """Return Meyer's low-pass pulse, which is orthonormal to its shifts by multiples of `hop`."""
    frequencies = np.arange(_SPAN * hop // 2 + 1) / _SPAN
    edge = np.clip((frequencies - (1 - _SKIRT)) / (2 * _SKIRT - 1), 0, 1)
    pulse = fftshift(irfft(np.cos(math.pi / 2 * edge**2 * (3 - 2 * edge)), _SPAN * hop))
    return pulse / np.linalg.norm(pulse)
