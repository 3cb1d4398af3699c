"""What is under test: our own bounds and protocols by name, or a user's functions."""

from __future__ import annotations

import functools
import hashlib
import inspect
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from sf_gtomo.gaussian.checks import check_choice

MOST_POINTS = 100_000
"""The most values of one argument, and the most points of a grid."""


def as_tuple(name: str, value: Any) -> tuple[Any, ...]:
    """Return one value or several as a tuple that is not empty."""
    several = isinstance(value, Iterable) and not isinstance(value, str)
    values = tuple(itertools.islice(value, MOST_POINTS + 1)) if several else (value,)
    if len(values) > MOST_POINTS:
        raise ValueError(f"{name} may hold at most {MOST_POINTS:,} values")
    if not values:
        raise ValueError(f"{name} must hold at least one value, got none")
    return values


def named_functions(
    name: str, chosen: Any, built_in: Mapping[str, Callable[..., Any]]
) -> dict[str, Callable[..., Any]]:
    """Resolve names and functions, or a mapping from labels to them, into functions by label."""
    entries = as_tuple(name, chosen.values() if isinstance(chosen, Mapping) else chosen)
    labels = chosen if isinstance(chosen, Mapping) else map(_label, entries)
    functions = {}
    for label, entry in zip(map(str, labels), entries, strict=True):
        if label in functions:
            raise ValueError(f"{name} holds {label!r} twice; a dict can give each its own name")
        functions[label] = (
            entry if callable(entry) else built_in[check_choice(name, entry, built_in)]
        )
    return functions


def is_ours(function: Any) -> bool:
    """Whether `function` is part of this package, so that its failure is not the user's mistake."""
    inner = function.func if isinstance(function, functools.partial) else function
    return str(getattr(inner, "__module__", "")).startswith("sf_gtomo.")


def fingerprints(functions: Mapping[str, Callable[..., Any]]) -> dict[str, str]:
    """Return a digest of each function, so that a checkpoint notices when one was edited."""
    return {
        label: hashlib.sha256(repr(_definition(function, set())).encode()).hexdigest()[:12]
        for label, function in functions.items()
    }


def _label(entry: Any) -> str:
    if isinstance(entry, functools.partial):
        return _label(entry.func)
    return getattr(entry, "__name__", type(entry).__name__) if callable(entry) else str(entry)


def _definition(value: Any, seen: set[int]) -> Any:
    """Return a function's code, with the constants and the neighbouring functions it uses."""
    if isinstance(value, int | float | str):
        return value
    if isinstance(value, tuple):
        return [_definition(item, seen) for item in value]
    if inspect.iscode(value):
        return [value.co_code, value.co_names, _definition(value.co_consts, seen)]
    if isinstance(value, functools.partial):
        return _definition((value.func, value.args, tuple(value.keywords.items())), seen)
    if not inspect.isfunction(value) or id(value) in seen:
        return type(value).__name__
    seen.add(id(value))
    # Our own functions change only with the package's version, which a checkpoint holds too.
    if is_ours(value):
        return value.__qualname__
    scope = inspect.getclosurevars(value)
    used = [item for _, item in sorted({**scope.globals, **scope.nonlocals}.items())]
    own = tuple(item for item in used if not callable(item) or _same_module(item, value))
    defaults = (value.__defaults__, tuple((value.__kwdefaults__ or {}).values()))
    return _definition((value.__code__, own, defaults), seen)


def _same_module(item: Any, function: Any) -> bool:
    return getattr(item, "__module__", None) == function.__module__
