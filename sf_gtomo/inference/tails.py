"""Upper quantiles with a proof, from simulated draws or from the Wishart integral."""

from __future__ import annotations

import numpy as np
from scipy import special

from sf_gtomo.gaussian.symplectic import Array

SIMULATION_RISK = 1e-9
"""The chance, over the internal random numbers, that one simulated threshold is too small."""


def tolerance_bound(draws: Array, delta: float) -> float:
    """Return one of `draws` that a fresh draw exceeds with chance at most `delta`."""
    count = len(draws)
    # With k draws above it, a bound is too small only if Binomial(count, delta) <= k.
    tolerated = int(np.sum(special.bdtr(np.arange(count), count, delta) <= SIMULATION_RISK)) - 1
    if tolerated < 0:
        raise ValueError(f"{count} draws are too few to calibrate delta = {delta:g}")
    return float(np.sort(draws)[count - 1 - tolerated])


def stein_log_moment(d: int, m: int, rate: float) -> float:
    """Return log E exp(`rate` (m / 2)(Tr W - log det W - d)), where m W is standard Wishart."""
    import mpmath

    # The log-gammas are of size m log m and cancel to order one, hence the extra digits.
    context = mpmath.MPContext()
    context.dps = 40
    half = context.mpf(m) / 2

    def log_normaliser(a: float) -> float:
        gammas = context.fsum(context.loggamma(a - context.mpf(j) / 2) for j in range(d))
        return gammas - d * a * (context.log(a) - 1)

    return float(log_normaliser(half * (1 - context.mpf(rate))) - log_normaliser(half))
