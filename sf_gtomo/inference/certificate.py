"""A confidence region with its bound on the trace distance (docs/proof.md, Theorem 3)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sf_gtomo.distance.local_norm import path_factor
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import EPS
from sf_gtomo.inference.region import Region


@dataclass(frozen=True, eq=False)
class Certificate:
    """A confidence region, and a bound `norm` on g(G^-1/2 t, G^-1/2 X G^-1/2) on the same event."""

    region: Region
    norm: float

    @property
    def state(self) -> GaussianState:
        """The estimate."""
        return self.region.state

    @property
    def epsilon(self) -> float:
        """The bound on the trace distance from the estimate to the true state."""
        bound = path_factor(self.region.kappa) * self.norm / 2 + rounding_allowance(self.state)
        return bound if bound < 1 else 1.0


def rounding_allowance(state: GaussianState) -> float:
    """Return the trace distance by which float64 arithmetic may have moved `state`."""
    mean_error = 4 * EPS * np.linalg.norm(state.means) * np.linalg.norm(state.symplectic)
    return state.num_modes * state.resolution + float(mean_error)
