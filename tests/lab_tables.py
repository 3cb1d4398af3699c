"""Noise tables, analyser traces, spectra and histograms as instruments make them.

Nothing here uses the package. Variances have the vacuum's as 1.
"""

import numpy as np
from scipy.signal import lfilter


def ellipse(squeezing_db, antisqueezing_db, angle=0.0):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return turn @ np.diag([10 ** (-squeezing_db / 10), 10 ** (antisqueezing_db / 10)]) @ turn.T


def variance_at(cov, phases):
    directions = np.array([np.cos(phases), np.sin(phases)])
    return np.einsum("ik,ij,jk->k", directions, cov, directions)


def sample_variances(rng, variances, shots):
    """The unbiased variances of so many Gaussian shots."""
    return variances * rng.chisquare(np.asarray(shots) - 1, np.shape(variances)) / (shots - 1)


def zero_span(rng, power, averaged=50, memory=0.0, logarithmic=False, substeps=1):
    """An analyser's trace in dBm of `power` in mW, which has `substeps` values for each point.

    Each point averages so many exponential powers, or their logarithms. A video filter then
    keeps the share `memory` of the previous point.
    """
    power = np.reshape(power, (-1, substeps))
    draws = rng.exponential(size=(*power.shape, averaged // substeps)) * power[..., None]
    points = (np.log(draws) if logarithmic else draws).mean(axis=(1, 2))
    settled = points[:3].mean()
    points = lfilter([1 - memory], [1, -memory], points, zi=[memory * settled])[0]
    return 10 * np.log10(np.exp(points) if logarithmic else points)


def piezo(points, fringes, start=0.0):
    """Phases that lag a straight ramp by up to a tenth of their range, as no polynomial does."""
    ramp = np.linspace(0, 1, points)
    return start + np.pi * fringes * np.expm1(0.8 * ramp) / np.expm1(0.8)


def oscillator(frequencies, pump=0.5, linewidth=10e6, efficiency=0.8):
    """The squeezed and the anti-squeezed spectrum of a parametric oscillator."""
    detuning = (frequencies / linewidth) ** 2
    return [1 + s * efficiency * 4 * pump / ((1 - s * pump) ** 2 + detuning) for s in (-1, 1)]


def averaged_spectrum(rng, power, averages=100):
    """The mean of Hann-windowed periodograms, whose neighbouring bins are correlated."""
    bins = rng.normal(size=(averages, len(power) + 2, 2)) @ [1, 1j]
    windowed = bins[:, 1:-1] - (bins[:, 2:] + bins[:, :-2]) / 2
    return power * np.mean(np.abs(windowed) ** 2, axis=0) / 3


def amplified(rng, cov, shots, gain=1.0, added_photons=0.0, means=(0, 0)):
    """I + iQ = sqrt(gain) (a + h^dagger), for an amplifier's mode h with `added_photons`."""
    light = rng.multivariate_normal(means, cov, shots)
    idler = rng.normal(0, np.sqrt(1 + 2 * added_photons), (shots, 2))
    return np.sqrt(gain) * (light + idler * [1, -1]) / 2


def binned(shots, reach, bins):
    return np.histogram2d(*shots.T, bins=bins, range=[(-reach, reach)] * 2)
