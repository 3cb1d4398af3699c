"""Random and adversarial pairs of states on which to test a bound."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import expm

from sf_gtomo.gaussian.random import random_state
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, omega

FAMILIES = ("random", "displaced", "squeezed", "heated", "hot and pure", "thermal", "far")

# Keeps both states well inside what float64 resolves, however long a search goes on.
_LARGEST_GENERATOR = 2.0


@dataclass(frozen=True)
class Recipe:
    """Two states, as changes to a pure state `frame` that can be varied one at a time.

    They hold `photons` and `photons + heat` thermal photons in each mode. In the Williamson frame
    of the first, the second is displaced by `shift` and squeezed by exp(Omega `generator`).
    """

    frame: GaussianState
    photons: Array
    heat: Array
    generator: Array
    shift: Array
    swap: bool

    def states(self) -> tuple[GaussianState, GaussianState]:
        """Return the two states."""
        means, S = self.frame.means, self.frame.symplectic
        nu, other_nu = 1 + 2 * self.photons, 1 + 2 * np.maximum(self.photons + self.heat, 0)
        generator = (self.generator + self.generator.T) / 2
        generator /= max(1.0, np.linalg.norm(generator, 2) / _LARGEST_GENERATOR)
        moved = S @ expm(omega(len(nu)) @ generator)
        a = GaussianState.from_williamson(means, S, nu)
        b = GaussianState.from_williamson(
            means + a.factor @ self.shift, moved, other_nu, resolution=a.resolution
        )
        return (b, a) if self.swap else (a, b)

    def mutated(self, rng: np.random.Generator) -> Recipe:
        """Return a neighbouring recipe: one ingredient is rescaled, shaken or dropped."""
        name = str(rng.choice(["photons", "heat", "generator", "shift"]))
        value = getattr(self, name)
        if rng.random() < 0.2:
            return replace(self, **{name: 0 * value})
        if name == "photons":
            value = value * np.exp(rng.normal(-0.3, 0.7, value.shape))
        else:
            size = max(np.abs(part).max() for part in (self.heat, self.generator, self.shift))
            noise = (np.abs(value).max() or size / 10) * rng.normal(0, 0.3, value.shape)
            value = (value + noise) * math.exp(rng.normal(0, 0.7))
        return replace(self, **{name: value})


def draw_recipe(
    family: str, modes: int, max_squeezing_db: float, rng: np.random.Generator
) -> Recipe:
    """Return a random member of one of the `FAMILIES`; docs/validation.md describes them."""
    n = modes
    # The paper's bound is tightest without squeezing, so half the pairs have none.
    squeezing = rng.uniform(0, max_squeezing_db, n) * (rng.random() < 0.5)
    frame = random_state(n, squeezing_db=squeezing, displacement=rng.uniform(0, 10), seed=rng)
    size = rng.uniform(0.3, 1.5) if family == "far" else 10 ** rng.uniform(-2.5, -0.4)

    # The more modes, the colder they must be for Fock space to give a tight reference.
    warmest = 10 / n**4
    photons = warmest * 10 ** rng.uniform(-3, 0, n)
    if family == "hot and pure":
        photons = np.eye(n)[0] * rng.uniform(1, 30) / n**3
    elif family != "thermal" and rng.random() < 0.5:
        photons *= 0
    heat = size * (photons + 0.5) * rng.standard_normal(n) / n
    generator = size * rng.standard_normal((2 * n, 2 * n)) / n
    shift = size * rng.standard_normal(2 * n) / math.sqrt(n)

    weights = {
        "displaced": (0, 0, 1),
        "squeezed": (0, 1, 0),
        "heated": (1, 0, 0),
        "thermal": (1, 0, rng.random()),
    }.get(family, 10 ** rng.uniform(-1, 0, 3))
    if family == "heated":
        heat = np.abs(heat) * (np.arange(n) <= rng.integers(n))
    heat, generator, shift = weights[0] * heat, weights[1] * generator, weights[2] * shift
    return Recipe(frame, photons, heat, generator, shift, swap=bool(rng.integers(2)))
