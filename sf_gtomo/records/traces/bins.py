"""The bins of a band: which to leave out, and how to give all the same shot noise."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.polynomial.legendre import legvander

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.finding import Finding
from sf_gtomo.records.traces.lapped import LappedBins
from sf_gtomo.records.traces.lines import listed_lines
from sf_gtomo.records.traces.shots import Shots

_GAIN_PRECISION = 0.05
_HIGHEST_DEGREE = 8


def without_lines(
    spectra: dict[str, LappedBins], bins: np.ndarray, step: float
) -> tuple[np.ndarray, list[str], list[Finding]]:
    """Leave out the lines that show without the signal. One in the signal alone may be light."""
    frequencies, warnings, findings = (bins + 0.5) * step, [], []
    pickup = np.zeros_like(spectra["signal"].lines)
    for role in spectra.keys() - {"signal"}:
        pickup = np.maximum(pickup, spectra[role].lines)
    spoiled = np.convolve(pickup > 0, np.ones(3), "same")[bins] > 0
    if pickup[bins].any():
        warnings.append(
            f"The band holds a pickup line at {listed_lines(pickup[bins], frequencies)}, seen "
            f"without the signal. The bins around it are left out."
        )
    own = np.where(spoiled, 0, spectra["signal"].lines[bins])
    if own.any():
        message = (
            f"The signal has a line in the band, at {listed_lines(own, frequencies)}, so its shots "
            "are correlated and unlike each other. If it is pickup, choose a band beside it; if "
            "it is a modulation, demodulate at its `carrier`."
        )
        findings.append(Finding("line", message))
    return bins[~spoiled], warnings, findings


def balanced(bins: np.ndarray) -> np.ndarray:
    """Drop outer bins until the mean frequency lies midway between the ends again.

    Otherwise a gap on one side would tilt the average of a sloping spectrum.
    """
    middle, most = (bins[0] + bins[-1]) / 2, len(bins) // 2 + 1
    options = [x for count in range(most) for x in (bins[count:], bins[: len(bins) - count])]
    return min(options, key=lambda kept: abs(kept.mean() - middle))


def equalised(
    spectra: dict[str, LappedBins], bins: np.ndarray, first: int
) -> tuple[dict[str, Shots], float]:
    """Scale each bin by a smooth fit to its shot noise, and say how uneven the bins remain."""
    values = {role: x.shots.values for role, x in spectra.items()}
    if len(bins) < values["signal"].shape[1]:
        values = {role: x.take(bins - first, axis=1) for role, x in values.items()}
    power = {
        role: np.einsum("rbc,rbc->bc", x, x, dtype=float) / len(x) for role, x in values.items()
    }
    gains = np.ones_like(power["signal"])
    if "vacuum" in values:
        noise = sum(2 * power[role] ** 2 / len(values[role]) for role in values.keys() - {"signal"})
        columns = zip((power["vacuum"] - power.get("dark", 0)).T, np.transpose(noise), strict=True)
        gains = np.column_stack([_smooth_gain(bins, *column) for column in columns])
        scale = (gains**-0.5).astype(np.float32)
        values = {role: x * scale for role, x in values.items()}
    shots = {role: replace(x.shots, values=values[role]) for role, x in spectra.items()}
    return shots, _unevenness(values["signal"], power["signal"] / gains)


def _smooth_gain(bins: np.ndarray, power: Array, variance: Array) -> Array:
    """Return a polynomial fit to the log of the shot noise `power`, scaled to a mean of 1.

    It only sets the weights of the average over the band. The level is calibrated afterwards,
    from vacuum and dark shots that are scaled alike.
    """
    precision = max(power.sum(), 0) ** 2 / max(variance.sum(), 1e-300)
    count = int(min(len(bins), precision * _GAIN_PRECISION**2))
    if count < 2:
        return np.ones(len(bins))
    place = np.interp(bins, bins[[0, -1]], [-1, 1])
    starts = np.arange(count) * len(bins) // count
    sizes = np.diff(starts, append=len(bins))
    centres, means, spreads = (np.add.reduceat(x, starts) / sizes for x in (place, power, variance))
    errors = np.sqrt(spreads / sizes)
    means = np.maximum(means, errors)
    weights, fits = means / errors, []
    for degree in range(1, min(_HIGHEST_DEGREE, max(count // 3, 1)) + 1):
        design, target = legvander(centres, degree) * weights[:, None], np.log(means) * weights
        terms = np.linalg.lstsq(design, target, rcond=None)[0]
        fits.append((np.sum((design @ terms - target) ** 2) + 4 * degree, terms))
    terms = min(fits, key=lambda fit: fit[0])[1]
    gain = np.exp(legvander(place, len(terms) - 1) @ terms)
    return gain / gain.mean()


def _unevenness(values: np.ndarray, power: Array) -> float:
    """Return the mean square of the bins' variances over their squared mean, less their noise."""
    rows, bins, _ = values.shape
    if not power.all():
        return 1.0
    row_power = np.einsum("rbc,rbc->rc", values, values, dtype=float)
    noise = 2 / rows * np.mean(row_power**2, axis=0) / row_power.mean(axis=0) ** 2
    spread = np.mean(power**2, axis=0) / power.mean(axis=0) ** 2
    return max(float(np.max(spread - noise * (1 + 3 / math.sqrt(bins)))), 1.0)
