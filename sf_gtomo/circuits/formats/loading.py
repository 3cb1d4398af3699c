"""Load a Strawberry Fields program from a Blackbird or XIR file."""

import difflib
import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import strawberryfields as sf
import sympy
from strawberryfields import ops
from strawberryfields.program_utils import Command

from sf_gtomo.circuits.formats.blackbird_reader import read_blackbird
from sf_gtomo.circuits.formats.budget import ReadingAllowance
from sf_gtomo.circuits.formats.script import Script, ScriptError, Statement, located
from sf_gtomo.circuits.formats.xir_reader import read_xir
from sf_gtomo.gaussian.symplectic import inverse

_OPERATIONS = sorted({*ops.__all__, "sMZgate"} - {"New", "All"})


def load_program(path: str | os.PathLike[str]) -> sf.Program:
    """Return the program in a Blackbird (.xbb) or XIR (.xir) file.

    Size, modes, loops and expansion are bounded, and includes must lie in the file's own folder
    or below it. A fault in the file raises ValueError with its line. Template parameters such as
    {alpha} stay free, for `program.bind_params`.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "source.xir")
    ...     _ = path.write_text("inv Sgate(0.5, pi / 2) | [0];")
    ...     load_program(path).print()
    Sgate(0.5, 1.571).H | (q[0])
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, got {type(path).__name__}.")
    file = Path(path)
    budget = ReadingAllowance(file)
    text = budget.read(file)
    read = read_xir if _is_xir(file, text) else read_blackbird
    script = read(file, text, budget)
    if not script.statements:
        raise ScriptError(f"{file}: the file holds no operations")
    return _program(script)


def _is_xir(path: Path, text: str) -> bool:
    if path.suffix.lower() in (".xbb", ".xir"):
        return path.suffix.lower() == ".xir"
    return ";" in text and not re.search(r"^[ \t]*version[ \t]+\d", text, re.MULTILINE)


def _program(script: Script) -> sf.Program:
    width = 1 + max(max(statement.modes, default=0) for statement in script.statements)
    program = sf.Program(width, name=script.name)
    for statement in script.statements:
        with located(statement.place):
            operation = _operation(statement, program)
            modes = statement.modes
            if (
                not modes
                or operation.ns not in (None, len(set(modes)))
                or len(set(modes)) < len(modes)
            ):
                wanted = "" if operation.ns is None else f"{operation.ns} "
                raise ValueError(
                    f"{statement.name} needs {wanted}distinct modes, got {list(modes)}"
                )
            registers = [_register(program, mode) for mode in modes]
        # Program.append would search the whole register for every mode.
        program.circuit.append(Command(operation, registers))
        program.unused_indices.difference_update(modes)
        if operation is ops.Del:
            program._delete_subsystems(registers)
    program._target = script.target
    if "shots" in script.options:
        program.run_options["shots"] = script.options["shots"]
    if "cutoff_dim" in script.options:
        program.backend_options["cutoff_dim"] = script.options["cutoff_dim"]
    return program


def _register(program: sf.Program, mode: int) -> Any:
    register = program.reg_refs.get(mode)
    if register is None or not register.active:
        raise ValueError(f"mode {mode} is deleted or never used")
    return register


def _operation(statement: Statement, program: sf.Program) -> Any:
    name = statement.name
    if name not in _OPERATIONS:
        similar = difflib.get_close_matches(name, _OPERATIONS, n=1)
        hint = f"; did you mean {similar[0]}?" if similar else ""
        raise ValueError(f"Strawberry Fields has no operation {name!r}{hint}")
    args = [_parameter(value, program) for value in statement.args]
    kwargs = {key: _parameter(value, program) for key, value in statement.kwargs.items()}
    if name == "Fouriergate" and args == [math.pi / 2]:
        args = []  # Strawberry Fields writes the angle, but does not accept it.
    if name == "Gaussian":  # Blackbird has no vectors, only matrices.
        args[1:2] = map(np.ravel, args[1:2])
        kwargs |= {"r": np.ravel(kwargs["r"])} if "r" in kwargs else {}
    if name in ("MeasureFock", "MeasureThreshold"):  # XIR has no lists, only arrays.
        args, kwargs = list(map(_listed, args)), {key: _listed(v) for key, v in kwargs.items()}
    operation = getattr(ops, name)
    if isinstance(operation, type):
        try:
            operation = operation(*args, **kwargs)
        except (ValueError, TypeError, AttributeError, IndexError, NotImplementedError) as error:
            raise ValueError(f"{name} does not accept these arguments: {error}") from None
    elif args or kwargs:
        raise ValueError(f"{name} takes no arguments")
    return _inverted(operation) if statement.inverse else operation


def _listed(value: Any) -> Any:
    return value.ravel().tolist() if isinstance(value, np.ndarray) else value


def _inverted(operation: Any) -> Any:
    if isinstance(operation, ops.Gate):
        return operation.H
    if isinstance(operation, ops.Interferometer):
        return ops.Interferometer(operation.p[0].conj().T)
    if isinstance(operation, ops.GaussianTransform):
        return ops.GaussianTransform(inverse(operation.p[0]))
    raise ValueError(f"{type(operation).__name__} has no inverse")


def _parameter(value: Any, program: sf.Program) -> Any:
    """The value with the program's own free and measured parameters for its symbols."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        raise ValueError("an array must hold only numbers")
    if not isinstance(value, sympy.Basic):
        return value
    symbols = {}
    for symbol in value.free_symbols:
        measured = re.fullmatch(r"q(\d+)", symbol.name)
        symbols[symbol] = (
            _register(program, int(measured[1])).par if measured else program.params(symbol.name)
        )
    return value.xreplace(symbols)
