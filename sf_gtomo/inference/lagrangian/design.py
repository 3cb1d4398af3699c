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
from sf_gtomo.gaussian.symplectic import (
    Array,
    euler,
    inverse,
    passive,
    quadrature_rows,
    square_factor,
    williamson,
)
from sf_gtomo.measurement.setting import Setting

# One interferometer serves a whole round while the correlations that it leaves are this weak.
_MOST_CONDITION = 2.5


@dataclass(frozen=True, eq=False)
class Design:
    """Homodyne `settings` that together determine a state. The first reads its squeezing."""

    settings: tuple[Setting, ...]

    @classmethod
    def plain(cls, modes: int) -> Design:
        """Return the balanced design for the vacuum, which has no interferometer."""
        return cls.behind(np.eye(modes), balanced_phases(modes))

    @classmethod
    def behind(cls, basis: Array, phases: Array) -> Design:
        """Return the settings that share one interferometer, with `phases` of shape (K, n)."""
        if len(basis) == 1:
            # The local oscillator does it all.
            turned = phases + np.angle(basis)
            basis, phases = np.eye(1), turned - np.pi * np.round(turned[0] / np.pi)
        return cls(tuple(Setting.of_homodyne(basis, each) for each in phases))

    @classmethod
    def suiting(cls, state: GaussianState, noise: float) -> Design:
        """Return the balanced design for `state` and detectors that add `noise`."""
        added = np.sqrt(noise) * np.eye(len(state.means))
        return cls.matching(square_factor(np.hstack([state.factor, added])))

    @classmethod
    def matching(cls, factor: Array) -> Design:
        """Return the balanced design for shots with the covariance T = `factor` `factor`^T."""
        S, _ = williamson(factor)
        basis, r, _ = euler(S)
        n, angles = len(r), balanced_phases(len(r))
        unsqueezed = passive(basis).T @ factor
        unsqueezed /= np.linalg.norm(unsqueezed, axis=1, keepdims=True)
        if n == 1 or np.linalg.cond(unsqueezed) ** 2 <= _MOST_CONDITION:
            return cls.behind(basis, np.arctan2(np.exp(-2 * r) * np.sin(angles), np.cos(angles)))
        # Modes of unlike temperature need a second interferometer behind the unsqueezer. The rows
        # that it would read are a real matrix times those of a passive one.
        rows = quadrature_rows(inverse(S), angles)
        bases = [basis, *(polar(each[:, :n] - 1j * each[:, n:])[0].conj().T for each in rows)]
        return cls(tuple(Setting.of_homodyne(each, np.zeros(n)) for each in bases))

    def __len__(self) -> int:
        return len(self.settings)

    @property
    def projections(self) -> Array:
        """The rows P_k that the detectors read, shape (K, n, 2n)."""
        return np.array([setting.projection for setting in self.settings])

    def shares(self, state: GaussianState | None = None, noise: float = 0.0) -> Array:
        """Return each setting's share of the shots, for a `state` and detectors that add `noise`.

        That noise multiplies the variance of a squeezed quadrature by some k. Errors of its
        variance then grow as k and those of its correlations as the root of k. These shares
        make the two about equal.
        """
        excess = 0.0
        if state is not None:
            root_g = np.sqrt(np.tile(state.symplectic_eigenvalues, 2) + 1)
            excess = 2 * noise * np.linalg.norm(inverse(state.symplectic) / root_g[:, None], 2) ** 2
        shares = np.full(len(self), 5 / (excess + 5) / len(self))
        shares[0] += excess / (excess + 5)
        return shares


def balanced_phases(modes: int) -> Array:
    """Return the phases pi j k / (2n + 1), within 90 degrees of 0, shape (2n + 1, n)."""
    count = 2 * modes + 1
    steps = np.outer(np.arange(count), np.arange(1, modes + 1))
    return np.pi / count * ((steps + modes) % count - modes)
