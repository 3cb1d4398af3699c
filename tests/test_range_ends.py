"""Every kind of record must hold the truth when the stated numbers are at their ranges' ends."""

import numpy as np
import pytest

from tests.range_ends import KINDS, LIGHTS, RANGES, Table, misses

# Each end of each number alone, and two corners where all errors push the same way.
WORST = {"vacuum_variance": 1, "efficiency": -1, "electronic_noise": 1, "phase_noise": 1}
ENDS = [{name: end} for name in RANGES for end in (-1, 1)]
ENDS += [{name: sign * WORST.get(name, 1) for name in RANGES} for sign in (-1, 1)]


@pytest.mark.parametrize("kind", KINDS)
def test_figures_and_epsilon_hold(kind):
    for seed, ends in enumerate(ENDS):
        table = Table(LIGHTS["squeezed"], ends, np.random.default_rng(seed), 200_000)
        assert misses(kind, table) == [], ends
