"""A confidence region with its bound on the trace distance (docs/proof.md, Theorem 3)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sf_gtomo.distance.local_norm import local_norm, path_factor
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import EPS, Array, omega
from sf_gtomo.inference.region import Region


@dataclass(frozen=True, eq=False)
class Certificate:
    """A confidence region, and a bound on the local norm g that holds on the same event.

    Attributes:
        region: Where the error (t, X) of the estimate lies.
        norm: A bound on g(G^-1/2 t, G^-1/2 X G^-1/2 + J). A systematic error adds its g to it.
        push: J >= 0, by which the estimate was made physical, in the Williamson frame and whitened
            by G, shape (2n, 2n). None is zero.
    """

    region: Region
    norm: float
    push: Array | None = None

    @property
    def state(self) -> GaussianState:
        """The estimate."""
        return self.region.state

    @property
    def epsilon(self) -> float:
        """The bound h(kappa) g / 2 on the trace distance from the estimate to the true state."""
        norm = self.norm + self._push_cost()
        bound = path_factor(self.region.kappa) * norm / 2 + rounding_allowance(self.state)
        return bound if bound < 1 else 1.0

    def _push_cost(self) -> float:
        """Return gamma of Lemma 5, which making the estimate physical adds to the norm."""
        if self.push is None or not self.push.any():
            return 0.0
        J, nu = self.push, np.tile(self.state.symplectic_eigenvalues, 2)
        form, root_g = omega(len(nu) // 2), np.sqrt(nu + 1)
        block = J * np.outer(nu == 1, nu == 1)
        supporting = (block + form @ block @ form.T) / 2
        reach = min(
            self.region.largest_trace((scale * supporting - J) / np.outer(root_g, root_g))
            for scale in (1, 1.5, 2)
        )
        slack = max(2 * reach - float(np.sum(J**2)), 0.0)
        extra = math.sqrt(self.norm**2 / 9 + slack) - self.norm / 3
        return min(float(np.trace(J)) + extra, float(local_norm(0.0, np.linalg.eigvalsh(J))))


def rounding_allowance(state: GaussianState) -> float:
    """Return the trace distance by which float64 arithmetic may have moved `state`."""
    mean_error = 4 * EPS * np.linalg.norm(state.means) * np.linalg.norm(state.symplectic)
    return state.num_modes * state.resolution + float(mean_error)
