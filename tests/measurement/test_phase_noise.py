import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from sf_gtomo.measurement.phase_noise import Dephasing


def test_dephasing_is_the_average_over_rotations_and_undoes_exactly():
    rng, sizes = np.random.default_rng(0), np.array([0.3, 0.1])
    means, root = rng.normal(0, 2, 4), rng.standard_normal((4, 4))
    nodes, weights = hermegauss(20)
    first, second = np.zeros(4), np.zeros((4, 4))
    for a, b in np.ndindex(20, 20):
        cos, sin = (np.diag(f(sizes * nodes[[a, b]])) for f in (np.cos, np.sin))
        turn, weight = np.block([[cos, -sin], [sin, cos]]), weights[a] * weights[b] / (2 * np.pi)
        first += weight * turn @ means
        second += weight * turn @ (root @ root.T + np.outer(means, means)) @ turn.T
    after = Dephasing(sizes**2)(means, root @ root.T)
    np.testing.assert_allclose(after[0], first)
    np.testing.assert_allclose(after[1], second - np.outer(first, first))
    before = Dephasing(-(sizes**2))(*after)
    np.testing.assert_allclose(before[0], means)
    np.testing.assert_allclose(before[1], root @ root.T)
