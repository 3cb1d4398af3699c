import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.distance.path_gauge import path_gauge


@pytest.mark.parametrize("nu", [1.05, 1.8, 6])
@pytest.mark.parametrize("change", ["squeezed", "cooled", "heated", "displaced"])
def test_it_bounds_the_distance_closely_up_to_the_pure_states(nu, change):
    estimate = gt.GaussianState([0, 0], nu * np.eye(2))
    factors = {"squeezed": [0.8, 1.25], "cooled": 2 * [max(1 / nu, 0.6)], "heated": [1.3, 1.3]}
    ratios, shift = (
        np.array(factors.get(change, [1, 1])),
        np.array([0.3 * (change == "displaced"), 0]),
    )
    other = gt.GaussianState(shift, nu * np.diag(ratios))
    gauge = path_gauge(np.array([nu]), max(1 - ratios.min(), 0), max(ratios.max() - 1, 0))
    distance = gt.trace_distance(estimate, other)
    assert distance.upper <= gauge(shift, other.cov - estimate.cov) <= 2 * distance.lower
