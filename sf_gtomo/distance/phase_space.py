"""A bracket from classical distributions, which closes as states get hot (docs/distances.md)."""

from __future__ import annotations

import math

import numpy as np

from sf_gtomo.distance.pair import Pair
from sf_gtomo.gaussian.symplectic import Array

_STEP = 0.2
_MAX_NODES = 2**17
# Within this ratio of variances, rounding stays far below the error of the quadrature.
_MAX_CONDITION = 1e6


def phase_space_bracket(pair: Pair, tolerance: float) -> tuple[float, float]:
    """Bracket the trace distance by the total variation of the Q functions and the P functions.

    Heterodyne detection turns the states into their Q functions, and preparing coherent states
    turns the P functions, where they exist, into the states. Neither step increases a distance.
    """
    variances = pair.first_variances
    lower = _total_variation(pair, variances + 1, tolerance)[0]
    if variances.min() < 2:
        return lower, 1.0
    return lower, _total_variation(pair, variances - 1, tolerance)[1]


def _total_variation(pair: Pair, scale: Array, tolerance: float) -> tuple[float, float]:
    """Bracket the total variation between p = N(0, scale) and q = N(shift, scale + W - V).

    It is 1 - (1 / pi) int_0^inf Re M(1/2 + it) / (1/4 + t^2) dt, with M(s) = int p^(1-s) q^s.
    """
    change, axes = np.linalg.eigh(pair.change(scale))
    ratios, shift = 1 + change, axes.T @ (pair.shift / np.sqrt(scale))
    if ratios[0] * _MAX_CONDITION < max(1.0, ratios[-1]):
        return 0.0, 1.0

    def overlap(t: Array) -> Array:
        s = 0.5 + 1j * t
        exponent = np.zeros_like(s)
        for ratio, mean in zip(ratios, shift, strict=True):
            blend = s + (1 - s) * ratio
            exponent += (1 - s) * math.log(ratio) - np.log(blend) - s * (1 - s) * mean**2 / blend
        return np.exp(exponent / 2)

    # |M| falls with t, which bounds the part of the integral beyond each possible last node.
    counts = 2 ** np.arange(6, _MAX_NODES.bit_length())
    tails = np.abs(overlap(counts * _STEP)) / (math.pi * counts * _STEP)
    choice = int(np.argmax(tails <= max(tolerance / 20, tails[-1])))
    nodes = _STEP * np.arange(counts[choice] + 1)
    values = overlap(nodes).real / (0.25 + nodes**2)
    estimate = 1 - _STEP / math.pi * float(values.sum() - values[0] / 2)
    error = float(tails[choice]) + 2 / math.expm1(math.pi / _STEP)
    return estimate - error, estimate + error
