"""Displacements that are linear in measured values."""

import math
from collections.abc import Mapping
from typing import Any

import strawberryfields as sf
import sympy

from sf_gtomo.circuits.circuit import Gate
from sf_gtomo.circuits.sf.operations import controlled_displacement
from sf_gtomo.circuits.sf.parameters import NumberReader

_NOT_LINEAR = (
    "it is non-linear feed-forward, whose average over the outcomes is not Gaussian; only "
    "displacements that are linear in homodyne or heterodyne outcomes are supported"
)


def record_symbol(wire: int) -> sympy.Symbol:
    """Stands for x, at hbar = 2, of the wire that keeps a deferred measurement's outcome."""
    return sympy.Symbol(f"x{wire}", real=True)


def feed_forward_gates(
    operation: Any, target: int, outcomes: Mapping[Any, Any], reader: NumberReader
) -> list[Gate]:
    """Gates controlled by the record wires, with the same average effect as `operation`.

    `outcomes` gives each measured parameter as a sum of record symbols.
    """
    name = type(operation).__name__
    if name not in ("Xgate", "Zgate", "Dgate", "Coherent", "DisplacedSqueezed"):
        raise ValueError(_NOT_LINEAR)
    values = [sympy.sympify(reader.bound(parameter)) for parameter in operation.p]
    gates = [] if name.endswith("gate") else [Gate("Vacuum", (), (target,))]
    if name == "DisplacedSqueezed":
        if any(value.free_symbols for value in values[2:]):
            raise ValueError(_NOT_LINEAR)
        gates.append(Gate("Sgate", tuple(map(reader.real, values[2:])), (target,)))
    if name in ("Xgate", "Zgate"):
        values = [values[0] / math.sqrt(2 * sf.hbar), sympy.pi / 2 * int(name == "Zgate")]
    sign = -1 if getattr(operation, "dagger", False) else 1
    offset, gains = _linear_terms(sign * _amplitude(values[0], values[1], outcomes))
    for wire, gain in gains.items():
        gates += controlled_displacement(2 * gain, wire, target)
    if offset:
        gates.append(Gate("Dgate", (abs(offset), math.atan2(offset.imag, offset.real)), (target,)))
    return gates


def _amplitude(length: Any, angle: Any, outcomes: Mapping[Any, Any]) -> Any:
    """length * exp(i angle), in which |z| exp(i arg z) is recognised as z."""
    phase = sympy.Integer(1)
    for term in angle.atoms(sympy.arg):
        turns = angle.coeff(term)
        if turns.is_number and abs(complex(turns)) == 1:
            angle = angle - turns * term
            z = term.args[0].xreplace(outcomes)
            phase *= (z if turns > 0 else sympy.conjugate(z)) / _modulus(z)
    length, angle = length.xreplace(outcomes), angle.xreplace(outcomes)
    if not angle.is_number:
        raise ValueError(_NOT_LINEAR)
    if phase != 1:
        # Both lengths are square roots of quadratic forms, and must cancel.
        numerator, denominator = sympy.fraction(phase)
        ratio = _constant_ratio(length, denominator)
        length = ratio * numerator
    else:
        offset, gains = _linear_terms(length)
        if any(abs(term.imag) > 1e-14 * abs(term) for term in (offset, *gains.values())):
            raise ValueError("its size must be real; take re() or im() of a heterodyne outcome")
    return length * complex(sympy.exp(sympy.I * angle))


def _modulus(z: Any) -> Any:
    return sympy.sqrt(sympy.expand(z * sympy.conjugate(z)))


def _constant_ratio(length: Any, modulus: Any) -> float:
    symbols = sorted(length.free_symbols | modulus.free_symbols, key=str)
    point = {symbol: math.sqrt(2 + index) for index, symbol in enumerate(symbols)}
    scale, root = sympy.factor_terms(length).as_independent(*symbols, as_Add=False)
    is_root = isinstance(root, sympy.Abs) or (root.is_Pow and root.exp == sympy.S.Half)
    if not (is_root and scale.is_real):
        raise ValueError(_NOT_LINEAR)
    ratio = float((length / modulus).subs(point))
    difference = sympy.expand(length**2 / ratio**2 - modulus**2)
    size = max(map(abs, sympy.expand(modulus**2).as_coefficients_dict().values()))
    if max(map(abs, difference.as_coefficients_dict().values())) > 1e-12 * size and difference != 0:
        raise ValueError(_NOT_LINEAR)
    return ratio


def _linear_terms(expression: Any) -> tuple[complex, dict[int, complex]]:
    """The constant term, and the coefficient of each record wire."""
    symbols = sorted(expression.free_symbols, key=str)
    # A step function has no slope either, so constant slopes alone would not show linearity.
    if symbols and not expression.is_polynomial(*symbols):
        raise ValueError(_NOT_LINEAR)
    slopes = [expression.diff(symbol) for symbol in symbols]
    if any(slope.free_symbols for slope in slopes):
        raise ValueError(_NOT_LINEAR)
    constant = expression.xreplace(dict.fromkeys(symbols, sympy.S.Zero))
    numbers = [complex(term) for term in (constant, *slopes)]
    if not all(math.isfinite(abs(number)) for number in numbers):
        raise ValueError(f"its parameters must be finite, got {expression}")
    wires = (int(symbol.name[1:]) for symbol in symbols)
    return numbers[0], dict(zip(wires, numbers[1:], strict=True))
