"""Fit a circuit to a remote device's specification, and check that it is still the same."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import strawberryfields as sf
from blackbird.error import BlackbirdSyntaxError
from strawberryfields.compilers import TDM, compiler_db
from strawberryfields.program_utils import CircuitError, Command

from sf_gtomo.circuits.circuit import Circuit
from sf_gtomo.circuits.engine.outcomes import outcome_law
from sf_gtomo.circuits.formats.export import blackbird_text
from sf_gtomo.circuits.sf.parameters import NumberReader
from sf_gtomo.circuits.sf.program import to_program
from sf_gtomo.circuits.sf.source import measured_circuit
from sf_gtomo.devices.remote.layout import Instruction, Slot, placed, slots_of
from sf_gtomo.gaussian.symplectic import EPS

_TOLERANCE = 1e-6
_MESHES = ("rectangular", "rectangular_phase_end", "rectangular_symmetric")


def check_target(device: sf.Device) -> None:
    """Refuse a device that cannot measure quadratures."""
    if device.default_compiler not in compiler_db:
        raise ValueError(
            f"The device {device.target} needs the compiler {device.default_compiler!r}, which "
            "Strawberry Fields does not have."
        )
    compiler, layout = _compiler(device), device.layout or ""
    counts_photons = (
        "MeasureHomodyne" not in compiler.primitives
        or compiler.short_name == "gbs"
        or (isinstance(device.modes, dict) and device.modes.get("homodyne_max") == 0)
        or ("MeasureFock" in layout and "MeasureHomodyne" not in layout)
    )
    if counts_photons:
        raise ValueError(
            f"The device {device.target} only counts photons, and these protocols need homodyne "
            "detectors."
        )
    if isinstance(compiler, TDM):
        raise ValueError(f"The device {device.target} only runs time-domain programs.")


def topology(circuits: Sequence[Circuit], device: sf.Device) -> list[Slot]:
    """The gates of the fullest circuit, after checking that the device can run every one."""
    fullest = max((_checked(circuit, device, ()) for circuit in circuits), key=len, default=[])
    return [Slot(each.name, each.modes) for each in fullest]


def submission(circuit: Circuit, device: sf.Device, shots: int, slots: Sequence[Slot] = ()) -> str:
    """Blackbird for `shots` shots of the circuit, in the device's own gates and without daggers.

    Identity gates fill the device's layout or, if it has none, `slots` where the circuit fits them.
    """
    instructions = _checked(circuit, device, slots)
    return blackbird_text("gtomo", instructions, f"{device.target} (shots={shots})")


def _checked(circuit: Circuit, device: sf.Device, slots: Sequence[Slot]) -> list[Instruction]:
    try:
        instructions = _in_layout(circuit, device) if device.layout else _compiled(circuit, device)
    except (CircuitError, BlackbirdSyntaxError, NotImplementedError, ValueError, KeyError) as error:
        raise ValueError(f"The device {device.target} cannot run this circuit: {error}") from None
    if slots and not device.layout:
        with suppress(ValueError):
            instructions = placed(instructions, slots)
    _check_unchanged(circuit, measured_circuit(_program(instructions, circuit.width)), device)
    return instructions


def _in_layout(circuit: Circuit, device: sf.Device) -> list[Instruction]:
    slots, misfits = slots_of(device), []
    for mesh in _MESHES:
        program = to_program(circuit)
        for command in program.circuit:
            if isinstance(command.op, sf.ops.Interferometer):
                command.op.mesh = mesh
        try:
            filled = placed(_folded(_compiler(device).decompose(program.circuit)), slots)
        except ValueError as misfit:
            misfits.append(misfit)
        else:
            return _through_compiler(_program(filled, circuit.width), device)
    # A device's own compiler may know how to rewrite the circuit for its layout.
    try:
        return _compiled(circuit, device)
    except (CircuitError, ValueError) as error:
        raise ValueError(f"{misfits[0]}. {error}") from None


def _compiled(circuit: Circuit, device: sf.Device) -> list[Instruction]:
    return _through_compiler(to_program(circuit), device)


def _through_compiler(program: sf.Program, device: sf.Device) -> list[Instruction]:
    compiled = program.compile(device=device, compiler=_compiler(device), warn_connected=False)
    return _folded(compiled.circuit)


def _compiler(device: sf.Device) -> Any:
    # Compiling stores the device's layout on the compiler's class, where every later local run
    # would meet it, so use a throwaway subclass.
    stock: Any = type(compiler_db[device.default_compiler]())
    return type(stock.__name__, (stock,), {"_layout": None, "_graph": None})()


def _folded(commands: Sequence[Command]) -> list[Instruction]:
    """The commands as numbers, with each dagger folded into a sign."""
    reader = NumberReader({})
    instructions = []
    for command in commands:
        params = [p if np.ndim(p) else reader.real(p) for p in command.op.p]
        if getattr(command.op, "dagger", False):
            params[0] = -params[0]
        modes = tuple(register.ind for register in command.reg)
        instructions.append(Instruction(type(command.op).__name__, tuple(params), modes))
    return instructions


def _program(instructions: Sequence[Instruction], width: int) -> sf.Program:
    program = sf.Program(max(width, 1 + max(max(each.modes) for each in instructions)))
    for name, params, modes in instructions:
        registers = [program.reg_refs[mode] for mode in modes]
        program.circuit.append(Command(getattr(sf.ops, name)(*params), registers))
    return program


def _check_unchanged(wanted: Circuit, compiled: Circuit, device: sf.Device) -> None:
    if compiled.outputs == wanted.outputs:
        law, other = outcome_law(wanted), outcome_law(compiled)
        ratio = np.linalg.solve(law.factor, other.factor)
        shift = np.linalg.solve(law.factor, other.mean - law.mean)
        error = max(np.abs(ratio @ ratio.T - np.eye(len(ratio))).max(), np.abs(shift).max())
        # Each law may be off by the tolerance, and by more where the squeezing is extreme.
        if error <= 10 * _TOLERANCE + 100 * EPS * np.linalg.cond(law.factor):
            return
    raise ValueError(
        f"The compiler {device.default_compiler!r} of the device {device.target} changes what this "
        "circuit measures, so it was not submitted."
    )
