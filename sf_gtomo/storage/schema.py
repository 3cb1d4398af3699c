"""Dataclasses to and from JSON values. A class's annotated fields are its schema."""

from __future__ import annotations

import dataclasses
import numbers
import typing
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar

import cattrs
import numpy as np
from cattrs.gen import make_dict_structure_fn, make_dict_unstructure_fn, override
from numpy.typing import NDArray

Content = TypeVar("Content")

NOT_STORED = {"stored": False}
"""Metadata for a field that is left out, because a neighbour stores it or it can be derived."""

_CONVERTER = cattrs.Converter(unstruct_collection_overrides={tuple: list})
_KINDS: dict[type, tuple[type, str]] = {
    bool: (bool, "true or false"),
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    str: (str, "text"),
}


class Stored:
    """A dataclass that is written to files."""

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as JSON values."""
        return encode(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Return the object that `to_dict` described."""
        return decode(data, cls)


def encode(value: Any) -> Any:
    """Return `value` as JSON values."""
    return _CONVERTER.unstructure(value)


def decode(data: Any, kind: type[Content]) -> Content:
    """Return the `kind` that `encode` gave `data` for. The error names the entry at fault."""
    try:
        return _CONVERTER.structure(data, kind)
    except cattrs.BaseValidationError as error:
        first = cattrs.transform_error(error, "", lambda cause, _: _described(cause))[0]
        cause, _, place = first.rpartition(" @ ")
        raise ValueError(f"{place.lstrip('.')}: {cause}" if place else cause) from None


def declare(kind: Any, write: Callable[[Any], Any], read: Callable[[Any], Any]) -> None:
    """Say how a type is stored whose fields are not its schema."""
    _CONVERTER.register_unstructure_hook_func(lambda other: other == kind, write)
    _CONVERTER.register_structure_hook_func(lambda other: other == kind, lambda x, _: read(x))


def _described(error: BaseException) -> str:
    return f"it lacks the entry {error}" if isinstance(error, KeyError) else str(error)


def _strictly(value: Any, kind: type) -> Any:
    """Refuse what cattrs would coerce, such as null for text."""
    accepted, expected = _KINDS[kind]
    if not isinstance(value, accepted) or value != value or value in (np.inf, -np.inf):
        raise ValueError(f"expected {expected}, got {value!r}")
    return kind(value)


def _write_array(array: NDArray[Any]) -> Any:
    if np.iscomplexobj(array):
        return {"real": array.real.tolist(), "imag": array.imag.tolist()}
    return array.tolist()


def _read_array(data: Any) -> NDArray[Any]:
    if isinstance(data, Mapping):
        return _read_array(data["real"]) + 1j * _read_array(data["imag"])
    array = np.array(data, dtype=float)
    if not np.isfinite(array).all():
        raise ValueError("expected an array of finite numbers")
    return array


def _writer(kind: type) -> Callable[[Any], Any]:
    fields = dataclasses.fields(kind)
    skipped: Any = {x.name: override(omit=True) for x in fields if x.metadata == NOT_STORED}
    return make_dict_unstructure_fn(kind, _CONVERTER, **skipped)


def _reader(kind: type) -> Callable[[Any, Any], Any]:
    read: Any = make_dict_structure_fn(kind, _CONVERTER)

    def read_unless_built(data: Any, _: Any) -> Any:
        if isinstance(data, kind):
            return data
        if not isinstance(data, Mapping):
            raise ValueError(f"expected an object, got {data!r}")
        return read(data, kind)

    return read_unless_built


def _is_plain_dataclass(kind: Any) -> bool:
    return dataclasses.is_dataclass(kind) and typing.get_origin(kind) is None


_CONVERTER.register_unstructure_hook_factory(_is_plain_dataclass, _writer)
_CONVERTER.register_structure_hook_factory(_is_plain_dataclass, _reader)
for _kind in _KINDS:
    _CONVERTER.register_structure_hook(_kind, _strictly)
    # NumPy's scalars are not all JSON values.
    _CONVERTER.register_unstructure_hook(_kind, _kind)
for _kind in (NDArray[Any], np.ndarray):
    declare(_kind, _write_array, _read_array)
