"""The numbers behind a program's parameters."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
from strawberryfields.parameters import FreeParameter, MeasuredParameter

from sf_gtomo.gaussian.symplectic import Array


class NumberReader:
    """Evaluates parameters with the values that are bound in one program."""

    def __init__(self, free_parameters: Mapping[str, Any]) -> None:
        self._free_parameters = free_parameters

    def real(self, parameter: Any) -> float:
        """One finite real number."""
        if isinstance(parameter, float) and math.isfinite(parameter):
            return parameter
        value = self.number(parameter)
        if abs(value.imag) > 1e-14 * max(1, abs(value)):
            raise ValueError(f"its parameters must be real, got {parameter}")
        return value.real

    def number(self, parameter: Any) -> complex:
        """One finite complex number."""
        value = self.array(parameter)
        if value.size != 1:
            raise ValueError(f"each parameter must be one number, got {parameter}")
        return complex(value.item())

    def array(self, parameter: Any) -> Array:
        """Finite numbers in an array of the parameter's shape."""
        try:
            values = np.asarray(parameter)
            if values.dtype == object:
                numbers = [complex(self.bound(entry)) for entry in values.flat]
                values = np.reshape(numbers, values.shape)
            finite = np.isfinite(values).all()
        except TypeError:
            raise ValueError(f"its parameters must be numbers, got {parameter!r}") from None
        if not finite:
            raise ValueError(f"its parameters must be finite, got {parameter}")
        return values

    def bound(self, parameter: Any) -> Any:
        """The parameter with the value of each free parameter put in."""
        if not isinstance(parameter, sympy.Basic):
            return parameter
        values = {symbol: self._value(symbol) for symbol in parameter.atoms(FreeParameter)}
        return parameter.xreplace(values)

    def _value(self, symbol: Any) -> Any:
        symbol = self._free_parameters.get(symbol.name, symbol)
        value = symbol.default if symbol.val is None else symbol.val
        if value is None:
            raise ValueError(
                f"its parameter {symbol.name!r} is unbound; give it a value with "
                f"program.bind_params({{{symbol.name!r}: value}}) or, for `sf-gtomo run`, "
                f"with `set={symbol.name}=VALUE`"
            )
        number = np.asarray(value)
        if number.size != 1 or number.dtype.kind not in "biufc":
            raise ValueError(f"its parameter {symbol.name!r} must be one number, got {value!r}")
        return sympy.sympify(number.item() * 1.0)


def measured_modes(operation: Any) -> dict[Any, int]:
    """The measured values that the operation's parameters use, each with its mode."""
    # The symbols are shared between programs, so only their names can be trusted.
    return {
        symbol: int(symbol.name[1:])
        for parameter in operation.p
        for entry in np.ravel(parameter)
        if isinstance(entry, sympy.Basic)
        for symbol in entry.atoms(MeasuredParameter)
    }
