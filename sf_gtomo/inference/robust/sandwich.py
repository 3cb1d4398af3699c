"""The sandwich covariance H^-1 J H^-1, from sums of scores over blocks of shots."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.symmetric import symmetric_space
from sf_gtomo.inference.robust.blocking import Blocking, choose_blocks
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.shifts import DenseShifts
from sf_gtomo.inference.robust.sources import Influence, Leverage

# Above this many parameters, every figure takes the degrees of freedom of the worst.
_MOST_AXES = 100
_FEWEST_BLOCKS = 32
_NEARLY_ALL = 1 - 1e-9
# A block's squared score as a share of all, and per shot of the record. At this much it moves a
# variance by about a third.
_DOMINANT, _UPSETTING = 0.6, 0.03
_GLITCH = "One short stretch of the record decides the fit. If it holds a glitch, take that out."


@dataclass(frozen=True, eq=False)
class Sandwich:
    """One Newton `step` (q,) from the model at which the scores were taken, and its error."""

    step: Array
    influence: Influence
    unseen: DenseShifts | None
    blocking: Blocking
    width: int

    def estimate(self, mean: Array, factor: Array, noise_factor: Array) -> MomentEstimate:
        """Return the estimate, for scores taken at `mean` and V + K K^T = `factor` `factor`^T."""
        step = as_shifts(self.step[None], self.width)
        start = MomentEstimate.less_noise(mean, factor, noise_factor, [self.influence])
        return replace(
            start,
            means=mean + factor @ step.means[0],
            white=start.white + step.covs[0],
            unseen=self.unseen,
            notes=self.blocking.notes,
        )


def as_shifts(vectors: Array, width: int) -> DenseShifts:
    """Return the state's part of parameter `vectors` (m, q)."""
    space = symmetric_space(width)
    return DenseShifts(vectors[:, :width], space.matrix(vectors[:, width : width + space.size]))


def sandwich(
    scores: Array, information: Array, lengths: Array, width: int, unseen: int = 0
) -> Sandwich:
    """Solve the likelihood equations to first order, and estimate the solution's covariance.

    With L_b = H^-1/2 H_b H^-1/2 and Q = sum_b L_b^2, the blocks' whitened residual scores r_b have
    E sum_b r_b r_b^T = I - Q under the model. So the influence vectors are H^-1/2 (I - Q)^-1/2 r_b,
    and a figure with the unit gradient g has at least 1 / (g^T Q g) - 1 degrees of freedom.

    Args:
        scores: Each short block's gradient of the log-likelihood, in time order, shape (B, q).
            The parameters are t (d), then X in `symmetric_space` coordinates, then any others.
        information: Each block's expected information H_b, shape (B, q, q).
        lengths: Each block's shots, shape (B,).
        width: d.
        unseen: How many combinations of the parameters the design does not determine.
    """
    total = information.sum(axis=0)
    # Nuisance parameters come in any units; the state's share one.
    units = np.ones(len(total))
    state = width * (width + 3) // 2
    units[state:] = np.sqrt(np.trace(total[:state, :state]) / state / np.diagonal(total)[state:])
    values, axes = np.linalg.eigh(total * np.outer(units, units))
    axes *= units[:, None]
    root = axes[:, unseen:] / np.sqrt(np.maximum(values[unseen:], 1e-15 * values[-1]))
    step = root @ (scores.sum(axis=0) @ root)
    residuals = (scores - information @ step) @ root
    leverages = np.tensordot(information, root @ root.T) / root.shape[1]
    weights = (leverages + lengths / lengths.sum()) / 2
    blocking = choose_blocks(residuals, weights, _FEWEST_BLOCKS, state)
    residuals, information = blocking.merged(residuals), blocking.merged(information)
    if len(total) <= _MOST_AXES:
        parts = root.T @ information @ root
        shares, turn = np.linalg.eigh((parts @ parts).sum(axis=0))
        residuals, root = residuals @ turn, root @ turn
    else:
        shares = np.full(root.shape[1], _largest_share(information, root))
    shares = np.clip(shares, 1e-12, _NEARLY_ALL)
    vectors = residuals * np.sqrt(blocking.inflation / (1 - shares)) @ root.T
    shares = np.minimum(shares * math.sqrt(blocking.inflation), _NEARLY_ALL)
    sizes = np.sum(residuals**2, axis=1)
    if sizes.max() > max(_DOMINANT * sizes.sum(), _UPSETTING * lengths.sum(), 10 * len(total)):
        # The fit has bent to that block, and its errors would describe a wrong ellipse.
        shares, blocking = np.full_like(shares, _NEARLY_ALL), replace(blocking, notes=(_GLITCH,))
    leverage = Leverage(as_shifts(root.T, width), shares) if len(total) <= _MOST_AXES else None
    worst = shares.max()
    if leverage is not None and len(total) > state:
        # No figure depends on the other parameters, however few blocks decide those.
        span = np.linalg.qr(root[:state].T)[0]
        worst = min(np.linalg.eigvalsh(span.T * shares @ span)[-1], worst)
    influence = Influence(
        as_shifts(vectors, width), 1 / worst - 1, leverage=leverage, by_block=True
    )
    hidden = as_shifts(axes[:, :unseen].T, width) if unseen else None
    return Sandwich(step, influence, hidden, blocking, width)


def _largest_share(information: Array, root: Array) -> float:
    """Return the largest eigenvalue of Q, without forming it."""
    inverse, stacked = root @ root.T, information.reshape(-1, len(root))

    def apply(vector: Array) -> Array:
        pushed = (stacked @ (root @ vector)).reshape(len(information), -1) @ inverse
        return pushed.ravel() @ stacked @ root

    size = root.shape[1]
    operator = LinearOperator((size, size), apply, dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    return float(eigsh(operator, 1, v0=start, ncv=8, tol=0.1, return_eigenvectors=False)[0])
