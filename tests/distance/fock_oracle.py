"""States built twice, from matrix exponentials: in Fock space, and as a GaussianState."""

import functools
import json
from pathlib import Path

import numpy as np
from scipy.linalg import expm

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import omega

REFERENCE_CASES = json.loads(Path(__file__).with_name("trace_distances.json").read_text())["cases"]


def thermal(*photons, means=None):
    nu = 1 + 2 * np.array(photons, dtype=float)
    size = 2 * len(nu)
    return GaussianState.from_williamson(
        np.zeros(size) if means is None else means, np.eye(size), nu
    )


def both_ways(photons, hamiltonian, shift, cutoff):
    """Evolve thermal modes under r^T H r / 4, then displace them by `shift`."""
    n = len(photons)
    state = thermal(*photons).transformed(expm(omega(n) @ hamiltonian), shift)
    lowering = np.diag(np.sqrt(np.arange(1, cutoff)), 1)
    modes = [
        functools.reduce(np.kron, [lowering if j == k else np.eye(cutoff) for j in range(n)])
        for k in range(n)
    ]
    r = np.array([a + a.T for a in modes] + [1j * (a.T - a) for a in modes])
    quadratic = sum(r[i] @ np.tensordot(hamiltonian[i], r, 1) for i in range(2 * n))
    linear = np.tensordot(shift @ omega(n), r, 1)
    unitary = expm(-0.5j * linear) @ expm(-0.25j * quadratic)
    weights = [(nbar / (1 + nbar)) ** np.arange(cutoff) / (1 + nbar) for nbar in photons]
    return state, (unitary * functools.reduce(np.kron, weights)) @ unitary.conj().T


def random_both_ways(photons, size, rng, cutoff):
    noise = rng.normal(0, size, (2 * len(photons),) * 2)
    return both_ways(photons, (noise + noise.T) / 2, rng.normal(0, size, len(noise)), cutoff)


def matrix_distance(rho, sigma):
    return np.abs(np.linalg.eigvalsh(rho - sigma)).sum() / 2


def thermal_distance(first, second):
    """One thermal state is likelier up to some photon number and the other beyond it."""
    x, y = sorted(nbar / (1 + nbar) for nbar in (first, second))
    crossing = np.ceil(np.log((1 - x) / (1 - y)) / np.log(y / x))
    return y**crossing - x**crossing
