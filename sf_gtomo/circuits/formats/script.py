"""What the Blackbird and XIR readers produce: statements on modes, or a fault with its place."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy

MAX_MODES = 1000
NO_TIME_DOMAIN = (
    "time-domain (tdm) programs are not supported in files. In Python, sf.load gives a "
    "TDMProgram, which serves as a source"
)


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
