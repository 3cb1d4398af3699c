"""Strawberry Fields' Gaussian operations, spelled out in the few gates that it gets right."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import strawberryfields as sf

from sf_gtomo.circuits.circuit import Gate
from sf_gtomo.circuits.sf.matrix_operations import MATRIX_OPERATIONS
from sf_gtomo.circuits.sf.parameters import NumberReader
from sf_gtomo.gaussian.checks import check_number

_QUARTER_TURN = math.pi / 2
_BALANCED = math.pi / 4
_PRIMITIVES = frozenset({"Vacuum", "Sgate", "Rgate", "BSgate", "Dgate"})

# These take one mode more than the program gives them, and reset it before use.
NEEDS_HELPER = frozenset({"ThermalLossChannel", "MSgate"})


def gates_of(operation: Any, modes: Sequence[int], reader: NumberReader) -> list[Gate]:
    """The gates of a Gaussian gate, preparation, channel or decomposition on `modes`."""
    name = type(operation).__name__
    if name in MATRIX_OPERATIONS:
        values = [reader.array(value) for value in operation.p]
        gates = MATRIX_OPERATIONS[name](operation, tuple(modes), *values)
    elif name in _PRIMITIVES:
        gates = [Gate(name, tuple(map(reader.real, operation.p)), tuple(modes))]
    elif name in _EXPANSIONS:
        gates = _EXPANSIONS[name](*map(reader.real, operation.p), *modes)
    else:
        raise ValueError("it is not a Gaussian operation, and only Gaussian states are supported")
    if getattr(operation, "dagger", False):
        return [_inverse(gate) for gate in reversed(gates)]
    return gates


def controlled_displacement(gain: complex, control: int, target: int) -> list[Gate]:
    """Add `gain` times x of `control` to x + ip of `target`; x of `control` is unchanged."""
    if gain == 0:
        return []
    angle = float(np.angle(gain))
    addition = _controlled_x(abs(gain), control, target)
    return [_rotate(-angle, target), *addition, _rotate(angle, target)] if angle else addition


def _inverse(gate: Gate) -> Gate:
    if gate.name == "Interferometer":
        return Gate(gate.name, (gate.params[0].conj().T,), gate.modes)
    return Gate(gate.name, (-gate.params[0], *gate.params[1:]), gate.modes)


def _rotate(angle: float, mode: int) -> Gate:
    return Gate("Rgate", (angle,), (mode,))


def _squeeze(r: float, phi: float, mode: int) -> Gate:
    return Gate("Sgate", (r, phi), (mode,))


def _split(theta: float, phi: float, first: int, second: int) -> Gate:
    return Gate("BSgate", (theta, phi), (first, second))


def _displace(r: float, phi: float, mode: int) -> Gate:
    return Gate("Dgate", (r, phi), (mode,))


def _vacuum(mode: int) -> Gate:
    return Gate("Vacuum", (), (mode,))


def _thermal(photons: float, mode: int) -> list[Gate]:
    return [Gate("Thermal", (check_number("its photon number", photons, minimum=0),), (mode,))]


def _transmission(value: float) -> float:
    return check_number("its transmission", value, minimum=0, maximum=1)


def _thermal_loss(transmission: float, photons: float, mode: int, helper: int) -> list[Gate]:
    kept = _transmission(transmission)
    if photons == 0:
        return [Gate("LossChannel", (kept,), (mode,))]
    theta = math.atan2(math.sqrt(1 - kept), math.sqrt(kept))
    return [*_thermal(photons, helper), _split(theta, 0, mode, helper)]


def _shear(s: float, mode: int) -> list[Gate]:
    theta = math.atan(s / 2)
    return [_squeeze(math.asinh(s / 2), -_QUARTER_TURN - theta, mode), _rotate(theta, mode)]


def _two_mode_squeeze(r: float, phi: float, first: int, second: int) -> list[Gate]:
    return [
        _split(_BALANCED, 0, first, second),
        _squeeze(r, phi, first),
        _squeeze(-r, phi, second),
        _split(-_BALANCED, 0, first, second),
    ]


def _controlled_x(s: float, control: int, target: int) -> list[Gate]:
    r = math.asinh(-s / 2)
    theta = math.atan2(-1, s / 2) / 2
    return [
        _split(theta, 0, control, target),
        _squeeze(r, 0, control),
        _squeeze(-r, 0, target),
        _split(theta + _QUARTER_TURN, 0, control, target),
    ]


def _mach_zehnder(inner: float, outer: float, first: int, second: int) -> list[Gate]:
    coupler = _split(_BALANCED, _QUARTER_TURN, first, second)
    return [_rotate(outer, first), coupler, _rotate(inner, first), coupler]


def _symmetric_mach_zehnder(upper: float, lower: float, first: int, second: int) -> list[Gate]:
    coupler = _split(_BALANCED, _QUARTER_TURN, first, second)
    arms = _rotate(upper - _QUARTER_TURN, first), _rotate(lower - _QUARTER_TURN, second)
    return [coupler, *arms, coupler]


def measured_squeeze_noise(
    r: float, phi: float, ancilla: float, efficiency: float, average: float
) -> tuple[complex, complex]:
    """What MSgate's ancilla and its detector each add to x + ip, per standard normal variable."""
    if not average:
        raise ValueError("only its average map, avg=True, is the same state in every shot")
    if not 0 < efficiency <= 1:
        raise ValueError(f"eta_anc must be above 0 and at most 1, got {efficiency:g}")
    axis = np.exp(0.5j * (phi + (math.pi if r < 0 else 0)))
    squeezed_noise = math.sqrt(-math.expm1(-2 * abs(r))) * math.exp(-ancilla)
    stretched_noise = math.sqrt(math.expm1(2 * abs(r)) * (1 - efficiency) / efficiency)
    return axis * squeezed_noise, 1j * axis * stretched_noise


def _measured_squeeze(
    r: float, phi: float, ancilla: float, efficiency: float, average: float, mode: int, helper: int
) -> list[Gate]:
    """An ideal squeezer, then the classical noise of the ancilla and of its detector."""
    gates = [_squeeze(r, phi, mode)]
    for gain in measured_squeeze_noise(r, phi, ancilla, efficiency, average):
        gates += [_vacuum(helper), *controlled_displacement(gain, helper, mode)]
    return gates


_EXPANSIONS: dict[str, Callable[..., list[Gate]]] = {
    "Thermal": _thermal,
    "Coherent": lambda r, phi, m: [_vacuum(m), _displace(r, phi, m)],
    "Squeezed": lambda r, phi, m: [_vacuum(m), _squeeze(r, phi, m)],
    "DisplacedSqueezed": lambda r, phi, s, angle, m: [
        _vacuum(m),
        _squeeze(s, angle, m),
        _displace(r, phi, m),
    ],
    "Xgate": lambda x, m: [_displace(x / math.sqrt(2 * sf.hbar), 0, m)],
    "Zgate": lambda p, m: [_displace(p / math.sqrt(2 * sf.hbar), _QUARTER_TURN, m)],
    "Fouriergate": lambda angle, m: [_rotate(angle, m)],
    "Pgate": _shear,
    "S2gate": _two_mode_squeeze,
    "CXgate": _controlled_x,
    "CZgate": lambda s, control, target: controlled_displacement(1j * s, control, target),
    "MZgate": _mach_zehnder,
    "sMZgate": _symmetric_mach_zehnder,
    "LossChannel": lambda kept, m: [Gate("LossChannel", (_transmission(kept),), (m,))],
    "ThermalLossChannel": _thermal_loss,
    "MSgate": _measured_squeeze,
}
