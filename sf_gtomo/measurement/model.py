"""The law of one shot, given the state."""

from __future__ import annotations

from dataclasses import dataclass

from sf_gtomo.gaussian.symplectic import Array


@dataclass(frozen=True, eq=False)
class ShotModel:
    """Shots y ~ N(gain * mu, V + K K^T), with K = `noise_factor` of shape (2n, m)."""

    gain: float
    noise_factor: Array
