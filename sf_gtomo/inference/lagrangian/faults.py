"""How far an imperfectly known table moves the pivots (docs/adaptive-homodyne.md, Lemma H4).

Detector j reads D_j times the quadrature at a phase that is off by a_j, plus an offset and a noise
whose variance is off too. That adds dA = F (diag(alpha) P + diag(beta) P Omega) R to a setting's
rows, with alpha = D cos a - 1 and beta = D sin a. Each error may differ from setting to setting.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sf_gtomo.gaussian.symplectic import Array, omega
from sf_gtomo.inference.lagrangian.misfit import Misfit


class Disturbance(NamedTuple):
    """Bounds on the length of the pivots' change, at a distance (t, X) from the estimate.

    It is at most `fixed` + (`by_mean`^2 |t|^2 + `by_cov`^2 |X|_F^2)^1/2, in the misfit's frame.
    """

    fixed: float = 0.0
    by_mean: float = 0.0
    by_cov: float = 0.0


@dataclass(frozen=True, eq=False)
class Faults:
    """Bounds for each detector, shape (n,), in the units of the calibrated readings.

    Attributes:
        gain: On |D - 1|.
        noise: On the error of the added variance.
        offset: On the constant that is left in the readings.
        phase: On |a|, in radians.
        sources: The faults of each source alone, by its name in a budget.
        blank: On the error of the vacuum's readings' variance, if that is known. A loss leaves it
            alone, since its errors of gain and noise cancel there.
    """

    gain: Array
    noise: Array
    offset: Array
    phase: Array
    sources: Mapping[str, Faults] = field(default_factory=dict)
    blank: Array | None = None

    def disturbance(self, misfit: Misfit, mean: Array, cov: Array) -> Disturbance:
        """Return the bounds around the estimate v = `mean`, Y = `cov` in `misfit`'s frame."""
        if not any(x.any() for x in (self.gain, self.noise, self.offset, self.phase)):
            return Disturbance()
        n, counts = misfit.modes, misfit.counts
        along = np.maximum(self.gain, 1 - (1 - self.gain) * np.cos(np.minimum(self.phase, np.pi)))
        along = np.where(self.phase < np.pi / 2, along, 2 + self.gain)
        across = (1 + self.gain) * np.sin(np.minimum(self.phase, np.pi / 2))

        # dA = sum_j xi_j f_j p_j^T with |xi_j| <= 1, for the 2n columns f_j and rows p_j below.
        f = np.tile(misfit.whitening, 2)
        p = np.concatenate([misfit.projections, misfit.projections @ omega(n)], axis=1)
        p = np.concatenate([along, across])[:, None] * (p @ misfit.frame)
        overlaps = f.swapaxes(1, 2) @ f
        partners = misfit.rows @ cov @ p.swapaxes(1, 2)
        second = overlaps * (p @ cov @ p.swapaxes(1, 2))
        own = overlaps[:, :n, :n]

        def linear_and_noise(partners: Array, noise: Array) -> Array:
            crossed = f.swapaxes(1, 2) @ partners
            first = overlaps * (partners.swapaxes(1, 2) @ partners)
            first += crossed * crossed.swapaxes(1, 2)
            return np.sqrt(2 * _box(first)) + np.sqrt(_box(own**2, noise))

        of_cov = linear_and_noise(partners, self.noise)
        if self.blank is not None:
            # The noise changes by the blank's error less D^2 - 1 = 2 alpha + alpha^2 + beta^2.
            over_vacuum = partners - f * np.concatenate([along, 0 * across])
            rest = self.blank + along**2 + across**2
            of_cov = np.minimum(of_cov, linear_and_noise(over_vacuum, rest))
        of_cov = of_cov + _box(second)
        of_mean = _box(own, np.abs(p @ mean).reshape(-1, 2, n).sum(axis=1) + self.offset)

        lengths = np.linalg.norm(misfit.whitening, axis=1)
        halves = p.reshape(-1, 2, n, 2 * n) * lengths[:, None, :, None]
        change = _norms(misfit.whitening / lengths[:, None]) * _norms(halves).sum(axis=1)
        slopes = change * (2 * _norms(misfit.rows) + change)
        return Disturbance(
            math.sqrt(counts @ (of_mean + of_cov**2 / 2)),
            math.sqrt(counts @ change**2),
            math.sqrt(counts @ slopes**2 / 2),
        )


def _box(gram: Array, sizes: Array | float = 1.0) -> Array:
    """Return a bound on xi^T `gram` xi for |xi_j| <= `sizes`, for each setting."""
    sizes = np.broadcast_to(sizes, gram.shape[:2])
    return np.einsum("ki,kij,kj->k", sizes, np.abs(gram), sizes)


def _norms(matrices: Array) -> Array:
    return np.linalg.svd(matrices, compute_uv=False)[..., 0]
