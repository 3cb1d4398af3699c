"""A Gaussian circuit as plain numbers: no symbols, no daggers and no hbar."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sf_gtomo.storage.format import Format
from sf_gtomo.storage.schema import declare, decode, encode

FORMAT = Format("sf-gtomo-circuit")

MATRIX_GATES = frozenset({"Interferometer", "PassiveChannel"})
MEASUREMENTS = frozenset({"MeasureHomodyne", "MeasureHeterodyne"})

# Parameters and modes taken by each gate that is not given by a matrix.
_SIGNATURES = {
    "Vacuum": (0, 1),
    "Thermal": (1, 1),
    "Sgate": (2, 1),
    "Rgate": (1, 1),
    "BSgate": (2, 2),
    "Dgate": (2, 1),
    "LossChannel": (1, 1),
    "MeasureHomodyne": (1, 1),
    "MeasureHeterodyne": (0, 1),
}
_LAST_PARAMETER_IS_A_PHASE = frozenset({"Sgate", "Rgate", "BSgate", "Dgate", "MeasureHomodyne"})


@dataclass(frozen=True, eq=False)
class Gate:
    """One operation, with the name and parameters it has in Strawberry Fields.

    Every parameter is given, defaults included. `Interferometer` and `PassiveChannel` take
    one complex matrix of shape (len(modes), len(modes)).

    >>> Gate("Sgate", (0.5, 0.25), (0,)).transposed()
    Gate(name='Sgate', params=(0.5, -0.25), modes=(0,))
    """

    name: str
    params: tuple
    modes: tuple[int, ...]

    def __post_init__(self) -> None:
        modes = tuple(map(int, self.modes))
        params: tuple
        if self.name in MATRIX_GATES:
            params = tuple(np.array(matrix, dtype=complex) for matrix in self.params)
            valid = len(params) == 1 and params[0].shape == (len(modes), len(modes))
            if valid:
                params[0].flags.writeable = False
        elif self.name in _SIGNATURES:
            params = tuple(map(float, self.params))
            valid = (len(params), len(modes)) == _SIGNATURES[self.name]
        else:
            known = ", ".join(sorted({*_SIGNATURES, *MATRIX_GATES}))
            raise ValueError(f"name must be one of {known}, got {self.name!r}.")
        if not valid or len(set(modes)) < len(modes):
            raise ValueError(f"{self.name} cannot take parameters {params} on modes {modes}.")
        object.__setattr__(self, "params", params)
        object.__setattr__(self, "modes", modes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Gate):
            return NotImplemented
        return (self.name, self.modes) == (other.name, other.modes) and np.array_equal(
            self.params, other.params
        )

    def __hash__(self) -> int:
        return hash((self.name, self.modes))

    def transposed(self) -> Gate:
        """The same operation with p replaced by -p, which conjugates every amplitude."""
        if self.name in MATRIX_GATES:
            return Gate(self.name, (self.params[0].conj(),), self.modes)
        if self.name in _LAST_PARAMETER_IS_A_PHASE:
            return Gate(self.name, (*self.params[:-1], 0.0 - self.params[-1]), self.modes)
        return self

    def relabelled(self, mapping: Mapping[int, int] | Sequence[int]) -> Gate:
        """The same operation with mode m moved to `mapping[m]`."""
        return Gate(self.name, self.params, tuple(mapping[mode] for mode in self.modes))


@dataclass(frozen=True)
class Circuit:
    """Gates applied in order to `width` modes that start in the vacuum.

    `outputs` are the modes that hold the state, in its order; the others are discarded.
    Nothing acts on a mode after it is measured. `notices` tell the user how their
    program was read.
    """

    width: int
    gates: tuple[Gate, ...]
    outputs: tuple[int, ...]
    notices: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "width", int(self.width))
        object.__setattr__(self, "gates", tuple(self.gates))
        object.__setattr__(self, "outputs", tuple(map(int, self.outputs)))
        object.__setattr__(self, "notices", tuple(self.notices))
        available = set(range(self.width))
        if len(available.intersection(self.outputs)) < len(self.outputs):
            raise ValueError(
                f"outputs must be distinct modes below {self.width}, got {self.outputs}."
            )
        for gate in self.gates:
            if not available.issuperset(gate.modes):
                raise ValueError(
                    f"{gate.name} must act on unmeasured modes below {self.width}, "
                    f"got {gate.modes}."
                )
            if gate.name in MEASUREMENTS:
                available.difference_update(gate.modes)

    @property
    def measurements(self) -> tuple[Gate, ...]:
        """The measurement gates in order of mode index, which is the order of the columns."""
        found = (gate for gate in self.gates if gate.name in MEASUREMENTS)
        return tuple(sorted(found, key=lambda gate: gate.modes))

    def transposed(self) -> Circuit:
        """The circuit that prepares the transposed state."""
        return replace(self, gates=tuple(gate.transposed() for gate in self.gates))

    def relabelled(self, mapping: Mapping[int, int] | Sequence[int], width: int) -> Circuit:
        """The circuit on `width` modes, with mode m moved to `mapping[m]`."""
        return Circuit(
            width,
            tuple(gate.relabelled(mapping) for gate in self.gates),
            tuple(mapping[mode] for mode in self.outputs),
            self.notices,
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers that survive JSON exactly."""
        return {"format": FORMAT.tag, **encode(self)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Circuit:
        """The inverse of `to_dict`."""
        return FORMAT.parse(data, lambda fields: decode(fields, cls), "a stored circuit")


def _gate_to_list(gate: Gate) -> list[Any]:
    params = list(gate.params)
    if gate.name in MATRIX_GATES:
        params = [params[0].real.tolist(), params[0].imag.tolist()]
    return [gate.name, params, list(gate.modes)]


def _gate_from_list(name: str, params: list[Any], modes: list[int]) -> Gate:
    if name in MATRIX_GATES:
        real, imaginary = params
        params = [np.array(real) + 1j * np.array(imaginary)]
    return Gate(name, tuple(params), tuple(modes))


declare(Gate, _gate_to_list, lambda entry: _gate_from_list(*entry))
