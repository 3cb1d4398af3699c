"""One mode's covariance from noise levels under a phase sweep (docs/noise-tables.md, "Method")."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.fft import dct, idct
from scipy.special import fdtrc

from sf_gtomo.errors import UndeterminedError
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.sweep.cells import Cells
from sf_gtomo.inference.sweep.recovery import NoPhaseDependenceError, recover
from sf_gtomo.inference.tables.ellipse import LevelFit, fit_ellipse

_FEWEST_POINTS, _FEWEST_WAVES = 40, 32
_WAVES_A_FRINGE = 12
# The first guess leaves the recovery more shots than it asks for.
_GUESSED_SHOTS = 1000
# No analyser's trace is quieter than this, and a fit to exact numbers would never settle.
_LEAST_VARIANCE = 1e-6
# Slow residuals of this size, against the fringes', mean that the sweep was not followed.
_LARGEST_MISFIT = 0.15
_NO_FRINGES = (
    "The levels do not depend on the phase, as far as this trace shows, so the sweep gives no "
    "phases and no squeezing. Vacuum and thermal light look like this."
)


def fit_sweep(
    times: Array, levels: Array, precisions: Array | None, level: float
) -> tuple[LevelFit, np.ndarray]:
    """Return the fit to `levels` (N,) at recovered phases, and which points have a phase.

    The recovery is that of traces, with each point as so many shots as would scatter alike. The
    terms of the phase's curve are parameters of the ellipse's fit too, so their error enters. Noise
    without fringes passes with a chance below `level`.
    """
    if len(levels) < _FEWEST_POINTS:
        raise ValueError(f"A sweep needs at least {_FEWEST_POINTS} points, got {len(levels)}.")
    # The first guess of the noise may hold some of the fringes; the residuals give a better one.
    steps = float(np.mean(np.diff(np.log(levels)) ** 2) / 2)
    guess = max(
        min(_slow_noise(levels, level), len(levels) / _GUESSED_SHOTS), steps, _LEAST_VARIANCE
    )
    for _ in range(2):
        fit, kept = _recovered(times, levels, precisions, guess, level)
        variance = fit.scatter.variance / (1 if precisions is None else precisions.mean())
        variance = max(variance, _LEAST_VARIANCE)
        if 1 / 2 < variance / guess < 2:
            break
        guess = variance
    levels = levels[kept]
    fringes = fit.fitted / fit.fitted.mean()
    gain = 2 * float(np.sum(levels / levels.mean() - levels / fit.fitted - np.log(fringes)))
    gain /= variance
    extra = fit.parameters - 1
    if not len(levels) * fdtrc(extra, fit.scatter.degrees, max(gain, 0) / extra) < level:
        raise NoPhaseDependenceError(_NO_FRINGES)
    cov = fit.moments.cov
    # Parameters that follow the noise deepen the fringes by about their number over twice the gain.
    deepened = extra / gain * (cov - np.trace(cov) / 2 * np.eye(2))
    moments = fit.moments.with_range("recovered phases", np.array([0 * cov, -deepened / 2]))
    # A point may be the average over its whole step.
    moments = moments.with_range("smoothing", fit.smeared(levels, 1 / 12))
    if (misfit := _misfit(fit, levels, level / 4)) is not None:
        # The worst that errors of the misfit's size could do to each variance.
        reach = np.tensordot(np.abs(misfit * fit.fitted), np.abs(fit.responses), 1).diagonal()
        ends = [sign * np.diag(row) for row in np.diag(reach) for sign in (-1, 1)]
        moments = moments.with_range("misfit", np.array(ends))
    return replace(fit, moments=moments), kept


def _slow_noise(levels: Array, level: float) -> float:
    """Return one point's variance as slow waves show it; refuse if the strongest could be noise.

    A video filter makes slow waves out of noise, so the comparison is with the waves around it, or
    with much slower ones. Uneven fringes may fill the first, and drift the second.
    """
    logs = np.log(levels)
    powers = np.abs(np.fft.rfft(logs - logs.mean())[1:]) ** 2 + 1e-20
    peak = int(powers.argmax())
    around, slower = powers[: max(4 * peak, _FEWEST_WAVES)], powers[: max(peak // 3, 1)]
    # Powers of noise are exponential, and their median has half the degrees of their mean.
    chances = (
        fdtrc(2, len(around), powers[peak] * math.log(2) / np.median(around)),
        fdtrc(2, 2 * len(slower), powers[peak] / slower.mean()),
    )
    if not len(around) * min(chances) < level:
        raise NoPhaseDependenceError(_NO_FRINGES)
    noise = np.median(around) / math.log(2) if chances[0] <= chances[1] else slower.mean()
    return float(noise) / len(logs)


def _recovered(
    times: Array, levels: Array, precisions: Array | None, variance: float, level: float
) -> tuple[LevelFit, np.ndarray]:
    count = len(levels)
    weights = np.ones(count) if precisions is None else precisions / precisions.mean()
    places = np.interp(times, times[[0, -1]], [0, count - 1])
    cells = Cells(
        counts=2 * weights / variance,
        means=np.zeros((count, 1)),
        squares=(levels / levels.mean())[:, None, None],
        times=places,
        spreads=np.zeros(count),
        parts=np.zeros(count, int),
        monitors=np.zeros((count, 0)),
    )
    try:
        found = recover(cells, "noise", level)
    except NoPhaseDependenceError:
        raise NoPhaseDependenceError(_NO_FRINGES) from None
    kept, stated = found.kept, None if precisions is None else precisions[found.kept]
    # The first column turns all phases alike, as the ellipse's own angle does.
    bends = found.curves.designs[0][found.places[kept], 1:]
    phases = found.phases(places)[:, 0]
    narrowest = np.linalg.eigh(fit_ellipse(phases, levels[kept], stated).moments.cov)[1][:, 0]
    phases -= math.atan(narrowest[1] / narrowest[0])
    return fit_ellipse(phases, levels[kept], stated, bends), kept


def _misfit(fit: LevelFit, levels: Array, level: float) -> Array | None:
    """Return the relative residuals on the scale of a fringe (N,), if noise cannot explain them."""
    fringes = float(np.median(np.abs(np.diff(fit.phases)))) * len(levels) / math.pi
    waves = dct(levels / fit.fitted - 1, norm="ortho")
    slow = int(np.clip(_WAVES_A_FRINGE * fringes, 4, len(waves) // 4))
    noise = max(np.mean(waves[slow : 3 * slow] ** 2), _LEAST_VARIANCE)
    if fdtrc(slow, 2 * slow, np.mean(waves[:slow] ** 2) / noise) > level:
        return None
    misfit = idct(waves[:slow], n=len(waves), norm="ortho")
    if misfit.std() > _LARGEST_MISFIT * np.log(fit.fitted).std():
        raise UndeterminedError(
            "The levels do not follow the recovered sweep: the phase may jump or shake, or the "
            "video filter may be too slow for the fringes. Keep only the rows of one stroke of the "
            "piezo, over at least one whole fringe, or give the phases."
        )
    return misfit
