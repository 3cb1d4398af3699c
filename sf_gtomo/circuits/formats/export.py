"""Blackbird and XIR text that prepares the same state when Strawberry Fields loads it.

Its own writers drop daggers and idle modes, and write some operations that it cannot read.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import strawberryfields as sf
from blackbird.blackbirdLexer import blackbirdLexer

from sf_gtomo.circuits.circuit import Circuit
from sf_gtomo.circuits.sf.source import source_circuit, state_of_circuit
from sf_gtomo.circuits.sf.translation import Translation
from sf_gtomo.circuits.synthesis import circuit_of_state
from sf_gtomo.gaussian.checks import check_count

Instruction = tuple[str, tuple, tuple[int, ...]]
"""An operation's name, its parameters and its modes."""

_KEYWORDS = {name.strip("'") for name in blackbirdLexer.literalNames} | {
    *("True", "False", "true", "false", "options", "constants"),
    *("gate", "func", "obs", "out", "inv", "ctrl", "end", "use"),
}


@dataclass(frozen=True)
class _Listing:
    name: str
    instructions: list[Instruction]
    comments: list[str]


def to_blackbird(source: Any, *, name: str | None = None, shots: int | None = None) -> str:
    """Return a Gaussian program, circuit or state as the text of a Blackbird (.xbb) file.

    Numbers keep every digit, daggers become signs and parameters their bound values. Final
    measurements are kept. `shots` is stored as an option of the target "gtomo".

    >>> import sf_gtomo as gt
    >>> import strawberryfields as sf
    >>> program = sf.Program(1, name="undo it")
    >>> with program.context as q:
    ...     _ = sf.ops.Sgate(0.5).H | q[0]
    >>> print(to_blackbird(program))
    name undo_it
    version 1.0
    <BLANKLINE>
    Sgate(-0.5, 0.0) | 0
    """
    listing = _listing(source, name)
    target = None if shots is None else f"gtomo (shots={check_count('shots', shots)})"
    text = blackbird_text(listing.name, listing.instructions, target)
    return "".join(f"# {comment}\n" for comment in listing.comments) + text


def to_xir(source: Any, *, name: str | None = None, shots: int | None = None) -> str:
    """Return the same as `to_blackbird`, as the text of an XIR (.xir) file.

    >>> import sf_gtomo as gt
    >>> print(to_xir(gt.GaussianState([2, 0], [[1, 0], [0, 1]]), name="coherent"))
    options:
        _name_: coherent;
    end;
    <BLANKLINE>
    Dgate(1.0, 0.0) | [0];
    """
    listing = _listing(source, name)
    lines = [f"// {comment}" for comment in listing.comments]
    lines += ["options:", f"    _name_: {listing.name};"]
    if shots is not None:
        lines.append(f"    shots: {check_count('shots', shots)};")
    lines += ["end;", ""]
    for operation, params, modes in listing.instructions:
        arguments = f"({', '.join(map(_xir_value, params))})" if params else ""
        lines.append(f"{operation}{arguments} | {list(modes)};")
    return "\n".join(lines) + "\n"


def blackbird_text(name: str, instructions: Iterable[Instruction], target: str | None) -> str:
    """Blackbird for operations whose parameters are real numbers or matrices."""
    header = [f"name {name}", "version 1.0", *([f"target {target}"] if target else [])]
    matrices: list[str] = []
    statements = []
    for operation, params, modes in instructions:
        arguments = []
        for value in params:
            if np.ndim(value):
                arguments.append(f"U{len(matrices)}")
                rows = "".join(f"\n    {', '.join(map(_complex_text, row))}" for row in value)
                matrices.append(f"complex array {arguments[-1]}{list(value.shape)} ={rows}")
            else:
                arguments.append(repr(float(value)))
        register = list(modes) if len(modes) > 1 else modes[0]
        statements.append(f"{operation}({', '.join(arguments)}) | {register}")
    return "\n\n".join(["\n".join(header), *matrices, "\n".join(statements)]) + "\n"


def _complex_text(value: complex) -> str:
    return f"{float(value.real)!r}{'-' if value.imag < 0 else '+'}{abs(float(value.imag))!r}j"


def _xir_value(value: Any) -> str:
    if not np.ndim(value):
        return repr(float(value))
    rows = (f"\n    [{', '.join(map(_complex_text, row))}]" for row in value)
    return f"[{','.join(rows)}\n]"


def _listing(source: Any, name: str | None) -> _Listing:
    measurements: list[Instruction] = []
    comments: list[str] = []
    if isinstance(source, sf.Program):
        name = name or source.name
        circuit, measurements, comments = _split_program(source)
    else:
        circuit = source if isinstance(source, Circuit) else source_circuit(source)
        if circuit.outputs != tuple(range(circuit.width)) and not circuit.measurements:
            comments = [f"The state is held by modes {list(circuit.outputs)}."]
    last = circuit.width - 1
    instructions = [(gate.name, gate.params, gate.modes) for gate in circuit.gates] + measurements
    if not any(last in modes for _, _, modes in instructions):
        # Strawberry Fields counts the modes by the highest one that is used.
        instructions.insert(0, ("Rgate", (0.0,), (last,)))
    return _Listing(_identifier(name), instructions, comments)


def _split_program(program: sf.Program) -> tuple[Circuit, list[Instruction], list[str]]:
    """The preparation on exactly the program's remaining modes, its measurements and comments."""
    translation = Translation(program)
    measured = dict(translation.final_measurements)
    kept = tuple(sorted({register.ind for register in program.register} | set(measured)))
    if not kept:
        raise ValueError("The program must keep at least one mode, but deletes them all.")
    circuit = translation.circuit(kept)
    comments = []
    if circuit.width > len(kept):
        circuit = circuit_of_state(state_of_circuit(circuit))
        comments.append(f"Prepares the average state of the program's modes {list(kept)} directly.")
    measurements: list[Instruction] = []
    for mode, operation in measured.items():
        name = type(operation).__name__
        if operation.measurement_deps or getattr(operation, "dark_counts", None) is not None:
            raise ValueError(f"Cannot export {name} with dark counts or an adaptive angle.")
        params = tuple(map(translation.reader.real, operation.p))
        modes: tuple[int, ...] = (kept.index(mode),)
        if operation.ns is None and measurements and measurements[-1][0] == name:
            # Counted one mode at a time, photons would lose their correlations.
            modes = measurements.pop()[2] + modes
        measurements.append((name, params, modes))
    return circuit, measurements, comments


def _identifier(name: str | None) -> str:
    word = re.sub(r"[^A-Za-z0-9]+", "_", str(name or "")).strip("_") or "program"
    if word in _KEYWORDS or re.fullmatch(r"\d.*|q\d+|Measure.*", word):
        return f"program_{word}"
    return word
