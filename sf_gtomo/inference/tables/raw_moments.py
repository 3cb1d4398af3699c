"""Moments of raw readings with their statistical error, whatever summary they came from."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.robust.shifts import DenseShifts


@dataclass(frozen=True, eq=False)
class RawMoments:
    """The `mean` (d,) and `cov` (d, d) of x and p as the detectors read them, in raw units.

    Attributes:
        errors: Changes of both, whose outer products add up to the covariance of their error.
            None if that is unknown.
        degrees: The degrees of freedom of that covariance.
        by_block: Whether each change is the influence of one block of shots.
        ranges: Errors that are only bounded, by name: the changes of `cov` at the two ends of
            each of k ranges, shape (2 k, d, d).
    """

    mean: Array
    cov: Array
    errors: DenseShifts | None
    degrees: float = math.inf
    by_block: bool = False
    ranges: Mapping[str, Array] = field(default_factory=dict)

    def with_range(self, name: str, changes: Array) -> RawMoments:
        """Return the readings with further `ranges`."""
        return replace(self, ranges={**self.ranges, name: changes})

    @classmethod
    def without_mean(cls, cov: Array, changes: Array | None, degrees: float) -> RawMoments:
        """Return one mode's readings with zero means, from the `changes` (m, 2, 2) of `cov`."""
        errors = None if changes is None else DenseShifts(np.zeros((len(changes), 2)), changes)
        return cls(np.zeros(2), cov, errors, degrees)

    @classmethod
    def of_level(cls, level: float, error: float, degrees: float = math.inf) -> RawMoments:
        """Return noise of one `level` at every phase. An unknown standard `error` is NaN."""
        changes = None if math.isnan(error) else error * np.eye(2)[None]
        return cls.without_mean(level * np.eye(2), changes, degrees)
