import numpy as np
import pytest

import sf_gtomo as gt
from tests.lab_records import heterodyne, squeezed


@pytest.mark.parametrize(("shots", "runs"), [(600, 50), (20_000, 10)])
def test_a_heterodyne_fit_reports_the_antisqueezing_that_was_measured(shots, runs):
    rng = np.random.default_rng(0)
    for _ in range(runs):
        state = squeezed(10, rng.uniform(0, np.pi))
        samples = heterodyne(state, shots, rng)
        # Each detector sees half of the light and half of a vacuum.
        measured = 10 * np.log10(2 * np.linalg.eigvalsh(np.cov(samples.T))[-1] - 1)
        result = gt.fit(samples, 1, ignore_diagnostics=True)
        assert result.state.antisqueezing_db == pytest.approx(measured, abs=0.15)
        assert gt.trace_distance(result.state, state).lower <= result.epsilon
