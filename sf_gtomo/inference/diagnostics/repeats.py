"""Shots that occur twice, within one record or in two.

A window of 57 shots is keyed by where its first column rises, which neither a change of units nor
mild rounding alters. Windows with one key are then compared by their values. Only the windows with
the lowest hashes are kept, so memory is flat, and both copies of a window are kept or neither is.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.finding import Finding

WINDOW = 57
_SAMPLE = 1024
_KEPT_OF_EACH_SOURCE = 4
_BLOCK = 2**17
_ODD = 0x9E3779B97F4A7C15
# Shifted, so that the product forgets the bits beyond the window.
_WINDOW_HASH = np.uint64((_ODD << (65 - WINDOW)) % 2**64)
_ANY_HASH = np.uint64(2**64 - 1)
# A window that turns this often holds about 50 bits of chance, however coarse the digitiser.
_FEWEST_TURNS = 20
# Copies may differ by rounding, up to this share of the noise.
_ROUNDING = 0.02
_FEWEST_COUNTS = 40


@dataclass(eq=False)
class Source:
    """A stream of shots. `place` names its shot with a given index, and `rows` have been seen."""

    place: Callable[[int], str]
    rows: int = 0
    _tail: Array = field(default_factory=lambda: np.empty((0, 2)))

    @classmethod
    def named(cls, name: str, item: str = "shot") -> Source:
        """Return a source in which each `item` is called by its number."""
        return cls(lambda row: f"{item} {row + 1:,} of {name}")


class _Windows(NamedTuple):
    """For k windows: `origins` (k, 2) as source and row, and `values` (k, 2, WINDOW)."""

    hashes: NDArray[np.uint64]
    origins: NDArray[np.intp]
    values: Array
    noise: Array


class Repeats:
    """Finds stretches that occur twice, even if one copy was rescaled, shifted or rounded.

    A short source is found within a long one if the short one is added first.

    >>> shots, repeats = np.random.default_rng(0).normal(size=(500, 2)), Repeats()
    >>> repeats.add(Source.named("a"), shots)
    >>> repeats.add(Source.named("b"), 1000 * shots[300:])
    >>> [finding.name for finding in repeats.findings()]
    ['repeated']
    """

    def __init__(self) -> None:
        self._pairs: dict[tuple[Source, Source], tuple[int, int]] = {}
        self._multiples: dict[Source, _Multiples] = {}
        # The first entry has been compared within itself, and the others wait.
        self._windows: list[_Windows] = []
        self._limit = _ANY_HASH

    def add(self, source: Source, shots: Array, noise: float = math.inf) -> None:
        """Take in the next `shots` (rows, d) of `source`.

        `noise` is the vacuum's standard deviation in the first column, if it is known. It keeps a
        bright signal that returns periodically from passing as a copy of itself.
        """
        if source not in self._multiples:
            self._multiples[source] = _Multiples()
        for start in range(0, len(shots), _BLOCK):
            block = shots[start : start + _BLOCK]
            held = len(source._tail)
            columns = np.empty((2, held + len(block)))
            columns[:, :held] = source._tail.T
            # The last column is p of the last mode in either ordering.
            columns[0, held:] = block[:, 0]
            columns[1, held:] = block[:, -1] if block.shape[1] > 1 else np.nan
            self._multiples[source].add(columns[0, held:])
            if columns.shape[1] >= WINDOW:
                self._add_windows(source, columns, source.rows - held, noise)
            source.rows, source._tail = source.rows + len(block), columns.T[1 - WINDOW :].copy()

    def pairs(self) -> dict[tuple[Source, Source], tuple[int, int]]:
        """Return, for an earlier and a later source, the rows where two equal stretches start."""
        if self._windows:
            self._compare()
        return self._pairs

    def findings(self) -> list[Finding]:
        """Return a finding for the first repeat. Independent shots give none, in effect."""
        causes = [
            f"those around {later.place(second)} repeat those around {earlier.place(first)}"
            for (earlier, later), (first, second) in self.pairs().items()
        ]
        causes += [
            f"every value from {source.place(0)} on occurs {times} times, or a multiple of that"
            for source, multiples in self._multiples.items()
            if (times := multiples.factor) > 1
        ]
        advice = "Look for a copied file, for overlapping exports, or for a seed that is reused."
        message = "Shots are repeated, and would count twice: {}. " + advice
        return [Finding("repeated", message.format(cause)) for cause in causes[:1]]

    def _add_windows(self, source: Source, columns: Array, first_row: int, noise: float) -> None:
        starts, hashes = _hashed_windows(columns[0], self._limit)
        values = sliding_window_view(columns, WINDOW, axis=1).transpose(1, 0, 2)[starts]
        rises = values[:, 0, 1:] > values[:, 0, :-1]
        lively = np.count_nonzero(rises[:, 1:] != rises[:, :-1], axis=1) >= _FEWEST_TURNS
        number = np.full(len(starts), list(self._multiples).index(source))
        found = hashes, np.c_[number, first_row + starts], values, np.full(len(starts), noise)
        self._windows.append(_Windows(*(part[lively] for part in found)))
        if sum(len(each.hashes) for each in self._windows) >= 2 * _SAMPLE:
            self._compare()

    def _compare(self) -> None:
        """Note the windows that are copies of earlier ones, and keep those of the lowest hashes."""
        every = _Windows(*map(np.concatenate, zip(*self._windows, strict=True)))
        hashes, origins, values, noise = every
        _, first, group = np.unique(hashes, return_index=True, return_inverse=True)
        later = np.flatnonzero(first[group] != np.arange(len(hashes)))
        later = later[_are_copies(values[first[group[later]]], values[later], noise[later])]
        sources = list(self._multiples)
        for (old, row), (new, copied) in zip(
            origins[first[group[later]]], origins[later], strict=True
        ):
            self._pairs.setdefault((sources[old], sources[new]), (int(row), int(copied)))

        kept = np.arange(len(first)) < _SAMPLE
        for number in range(len(sources)):
            kept[np.flatnonzero(origins[first, 0] == number)[:_KEPT_OF_EACH_SOURCE]] = True
        self._windows = [_Windows._make(part[first[kept]] for part in every)]
        if len(first) >= _SAMPLE:
            self._limit = self._windows[0].hashes[-1]


def _hashed_windows(column: Array, limit: np.uint64) -> tuple[NDArray[np.intp], NDArray[np.uint64]]:
    """Return where the windows with the lowest hashes up to `limit` start, and those hashes."""
    count = len(column) - WINDOW + 1
    packed = np.packbits(column[1:] > column[:-1], bitorder="little").tobytes() + bytes(8)
    words = np.ndarray(-(-count // 8), "<u8", packed, strides=(1,)).copy()
    hashes = (words >> np.arange(8, dtype=np.uint64)[:, None]).ravel()
    hashes *= _WINDOW_HASH
    low = _lowest(hashes, limit)[: 4 * _SAMPLE]
    bit, word = np.divmod(low, len(words))
    starts = 8 * word + bit
    order = np.argsort(starts)[: np.count_nonzero(starts < count)]
    return starts[order], hashes[low[order]]


def _lowest(hashes: NDArray[np.uint64], limit: np.uint64) -> NDArray[np.intp]:
    """Return where the hashes are up to `limit`, or to a lower one that leaves a sample's worth."""
    low = hashes <= limit
    if np.count_nonzero(low) > _SAMPLE:
        low = hashes <= np.partition(hashes, _SAMPLE)[_SAMPLE]
    return np.flatnonzero(low)


