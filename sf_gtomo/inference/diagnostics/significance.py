"""Normal scores, and their thresholds for a false-alarm budget."""

import numpy as np
from scipy.special import ndtri

from sf_gtomo.gaussian.symplectic import Array


def score_limit(level: float, tests: float) -> float:
    """Return the size that any of `tests` standard normal scores exceeds with chance `level`.

    It solves 2 `tests` Q(z) = `level` for the normal tail Q: a union bound, so they may correlate.
    """
    return float(-ndtri(level / (2 * tests)))


def variance_score(ratio: Array, degrees: Array) -> Array:
    """Return the normal score of a chi-square variable that is `ratio` times its mean.

    This is Wilson and Hilferty's cube root, which overstates neither tail's rarity by much:

        z = (ratio^(1/3) - 1 + 2 / (9 k)) sqrt(9 k / 2)    for k `degrees`, entry by entry.
    """
    return (np.cbrt(ratio) - 1 + 2 / (9 * degrees)) * np.sqrt(4.5 * degrees)
