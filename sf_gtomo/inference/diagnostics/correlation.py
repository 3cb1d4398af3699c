"""Correlation between shots that follow each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.shape import row_products
from sf_gtomo.inference.diagnostics.significance import score_limit
from sf_gtomo.inference.finding import Finding

_LAGS = np.arange(1, 9)


@dataclass(frozen=True, eq=False)
class Lags:
    """Sums of products of shots 1 to 8 apart, shape (lags, channels), and how many each holds."""

    products: Array
    pairs: Array

    @classmethod
    def of(cls, centred: Array, squares: Array) -> Lags:
        """Return the sums for `centred` (channels, rows), whose rows have these sums of squares."""
        rows = centred.shape[1]
        pairs = np.maximum(rows - _LAGS, 0)[:, None]
        products = np.array([row_products(centred[:, lag:], centred[:, :-lag]) for lag in _LAGS])
        with np.errstate(all="ignore"):
            # Removing the sample mean anticorrelates independent shots a little.
            products = products * (rows / squares) + pairs / max(rows - 1, 1)
        return cls(np.where(np.isfinite(products), products, 0.0), pairs)

    def __add__(self, other: Lags) -> Lags:
        return Lags(self.products + other.products, self.pairs + other.pairs)

    @property
    def inflation(self) -> float:
        """The factor 1 + 2 sum_lag r_lag by which correlations raise a mean's variance, at most."""
        correlations = self.products / np.maximum(self.pairs, 1)
        return max(1.0, 1 + 2 * float(correlations.sum(axis=0).max()))

    def findings(self, places: Sequence[str], level: float, allowed: float = 0.0) -> list[Finding]:
        """Judge the strongest correlation; `places` names the channels.

        For independent shots, sqrt(m) times the correlation over m pairs is about normal. A
        correlation of up to `allowed` does not count.
        """
        beyond = np.maximum(np.abs(self.products) - allowed * self.pairs, 0)
        scores = beyond / np.sqrt(np.maximum(self.pairs, 1))
        lag, channel = divmod(int(scores.argmax()), scores.shape[1])
        if scores[lag, channel] <= score_limit(level, scores.size):
            return []
        message = (
            f"The shots are not independent: those {_LAGS[lag]} apart have correlation "
            f"{self.products[lag, channel] / self.pairs[lag, 0]:+.3g} in {places[channel]} "
            f"({scores[lag, channel]:.1f} standard errors). If the record is oversampled, keep "
            "one sample in each temporal mode."
        )
        return [Finding("correlation", message)]
