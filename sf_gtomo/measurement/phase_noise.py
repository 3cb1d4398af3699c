"""What independent Gaussian jitter of each mode's phase does to shots and to moments."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sf_gtomo.gaussian.checks import check_number
from sf_gtomo.gaussian.symplectic import Array

MAX_PHASE_NOISE = 0.5
"""In rad rms. Beyond it a phase is hardly locked, and undoing it multiplies every error."""


def check_phase_noise(name: str, value: Any) -> float:
    """Return a stated jitter, or refuse one that cannot be in rad."""
    if check_number(name, value, minimum=0) > MAX_PHASE_NOISE:
        raise ValueError(
            f"`{name}` is in rad rms and must be at most {MAX_PHASE_NOISE:g}, got {value:g}. "
            f"{value:g} mrad are {value / 1000:g} rad."
        )
    return float(value)


def per_mode(phase_noise: Any, modes: int) -> Array:
    """Return one jitter for each of `modes`."""
    if np.size(phase_noise) not in (1, modes):
        raise ValueError(
            f"`phase_noise` must be one number, or one for each of the {modes} mode(s); got "
            f"{np.size(phase_noise)}"
        )
    return np.resize(np.array(phase_noise, dtype=float), modes)


def turned(points: Array, angles: Array) -> Array:
    """Return phase-space `points` (..., 2n) with each mode turned by its entry of `angles`."""
    x, p = np.split(points, 2, axis=-1)
    cos, sin = np.cos(angles), np.sin(angles)
    return np.concatenate([cos * x - sin * p, sin * x + cos * p], axis=-1)


@dataclass(frozen=True, eq=False)
class Dephasing:
    """The map on moments of jitter whose `variances` (n,) are s^2. Negative ones undo it.

    Mode j's mean shrinks by exp(-s_j^2 / 2). In the raw moments V + mu mu^T, the block between two
    modes shrinks by both their factors, and the traceless part of a mode's own by exp(-2 s_j^2).
    """

    variances: Array

    def __call__(self, means: Array, cov: Array) -> tuple[Array, Array]:
        """Return the means (2n,) and covariance (2n, 2n) after the jitter."""
        return self.shrink * means, self.linear(cov) + self.spread(np.outer(means, means))

    @property
    def shrink(self) -> Array:
        """The factor on each quadrature's mean, shape (2n,)."""
        return np.tile(np.exp(-self.variances / 2), 2)

    def linear(self, raw: Array) -> Array:
        """Map raw second moments (..., 2n, 2n). This map is its own adjoint."""
        return raw * np.outer(self.shrink, self.shrink) + self.spread(raw)

    def forward(self, means: Array, shift: Array, change: Array) -> tuple[Array, Array]:
        """Map small changes (..., 2n) and (..., 2n, 2n) of the moments of a state at `means`."""
        cross = shift[..., :, None] * means
        added = self.spread(cross + np.swapaxes(cross, -1, -2))
        return self.shrink * shift, self.linear(change) + added

    def backward(self, means: Array, by_means: Array, by_cov: Array) -> tuple[Array, Array]:
        """Map a gradient by the moments after the jitter to one by those before it."""
        return self.shrink * by_means + 2 * self.spread(by_cov) @ means, self.linear(by_cov)

    def spread(self, raw: Array) -> Array:
        """Return what the map does to each mode's own block, beyond shrinking both its indices."""
        x = np.arange(len(self.variances))
        p = x + len(x)
        round_part = -np.expm1(-self.variances) * (raw[..., x, x] + raw[..., p, p]) / 2
        turning = np.exp(-self.variances) * np.expm1(-self.variances)
        stretch = turning * (raw[..., x, x] - raw[..., p, p]) / 2
        result = np.zeros_like(raw)
        result[..., x, x], result[..., p, p] = round_part + stretch, round_part - stretch
        result[..., x, p] = result[..., p, x] = turning * raw[..., x, p]
        return result
