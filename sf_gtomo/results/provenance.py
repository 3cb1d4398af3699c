"""What is needed to obtain a result again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Input:
    """A file or an array that was given as the argument `role`.

    `sha256` is that of a file's bytes, as `sha256sum` prints it, or of an array's in C order.
    """

    role: str
    name: str
    sha256: str


@dataclass(frozen=True, eq=False)
class Provenance:
    """How a result came about.

    Attributes:
        version: Of this package.
        libraries: The versions of Python and of the libraries that the numbers depend on.
        function: "fit", "tomography" or "LabRun".
        arguments: Those that were not None. Objects are described in words.
        seed: What repeats a run on the simulator, also if none was given.
        command: The command line, if there was one.
    """

    version: str
    libraries: Mapping[str, str]
    function: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    inputs: tuple[Input, ...] = ()
    seed: int | None = None
    command: str | None = None
