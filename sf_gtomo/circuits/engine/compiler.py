"""The compiler of `sf.Engine("gtomo")`, which avoids the faulty matrix decompositions."""

from collections.abc import Sequence
from typing import Any

from strawberryfields import ops
from strawberryfields.compilers.gaussian import Gaussian
from strawberryfields.program_utils import Command, RegRef

from sf_gtomo.circuits.sf.matrix_operations import MATRIX_OPERATIONS
from sf_gtomo.circuits.sf.operations import gates_of
from sf_gtomo.circuits.sf.parameters import NumberReader


class GtomoCompiler(Gaussian):
    """Accepts what the "gaussian" compiler does."""

    short_name = "gtomo"
    _layout = _graph = None

    def decompose(self, seq: Sequence[Command]) -> list[Command]:
        commands = []
        for command in seq:
            name = type(command.op).__name__
            if name not in MATRIX_OPERATIONS or name not in self.decompositions:
                commands += super().decompose([command])
                continue
            try:
                gates = gates_of(command.op, range(len(command.reg)), NumberReader({}))
            except ValueError as error:
                raise ValueError(f"Cannot use {name}: {error}.") from None
            for gate in gates:
                kind = "PassiveChannel" if gate.name == "Interferometer" else gate.name
                registers = [command.reg[mode] for mode in gate.modes]
                commands.append(Command(getattr(ops, kind)(*gate.params), registers))
        return commands

    def update_params(self, program: Any, device: Any) -> None:
        program.reg_refs = _Registers(program.reg_refs)


class _Registers(dict):
    """Before a second run an engine looks up one register per earlier shot, not per mode."""

    def __missing__(self, index: int) -> RegRef:
        return RegRef(index)
