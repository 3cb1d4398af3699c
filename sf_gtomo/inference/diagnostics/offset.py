"""The constant in a homodyne detector's readings, which no displacement explains."""

from __future__ import annotations

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.marginal import Marginal, Prediction
from sf_gtomo.inference.homodyne.scan import Groups
from sf_gtomo.inference.homodyne.symmetric import weighted_products

_NEARLY_ALL = 1e-6


def detector_offset(groups: Groups, mode: int, marginal: Marginal) -> tuple[float, float]:
    """Return the constant in a mode's readings, and its standard error, by weighted regression.

    The estimate is sum l_i z_i / sum l_i^2, where l_i is the part of 1 / deviation_i that no
    displacement mimics.
    """
    mimicked = np.zeros(2)

    def in_block(run: slice, predicted: Prediction) -> Array:
        rows = np.empty((4, len(predicted.mean)))
        rows[:2] = predicted.direction
        rows[2] = 1 / predicted.deviation - mimicked @ predicted.direction
        rows[3] = (groups.means[mode, run] - predicted.mean) / predicted.deviation
        return weighted_products(rows[:3], groups.counts[run], rows)

    for _ in range(2):
        products = np.sum(marginal.map(in_block), axis=0)
        step = np.linalg.lstsq(products[:2, :2], products[:2, 2], rcond=None)[0]
        information, score = products[2, 2:] - step @ products[:2, 2:]
        # Where a displacement mimics nearly all, the difference is rounding: go again on the rest.
        if information > _NEARLY_ALL * products[2, 2]:
            break
        mimicked += step
    information = max(information, 1e-300)
    return score / information, information**-0.5
