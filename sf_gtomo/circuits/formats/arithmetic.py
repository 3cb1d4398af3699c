"""The operators and functions of circuit files, on numbers, arrays and symbols."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

_FUNCTIONS = {
    name: (getattr(np, name), getattr(sympy, name.replace("arc", "a")))
    for name in (
        *("sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
        *("arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh"),
    )
}
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
}


def calculate(symbol: str, left: Any, right: Any) -> Any:
    """left `symbol` right, in floats wherever whole numbers could grow without bound."""
    if isinstance(left, str) or isinstance(right, str):
        raise ValueError(f"{symbol} needs numbers, got {left!r} and {right!r}")
    if symbol == "**":
        whole = isinstance(left, int) and isinstance(right, int) and right >= 0
        result = (left * 1.0) ** (right * 1.0)
        return left**right if whole and abs(result) < 2**53 else result
    if isinstance(left, sympy.Basic) or isinstance(right, sympy.Basic):
        left, right = left * 1.0, right * 1.0
    result = _OPERATORS[symbol](left, right)
    return float(result) if isinstance(result, int) and abs(result) > 2**53 else result


def call(name: str, argument: Any) -> Any:
    """An elementary function of a number, an array or a symbolic expression."""
    if name not in _FUNCTIONS:
        raise ValueError(f"the function must be one of {', '.join(_FUNCTIONS)}, got {name!r}")
    numeric, symbolic = _FUNCTIONS[name]
    return symbolic(argument) if isinstance(argument, sympy.Basic) else numeric(argument * 1.0)
