"""What a histogram can tell of its shots: their shape, clipping, and whether they were counted."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtr, chdtrc, pdtrc

from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.risk import HISTOGRAM_TESTS
from sf_gtomo.inference.tables.binned import BinnedFit, monomials
from sf_gtomo.inference.tables.scatter import Scatter

_FILLED = 0.02
_FEWEST_SQUARES = 4
# The shape's statistic for one shot, at an excess kurtosis of 0.15.
_VISIBLE_SHAPE = 1e-3
_HIGHER_TERMS = 9


def roughness(fit: BinnedFit, shots: float) -> Scatter:
    """Return the noise from bin to bin, in units of that of `shots` counted shots.

    It is the mean square of (r00 - r01 - r10 + r11) / 2 over squares of four well-filled bins, with
    r the Pearson residuals. A smooth misfit cancels in it. `chance` is two-sided.
    """
    rows, columns = (size // 2 for size in fit.expected.shape)
    observed, expected = (
        shots * x[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2).swapaxes(1, 2)
        for x in (fit.observed, fit.expected)
    )
    filled = expected.min(axis=(2, 3)) > _FILLED * shots * fit.expected.max()
    if filled.sum() < _FEWEST_SQUARES:
        return Scatter(math.nan, 0.0)
    residuals = (observed[filled] - expected[filled]) / np.sqrt(expected[filled])
    variance = float(np.mean((residuals.reshape(-1, 4) @ [0.5, -0.5, -0.5, 0.5]) ** 2))
    # A bin's noise follows its own count, whether or not the Gaussian does.
    variance /= max(float(np.mean(observed[filled] / expected[filled])), 1e-3)
    # Sparse bins have heavier tails than Gaussian ones.
    degrees = float(filled.sum() / (1 + np.mean(1 / expected[filled]) / 8))
    tails = chdtr(degrees, degrees * variance), chdtrc(degrees, degrees * variance)
    return Scatter(variance, degrees, chance=2 * float(min(tails)))


def bin_findings(fit: BinnedFit, shots: float, level: float, *, counted: bool) -> list[Finding]:
    """Test for shots piled up at the edges, and for third and fourth moments unlike a Gaussian's.

    Unless the shots were `counted`, `shots` is a rough figure, and only a sizeable fault is named.
    """
    levels = HISTOGRAM_TESTS.of(level)
    least = 0.0 if counted else _VISIBLE_SHAPE
    border = np.ones(fit.expected.shape, bool)
    border[1:-1, 1:-1] = False
    observed, expected = (float(x[border].sum()) for x in (fit.observed, fit.expected))
    piled = observed > expected + least and observed * shots >= 2
    if piled and pdtrc(observed * shots - 1, expected * shots) < levels["clipping"]:
        message = (
            f"The histogram's outermost bins hold {observed:.2g} of the shots, where a Gaussian "
            f"has {expected:.2g}. Shots beyond the range may have been clipped or counted there."
        )
        return [Finding("clipping", message)]
    # The score test: the higher moments, less what the first two account for.
    features, shares = monomials(fit.points, 4), fit.expected.ravel()
    gaps = features @ (fit.observed.ravel() - shares)
    size = float(gaps @ np.linalg.pinv(np.cov(features, aweights=shares, ddof=0), 1e-10) @ gaps)
    if size > least and chdtrc(_HIGHER_TERMS, shots * size) < levels["shape"]:
        message = (
            "The histogram is not Gaussian: its third and fourth moments lie "
            f"{math.sqrt(shots * size):.0f} standard errors from a Gaussian's."
        )
        return [Finding("shape", message)]
    return []
