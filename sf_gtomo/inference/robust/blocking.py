"""Choosing blocks that are long against the record's correlation, and even in leverage."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.significance import score_limit

_MOST_BLOCKS = 256
# The influence vectors are stored with the result; this bounds their numbers.
_STORED_VALUES = 2**15
# Blocks are this many times longer than the longest whose neighbours are seen to be correlated.
_MARGIN = 8
_FALSE_ALARMS = 0.004
_MOST_CORRELATION = 0.6


@dataclass(frozen=True, eq=False)
class Blocking:
    """Where each block `starts` among the short ones, and a factor on the variances."""

    starts: Array
    inflation: float = 1.0
    notes: tuple[str, ...] = ()

    def merged(self, sums: Array) -> Array:
        """Add up the short blocks' `sums`, along the first axis."""
        return sums if len(sums) == len(self.starts) else np.add.reduceat(sums, self.starts)


def choose_blocks(residuals: Array, shares: Array, fewest: int, stored: int) -> Blocking:
    """Merge short blocks into ones of about equal `shares` (B,), which sum to 1.

    `residuals` (B, q) are their centred scores. If neighbours' scores have the correlation rho,
    the sum of squares misses 2 rho of the variance, and rho falls as 1 / length. Where even the
    `fewest` blocks are correlated, the variance is raised by (1 + rho) / (1 - rho). Each block
    will take `stored` numbers in a result.
    """
    before = np.cumsum(shares) - shares

    def split(count: int) -> Blocking:
        if count >= len(shares):
            return Blocking(np.arange(len(shares)))
        return Blocking(np.flatnonzero(np.diff(np.floor(before * count + 1e-9), prepend=-1)))

    count = min(_MOST_BLOCKS, max(_STORED_VALUES // stored, 2 * fewest))
    tried, correlated = len(shares), False
    while tried >= fewest:
        if _neighbours(split(tried).merged(residuals))[0]:
            count, correlated = min(count, max(tried // _MARGIN, fewest)), True
        tried //= 2
    chosen = split(count)
    if not correlated:
        return chosen
    seen, correlation = _neighbours(chosen.merged(residuals))
    if not seen:
        return chosen
    rho = min(correlation, _MOST_CORRELATION)
    note = (
        "The record changes over times comparable to its length. The robust figures are averages "
        "over it; their error bars are widened for that, but only roughly."
    )
    return Blocking(chosen.starts, (1 + rho) / (1 - rho), (note,))


def _neighbours(residuals: Array) -> tuple[bool, float]:
    """Return whether neighbouring rows are clearly correlated, and the largest correlation."""
    products = residuals[1:] * residuals[:-1]
    # The last column pools the others, for a weak correlation that all of them share.
    products = np.column_stack([products, products.sum(axis=1)])
    sums, sizes = products.sum(axis=0), np.sum(residuals**2, axis=0)
    scores = sums / np.maximum(np.linalg.norm(products, axis=0), 1e-300)
    limits = np.full(len(scores), score_limit(_FALSE_ALARMS, len(scores)))
    limits[-1] = score_limit(_FALSE_ALARMS, 1)
    clear = scores > limits
    correlations = sums / np.maximum(np.append(sizes, sizes.sum()), 1e-300)
    return bool(clear.any()), float(correlations[clear].max(initial=0))
