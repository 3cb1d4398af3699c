"""Run a circuit once on Strawberry Fields' Gaussian backend."""

import numpy as np
from strawberryfields.backends.gaussianbackend import GaussianBackend

from sf_gtomo.circuits.amplitudes import PASSIVE_GATES, mix_rows
from sf_gtomo.circuits.circuit import MATRIX_GATES, MEASUREMENTS, Circuit, Gate
from sf_gtomo.gaussian.symplectic import Array

_METHODS = {
    "Vacuum": "prepare_vacuum_state",
    "Thermal": "prepare_thermal_state",
    "Sgate": "squeeze",
    "Rgate": "rotation",
    "BSgate": "beamsplitter",
    "Dgate": "displacement",
    "LossChannel": "loss",
}


def backend_moments(circuit: Circuit) -> tuple[Array, Array]:
    """Means and covariance of all modes before the measurements, at hbar = 2 in xxpp order."""
    backend = GaussianBackend()
    backend.begin_circuit(circuit.width)
    # Passive gates wait, so that a run of them can be fused, until another gate needs a mode.
    waiting: list[Gate] = []
    waiting_modes: set[int] = set()
    for gate in circuit.gates:
        if gate.name in PASSIVE_GATES:
            waiting.append(gate)
            waiting_modes.update(gate.modes)
        elif gate.name not in MEASUREMENTS:
            if gate.modes[0] in waiting_modes:
                _apply_passive(backend, waiting, circuit.width)
                waiting, waiting_modes = [], set()
            _apply(backend, gate)
    _apply_passive(backend, waiting, circuit.width)
    # backend.state() copies entry by entry and depends on sf.hbar.
    return backend.circuit.smeanxp(), backend.circuit.scovmatxp()


def _apply(backend: GaussianBackend, gate: Gate) -> None:
    getattr(backend, _METHODS[gate.name])(*gate.params, *gate.modes)


def _apply_passive(backend: GaussianBackend, gates: list[Gate], width: int) -> None:
    # The backend loops over all modes in Python for each gate, and multiplies four full
    # matrices for a fused run; this is where the two cost the same.
    break_even = 1 + width**2 // 2000
    if len(gates) <= break_even and not any(gate.name in MATRIX_GATES for gate in gates):
        for gate in gates:
            _apply(backend, gate)
        return
    transfer = np.eye(width, dtype=complex)
    for gate in gates:
        mix_rows(transfer, gate)
    backend.passive(transfer, list(range(width)))
