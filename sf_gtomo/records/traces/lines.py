"""Narrow lines, and slow wander, in the spectrum of shots."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.traces.quantities import written
from sf_gtomo.records.traces.shots import Shots

# A bin is compared with the median of this many bins on either side.
REACH = 10
_STANDARD_ERRORS = 5.2
_LEAST_RATIO = 1.1
_LISTED = 4
_SPECTRUM_BINS = 128
_MOST_SHOTS = 2**20


def line_ratios(power: Array, degrees: float) -> Array:
    """Return each bin's power over its surroundings' where it is a line, and 0 elsewhere.

    `power` (bins, columns) holds means of `degrees` squares each. The result has shape (bins,).
    """
    logs = np.log(np.maximum(power, 1e-300))
    reach = min(REACH, len(logs) - 1)
    # Continued along its slope, a spectrum that merely rises to its end shows no line there.
    padded = np.pad(logs, [(reach, reach), (0, 0)], mode="reflect", reflect_type="odd")
    floor = np.median(sliding_window_view(padded, 2 * reach + 1, axis=0), axis=-1)
    excess = (logs - floor).max(axis=1)
    limit = max(_STANDARD_ERRORS * math.sqrt(2 / degrees), math.log(_LEAST_RATIO))
    return np.where(excess > limit, np.exp(np.minimum(excess, 100)), 0.0)


def listed_lines(ratios: Array, frequencies: Array) -> str:
    """Name the peak of each run of bins whose `ratios` are not 0."""
    bins = np.flatnonzero(ratios)
    runs = np.split(bins, np.flatnonzero(np.diff(bins) > 1) + 1)
    peaks = [run[ratios[run].argmax()] for run in runs]
    names = [
        f"{written(frequencies[peak], 'Hz', 3)} ({10 * math.log10(ratios[peak]):.1f} dB above "
        "the noise)"
        for peak in peaks[:_LISTED]
    ]
    if len(peaks) > _LISTED:
        names.append(f"{len(peaks) - _LISTED} more")
    return ", ".join(names)


@dataclass(frozen=True)
class SeriesCheck:
    """What the spectrum of successive shots shows, which is flat if they are independent.

    Attributes:
        lines: Any lines, in words.
        wanders: Whether the mean moves slowly, as with hum.
    """

    lines: str = ""
    wanders: bool = False

    @classmethod
    def of(cls, shots: Shots, rate: float) -> SeriesCheck:
        """Check `shots`, of which there are `rate` a second."""
        series = shots.flat[:_MOST_SHOTS].astype(float)
        length = 2 * min(_SPECTRUM_BINS, len(series) // 32)
        if length < 4 * REACH or not np.ptp(series, axis=0).all():
            return cls()
        series = (series - series.mean(axis=0)) / series.std(axis=0)
        runs = series[: len(series) // length * length].reshape(-1, length, series.shape[1])
        window = np.hanning(length)[:, None]
        power = np.mean(np.abs(rfft(runs * window, axis=1)[:, 1:-1]) ** 2, axis=0)
        ratios = line_ratios(power, 2 * len(runs))
        frequencies = rate / length * np.arange(1, length // 2)
        slow = (
            runs.mean(axis=1).var(axis=0) * length / (np.median(power, axis=0) / np.sum(window**2))
        )
        return cls(
            listed_lines(ratios, frequencies) if ratios.any() else "",
            bool(np.log(slow.max()) > max(_STANDARD_ERRORS * math.sqrt(2 / len(runs)), 0.2)),
        )


def series_checks(shots: dict[str, Shots], rate: float) -> dict[str, SeriesCheck]:
    """Check each role's shots. What shows in the dark alone is too weak to matter."""
    return {role: SeriesCheck.of(each, rate) for role, each in shots.items() if role != "dark"}


def wandering(checks: dict[str, SeriesCheck]) -> bool:
    """Whether the vacuum's baseline wanders. The signal's may be the light's own."""
    return "vacuum" in checks and checks["vacuum"].wanders


def series_warnings(checks: dict[str, SeriesCheck]) -> list[str]:
    """Return the warnings about lines in the shots of each role, and about a wandering baseline."""
    warnings = [
        f"The shots of the {role} trace carry a pickup line, which beats with their rate at "
        f"{check.lines}. It counts as noise, and is subtracted only if the dark trace has it too."
        for role, check in checks.items()
        if check.lines
    ]
    if wandering(checks):
        warnings.append("The vacuum's baseline wanders, as with hum, and that counts as noise.")
    return warnings
