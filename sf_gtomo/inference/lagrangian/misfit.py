"""The misfit Q of a state to the shots of several homodyne settings, a quadratic function.

Setting k reads y ~ N(P_k mu, P_k V P_k^T + diag(b)). In a frame R, where mu = R v and V = R Y R^T,

    u_k = A_k v - z_k,      E_k = A_k Y A_k^T - D_k,      Q = sum m_k (|u_k|^2 + |E_k|_F^2 / 2),

with A_k = F_k P_k R, z_k = F_k ybar_k, D_k = I - F_k diag(b) F_k^T and F_k = c^1/2 L_k^-1. Nothing
here forms a matrix over all the parameters (docs/adaptive-homodyne.md, "The misfit").
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sf_gtomo.gaussian.symplectic import EPS, Array, square_factor
from sf_gtomo.inference.lagrangian.pivots import fewest_shots, unbiasing
from sf_gtomo.measurement.moments import Moments


@dataclass(frozen=True, eq=False)
class Misfit:
    """The whitened moments of K settings of n detectors; d = 2n.

    Attributes:
        counts: The shots m_k, shape (K,).
        whitening: F_k, shape (K, n, n).
        projections: P_k, shape (K, n, d).
        means: ybar_k, shape (K, n).
        noise: The variance b that each detector adds, shape (n,).
        frame: R, shape (d, d).
    """

    counts: Array
    whitening: Array
    projections: Array
    means: Array
    noise: Array
    frame: Array

    @classmethod
    def of(cls, moments: Sequence[Moments], projections: Array, noise: Array) -> Misfit:
        """Return the misfit of each setting's `moments`, in the frame of the shots' noise."""
        modes = projections.shape[1]
        counts = np.array([each.count for each in moments], dtype=float)
        if counts.min() < fewest_shots(modes):
            raise ValueError(
                f"too few shots: each setting needs at least {fewest_shots(modes)}, got "
                f"{counts.min():.0f}"
            )
        factors = np.array([each.factor for each in moments])
        singular = np.linalg.svd(factors, compute_uv=False)
        if not np.all(singular[:, -1] > 10 * EPS * singular[:, 0]):
            raise ValueError(
                "the samples of a setting do not vary in some direction: a column is constant or "
                "repeats others, or the squeezing is beyond what float64 can hold"
            )
        whitening = np.sqrt(unbiasing(modes, counts))[:, None, None] * np.linalg.inv(factors)
        means = np.array([each.mean for each in moments])
        return cls(counts, whitening, projections, means, noise, np.eye(2 * modes)).whitened()

    @classmethod
    def expected(
        cls, means: Array, factor: Array, counts: Array, projections: Array, noise: Array
    ) -> Misfit:
        """Return the misfit of noiseless data from the state with V = `factor` `factor`^T."""
        added = np.diag(np.sqrt(noise))
        roots = [square_factor(np.hstack([rows @ factor, added])) for rows in projections]
        whitening, frame = np.linalg.inv(np.array(roots)), np.eye(len(factor))
        return cls(counts, whitening, projections, projections @ means, noise, frame).whitened()

    def in_frame(self, frame: Array) -> Misfit:
        """Return the same function of the state, in the coordinates of another `frame`."""
        return replace(self, frame=frame)

    def repeated(self, times: float) -> Misfit:
        """Return it for so many `times` the shots, with the same moments."""
        other = replace(self, counts=times * self.counts)
        vars(other).update(rows=self.rows, information=times * self.information)
        return other

    def whitened(self) -> Misfit:
        """Return it in the frame where `information` is half the shots times the identity.

        There a state that the settings suit has the shots' covariance Y + noise = I.
        """
        shares = np.sqrt(2 * self.counts / self.shots)[:, None, None]
        root = square_factor((shares * self.rows).reshape(-1, len(self.frame)).T)
        return self.in_frame(np.linalg.solve(root, self.frame.T).T)

    @property
    def modes(self) -> int:
        """The number of modes, n."""
        return len(self.noise)

    @property
    def shots(self) -> float:
        """The shots of all settings."""
        return float(self.counts.sum())

    @cached_property
    def rows(self) -> Array:
        """A_k, shape (K, n, d)."""
        return self.whitening @ (self.projections @ self.frame)

    @cached_property
    def information(self) -> Array:
        """J = sum m_k A_k^T A_k, shape (d, d). Q grows by t^T J t, and S by Tr(J X)."""
        return 2 * self.pulled_back(np.eye(self.modes))

    @cached_property
    def best_mean(self) -> Array:
        """The v of least misfit, shape (d,)."""
        weights = np.sqrt(self.counts)[:, None, None]
        rows, targets = weights * self.rows, weights * self.whitening @ self.means[:, :, None]
        return np.linalg.lstsq(rows.reshape(-1, len(self.frame)), targets.ravel(), rcond=None)[0]

    @cached_property
    def targets(self) -> Array:
        """D_k, shape (K, n, n)."""
        return np.eye(self.modes) - (self.whitening * self.noise) @ self.whitening.swapaxes(1, 2)

    def mean_errors(self, means: Array) -> Array:
        """Return u_k at mu = `means`, shape (K, n)."""
        return np.einsum("kij,kj->ki", self.whitening, self.projections @ means - self.means)

    def errors(self, cov: Array) -> Array:
        """Return E_k at Y = `cov`, shape (K, n, n)."""
        return self._seen(cov) - self.targets

    def curvature(self, change: Array) -> Array:
        """Return H(X) = sum m_k A_k^T A_k X A_k^T A_k / 2. Q grows by <X, H(X)>."""
        return self.pulled_back(self._seen(change))

    def pulled_back(self, errors: Array) -> Array:
        """Return sum m_k A_k^T E_k A_k / 2, which is half the gradient of Q in Y."""
        width = len(self.frame)
        weighted = (self.counts[:, None, None] / 2 * errors) @ self.rows
        total = self.rows.reshape(-1, width).T @ weighted.reshape(-1, width)
        return (total + total.T) / 2

    @cached_property
    def largest_curvature(self) -> float:
        """A bound on the eigenvalues of H, from <X, M X M> <= Tr(X^2 M^2)."""
        return float(np.linalg.eigvalsh(self.curvature(np.eye(len(self.frame))))[-1])

    def _seen(self, cov: Array) -> Array:
        half = (self.rows.reshape(-1, len(cov)) @ cov).reshape(self.rows.shape)
        return half @ self.rows.swapaxes(1, 2)
