import numpy as np
import pytest

from sf_gtomo.measurement.moments import Moments


@pytest.mark.parametrize("cuts", [[], [1], [2, 3, 50], [99]])
def test_merged_batches_match_numpy(cuts):
    samples = np.random.default_rng(0).normal(size=(100, 4)) @ np.triu(np.ones((4, 4))) + 1e6
    first, *rest = map(Moments.of, np.split(samples, cuts))
    total = sum(rest, first)
    assert total.count == 100
    assert np.allclose(total.mean, samples.mean(axis=0), rtol=0, atol=1e-8)
    assert np.allclose(total.cov, np.cov(samples.T), rtol=1e-8)


def test_a_variance_200_db_below_another_survives():
    white = np.random.default_rng(1).normal(size=(2000, 2))
    rotation = np.array([[0.6, 0.8], [-0.8, 0.6]])
    samples = white * [1e-5, 1e5] @ rotation
    total = Moments.of(samples[:700]) + Moments.of(samples[700:])
    undone = total.transformed(np.diag([1e5, 1e-5]) @ rotation)
    assert np.allclose(undone.cov, np.cov(white.T), atol=1e-4)
