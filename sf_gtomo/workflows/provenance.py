"""Note the version, the arguments and the hash of each input on a result."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import inspect
import math
import os
import platform
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, ParamSpec

import numpy as np
import scipy

from sf_gtomo.records.files import names_files, stored_files
from sf_gtomo.records.sf_results import is_sf_result, samples_of
from sf_gtomo.results.provenance import Input, Provenance
from sf_gtomo.results.result import Result
from sf_gtomo.version import __version__

Arguments = ParamSpec("Arguments")

_MOST_NUMBERS_LISTED = 64
_DATA_ARGUMENTS = ("samples", "record", "vacuum", "dark", "reference", "program")
_IN_LAB = ("efficiency", "electronic_noise", "phase_noise")


def with_provenance(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make `function` return its result with the provenance of the call."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def noting(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        call = signature.bind(*args, **kwargs)
        # Beside a lab, the default efficiency of 1 would read as the one that was used.
        unused = set(_IN_LAB) - set(call.arguments) if call.arguments.get("lab") else set()
        call.apply_defaults()
        given = {name: x for name, x in call.arguments.items() if name not in unused}
        # Hashing a large file takes as long as parsing it, and needs no interpreter lock.
        with ThreadPoolExecutor(1) as pool:
            hashing = any(names_files(given.get(name)) for name in _DATA_ARGUMENTS)
            pending = pool.submit(inputs_of, given) if hashing else None
            result = function(*args, **kwargs)
            inputs = pending.result() if pending else inputs_of(given)
        known = result.provenance
        noted = provenance(function.__name__, given, (*(known.inputs if known else ()), *inputs))
        return dataclasses.replace(
            result, provenance=dataclasses.replace(noted, seed=known.seed if known else None)
        )

    return noting


def provenance(function: str, arguments: Mapping[str, Any], inputs: Iterable[Input]) -> Provenance:
    """Return the provenance of a call that is made now."""
    libraries = {"python": platform.python_version(), "numpy": np.__version__}
    described = {name: _described(x) for name, x in arguments.items() if x is not None}
    return Provenance(
        __version__, {**libraries, "scipy": scipy.__version__}, function, described, tuple(inputs)
    )


def inputs_of(arguments: Mapping[str, Any]) -> tuple[Input, ...]:
    """Return the name and hash of every file and large array among `arguments`."""
    found: list[Input] = []
    for role, value in arguments.items():
        if role in _DATA_ARGUMENTS and names_files(value):
            others = [arguments.get(name) for name in _DATA_ARGUMENTS if name != role]
            found += [_of_file(role, path) for path in stored_files(value, others)]
        else:
            found += _in_memory(role, value)
    return tuple(found)


def digest(blocks: Iterable[Any]) -> str:
    """Return the SHA-256 of bytes or arrays laid end to end."""
    total = hashlib.sha256()
    for block in blocks:
        total.update(block if isinstance(block, bytes) else np.ascontiguousarray(block).data)
    return total.hexdigest()


def _of_file(role: str, path: Path) -> Input:
    with path.open("rb") as file:
        return Input(role, str(path), hashlib.file_digest(file, "sha256").hexdigest())


def _in_memory(role: str, value: Any) -> Iterator[Input]:
    if role in _DATA_ARGUMENTS and is_sf_result(value):
        value = samples_of(value)[0]
    if hasattr(value, "blocks"):
        yield Input(role, value.source or _described(value), digest(value.blocks()))
    elif (array := _numbers(value)) is not None:
        if array.size > _MOST_NUMBERS_LISTED or role in _DATA_ARGUMENTS:
            rows = max(2**20 // max(array[:1].size, 1), 1)
            blocks = (array[start : start + rows] for start in range(0, len(array), rows))
            yield Input(role, f"{array.dtype} array {array.shape}", digest(blocks))
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _in_memory(role, each)
    elif role in _DATA_ARGUMENTS:
        parts = map(_numbers, getattr(value, "__dict__", {}).values())
        if arrays := [part for part in parts if part is not None]:
            yield Input(role, type(value).__name__, digest(arrays))


def _numbers(value: Any) -> np.ndarray | None:
    if not (isinstance(value, list | tuple) or hasattr(value, "__array__")):
        return None
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    return array if array.ndim and array.dtype.kind in "iufc" else None


def _described(value: Any) -> Any:
    """Return `value` as JSON values. A foreign object gives its type alone: it may hold a token."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool | int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    array = _numbers(value)
    if array is not None and array.size > _MOST_NUMBERS_LISTED:
        return f"{array.dtype} array {array.shape}"
    if array is not None or isinstance(value, list | tuple):
        return [_described(each) for each in (value if array is None else array)]
    ours = type(value).__module__.startswith("sf_gtomo.") and not hasattr(value, "run")
    if not (ours or isinstance(value, float | complex | np.random.SeedSequence)):
        return type(value).__name__
    text = " ".join(repr(value).split())
    return type(value).__name__ if len(text) > 400 or " object at " in text else text
