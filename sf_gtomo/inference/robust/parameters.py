"""The robust estimate from fitted parameters and their covariance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.shifts import DenseShifts
from sf_gtomo.inference.robust.sources import Influence


def parametric_estimate(
    means: Array,
    cov: Array,
    covariance: Array,
    degrees: float,
    *,
    by_cov: Array,
    by_means: Array | None = None,
    noise: Array | float = 0.0,
    unseen: Array | None = None,
    notes: Sequence[str] = (),
) -> MomentEstimate:
    """Return the estimate `means` (d,) and `cov` (d, d), which depend on q fitted parameters.

    Args:
        covariance: Of the parameters, shape (q, q), with so many `degrees` of freedom.
        by_cov: The derivatives of `cov` by the parameters, shape (q, d, d).
        by_means: Those of `means`, shape (q, d); None if the means are taken as given.
        noise: The variance that detection adds to each quadrature. It only sets the frame.
        unseen: Directions of the parameters that the data leave open, shape (k, q).
        notes: What a reader of the error bars should know.
    """
    width = len(means)
    values, axes = np.linalg.eigh(cov + np.diag(np.broadcast_to(noise, width)))
    sizes = np.maximum(np.abs(values), 1e-12 * np.abs(values).max())
    estimate = MomentEstimate.of(means, cov, axes * np.sqrt(sizes))
    slopes = estimate.shifts(
        np.zeros((len(by_cov), width)) if by_means is None else by_means, by_cov
    )
    # The parameters come in any units, so the root is taken of their correlations.
    deviations = np.sqrt(np.maximum(np.diagonal(covariance), 0))
    scale = np.where(deviations > 0, deviations, 1.0)
    shares, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
    root = (directions * np.sqrt(np.maximum(shares, 0))).T * deviations
    return replace(
        estimate,
        sources=(Influence(slopes.combined(root), degrees),),
        unseen=None if unseen is None or not len(unseen) else _unit(slopes.combined(unseen)),
        notes=tuple(notes),
    )


def _unit(shifts: DenseShifts) -> DenseShifts:
    sizes = np.hypot(np.linalg.norm(shifts.means, axis=1), np.linalg.norm(shifts.covs, axis=(1, 2)))
    return shifts.combined(np.diag(1 / np.maximum(sizes, 1e-300)))
