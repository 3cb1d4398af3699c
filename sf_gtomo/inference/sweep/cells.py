"""The sufficient statistics of a record, over short stretches of time."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array


@dataclass(frozen=True, eq=False)
class Cells:
    """K consecutive stretches of a homodyne record on n modes.

    Attributes:
        counts: Shots in each, shape (K,).
        means, squares: The mean of y (K, n) and of y y^T (K, n, n).
        times, spreads: The mean and the variance of the shots' times, shape (K,).
        parts: Which acquisition each belongs to, ascending. The phase may jump between two.
        monitors: The means of the ramp or fringe channels, shape (K, m).
    """

    counts: Array
    means: Array
    squares: Array
    times: Array
    spreads: Array
    parts: np.ndarray
    monitors: Array

    @classmethod
    def of(
        cls, shots: Array, times: Array, spread: float, parts: np.ndarray, monitors: Array
    ) -> Cells:
        """Return a cell for each row of `shots` (K, shots in a row, n)."""
        rows, size, _ = shots.shape
        squares = np.einsum("ksa,ksb->kab", shots, shots) / size
        counts, spreads = np.full(rows, float(size)), np.full(rows, spread)
        return cls(counts, shots.mean(axis=1), squares, times, spreads, parts, monitors)

    @property
    def modes(self) -> int:
        """The number of modes, n."""
        return self.means.shape[1]

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, chosen: slice | np.ndarray) -> Cells:
        return Cells(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def without_light(self) -> Cells:
        """Return the same monitors beside steady noise."""
        steady = np.broadcast_to(np.eye(self.modes), self.squares.shape)
        return replace(self, means=np.zeros_like(self.means), squares=steady)

    def without_means(self) -> Cells:
        """Return the cells of a state whose displacement counts as noise."""
        return replace(self, means=np.zeros_like(self.means))

    def labels(self, count: int) -> np.ndarray:
        """Number about `count` equal runs of cells, none of which spans two acquisitions."""
        run = np.arange(len(self)) // -(-len(self) // count)
        return np.cumsum(np.diff(run + self.parts, prepend=run[0] + self.parts[0]) > 0)

    def merged(self, labels: np.ndarray) -> Cells:
        """Return one cell for each run of equal `labels`."""
        starts = np.flatnonzero(np.diff(labels, prepend=labels[0] - 1))
        counts = np.add.reduceat(self.counts, starts)

        def mean(values: Array) -> Array:
            return (np.add.reduceat(values.T * self.counts, starts, axis=-1) / counts).T

        times = mean(self.times)
        gaps = self.times - np.repeat(times, np.diff(starts, append=len(self)))
        return Cells(
            counts,
            mean(self.means),
            mean(self.squares),
            times,
            mean(self.spreads + gaps**2),
            self.parts[starts],
            mean(self.monitors),
        )
