"""What users hand over as a source, turned into a circuit or a state."""

from dataclasses import replace
from typing import Any

import strawberryfields as sf
from strawberryfields.program_utils import RegRef

from sf_gtomo.circuits.circuit import MEASUREMENTS, Circuit, Gate
from sf_gtomo.circuits.sf.time_domain import unrolled
from sf_gtomo.circuits.sf.translation import Translation
from sf_gtomo.circuits.square_root import SquareRootState
from sf_gtomo.circuits.synthesis import circuit_of_state
from sf_gtomo.gaussian.checks import check_modes
from sf_gtomo.gaussian.conversion import as_state
from sf_gtomo.gaussian.state import GaussianState


def state_of(source: Any, modes: Any = None) -> GaussianState:
    """Return the Gaussian state of a Strawberry Fields program, state or result.

    A program that ends in measurements gives the state just before them, and one with linear
    feed-forward gives the average over the outcomes. The program is not changed or locked.

    Args:
        source: An `sf.Program` or `sf.TDMProgram`, an SF state or result, or a `GaussianState`.
        modes: The modes to keep, in the order wanted. The default is all that are not deleted.
            Those of a `TDMProgram` are its pulses, by detector and then by time bin.

    >>> import sf_gtomo as gt
    >>> import strawberryfields as sf
    >>> program = sf.Program(2)
    >>> with program.context as q:
    ...     _ = sf.ops.S2gate(0.5) | q
    >>> gt.state_of(program).is_pure, round(gt.state_of(program, modes=[0]).purity, 3)
    (True, 0.648)
    """
    if isinstance(source, sf.Program):
        return state_of_circuit(source_circuit(source, modes))
    return as_state("source", source, _indices(modes))


def state_of_circuit(circuit: Circuit) -> GaussianState:
    """The state of the circuit's outputs, before any measurement."""
    state = SquareRootState(circuit.width)
    state.apply(circuit.gates)
    return state.reduced(circuit.outputs)


def source_circuit(source: Any, modes: Any = None) -> Circuit:
    """A circuit without measurements whose outputs hold `state_of(source, modes)`."""
    if not isinstance(source, sf.Program):
        return circuit_of_state(state_of(source, modes))
    if isinstance(source, sf.TDMProgram):
        program, pulses, notice = unrolled(source, _indices(modes))
        return Translation(program).circuit(pulses, (notice,))
    available = [register.ind for register in source.register]
    outputs = check_modes(available if modes is None else _indices(modes), available)
    translation = Translation(source)
    return translation.circuit(outputs, _notices(source, translation, outputs))


def measured_circuit(program: sf.Program) -> Circuit:
    """The program with its final homodyne and heterodyne measurements, which are the outputs."""
    if not isinstance(program, sf.Program):
        raise ValueError(f"program must be an sf.Program, got {type(program).__name__}.")
    translation = Translation(program)
    final = dict(translation.final_measurements)
    for mode, name in translation.measured_earlier.items():
        if mode not in final:
            raise ValueError(
                f"{name} on mode {mode} must be a final measurement, but it is post-selected, fed "
                "forward or followed by other operations."
            )
    measurements = []
    for mode, operation in final.items():
        name = type(operation).__name__
        if name not in MEASUREMENTS or operation.measurement_deps:
            raise ValueError(
                f"Cannot use {name} on mode {mode}: only heterodyne, and homodyne at a fixed "
                "angle, have Gaussian outcomes."
            )
        measurements.append(Gate(name, tuple(map(translation.reader.real, operation.p)), (mode,)))
    circuit = translation.circuit(tuple(sorted(final)))
    return replace(circuit, gates=(*circuit.gates, *measurements))


def _indices(modes: Any) -> Any:
    if isinstance(modes, RegRef):
        return modes.ind
    if isinstance(modes, list | tuple):
        return [_indices(mode) for mode in modes]
    return modes


def _notices(
    program: sf.Program, translation: Translation, outputs: tuple[int, ...]
) -> tuple[str, ...]:
    notices = []
    if translation.final_measurements:
        names = sorted({type(op).__name__ for _, op in translation.final_measurements})
        notices.append(
            f"The program ends in {' and '.join(names)}; "
            "its state is taken just before those measurements."
        )
    if translation.post_selected:
        notices.append(
            f"The program post-selects on modes {translation.post_selected}; the conditional state "
            "is prepared directly, and rejected shots are not counted as copies."
        )
    emptied = sorted(set(outputs).intersection(translation.measured_earlier))
    if emptied:
        notices.append(
            f"Modes {emptied} are reset to the vacuum by a measurement inside the program; "
            "choose `modes` to leave them out."
        )
    if len(program.init_unused_indices) < len(program.init_reg_refs):
        notices.append(
            "The program continues another one, whose gates it does not hold; "
            "it is run from the vacuum."
        )
    return tuple(notices)
