"""Read a circuit file and its includes within fixed limits."""

import cmath
import codecs
import itertools
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from sf_gtomo.circuits.formats.script import ScriptError

MAX_BYTES = 8_000_000
MAX_OPERATIONS = 200_000
MAX_VALUES = 3_000_000
MAX_NESTING = 16
_MAX_SYMBOLIC_TERMS = 200


class ReadingAllowance:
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
