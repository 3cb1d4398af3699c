"""The law of one shot, given the state."""

from __future__ import annotations

from dataclasses import dataclass

from sf_gtomo.gaussian.symplectic import Array


@dataclass(frozen=True, eq=False)
class ShotModel:
    """Shots y ~ N(c P mu, P V P^T + K K^T) of the state (mu, V).

    Attributes:
        gain: The factor c.
        noise_factor: K, a square root of the added noise A, shape (m, any).
        projection: P, shape (m, 2n). None is the identity, a joint measurement of all quadratures.
    """

    gain: float
    noise_factor: Array
    projection: Array | None = None

    def project(self, columns: Array) -> Array:
        """Return P times a vector, or a matrix, of 2n rows."""
        return columns if self.projection is None else self.projection @ columns
