"""Random interferometers and states, for tests of bounds and protocols."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from sf_gtomo.gaussian.checks import check_array, check_number, check_state_size
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, db_to_r, orthonormalised, passive, squeezer


def random_unitary(n: int, rng: np.random.Generator) -> Array:
    """Return a Haar-random unitary of shape (n, n)."""
    return orthonormalised(rng.standard_normal((n, n)) + 1j * rng.standard_normal((n, n)))


def random_state(
    modes: int,
    *,
    squeezing_db: ArrayLike = 0.0,
    thermal_photons: ArrayLike = 0.0,
    displacement: float = 0.0,
    seed: int | np.random.SeedSequence | np.random.Generator | None = None,
) -> GaussianState:
    """Return thermal modes, mixed at random, squeezed, mixed again, and displaced.

    `squeezing_db` and `thermal_photons` are one number or one for each mode. `displacement` is the
    length of the vector of means, whose direction is random.

    >>> import sf_gtomo as gt
    >>> round(gt.random_state(3, squeezing_db=20, seed=1).squeezing_db, 6)
    20.0
    """
    n = check_state_size("modes", modes)
    rng = np.random.default_rng(seed)
    r = db_to_r(_per_mode("squeezing_db", squeezing_db, n))
    S = passive(random_unitary(n, rng)) @ squeezer(r) @ passive(random_unitary(n, rng))
    direction = rng.standard_normal(2 * n)
    means = check_number("displacement", displacement) * direction / np.linalg.norm(direction)
    nu = 1 + 2 * _per_mode("thermal_photons", thermal_photons, n)
    return GaussianState.from_williamson(means, S, nu)


def _per_mode(name: str, value: ArrayLike, n: int) -> Array:
    values = check_array(name, value)
    if values.shape not in ((), (n,)) or values.min() < 0:
        raise ValueError(f"{name} must be one non-negative number, or {n} of them, got {value!r}")
    return np.broadcast_to(values, n)
