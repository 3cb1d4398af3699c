"""A simulated oscilloscope behind a homodyne detector. It uses nothing from sf_gtomo.

`python tutorials/oscilloscope.py` writes signal.npz, vacuum.npz and dark.npz beside itself. The
tests and the benchmarks draw their traces from here too.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq


def piezo(drive, turns=1.6, bow=0.1, start=0.4):
    """Return the phase for a `drive` from 0 to 1. It strays from a line by `bow` of its range."""
    return start + 2 * np.pi * turns * (drive + bow * np.sin(np.pi * drive) * (0.6 + 0.8 * drive))


@dataclass(frozen=True)
class Oscillator:
    """A parametric oscillator below threshold. `pump` is its amplitude over the threshold's."""

    pump: float = 0.65
    escape: float = 0.85
    half_width: float = 15e6
    thermal: float = 0.0

    def spectra(self, frequencies):
        """Return the squeezed and the anti-squeezed variance, with the vacuum's as 1."""
        detuning, gain = (frequencies / self.half_width) ** 2, 4 * self.pump * self.escape
        low = 1 - gain / ((1 + self.pump) ** 2 + detuning)
        high = 1 + gain / ((1 - self.pump) ** 2 + detuning)
        return low + self.thermal, high + self.thermal

    def decibels(self, low, high):
        """Return the squeezing and the anti-squeezing of the average over a band."""
        least, most = np.mean(self.spectra(np.linspace(low, high, 1001)), axis=1)
        return -10 * np.log10(least), 10 * np.log10(most)


@dataclass
class Scope:
    """A detector and an 8-bit digitiser. Levels are relative to the shot noise of one sample."""

    rng: np.random.Generator
    samples: int = 2_000_000
    rate: float = 100e6
    corner: float = 8e6
    dark_noise: float = 0.15
    hum: float = 0.5
    lines: tuple = ((5.3e6, 0.02), (12.1e6, 0.5))
    full_scale: float = 12.0

    @property
    def drive(self):
        """One stroke of the piezo's drive, from 0 to 1."""
        return np.arange(self.samples) / self.samples

    def dark(self):
        """Return a trace with no light."""
        return self._digitised(0.0)

    def vacuum(self):
        """Return a trace with the local oscillator alone."""
        return self._digitised(self._coloured(self._response**2))

    def squeezed(self, source, phases):
        """Return a trace of `source`, with the local oscillator at `phases`, one a sample."""
        x, p = map(self._coloured, source.spectra(self._frequencies))
        return self._detected(x, p, phases)

    def entangled(self, source, phases):
        """Return two channels: two such sources, at right angles, mixed on a beam splitter."""
        low, high = source.spectra(self._frequencies)
        x1, p1, x2, p2 = (self._coloured(level / 2) for level in (low, high, high, low))
        outputs = (x1 + x2, p1 + p2, phases[:, 0]), (x1 - x2, p1 - p2, phases[:, 1])
        return np.column_stack([self._detected(*output) for output in outputs])

    def pulses(self, variances, phases, period, width, mean=0.0):
        """Return a train of Gaussian pulses, each a quadrature of a state with these `variances`.

        `period` and `width` (at half height) are in seconds. The first pulse comes at random.
        """
        places = np.arange(self.samples) / (self.rate * period) + self.rng.random()
        number = places.astype(int)
        middles = np.searchsorted(places, np.arange(number[-1] + 1) + 0.5)
        angles = phases[np.minimum(middles, self.samples - 1)]
        x, p = np.sqrt(variances)[:, None] * self.rng.standard_normal((2, len(angles)))
        heights = 0.7 * ((x + mean) * np.cos(angles) + p * np.sin(angles))
        shape = 0.5 ** ((2 * (places - number - 0.5) * period / width) ** 2)
        return self._digitised(heights[number] * shape)

    @property
    def _frequencies(self):
        return rfftfreq(self.samples, 1 / self.rate).astype(np.float32)

    @property
    def _response(self):
        return 1 / np.sqrt(1 + (self._frequencies / self.corner) ** 2)

    def _coloured(self, spectrum):
        white = self.rng.standard_normal(2 * len(spectrum), np.float32).view(np.complex64)
        return irfft(white * np.sqrt(spectrum * self.samples / 2), self.samples)

    def _detected(self, x, p, phases):
        phases = phases.astype(np.float32)
        current = rfft(x * np.cos(phases) + p * np.sin(phases))
        rolled_off = current / (1 + 1j * self._frequencies / self.corner).astype(np.complex64)
        return self._digitised(irfft(rolled_off, self.samples))

    def _digitised(self, current):
        volts = current + self.dark_noise * self.rng.standard_normal(self.samples, np.float32)
        for frequency, amplitude in ((50, self.hum), *self.lines):
            turns = np.arange(self.samples) * (frequency / self.rate) + self.rng.random()
            volts += amplitude * np.sin(2 * np.pi * (turns - np.floor(turns)).astype(np.float32))
        codes = np.rint((volts + 0.3) * 128 / self.full_scale)
        return np.clip(codes, -128, 127).astype(np.int8)


def main():
    scope, source = Scope(np.random.default_rng(2), samples=500_000), Oscillator()
    traces = {
        "signal": scope.squeezed(source, piezo(scope.drive)),
        "vacuum": scope.vacuum(),
        "dark": scope.dark(),
    }
    for name, codes in traces.items():
        np.savez_compressed(Path(__file__).with_name(name), trace=codes, sample_rate=scope.rate)
    low, high = source.decibels(4e6, 6e6)
    print(f"From 4 to 6 MHz: {low:.2f} dB of squeezing, {high:.2f} dB of anti-squeezing.")


if __name__ == "__main__":
    main()
