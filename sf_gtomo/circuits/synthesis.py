"""Gates that realise a given Gaussian state or transformation."""

import cmath
from collections.abc import Sequence

import numpy as np

from sf_gtomo.circuits.circuit import Circuit, Gate
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, euler


def circuit_of_state(state: GaussianState) -> Circuit:
    """Thermal modes, an interferometer, squeezers, an interferometer and displacements."""
    modes = tuple(range(state.num_modes))
    outer, squeezing, inner = euler(state.symplectic)
    gates = []
    if not state.is_pure:
        photons = (state.symplectic_eigenvalues - 1) / 2
        gates += [Gate("Thermal", (photons[m],), (m,)) for m in modes if photons[m] > 0]
        gates += unitary_gates(inner, modes)
    gates += squeezer_gates(squeezing, modes)
    if gates:
        gates += unitary_gates(outer, modes)
    gates += displacement_gates(state.means, modes)
    return Circuit(len(modes), tuple(gates), modes)


def symplectic_gates(symplectic: Array, modes: Sequence[int]) -> list[Gate]:
    """Gates for a symplectic matrix of shape (2n, 2n) in xxpp order."""
    outer, squeezing, inner = euler(symplectic)
    return (
        unitary_gates(inner, modes) + squeezer_gates(squeezing, modes) + unitary_gates(outer, modes)
    )


def unitary_gates(unitary: np.ndarray, modes: Sequence[int]) -> list[Gate]:
    """One interferometer, or only phase shifts if the unitary (n, n) is diagonal."""
    diagonal = np.diagonal(unitary)
    if np.count_nonzero(unitary) > np.count_nonzero(diagonal):
        return [Gate("Interferometer", (unitary,), tuple(modes))]
    entries = zip(diagonal, modes, strict=True)
    return [Gate("Rgate", (cmath.phase(entry),), (m,)) for entry, m in entries if entry != 1]


def squeezer_gates(squeezing: Array, modes: Sequence[int]) -> list[Gate]:
    """Squeezers that scale each x by exp(-r)."""
    return [Gate("Sgate", (r, 0.0), (m,)) for r, m in zip(squeezing, modes, strict=True) if r != 0]


def displacement_gates(means: Array, modes: Sequence[int]) -> list[Gate]:
    """Displacements by `means`, shape (2n,), at hbar = 2 in xxpp order."""
    alphas = (means[: len(modes)] + 1j * means[len(modes) :]) / 2
    pairs = zip(alphas, modes, strict=True)
    return [Gate("Dgate", cmath.polar(alpha), (m,)) for alpha, m in pairs if alpha != 0]
