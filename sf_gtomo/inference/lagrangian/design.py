"""The settings of a round and their shares of the shots. No guarantee rests on this choice.

In a frame where the shots' covariance T = V + b I is diagonal, setting k of 2n + 1 reads mode j at
the phase pi j k / (2n + 1). Every pair of modes then sees all four products of its quadratures
equally, and a change X of T adds at least N |T^-1/2 X T^-1/2|_F^2 / 8 to the misfit of N shots.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import polar

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, euler, inverse, passive, williamson

# One interferometer serves a whole round while the correlations that it leaves are this weak.
_MOST_CONDITION = 2.5


@dataclass(frozen=True, eq=False)
class Design:
    """K settings: an interferometer, and then a homodyne detector on each of the n modes.

    The first setting reads the squeezed quadratures.

    Attributes:
        unitaries: The interferometers a -> U a, shape (K, n, n).
        phases: The local oscillators' phases, shape (K, n).
    """

    unitaries: Array
    phases: Array

    @classmethod
    def matching(cls, factor: Array) -> Design:
        """Return the balanced design for shots with the covariance T = `factor` `factor`^T."""
        S, _ = williamson(factor)
        basis, r, _ = euler(S)
        n, angles = len(r), balanced_phases(len(r))
        unsqueezed = passive(basis).T @ factor
        unsqueezed /= np.linalg.norm(unsqueezed, axis=1, keepdims=True)
        if np.linalg.cond(unsqueezed) ** 2 <= _MOST_CONDITION:
            phases = np.arctan2(np.exp(-2 * r) * np.sin(angles), np.cos(angles))
            return cls(np.broadcast_to(basis.conj().T, (len(phases), n, n)), phases)
        # Modes of unlike temperature need a second interferometer behind the unsqueezer. The rows
        # that it would read are a real matrix times those of a passive one.
        rows = _turned(inverse(S), angles)
        unitaries = [polar(each[:, :n] - 1j * each[:, n:])[0] for each in rows]
        return cls(np.array([basis.conj().T, *unitaries]), np.zeros((len(rows) + 1, n)))

    @property
    def projections(self) -> Array:
        """The rows P_k that the detectors read, shape (K, n, 2n)."""
        return _turned(np.array([passive(each) for each in self.unitaries]), self.phases)

    def shares(self, state: GaussianState | None, noise: float) -> Array:
        """Return each setting's share of the shots, for a `state` and detectors that add `noise`.

        That noise multiplies the variance of a squeezed quadrature by some k. Errors of its
        variance then grow as k and those of its correlations as the root of k. These shares
        make the two about equal.
        """
        excess = 0.0
        if state is not None:
            root_g = np.sqrt(np.tile(state.symplectic_eigenvalues, 2) + 1)
            excess = 2 * noise * np.linalg.norm(inverse(state.symplectic) / root_g[:, None], 2) ** 2
        shares = np.full(len(self.phases), 5 / (excess + 5) / len(self.phases))
        shares[0] += excess / (excess + 5)
        return shares


def balanced_phases(modes: int) -> Array:
    """Return the phases pi j k / (2n + 1), within 90 degrees of 0, shape (2n + 1, n)."""
    count = 2 * modes + 1
    steps = np.outer(np.arange(count), np.arange(1, modes + 1))
    return np.pi / count * ((steps + modes) % count - modes)


def _turned(rows: Array, phases: Array) -> Array:
    """Return x cos(phase) + p sin(phase), from the `rows` (..., 2n, 2n) of all x and then all p."""
    x, p = np.split(rows, 2, axis=-2)
    return np.cos(phases)[..., None] * x + np.sin(phases)[..., None] * p
