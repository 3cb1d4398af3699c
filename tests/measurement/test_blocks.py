import numpy as np
import pytest

from sf_gtomo.measurement.blocks import BlockSums


@pytest.mark.parametrize("width", [2, 6])
def test_blocks_are_consecutive_however_the_shots_arrive(width):
    shots = np.random.default_rng(0).standard_normal((width, 9001))
    blocks = BlockSums(np.eye(width))
    for part in np.split(shots, [1, 700, 703, 5000], axis=1):
        blocks.add(part)
    parts = np.split(shots, np.cumsum(blocks.counts[:-1]).astype(int), axis=1)
    assert 512 < len(parts) <= 1024
    np.testing.assert_allclose(blocks.firsts, [x.sum(axis=1) for x in parts], atol=1e-10)
    np.testing.assert_allclose(blocks.seconds, [x @ x.T for x in parts], atol=1e-10)
