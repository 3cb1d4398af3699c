"""Circuits and states as Strawberry Fields programs."""

import strawberryfields as sf
from strawberryfields import ops
from strawberryfields.program_utils import Command

from sf_gtomo.circuits.circuit import Circuit
from sf_gtomo.circuits.synthesis import circuit_of_state
from sf_gtomo.gaussian.conversion import StateLike, as_state


def to_program(circuit: Circuit, name: str | None = None) -> sf.Program:
    """A new, unlocked program with the circuit's gates."""
    program = sf.Program(circuit.width, name=name)
    register = program.register
    # Program.append searches the register for every mode, and the circuit is already checked.
    for gate in circuit.gates:
        operation = getattr(ops, gate.name)(*gate.params)
        program.circuit.append(Command(operation, [register[mode] for mode in gate.modes]))
        program.unused_indices.difference_update(gate.modes)
    return program


def preparation(state: StateLike) -> sf.Program:
    """A program that prepares `state` from the vacuum, whatever `sf.hbar` is.

    >>> import sf_gtomo as gt
    >>> gt.preparation(gt.GaussianState([2.0, 0.0], [[1.0, 0.0], [0.0, 1.0]])).print()
    Dgate(1, 0) | (q[0])
    """
    return to_program(circuit_of_state(as_state("state", state)), name="preparation")
