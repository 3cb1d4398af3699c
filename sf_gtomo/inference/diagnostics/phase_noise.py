"""Whether phase noise explains a record's skewness and kurtosis, and how much of it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.probes import Probes
from sf_gtomo.inference.diagnostics.significance import score_limit
from sf_gtomo.inference.finding import Finding
from sf_gtomo.measurement.phase_noise import MAX_PHASE_NOISE

# The variances of one Gaussian shot's contributions to the skewness and the kurtosis.
_GAUSSIAN = np.array([[6.0], [24.0]])
# The pattern counts as seen if it lowers chi-square by this much, and beats a uniform kurtosis.
_SEEN, _BEATS = 12.0, 4.0
# Of the departure from a Gaussian shape, it may leave this share unexplained.
_UNEXPLAINED = 0.15
# The estimate rests on this many sets of probes, which keeps it quick for many modes.
_CLEAREST = 4
# Weak light that is not Gaussian can pass for a jitter above this many rad.
_MIMICKED = 0.2


def unstated_findings(probes: Sequence[Probes]) -> list[Finding]:
    """Name phase noise as the cause of a shape that is not Gaussian, if its pattern is there."""
    found = estimate_phase_noise(probes)
    if found is None:
        return []
    message = (
        f"The record shows phase noise of about {_in_mrad(*found)} rms: the excess kurtosis is "
        "largest where the variance changes fastest with the phase. To undo it and certify the "
        f"state before it, pass `phase_noise={found[0]:.3g}`, or better a value measured apart."
    )
    return [Finding("phase_noise", message + _doubt(found[0]))]


def stated_findings(
    probes: Sequence[Probes], least: Array, most: Array, level: float
) -> list[Finding]:
    """Test the shape against Gaussian light with a phase noise between `least` and `most` (n,)."""
    if not probes:
        return []
    observed = np.hstack([each.observed for each in probes])
    ends = np.array([np.hstack([each.predicted(x) for each in probes]) for x in (least, most)])
    deviation, skew = np.concatenate([each.scatter(most) for each in probes], axis=2)
    gaps = observed - np.clip(observed, ends.min(axis=0), ends.max(axis=0))
    # Cornish and Fisher's first term, on the side of the long tail only.
    limit = score_limit(level / 2, gaps.size)
    limits = limit + np.maximum(skew * np.sign(gaps), 0) * (limit**2 - 1) / 6
    excess = np.abs(gaps) / deviation / limits
    if excess.max() <= 1 and not _wrong_size(probes, observed, ends, deviation, level / 2):
        return []
    stated = f"{1e3 * float(np.mean(least + most)) / 2:.3g} mrad"
    found = estimate_phase_noise(probes)
    if found is not None:
        message = (
            f"The record shows phase noise of about {_in_mrad(*found)} rms, not the {stated} that "
            f"were stated. Check that number, or pass `phase_noise={found[0]:.3g}`."
        )
        return [Finding("phase_noise", message + _doubt(found[0]))]
    worst = np.unravel_index(excess.argmax(), excess.shape)
    message = (
        f"The shape is not that of Gaussian light with the stated phase noise of {stated}: in one "
        f"direction the {('skewness', 'excess kurtosis')[worst[0]]} is {observed[worst]:+.3g}, "
        f"where that would give {ends.mean(axis=0)[worst]:+.3g} "
        f"({abs(gaps[worst]) / deviation[worst]:.1f} standard errors apart)."
    )
    return [Finding("shape", message)]


def _wrong_size(
    probes: Sequence[Probes], observed: Array, ends: Array, deviation: Array, level: float
) -> bool:
    """Pool all groups along the predicted pattern, to see whether it is too weak or too strong."""
    pattern = ends[1] / deviation
    # Probes that share their shots are correlated, which at most about triples the variance.
    shared = 1 if len(probes) == 1 and probes[0].directions.shape[1] > 1 else 3
    above, below = (
        np.sum(pattern * x / deviation) for x in (observed - ends[1], ends[0] - observed)
    )
    limit = score_limit(level, 1) * math.sqrt(shared) * np.linalg.norm(pattern)
    # The kurtosis has a long tail upwards, and the fitted state's own error adds a little.
    return bool(above > 1.3 * limit or below > 1.1 * limit)


def largest_kurtosis(probes: Sequence[Probes], phase_noise: Array) -> float:
    """Return the most excess kurtosis that this `phase_noise` gives any group of the probes."""
    return max([0.0, *(float(each.predicted(phase_noise)[1].max()) for each in probes)])


def estimate_phase_noise(probes: Sequence[Probes]) -> tuple[float, float] | None:
    """Return the jitter in rad rms, one for all modes, with a rough standard error.

    It is None unless that jitter explains the shapes, and better than a uniform kurtosis does.
    """
    if not probes:
        return None
    probes = sorted(probes, key=lambda x: -np.sum(x.counts * x.observed**2 / _GAUSSIAN))[:_CLEAREST]
    ones = np.ones(max(int(each.modes.max()) for each in probes) + 1)
    observed = np.hstack([each.observed for each in probes])
    counts = np.concatenate([each.counts for each in probes])

    def predicted(size: float) -> Array:
        return np.hstack([each.predicted(size * ones) for each in probes])

    def best(weights: Array) -> float:
        def misfit(log_size: float) -> float:
            return math.log(np.sum(weights * (observed - predicted(math.exp(log_size))) ** 2))

        # Far below the truth the misfit is flat, so a grid finds the valley first.
        grid = math.log(MAX_PHASE_NOISE) - np.arange(12)
        centre = min(grid, key=misfit)
        bounds = centre - 1, min(centre + 1, grid[0])
        return math.exp(minimize_scalar(misfit, bounds=bounds, options={"xatol": 2e-3}).x)

    plain = counts / _GAUSSIAN
    first = best(plain)
    weights = np.hstack([each.scatter(first * ones)[0] for each in probes]) ** -2
    size = best(weights)
    fitted = predicted(size)
    uniform = [[0], [np.average(observed[1], weights=weights[1])]]
    none, flat, left = (float(np.sum(weights * (observed - x) ** 2)) for x in (0, uniform, fitted))
    chance = observed.size + 4 * math.sqrt(2 * observed.size)
    if none - left < _SEEN or flat - left < _BEATS or left > chance + _UNEXPLAINED * none:
        return None
    slopes = (predicted(1.01 * size) - fitted) / (0.01 * size)
    error = float(np.sum(weights * slopes**2)) ** -0.5
    # A fit that runs up to the limit explains nothing. Superpositions of photon numbers do that.
    return (size, error) if size + error < MAX_PHASE_NOISE else None


def _doubt(size: float) -> str:
    if size < _MIMICKED:
        return ""
    return (
        " Light that is not Gaussian, such as a superposition of photon numbers, can mimic so "
        "large a jitter: state it only if you have measured it on other light."
    )


def _in_mrad(size: float, error: float) -> str:
    digits = max(-math.floor(math.log10(1e3 * error)), 0)
    return f"{1e3 * size:.{digits}f} mrad (± {1e3 * error:.{digits}f})"
