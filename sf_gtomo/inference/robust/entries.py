"""Error bars for every entry of the means and the covariance at once."""

from __future__ import annotations

import numpy as np
from scipy.special import stdtrit

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.robust.error_bars import FEWEST_DEGREES
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.sources import GaussianShots, Source, tail_degrees

_UNSEEN = 1e-3


def entry_bars(estimate: MomentEstimate, delta: float) -> tuple[Array, ...]:
    """Return the value, both ends, the standard error and the degrees of freedom.

    Each has shape (d + 1, d): the means, and then the covariance's rows. Entries that the record
    does not determine are NaN, with infinite ends.
    """
    value = _joined(*estimate.moments())
    variance, spread = np.zeros((2, *value.shape))
    for source in estimate.sources:
        own, degrees = _variances(estimate, source)
        variance += own
        spread += own**2 / np.maximum(degrees, 1e-9)
    error = np.sqrt(variance)
    degrees = np.minimum(variance**2 / np.maximum(spread, 1e-300) + 1e9 * (spread == 0), 1e9)
    below = -stdtrit(np.maximum(degrees, FEWEST_DEGREES), delta / 2) * error
    below[degrees < FEWEST_DEGREES] = np.inf
    above, sizes = below.copy(), np.sum(estimate.frame**2, axis=1)
    # A low variance comes with a low estimate of its error.
    above[1:][np.diag_indices(len(sizes))] *= 1 + np.minimum(np.diagonal(below[1:]) / sizes, 1)
    for tolerance in estimate.tolerances:
        for changes in estimate.each_change(tolerance.shifts, tolerance.alternatives):
            effects = _joined(*changes).reshape(-1, tolerance.alternatives, *value.shape)
            below -= effects.min(axis=1, initial=0).sum(axis=0)
            above += effects.max(axis=1, initial=0).sum(axis=0)
    lower, upper = value - below, value + above
    if estimate.unseen is not None:
        hidden = np.linalg.norm(_joined(*estimate.changes(estimate.unseen)), axis=0)
        hidden = hidden > _UNSEEN * np.sqrt(_joined(sizes, np.outer(sizes, sizes)))
        value[hidden], lower[hidden], upper[hidden], error[hidden] = np.nan, -np.inf, np.inf, np.inf
    return value, lower, upper, error, degrees


def _joined(means: Array, covs: Array) -> Array:
    return np.concatenate([means[..., None, :], covs], axis=-2)


def _variances(estimate: MomentEstimate, source: Source) -> tuple[Array, Array | float]:
    """Return `source.variance` for every entry."""
    if isinstance(source, GaussianShots):
        total = estimate.frame @ estimate.frame.T
        own = np.diagonal(total)
        of_cov = (np.outer(own, own) + total**2) / source.degrees
        return _joined(own / (source.gain**2 * source.count), of_cov), source.degrees
    second, fourth = np.zeros((2, len(estimate.means) + 1, len(estimate.means)))
    for changes in estimate.each_change(source):
        squares = _joined(*changes) ** 2
        second += squares.sum(axis=0)
        fourth += np.sum(squares**2, axis=0)
    degrees: Array | float = source.degrees
    if source.leverage is not None:
        weights = _joined(*estimate.changes(source.leverage.axes)) ** 2 + 1e-300
        degrees = weights.sum(axis=0) / np.tensordot(source.leverage.shares, weights, 1) - 1
    if source.by_block:
        degrees = np.minimum(degrees, tail_degrees(second, fourth))
    return second, degrees
