"""Two states, seen in the frame where the first is thermal."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sf_gtomo.distance.local_norm import local_norm, path_factor
from sf_gtomo.gaussian.conversion import StateLike, as_state
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import EPS, Array, inverse


@dataclass(frozen=True)
class Pair:
    """A thermal state and a Gaussian state, as far apart as the two states they stand for.

    The first has the symplectic eigenvalues `first_nu`. The second has the means `shift` and the
    covariance S diag(second_nu, second_nu) S^T, with S in `symplectic`.
    """

    first_nu: Array
    second_nu: Array
    symplectic: Array
    shift: Array

    @classmethod
    def of(cls, a: StateLike, b: StateLike) -> Pair:
        """Undo the displacement and the Williamson matrix of `a` on both states."""
        a, b = as_state("a", a), as_state("b", b)
        if a.num_modes != b.num_modes:
            raise ValueError(
                f"a and b must have the same number of modes, got {a.num_modes} and {b.num_modes}"
            )
        undo = inverse(a.symplectic)
        nu = (a.symplectic_eigenvalues, b.symplectic_eigenvalues)
        return cls(*nu, _nearest_symplectic(undo @ b.symplectic), undo @ (b.means - a.means))

    def swapped(self) -> Pair:
        """Return the same two states in the frame where the second is thermal."""
        undo = inverse(self.symplectic)
        return Pair(self.second_nu, self.first_nu, undo, -undo @ self.shift)

    @property
    def first_variances(self) -> Array:
        """The diagonal of the first covariance, shape (2n,)."""
        return np.concatenate([self.first_nu, self.first_nu])

    @property
    def second_factor(self) -> Array:
        """A square root of the second covariance, shape (2n, 2n)."""
        return self.symplectic * np.sqrt(np.concatenate([self.second_nu, self.second_nu]))

    def change(self, scale: Array) -> Array:
        """Return the second covariance minus the first, whitened by the variances `scale`."""
        factor = self.second_factor / np.sqrt(scale)[:, None]
        return factor @ factor.T - np.diag(self.first_variances / scale)

    def local_bound(self) -> float:
        """Return the local bound on the trace distance, taken at the first state."""
        variances = self.first_variances
        kappa = float(np.abs(np.linalg.eigvalsh(self.change(variances))).max())
        if kappa >= 1:
            return 1.0
        length = np.linalg.norm(self.shift / np.sqrt(variances + 1))
        norm = local_norm(length, np.linalg.eigvalsh(self.change(variances + 1)))
        return min(1.0, path_factor(kappa) * float(norm) / 2)


def _nearest_symplectic(matrix: Array) -> Array:
    """Remove the rounding that cancelling two strong squeezers leaves, by Newton's method.

    Left in, it would make the state unphysical, and square roots would magnify it.
    """
    own_rounding = 4 * EPS * np.sum(matrix**2)
    for _ in range(6):
        defect = inverse(matrix) @ matrix - np.eye(len(matrix))
        if not own_rounding < np.abs(defect).max() < 0.2:
            break
        matrix = matrix - matrix @ defect / 2
    return matrix


def rounding_distance(state: GaussianState) -> float:
    """Return how far, in trace distance, rounding may have moved a state.

    It is the local bound for a relative error of `state.resolution` in every direction of the
    covariance, and of one unit in the last place of each mean.
    """
    nu = np.tile(state.symplectic_eigenvalues, 2)
    # An error in S also leaks the noise of the hottest mode into the coldest.
    leak = 2 * EPS * math.sqrt(len(nu) * nu.max() / nu.min())
    relative = max(state.resolution, leak * np.linalg.norm(state.symplectic, 2) ** 2) + 4 * EPS
    shift = EPS * np.abs(inverse(state.symplectic)) @ np.abs(state.means) / np.sqrt(nu + 1)
    norm = local_norm(np.linalg.norm(shift), relative * nu / (nu + 1))
    return min(1.0, path_factor(float(relative)) * float(norm) / 2)
