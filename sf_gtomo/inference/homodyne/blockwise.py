"""Passes over long records: in blocks that fit the cache, and on several cores."""

import functools
import operator
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

_BLOCK_VALUES = 2**16
_SHORTEST_BLOCK = 512
# Threads pay only for many long blocks. Short ones are wide, and there BLAS uses the cores.
_THREADED_ITEMS, _THREADED_WIDTH = 2**20, 4
# Beyond this they queue for the interpreter's lock.
_MOST_THREADS = 4

_Part = TypeVar("_Part")


def in_blocks(count: int, width: int = 2) -> Iterator[slice]:
    """Yield runs of `count` items, of which `width` values each fit the processor's cache."""
    step = max(_BLOCK_VALUES // width, _SHORTEST_BLOCK)
    return (slice(start, start + step) for start in range(0, max(count, 1), step))


def over_blocks(work: Callable[[slice], _Part], count: int, width: int = 2) -> Iterator[_Part]:
    """Yield `work` of each block in order, so that no sum depends on the number of cores."""
    threads = min(os.cpu_count() or 1, _MOST_THREADS)
    if count < _THREADED_ITEMS or width > _THREADED_WIDTH:
        yield from map(work, in_blocks(count, width))
        return
    context = copy_context()  # It holds NumPy's handling of floating-point errors.
    with ThreadPoolExecutor(threads) as pool:
        # Longer blocks hand the lock over less often.
        runs = in_blocks(count, max(width // 2, 1))
        yield from pool.map(lambda run: context.copy().run(work, run), runs)


def summed(parts: Iterable[tuple[Any, ...]]) -> tuple[Any, ...]:
    """Add tuples entry by entry."""
    return functools.reduce(lambda total, part: tuple(map(operator.add, total, part)), parts)
