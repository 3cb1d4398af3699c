"""A time-domain program as an ordinary one, with a mode for each pulse that is wanted.

Pulse `d * timebins + t` is the one that reaches detector d in time bin t, as in Strawberry Fields'
samples. The wire of an unwanted pulse is used again, so a few pulses of a long train stay cheap.
"""

import copy
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import strawberryfields as sf
import sympy
from strawberryfields.program_utils import Command

from sf_gtomo.gaussian.checks import check_count, check_modes

MOST_PULSES = 1000
MOST_OPERATIONS = 200_000

_Step = tuple[Any, list[int]]
"""An operation and the registers or wires that it acts on. None stands for a detector."""


def unrolled(program: sf.TDMProgram, modes: Any) -> tuple[sf.Program, tuple[int, ...], str]:
    """A program without measurements, its modes that hold the pulses `modes`, and a notice."""
    loop = _loop(program)
    detectors = sorted((regs[0], index) for index, (op, regs) in enumerate(loop) if op is None)
    first_pulse = {index: rank * program.timebins for rank, (_, index) in enumerate(detectors)}
    pulses = _chosen_pulses(modes, len(detectors) * program.timebins)
    bins = 1 + max(pulse % program.timebins for pulse in pulses)
    if bins * len(loop) > MOST_OPERATIONS:
        raise ValueError(
            f"{bins:,} time bins of this TDMProgram take {bins * len(loop):,} operations, and the "
            f"limit is {MOST_OPERATIONS:,}; choose earlier pulses with `modes`"
        )

    width = program.concurr_modes
    wires, wanted, arrived = list(range(width)), set(pulses), {}
    steps: list[_Step] = []
    for time in range(bins):
        values = {name: series[time] for name, series in program.parameters.items()}
        for index, (operation, registers) in enumerate(loop):
            if operation is not None:
                steps.append((_with_values(operation, values), [wires[r] for r in registers]))
            elif (pulse := first_pulse[index] + time) in wanted:
                arrived[pulse], wires[registers[0]] = wires[registers[0]], width
                width += 1
            else:
                steps.append((sf.ops.Vacuum(), [wires[registers[0]]]))
        wires = _shifted(wires, program)

    plain = sf.Program(width)
    plain.free_params = program.free_params
    plain.circuit = [Command(op, [plain.reg_refs[wire] for wire in on]) for op, on in steps]
    notice = (
        f"The time-domain program's mode d * {program.timebins} + t is the pulse that reaches "
        "detector d in time bin t, taken just before it is measured. The delay lines start empty."
    )
    return plain, tuple(arrived[pulse] for pulse in pulses), notice


def _loop(program: sf.TDMProgram) -> list[_Step]:
    """One time bin. Without measurements, pulses leave by the first register of each band."""
    commands = program.rolled_circuit if program.is_unrolled else program.circuit
    if not program.timebins:
        raise ValueError("The TDMProgram has no time bins: fill its context, or use an sf.Program.")
    loop: list[_Step] = []
    for command in commands:
        operation, registers = command.op, [register.ind for register in command.reg]
        if (
            operation.measurement_deps
            or getattr(operation, "select", None) is not None
            or isinstance(operation, sf.ops.MetaOperation)
        ):
            raise ValueError(
                f"Cannot use {operation} in a TDMProgram: feed-forward, post-selection, New and "
                "Del need an sf.Program."
            )
        if isinstance(operation, sf.ops.Measurement):
            loop += [(None, [register]) for register in registers]
        else:
            loop.append((operation, registers))
    if all(operation is not None for operation, _ in loop):
        loop += [(None, [start]) for start, _ in _bands(program)]
    return loop


def _chosen_pulses(modes: Any, count: int) -> Sequence[int]:
    chosen = count if modes is None else np.size(modes)
    if chosen > MOST_PULSES:
        raise ValueError(
            f"A source holds at most {MOST_PULSES:,} pulses of a TDMProgram, got {chosen:,}; "
            "choose some with `modes`"
        )
    if modes is None:
        return range(count)
    pulses = [check_count("a mode", mode, minimum=0) for mode in np.ravel(modes).tolist()]
    if max(pulses, default=0) >= count:
        raise ValueError(f"modes must be below the program's {count:,} pulses, got {max(pulses)}")
    return check_modes(pulses, sorted(set(pulses)))


def _with_values(operation: Any, values: dict[str, Any]) -> Any:
    """The operation in one time bin. Strawberry Fields' own unrolling would drop its dagger."""

    def bound(parameter: Any) -> Any:
        if not isinstance(parameter, sympy.Basic):
            return parameter
        if parameter.is_Symbol:
            return values.get(parameter.name, parameter)
        known = (symbol for symbol in parameter.free_symbols if symbol.name in values)
        return parameter.xreplace({symbol: sympy.sympify(values[symbol.name]) for symbol in known})

    result = copy.copy(operation)
    result.p = [bound(parameter) for parameter in operation.p]
    return result


def _shifted(wires: list[int], program: sf.TDMProgram) -> list[int]:
    if program.shift == "default":
        bands = (wires[start:stop] for start, stop in _bands(program))
        return [wire for band in bands for wire in band[1:] + band[:1]]
    if not isinstance(program.shift, int):
        raise ValueError(
            f'a TDMProgram\'s shift must be "default" or an int, got {program.shift!r}'
        )
    return wires[program.shift :] + wires[: program.shift]


def _bands(program: sf.TDMProgram) -> list[tuple[int, int]]:
    """The first register of each spatial mode, and the one past its last."""
    return list(pairwise(accumulate(program.N, initial=0)))
