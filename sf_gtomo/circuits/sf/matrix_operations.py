"""The Strawberry Fields operations that are given by a matrix, without its decompositions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import strawberryfields as sf
from thewalrus.quantum import adj_scaling

from sf_gtomo.circuits.circuit import Gate
from sf_gtomo.circuits.synthesis import (
    circuit_of_state,
    displacement_gates,
    squeezer_gates,
    symplectic_gates,
    unitary_gates,
)
from sf_gtomo.gaussian.checks import check_array
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import EPS, Array, orthonormalised
from sf_gtomo.gaussian.validity import check_symplectic

Modes = tuple[int, ...]

# Matrices typed with six digits pass, as they do in Strawberry Fields.
_TYPED_TOLERANCE = 1e-5


def _check_shape(matrix: Array, size: int) -> None:
    if matrix.shape != (size, size):
        raise ValueError(f"its matrix must have shape {(size, size)}, got {matrix.shape}")


def _interferometer(operation: Any, modes: Modes, unitary: Array) -> list[Gate]:
    _check_shape(unitary, len(modes))
    defect = np.abs(unitary @ unitary.conj().T - np.eye(len(modes))).max()
    if not defect <= min(max(operation.tol, _TYPED_TOLERANCE), 0.1):
        raise ValueError(
            f"its matrix must be unitary, but U U^H differs from the identity by {defect:.3g}; "
            "use PassiveChannel for a lossy one"
        )
    if defect > 32 * EPS * math.sqrt(len(modes)):
        left, _, right = np.linalg.svd(unitary)
        unitary = left @ right
    return unitary_gates(unitary, modes)


def _passive_channel(operation: Any, modes: Modes, transfer: Array) -> list[Gate]:
    _check_shape(transfer, len(modes))
    left, gains, right = np.linalg.svd(transfer)
    if gains[0] > 1 + _TYPED_TOLERANCE:
        raise ValueError(f"its matrix must not amplify, but has a singular value {gains[0]:.6g}")
    if gains[0] > 1 + 8 * EPS * len(modes):
        transfer = left * np.minimum(gains, 1) @ right
    return [Gate("PassiveChannel", (transfer,), modes)]


def _gaussian(operation: Any, modes: Modes, cov: Array, means: Array) -> list[Gate]:
    # Strawberry Fields rescales the covariance when it is given and the means when they are used.
    state = GaussianState(means / math.sqrt(sf.hbar / 2), cov)
    resets = [Gate("Vacuum", (), (mode,)) for mode in modes]
    return resets + [gate.relabelled(modes) for gate in circuit_of_state(state).gates]


def _transform(operation: Any, modes: Modes, matrix: Array, shift: Any = None) -> list[Gate]:
    symplectic = check_array("its matrix", matrix, shape=(2 * len(modes),) * 2)
    check_symplectic(symplectic, 0.0)
    gates = symplectic_gates(symplectic, modes)
    if shift is not None:
        gates += displacement_gates(check_array("d", shift, shape=(len(symplectic),)), modes)
    return gates


def _graph_embed(operation: Any, modes: Modes, adjacency: Array) -> list[Gate]:
    if operation.identity:
        raise ValueError(
            "Strawberry Fields skips it for the identity matrix and forgets the photon number; "
            "use one Sgate on each mode"
        )
    strengths = np.tanh(-operation.sq)
    unitary = operation.U
    if strengths[0] > 0:
        # The operation keeps its squeezing but neither its scale nor `make_traceless`.
        traceless = adjacency - np.trace(adjacency) / len(modes) * np.eye(len(modes))
        scaled = [a * strengths[0] / (np.linalg.norm(a, 2) or 1) for a in (adjacency, traceless)]
        if not any(_factorises(matrix, unitary, strengths, unitary) for matrix in scaled):
            unitary = _takagi(_with_singular_values(scaled, strengths))
    return squeezer_gates(operation.sq, modes) + unitary_gates(unitary, modes)


def _bipartite_graph_embed(operation: Any, modes: Modes, edges: Array) -> list[Gate]:
    half = len(modes) // 2
    _check_shape(edges, half)
    graph = np.block([[0 * edges, edges], [edges.T, 0 * edges]])
    if not graph.any():
        return []
    scaled = edges * adj_scaling(graph, len(modes) * operation.mean_photon_per_mode)
    # Its own factors come first, since on a state other than the vacuum their choice matters.
    squeezing, left, right = sf.decompositions.bipartite_graph_embed(
        edges, operation.mean_photon_per_mode, atol=operation.tol, rtol=0
    )
    strengths = np.tanh(-squeezing)
    if not _factorises(scaled, left, strengths, right):
        left, strengths, right = np.linalg.svd(scaled)
        right = right.T
    gates = []
    for r, pair in zip(np.arctanh(strengths), zip(modes, modes[half:], strict=False), strict=True):
        gates.append(Gate("BSgate", (math.pi / 4, 0), pair))
        gates += squeezer_gates(np.array([r, -r]), pair)
        gates.append(Gate("BSgate", (-math.pi / 4, 0), pair))
    return gates + unitary_gates(left, modes[:half]) + unitary_gates(right, modes[half:])


def _factorises(matrix: Array, left: Array, values: Array, right: Array) -> bool:
    """Whether matrix = left diag(values) right^T with both factors unitary."""
    errors = [left * values @ right.T - matrix]
    errors += [factor @ factor.conj().T - np.eye(len(factor)) for factor in (left, right)]
    return bool(np.abs(errors).max() < 1e-11)


def _with_singular_values(candidates: list[Array], values: Array) -> Array:
    matches = [
        matrix
        for matrix in candidates
        if np.allclose(np.linalg.svd(matrix, compute_uv=False), values, rtol=0, atol=1e-6)
    ]
    if not matches or not np.allclose(matches[0], matches[-1], rtol=0, atol=1e-12):
        raise ValueError(
            "Strawberry Fields decomposes this matrix wrongly, and has not kept enough to redo it; "
            "give the state with Gaussian instead"
        )
    return matches[0]


def _takagi(symmetric: Array) -> Array:
    """The unitary U with `symmetric` = U diag(s) U^T and s descending."""
    n = len(symmetric)
    real, imaginary = symmetric.real, symmetric.imag
    vectors = np.linalg.eigh(np.block([[real, imaginary], [imaginary, -real]]))[1][:, : n - 1 : -1]
    return orthonormalised(vectors[:n] + 1j * vectors[n:])


MATRIX_OPERATIONS: dict[str, Callable[..., list[Gate]]] = {
    "Interferometer": _interferometer,
    "PassiveChannel": _passive_channel,
    "Gaussian": _gaussian,
    "GaussianTransform": _transform,
    "Ggate": _transform,
    "GraphEmbed": _graph_embed,
    "BipartiteGraphEmbed": _bipartite_graph_embed,
}
