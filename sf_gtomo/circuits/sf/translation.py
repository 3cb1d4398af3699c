"""Walk through a Strawberry Fields program, without changing it, and collect numeric gates.

A measurement whose outcome is fed forward is deferred: its wire is set aside to control the
later displacements, and the program's mode carries on from the vacuum on a new wire, as it
does after a measurement in Strawberry Fields.
"""

import math
from dataclasses import dataclass
from typing import Any

import strawberryfields as sf
import sympy

from sf_gtomo.circuits.circuit import MEASUREMENTS, Circuit, Gate
from sf_gtomo.circuits.sf.feed_forward import feed_forward_gates, record_symbol
from sf_gtomo.circuits.sf.operations import NEEDS_HELPER, gates_of
from sf_gtomo.circuits.sf.parameters import NumberReader, measured_modes
from sf_gtomo.circuits.square_root import SquareRootState
from sf_gtomo.circuits.synthesis import circuit_of_state

_PHOTON_COUNTERS = frozenset({"MeasureFock", "MeasureThreshold"})
_BOOKKEEPING = frozenset({"_New_modes", "_Delete"})


@dataclass(frozen=True)
class _Use:
    """What later commands do with one measurement of one mode."""

    outcome_used: bool
    mode_used: bool


class Translation:
    """The gates of `program`, with `wires[m]` the wire on which its mode m ends.

    `final_measurements` are left out of the gates: they are (mode, operation) pairs that nothing
    follows and nothing depends on. `measured_earlier` names the other measurements by mode.
    """

    def __init__(self, program: sf.Program) -> None:
        if isinstance(program, sf.TDMProgram):
            raise ValueError(
                "A TDMProgram can only be a source. Pass an sf.Program or `state_of(program)`."
            )
        self.width = len(program.reg_refs)
        self.gates: list[Gate] = []
        self.wires = list(range(self.width))
        self.final_measurements: list[tuple[int, Any]] = []
        self.measured_earlier: dict[int, str] = {}
        self.post_selected: list[int] = []
        self.reader = NumberReader(program.free_params)
        self._helper: int | None = None
        self._outcomes: dict[int, Any] = {}
        self._records: dict[int, list[int]] = {}
        self._spent_wires: list[int] = []

        uses = _later_uses(program.circuit)
        for index, command in enumerate(program.circuit):
            name = type(command.op).__name__
            modes = [register.ind for register in command.reg]
            try:
                if name in MEASUREMENTS or name in _PHOTON_COUNTERS:
                    for mode in modes:
                        self._measure(command.op, mode, uses[index, mode])
                elif name not in _BOOKKEEPING:
                    self._apply(command.op, [self.wires[mode] for mode in modes])
            except (ValueError, OverflowError) as error:
                place = f"mode {modes[0]}" if len(modes) == 1 else f"modes {modes}"
                reason = str(error).rstrip(".")
                raise ValueError(f"Cannot use {name} on {place}: {reason}.") from None

    def circuit(self, outputs: tuple[int, ...], notices: tuple[str, ...] = ()) -> Circuit:
        """The gates, renumbered so that each of the program's modes ends on its own index."""
        gates = self.gates
        if self.wires != list(range(len(self.wires))):
            order = self.wires + sorted(set(range(self.width)) - set(self.wires))
            mapping = {wire: index for index, wire in enumerate(order)}
            gates = [gate.relabelled(mapping) for gate in gates]
        return Circuit(self.width, tuple(gates), outputs, notices)

    def _new_wire(self) -> int:
        if self._spent_wires:
            self.gates.append(Gate("Vacuum", (), (self._spent_wires[-1],)))
            return self._spent_wires.pop()
        self.width += 1
        return self.width - 1

    def _apply(self, operation: Any, wires: list[int]) -> None:
        if operation.measurement_deps:
            outcomes = {}
            for symbol, mode in measured_modes(operation).items():
                if mode not in self._outcomes:
                    raise ValueError(f"it uses the outcome of mode {mode} before it is measured")
                outcomes[symbol] = self._outcomes[mode]
            self.gates += feed_forward_gates(operation, wires[0], outcomes, self.reader)
            return
        if type(operation).__name__ in NEEDS_HELPER:
            if self._helper is None:
                self._helper = self._new_wire()
            wires = [*wires, self._helper]
        self.gates += gates_of(operation, wires, self.reader)

    def _measure(self, operation: Any, mode: int, use: _Use) -> None:
        name = type(operation).__name__
        selected = operation.select is not None
        if not (selected or use.outcome_used or use.mode_used):
            self.final_measurements.append((mode, operation))
            return
        if name in _PHOTON_COUNTERS and (selected or use.outcome_used):
            action = "post-selection on" if selected else "feed-forward of"
            raise ValueError(f"{action} photon counts does not leave a Gaussian state")
        self.measured_earlier[mode] = name
        self._spent_wires += self._records.pop(mode, [])
        if not (selected or use.outcome_used):
            self.gates.append(Gate("Vacuum", (), (self.wires[mode],)))
            return
        if operation.measurement_deps:
            raise ValueError(
                "an angle that depends on an earlier outcome is non-linear feed-forward"
            )
        records = self._record(operation, self.wires[mode])
        if selected:
            self._select(operation, mode, records)
        else:
            self._outcomes[mode] = sum(unit * record_symbol(wire) for wire, unit in records.items())
            self._records[mode] = list(records)
            self.wires[mode] = self._new_wire()

    def _record(self, operation: Any, wire: int) -> dict[int, complex]:
        """Turn the outcome into a sum of x quadratures, and return their weights by wire."""
        if type(operation).__name__ == "MeasureHomodyne":
            self.gates.append(Gate("Rgate", (-self.reader.real(operation.p[0]),), (wire,)))
            return {wire: math.sqrt(sf.hbar / 2)}
        other = self._new_wire()
        self.gates.append(Gate("BSgate", (math.pi / 4, 0), (wire, other)))
        self.gates.append(Gate("Rgate", (-math.pi / 2,), (other,)))
        return {wire: math.sqrt(0.5), other: 1j * math.sqrt(0.5)}

    def _select(self, operation: Any, mode: int, records: dict[int, complex]) -> None:
        """Replace all gates so far by a preparation of the conditional state."""
        read = self.reader.real if len(records) == 1 else self.reader.number
        outcome = read(operation.select)
        state = SquareRootState(self.width)
        state.apply(self.gates)
        for wire, unit in records.items():
            state.select_x(wire, (outcome / unit).real)
            state.apply([Gate("Vacuum", (), (wire,))])
        self.gates = list(circuit_of_state(state.reduced(range(self.width))).gates)
        self._outcomes[mode] = sympy.sympify(outcome)
        self._spent_wires += list(records)[1:]
        self.post_selected.append(mode)


def _later_uses(commands: list[Any]) -> dict[tuple[int, int], _Use]:
    """For each measurement, by command index and mode, what comes after it."""
    uses = {}
    wanted: set[int] = set()
    touched: set[int] = set()
    for index in reversed(range(len(commands))):
        operation = commands[index].op
        modes = [register.ind for register in commands[index].reg]
        if isinstance(operation, sf.ops.Measurement):
            for mode in modes:
                uses[index, mode] = _Use(mode in wanted, mode in touched)
            wanted.difference_update(modes)
        if operation.measurement_deps:
            wanted.update(measured_modes(operation).values())
        if type(operation).__name__ != "_Delete":
            touched.update(modes)
    return uses
