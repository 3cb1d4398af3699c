"""What the Blackbird and XIR readers share: bounded files, arithmetic and statements."""

import cmath
import codecs
import itertools
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import sympy

MAX_BYTES = 8_000_000
MAX_MODES = 1000
MAX_OPERATIONS = 200_000
MAX_VALUES = 3_000_000
MAX_NESTING = 16
_MAX_SYMBOLIC_TERMS = 200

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


class ScriptError(ValueError):
    """A fault in a circuit file, whose message starts with the file and line."""


@dataclass(frozen=True)
class Statement:
    """One operation. Its arguments may hold `outcome_symbol`s and symbols for free parameters."""

    name: str
    args: tuple
    kwargs: dict[str, Any]
    modes: tuple[int, ...]
    place: str
    inverse: bool = False


@dataclass
class Script:
    """A file's name for its program, its operations with everything expanded, and its options."""

    name: str
    statements: list[Statement]
    target: str | None = None
    options: dict[str, Any] = field(default_factory=dict)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Report whatever goes wrong as a fault at `place`, unless it already has a place."""
    try:
        with np.errstate(all="raise", under="ignore"):
            yield
    except ScriptError:
        raise
    except RecursionError:
        raise ScriptError(f"{place}: an expression is too long or too deeply nested") from None
    except OverflowError:
        raise ScriptError(f"{place}: a number is out of range, which ends at 1.8e308") from None
    except (ValueError, TypeError, ArithmeticError, IndexError) as error:
        raise ScriptError(f"{place}: {error}") from None


class Budget:
    """Reads a file and those it includes, and limits what they may cost together."""

    def __init__(self, path: Path) -> None:
        self._root = path.absolute().parent.resolve()
        self._bytes = self.operations = self._values = 0

    def read(self, path: Path) -> str:
        """The text of a file, with plain line ends."""
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1 - self._bytes)
        self._bytes += len(data)
        if self._bytes > MAX_BYTES:
            raise ScriptError(f"{path}: a circuit and its includes may have {MAX_BYTES:,} bytes")
        try:
            text = _decode(data)
        except UnicodeDecodeError as error:
            raise ScriptError(f"{path}: not a text file ({error.reason})") from None
        text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
        return text.translate({0xA0: " ", 0x202F: " ", 0x2212: "-", 0xFEFF: None, 0x200B: None})

    def included(self, name: str, parents: tuple[Path, ...]) -> Path:
        """The file that the last of `parents`, a chain of includes, means by `name`."""
        try:
            path = (parents[-1].parent / name.replace("\\", "/")).resolve()
        except (RuntimeError, OSError):
            raise ValueError(f"the included file {name!r} cannot be found") from None
        if not path.is_relative_to(self._root):
            raise ValueError(f"the included file {name!r} must be inside the circuit's own folder")
        if not path.is_file():
            raise ValueError(f"the included file {name!r} cannot be found")
        if path in (parent.resolve() for parent in parents):
            raise ValueError(f"the included file {name!r} includes itself")
        if len(parents) > MAX_NESTING:
            raise ValueError(f"includes may be nested {MAX_NESTING} deep")
        return path

    def count_operation(self) -> None:
        """Count one statement, each time that it is reached."""
        self.expect_operations(1)
        self.operations += 1

    def expect_operations(self, count: int) -> None:
        """Refuse at once if `count` more statements would be too many."""
        if self.operations + count > MAX_OPERATIONS:
            raise ValueError(f"the circuit expands to more than {MAX_OPERATIONS:,} operations")

    def counted(self, value: Any) -> Any:
        """Count an evaluated value, an array by its size, and return it."""
        self._values += value.size if isinstance(value, np.ndarray) else 1
        if self._values > MAX_VALUES:
            raise ValueError(f"the circuit expands to more than {MAX_VALUES:,} numbers")
        if isinstance(value, float | complex) and cmath.isinf(value):
            raise OverflowError
        if isinstance(value, sympy.Basic):
            if not value.free_symbols:  # SymPy's own numbers never overflow, they just grow.
                number = self.counted(complex(value))
                return number if number.imag else number.real
            beyond = itertools.islice(sympy.preorder_traversal(value), _MAX_SYMBOLIC_TERMS, None)
            if next(beyond, None) is not None:
                raise ValueError(f"an expression has more than {_MAX_SYMBOLIC_TERMS} terms")
        return value


def check_length(path: Path, code: str) -> None:
    """Refuse, before the slow work of parsing it, `code` without comments that is too long."""
    for mark, most, what in (("|", MAX_OPERATIONS, "operations"), (",", MAX_VALUES, "numbers")):
        if (found := code.count(mark)) > most:
            raise ScriptError(f"{path}: a circuit may have {most:,} {what}, got {found:,}")


def check_mode(value: Any) -> int:
    """Return `value` as a mode number."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise ValueError(f"a mode must be a whole number, got {value}")
    if not 0 <= value < MAX_MODES:
        raise ValueError(f"a mode must be between 0 and {MAX_MODES - 1}, got {value}")
    return int(value)


def outcome_symbol(mode: int) -> sympy.Symbol:
    """Stands for the measured value of `mode`."""
    return sympy.Symbol(f"q{check_mode(mode)}")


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


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if 0 in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Both languages are ASCII outside comments, so the code page does not matter.
        return data.decode("latin-1")
