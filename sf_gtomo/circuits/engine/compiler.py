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
    """Accepts what the "gaussian" compiler does, and also Ggate and MSgate."""

    short_name = "gtomo"
    _layout = _graph = None
    primitives = Gaussian.primitives | {"MSgate"}
    decompositions = Gaussian.decompositions | {"Ggate": {}}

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

    def compile(self, seq: Sequence[Command], registers: Sequence[RegRef]) -> Sequence[Command]:
        return super().compile(_selections_first(seq), registers)

    def update_params(self, program: Any, device: Any) -> None:
        program.reg_refs = _Registers(program.reg_refs)


def _selections_first(commands: Sequence[Command]) -> list[Command]:
    """The same circuit, with post-selections and all that they rest on ahead of the rest.

    An outcome that is drawn before a post-selection would not be conditioned on it.
    """
    early: list[Command] = []
    late: list[Command] = []
    needed: set[int] = set()
    for command in reversed(commands):
        modes = {register.ind for register in command.get_dependencies()}
        selects = getattr(command.op, "select", None) is not None
        # The backend numbers new modes in the order of their creation.
        creates = bool(early) and isinstance(command.op, ops._New_modes)
        if selects or creates or modes & needed:
            early.append(command)
            needed |= modes
        else:
            late.append(command)
    return early[::-1] + late[::-1]


class _Registers(dict):
    """Before a second run an engine looks up one register per earlier shot, not per mode."""

    def __missing__(self, index: int) -> RegRef:
        return RegRef(index)
