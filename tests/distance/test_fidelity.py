import math

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.gaussian.symplectic import squeezer
from tests.distance.fock_oracle import random_both_ways, thermal


def matrix_root(rho):
    values, vectors = np.linalg.eigh(rho)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.conj().T


@pytest.mark.parametrize("photons", [(0,), (0.4,), (0, 0.08), (0.05, 0.1)])
def test_agrees_with_density_matrices(photons):
    rng, cutoff = np.random.default_rng(0), 50 if len(photons) == 1 else 13
    a, rho = random_both_ways(photons, 0.2, rng, cutoff)
    b, sigma = random_both_ways(np.add(photons[::-1], 0.03), 0.2, rng, cutoff)
    expected = np.linalg.norm(matrix_root(rho) @ matrix_root(sigma), "nuc") ** 2
    assert gt.fidelity(a, b) == pytest.approx(expected, abs=1e-6)
    assert gt.fidelity(b, a) == pytest.approx(gt.fidelity(a, b), abs=1e-14)


@pytest.mark.parametrize("photons", [2.0**-45, 2.0**-30, 2.0**-14, 1.0, 2.0**20])
def test_thermal_states_to_fourteen_digits_in_any_frame(photons):
    first, second = np.array([photons, 0, 2 * photons]), np.array([3 * photons, photons, photons])
    first, second = (first, second) if photons <= 1 else (first[::2], second[::2])
    roots = np.sqrt((1 + first) * (1 + second)) + np.sqrt(first * second)
    expected = np.prod(roots / (1 + first + second)) ** 2
    frame = gt.random_state(len(first), squeezing_db=6, seed=1).symplectic
    a, b = (thermal(*each).transformed(frame) for each in (first, second))
    assert gt.fidelity(a, b) == pytest.approx(expected, abs=2e-14)
    assert gt.fidelity(a, a) == pytest.approx(1, abs=2e-14)


@pytest.mark.parametrize("r", [0, 6, 11])
def test_pure_states_at_high_squeezing(r):
    a, b = (thermal(0).transformed(squeezer(r + extra)) for extra in (0, 1e-3))
    assert 1 - gt.fidelity(a, b) == pytest.approx(1 - 1 / math.cosh(1e-3), rel=1e-8)


def test_distant_states_keep_their_relative_accuracy():
    assert gt.fidelity(thermal(0), thermal(0, means=[40, 0])) / math.exp(-400) == pytest.approx(1)
