"""Place a circuit's gates in a fixed layout, and set the layout's other gates to the identity."""

import math
from collections import defaultdict, deque
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import blackbird
import numpy as np
import strawberryfields as sf
import sympy

# A layout may print a constant such as pi/4 with fewer digits than a float holds.
_PRINTED_DIGITS = 1e-7
_IDLE_PARAMETERS = {
    "Sgate": (0.0, 0.0),
    "S2gate": (0.0, 0.0),
    "Dgate": (0.0, 0.0),
    "BSgate": (0.0, 0.0),
    "Rgate": (0.0,),
    "LossChannel": (1.0,),
}
_ANGLES = {
    "Sgate": (1,),
    "S2gate": (1,),
    "Dgate": (1,),
    "BSgate": (0, 1),
    "MZgate": (0, 1),
    "Rgate": (0,),
    "MeasureHomodyne": (0,),
}


class Instruction(NamedTuple):
    """One operation in a device's own gates."""

    name: str
    params: tuple
    modes: tuple[int, ...]


@dataclass(frozen=True)
class Slot:
    """One operation of a layout.

    Each of `limits` is a parameter's constant value, its allowed values, or None if it is free.
    """

    name: str
    modes: tuple[int, ...]
    limits: tuple[float | Container[float] | None, ...] = ()

    def holding(self, instruction: Instruction) -> Instruction | None:
        """The instruction with parameters that this slot allows, if there are any."""
        if (instruction.name, instruction.modes) != (self.name, self.modes):
            return None
        params = list(instruction.params)
        for index, limit in enumerate(self.limits[: len(params)]):
            is_angle = index in _ANGLES.get(self.name, ())
            params[index] = _allowed(params[index], limit, is_angle)
            if params[index] is None:
                return None
        return Instruction(self.name, tuple(params), self.modes)

    def idle(self) -> Instruction | None:
        """This slot's gate set to the identity, if it can be."""
        if self.name == "Interferometer":
            return Instruction(self.name, (np.eye(len(self.modes), dtype=complex),), self.modes)
        if self.name not in _IDLE_PARAMETERS:
            return None
        params = list(_IDLE_PARAMETERS[self.name])
        if len(params) == len(self.limits) == 2 and isinstance(self.limits[1], float):
            params[1] = self.limits[1]  # A gate of size zero is idle at any phase.
        return self.holding(Instruction(self.name, tuple(params), self.modes))


def slots_of(device: sf.Device) -> list[Slot]:
    """The operations of the device's layout."""
    ranges = device.gate_parameters or {}

    def limit(argument: Any) -> Any:
        if isinstance(argument, sympy.Symbol):
            return ranges.get(argument.name)
        return float(argument) if isinstance(argument, int | float) else None

    return [
        Slot(each["op"], tuple(each["modes"]), tuple(map(limit, each.get("args", ()))))
        for each in blackbird.loads(device.layout).operations
    ]


def placed(instructions: Sequence[Instruction], slots: Sequence[Slot]) -> list[Instruction]:
    """One instruction for each slot, with the same effect as `instructions`, or a ValueError."""
    active = [each for each in instructions if not _is_idle(each)]
    try:
        return _placed_early(active, slots)
    except ValueError as error:
        # A gate placed in the first slot that takes it may be missed by a later, constant one.
        try:
            return _placed_early(active[::-1], slots[::-1])[::-1]
        except ValueError:
            raise error from None


def _placed_early(instructions: Sequence[Instruction], slots: Sequence[Slot]) -> list[Instruction]:
    waiting: dict[int, deque[int]] = defaultdict(deque)
    for index, instruction in enumerate(instructions):
        for mode in instruction.modes:
            waiting[mode].append(index)
    filled, unfilled = [], []
    for slot in slots:
        heads = {waiting[mode][0] if waiting[mode] else None for mode in slot.modes}
        head = heads.pop() if len(heads) == 1 else None
        if head is not None and (held := slot.holding(instructions[head])):
            filled.append(held)
            for mode in slot.modes:
                waiting[mode].popleft()
        elif idle := slot.idle():
            filled.append(idle)
        else:
            unfilled.append(slot)
    if left := [queue[0] for queue in waiting.values() if queue]:
        name, params, modes = instructions[min(left)]
        values = ", ".join("..." if np.ndim(value) else f"{value:.4g}" for value in params)
        raise ValueError(f"its layout has no place for {name}({values}) on modes {list(modes)}")
    if unfilled:
        name, modes = unfilled[0].name, unfilled[0].modes
        raise ValueError(f"its layout's {name} on modes {list(modes)} cannot be switched off")
    return filled


def _is_idle(instruction: Instruction) -> bool:
    idle = _IDLE_PARAMETERS.get(instruction.name)
    return idle is not None and instruction.params[0] == idle[0]


def _allowed(value: Any, limit: float | Container[float] | None, is_angle: bool) -> Any:
    """`value`, or the same angle a turn away, if `limit` allows it. Otherwise None."""
    if limit is None or np.ndim(value):
        return value
    for candidate in (value, value + math.tau, value - math.tau) if is_angle else (value,):
        if isinstance(limit, float | int):
            if abs(candidate - limit) <= _PRINTED_DIGITS:
                return limit
        elif candidate in limit:
            return candidate
    return None
