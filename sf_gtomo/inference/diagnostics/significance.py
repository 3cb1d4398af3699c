"""Turning a false-alarm budget into thresholds."""

from scipy.special import ndtri


def score_limit(level: float, tests: float) -> float:
    """Return the size that any of `tests` standard normal scores exceeds with chance `level`."""
    return float(-ndtri(level / (2 * tests)))
