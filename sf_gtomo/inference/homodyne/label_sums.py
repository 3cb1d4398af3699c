"""Sums over the shots that share a label, such as a cell of phase."""

from collections.abc import Sequence

import numpy as np

from sf_gtomo.gaussian.symplectic import Array


def sums_by_label(terms: Sequence[Array], labels: Array, size: int) -> Array:
    """Return the count and the sum of each of `terms` for every label, (1 + len(terms), size)."""
    changed, lengths = labels[1:] != labels[:-1], None
    if 8 * np.count_nonzero(changed) < len(labels):  # A slow scan: summing its runs is much faster.
        runs = np.concatenate([[0], np.flatnonzero(changed) + 1])
        terms = [np.add.reduceat(term, runs) for term in terms]
        lengths, labels = np.diff(runs, append=len(labels)), labels[runs]
    return np.array([np.bincount(labels, weights, size) for weights in (lengths, *terms)])
