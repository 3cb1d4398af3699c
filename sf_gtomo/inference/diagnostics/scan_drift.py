"""Drift in a homodyne record, from the residuals of one mode in the order they were taken.

For a pattern w, a stretch has the sum s = sum w_i z_i, or sum w_i (z_i^2 - 1), and the weight
v = sum w_i^2. With the totals S and V, its departure is (s - S v / V) / sqrt(v (1 - v / V)). See
docs/homodyne.md, "The diagnostics".
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.drift import drift_finding
from sf_gtomo.inference.diagnostics.leeway import Leeway
from sf_gtomo.inference.diagnostics.shape import row_products
from sf_gtomo.inference.diagnostics.significance import variance_score
from sf_gtomo.inference.finding import Finding

_STRETCHES = 64
_MIN_ROWS = 16
_OFFSET = "the mean differs from the rest's by {:.3g} standard deviations"
_DISPLACEMENT = "the displacement differs from the rest's by {:.3g} standard deviations"
_GAIN = "the variance differs from the rest's by {:.1%}"
_SQUEEZING = "the squeezing or its angle changes the variance by {:.1%}"
# One for each pattern: displacement and squeezing each have a cosine and a sine.
_CHANGES = (_OFFSET, _DISPLACEMENT, _DISPLACEMENT, _GAIN, _SQUEEZING, _SQUEEZING)


def scan_drift_findings(
    residuals: Array,
    direction: Array,
    place: str,
    level: float,
    inflation: float,
    leeway: Leeway | None = None,
) -> list[Finding]:
    """Test each stretch of the record for a change of offset, gain, displacement or squeezing.

    Args:
        residuals: Standardised by the fit, shape (N,).
        direction: The unit vector measured by each shot, in the mode's whitened plane; (2, N).
        inflation: The factor by which correlation between shots raises the variance of a sum.
        leeway: What phase errors may do to each shot.
    """
    stretches = _STRETCHES
    while stretches * _MIN_ROWS > len(residuals):
        stretches //= 2
    if stretches < 2:
        return []
    length = len(residuals) // stretches
    sums = np.zeros((3, len(_CHANGES), stretches))
    step = max(2**16 // length, 1)
    for start in range(0, stretches, step):
        rows = slice(start * length, min(start + step, stretches) * length)
        values, cos, sin = (x[rows].reshape(-1, length) for x in (residuals, *direction))
        ones, excess = np.ones_like(values), values * values - 1
        patterns = ones, cos, sin, ones, cos * cos - sin * sin, 2 * cos * sin
        for index, pattern in enumerate(patterns):
            signal = row_products(pattern, values if index < 3 else excess)
            sums[:2, index, start : start + step] = signal, row_products(pattern, pattern)
            if leeway is not None:
                allowed = (leeway.mean if index < 3 else leeway.variance)[rows].reshape(-1, length)
                sums[2, index, start : start + step] = row_products(np.abs(pattern), allowed)
    scales, worst = stretches.bit_length() - 1, (level, 0.0, "")
    for _ in range(scales):
        # Each stretch is compared with the rest of the record.
        totals = sums.sum(axis=2, keepdims=True)
        shares = sums[1] / np.maximum(totals[1], 1)
        signals = np.abs(sums[0] - shares * totals[0])
        signals = np.maximum(signals - (1 - shares) * sums[2] - shares * (totals[2] - sums[2]), 0)
        weights = np.maximum(sums[1] * (1 - shares), 1)
        scores = signals / np.sqrt(weights)
        scores[3:] = variance_score(1 + signals[3:] / weights[3:], weights[3:])
        kind, stretch = np.unravel_index(scores.argmax(), scores.shape)
        chance = 2 * scores.size * scales * ndtr(-scores.max() / np.sqrt(inflation))
        change = _CHANGES[int(kind)].format(signals[kind, stretch] / weights[kind, stretch])
        where = f"in shots {stretch * length + 1:,} to {(stretch + 1) * length:,} of {place}"
        worst = min(worst, (chance, -scores.max(), f"{where}, {change}"))
        sums, length = sums[..., ::2] + sums[..., 1::2], 2 * length
    return [drift_finding(worst[2])] if worst[0] < level else []
