"""The set of states that the data allow (docs/proof.md, "The region" in part 5)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.sensitivity import Sensitivity
from sf_gtomo.storage.schema import Stored


@dataclass(frozen=True, eq=False)
class Region(Stored):
    """A confidence region around the estimate `state`, in that state's Williamson frame.

    With S = `state.symplectic`, it holds the states (mu, V) for which

        lower <= S^-1 (V - state.cov) S^-T <= upper     as quadratic forms, and
        S^-1 (mu - state.means) = mean_factor @ u       for some |u| <= 1.

    All three matrices have the shape (2n, 2n). Where tolerances have widened the region,
    `sensitivity` says in which directions, and `unturned` does the same for the state as the
    detectors' phases show it. Each figure's interval takes the closest of the three. For a
    scan, `as_detected` describes the state that gives these readings at the stated efficiency.
    """

    state: GaussianState
    lower: Array
    upper: Array
    mean_factor: Array
    sensitivity: Sensitivity | None = None
    unturned: Sensitivity | None = None
    as_detected: Sensitivity | None = None

    def __post_init__(self) -> None:
        shape = self.state.symplectic.shape
        if not shape == self.lower.shape == self.upper.shape or len(self.mean_factor) != shape[0]:
            raise ValueError(f"the region's matrices must have the shape {shape}")

    def about(self, state: GaussianState, lowered: Array) -> Region:
        """Return the same set about `state`, whose covariance is less by `lowered`."""
        closer = (
            each and replace(each, lower=each.lower + lowered, upper=each.upper + lowered)
            for each in (self.sensitivity, self.unturned, self.as_detected)
        )
        return Region(state, self.lower + lowered, self.upper + lowered, self.mean_factor, *closer)

    @property
    def kappa(self) -> float:
        """A kappa with (1 - kappa) Vhat <= V <= (1 + kappa) Vhat for every state in the region."""
        return max(self.relative_ends)

    @property
    def relative_ends(self) -> tuple[float, float]:
        """The kappa of the lower end, and that of the upper."""
        scale = np.tile(self.state.symplectic_eigenvalues, 2) ** -0.5
        weights = np.outer(scale, scale)
        below = -np.linalg.eigvalsh(self.lower * weights)[0]
        above = np.linalg.eigvalsh(self.upper * weights)[-1]
        # The uncertainty principle turns the ceiling into a floor, V >= Omega V^-1 Omega^T.
        below = min(below, 1 - scale.min() ** 4 / (1 + max(above, 0.0)))
        return float(max(below, 0.0)), float(max(above, 0.0))

    def largest_trace(self, weight: Array) -> float:
        """Return the most that Tr(C X) can be for lower <= X <= upper and a symmetric C = `weight`.

        With the midpoint M and the half-width H it is Tr(C M) + |H^1/2 C H^1/2|_1.
        """
        values, vectors = np.linalg.eigh((self.upper - self.lower) / 2)
        root = vectors * np.sqrt(np.maximum(values, 0))
        spread = np.abs(np.linalg.eigvalsh(root.T @ weight @ root)).sum()
        return float(np.sum(weight * (self.upper + self.lower)) / 2 + spread)
