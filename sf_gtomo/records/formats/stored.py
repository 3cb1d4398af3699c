"""An array on disk, in whichever format, and the file that holds it."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeAlias

import numpy as np

from sf_gtomo.records.limits import MAX_ARRAYS

Slices = Callable[[int, int], Iterator[np.ndarray]]


@dataclass(frozen=True)
class Member:
    """A file of a zip archive, which is read from a temporary `copy` but named as it was packed.

    The copy lasts as long as `keeper` does.
    """

    archive: Path
    packed_as: PurePosixPath
    copy: Path = field(compare=False)
    keeper: object = field(compare=False)

    def __str__(self) -> str:
        return f"{self.archive}/{self.packed_as}"

    def __fspath__(self) -> str:
        return os.fspath(self.copy)

    @property
    def name(self) -> str:
        return self.packed_as.name

    @property
    def stem(self) -> str:
        return self.packed_as.stem

    @property
    def suffix(self) -> str:
        return self.packed_as.suffix

    def resolve(self) -> Path:
        return self.archive.resolve() / self.packed_as

    def stat(self) -> os.stat_result:
        return self.copy.stat()

    def open(self, mode: str) -> IO[bytes]:
        return self.copy.open(mode)


File: TypeAlias = Path | Member


@dataclass(frozen=True)
class StoredArray:
    """An array on disk. `slices(axis, step)` gives it `step` indices of that axis at a time.

    Attributes:
        units: As written: one for the array, or one for each column.
        aliases: Its other keys, through links.
        text: What it says, if it is a short string; or what it is, if it is no array.
        remarks: Its attributes, as lines of "name: value".
    """

    key: str
    shape: tuple[int, ...]
    dtype: np.dtype
    slices: Slices
    units: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    text: str = ""
    remarks: tuple[str, ...] = ()

    @property
    def unit(self) -> str:
        """The unit that all its values share, or ""."""
        return self.units[0] if len(set(self.units)) == 1 else ""


def in_memory(key: str, values: np.ndarray) -> StoredArray:
    """An array that is loaded already."""
    values = np.atleast_1d(values)
    return StoredArray(key, values.shape, values.dtype, partial(sliced, values))


def no_numbers(key: str, text: str) -> StoredArray:
    """An entry that holds a string, or that `text` describes, for messages to list."""
    return StoredArray(key, (), np.dtype(str), lambda axis, step: iter(()), text=text[:200])


def sliced(array: Any, axis: int, step: int) -> Iterator[np.ndarray]:
    """The array, `step` indices of an axis at a time."""
    for start in range(0, array.shape[axis], step):
        yield array[(slice(None),) * axis + (slice(start, start + step),)]


def check_count(path: File, count: int) -> None:
    """Refuse a file of too many arrays."""
    if count > MAX_ARRAYS:
        raise ValueError(f"{path} holds over {MAX_ARRAYS:,} arrays, the limit.")


@contextmanager
def reading(path: File) -> Iterator[None]:
    """The libraries raise many kinds of error for a damaged file, and few name it."""
    try:
        yield
    except Exception as error:
        if isinstance(error, ImportError) or (
            isinstance(error, ValueError) and str(path) in str(error)
        ):
            raise
        raise ValueError(f"{path} is damaged or cannot be read: {error}") from error
