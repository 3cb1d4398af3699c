"""Fit a circuit to a remote device's specification, and check that it is still the same."""

from typing import Any

import numpy as np
import strawberryfields as sf
from strawberryfields.compilers import TDM, compiler_db
from strawberryfields.program_utils import CircuitError, Command

from sf_gtomo.circuits.circuit import Circuit
from sf_gtomo.circuits.engine.outcomes import outcome_law
from sf_gtomo.circuits.formats.export import blackbird_text
from sf_gtomo.circuits.sf.parameters import NumberReader
from sf_gtomo.circuits.sf.program import to_program
from sf_gtomo.circuits.sf.source import measured_circuit
from sf_gtomo.gaussian.symplectic import EPS

_TOLERANCE = 1e-6


def check_target(device: sf.Device) -> None:
    """Refuse a device that cannot measure quadratures."""
    compiler = compiler_db.get(device.default_compiler)
    if compiler is None:
        raise ValueError(
            f"The device {device.target} needs the compiler {device.default_compiler!r}, which "
            "Strawberry Fields does not have."
        )
    layout = device.layout or ""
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
    if issubclass(compiler, TDM):
        raise ValueError(f"The device {device.target} only runs time-domain programs.")


def submission(circuit: Circuit, device: sf.Device, shots: int) -> str:
    """Blackbird for `shots` shots of the circuit, in the device's own gates and without daggers."""
    compiled = _compiled(circuit, device)
    reader = NumberReader({})
    instructions = []
    folded = sf.Program(circuit.width)
    for command in compiled.circuit:
        operation = command.op
        params = [p if np.ndim(p) else reader.real(p) for p in operation.p]
        if getattr(operation, "dagger", False):
            params[0] = -params[0]
        modes = tuple(register.ind for register in command.reg)
        instructions.append((type(operation).__name__, tuple(params), modes))
        folded.circuit.append(
            Command(type(operation)(*params), [folded.reg_refs[m] for m in modes])
        )
    _check_unchanged(circuit, measured_circuit(folded), device)
    return blackbird_text("gtomo", instructions, f"{device.target} (shots={shots})")


def _compiled(circuit: Circuit, device: sf.Device) -> sf.Program:
    # Compiling stores the device's layout on the compiler's class, where every later local run
    # would meet it, so use a throwaway subclass.
    stock: Any = compiler_db[device.default_compiler]
    compiler = type(stock.__name__, (stock,), {"_layout": None, "_graph": None})()
    try:
        return to_program(circuit).compile(device=device, compiler=compiler, warn_connected=False)
    except (CircuitError, ValueError, KeyError) as error:
        raise ValueError(f"The device {device.target} cannot run this circuit: {error}") from None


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