def _are_copies(earlier: Array, later: Array, noise: Array) -> NDArray[np.bool_]:
    """Tell for windows (k, 2, WINDOW) whether each later one is linear in the earlier."""
    old, new = np.diff(earlier), np.diff(later)
    with np.errstate(all="ignore"):
        slope = np.sum(old * new, axis=2, keepdims=True) / np.sum(old * old, axis=2, keepdims=True)
        misfit = np.std(new - slope * old, axis=2)
    allowed = _ROUNDING * np.std(new, axis=2)
    allowed[:, 0] = np.minimum(allowed[:, 0], _ROUNDING * noise)
    # A record of one column has NaN as its second.
    return ~np.any(misfit > allowed, axis=1)


class _Multiples:
    """Counts a sample of the values. A record doubled in any order has only even counts."""

    def __init__(self) -> None:
        self._hashes, self._limit = np.empty(0, np.uint64), _ANY_HASH

    def add(self, values: Array) -> None:
        if not self._limit:
            return
        hashes = values.view(np.uint64) * np.uint64(_ODD)
        hashes = np.concatenate([self._hashes, hashes[_lowest(hashes, self._limit)]])
        self._hashes = hashes[_lowest(hashes, self._limit)]
        if len(self._hashes) > 2 * _SAMPLE:  # A coarse digitiser's values all recur.
            self._hashes, self._limit = hashes[:0], np.uint64(0)
        elif len(self._hashes) > _SAMPLE:
            self._limit = self._hashes.max()

    @property
    def factor(self) -> int:
        """The number that divides all counts. By chance it is 1, but for 2^-40."""
        counts = np.unique(self._hashes, return_counts=True)[1]
        return int(np.gcd.reduce(counts)) if len(counts) >= _FEWEST_COUNTS else 1
