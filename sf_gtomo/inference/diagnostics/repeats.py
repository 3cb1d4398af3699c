"""Shots that occur twice, within one record or in two.

A window of 57 shots is keyed by where its first column rises, which neither a change of units nor
mild rounding alters. Windows with one key are then compared by their values. Only the windows with
the lowest hashes are kept, so memory is flat, and both copies of a window are kept or neither is.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.finding import Finding

WINDOW = 57
_MOST_WINDOWS = 4096
_KEPT_OF_EACH_SOURCE = 4
_BLOCK = 2**16
_ODD = 0x9E3779B97F4A7C15
# Shifted, so that the product forgets the bits beyond the window.
_WINDOW_HASH = np.uint64((_ODD << (65 - WINDOW)) % 2**64)
_ANY_HASH = np.uint64(2**64 - 1)
# A window that turns this often holds about 50 bits of chance, however coarse the digitiser.
_FEWEST_TURNS = 20
# Copies may differ by rounding, up to this share of the noise.
_ROUNDING = 0.02
_COUNTED_VALUES = 128


@dataclass(eq=False)
class Source:
    """A stream of shots. `place` names its shot with a given index, and `rows` have been seen."""

    place: Callable[[int], str]
    rows: int = 0
    _tail: Array = field(default_factory=lambda: np.empty((0, 2)))

    @classmethod
    def named(cls, name: str) -> Source:
        """Return a source whose shots are called by their number."""
        return cls(lambda row: f"shot {row + 1:,} of {name}")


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
        self.pairs: dict[tuple[Source, Source], tuple[int, int]] = {}
        """For an earlier and a later source, the rows at which two equal stretches start."""
        self._sources: list[Source] = []
        self._hashes = np.empty(0, np.uint64)
        self._origins = np.empty((0, 2), np.int64)
        self._windows = np.empty((0, 2, WINDOW))
        self._multiples: dict[Source, _Multiples] = {}

    def add(self, source: Source, shots: Array, noise: float = math.inf) -> None:
        """Take in the next `shots` (rows, d) of `source`.

        `noise` is the vacuum's standard deviation in the first column, if it is known. It keeps a
        bright signal that returns periodically from passing as a copy of itself.
        """
        if source not in self._multiples:
            self._sources.append(source)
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

    def findings(self) -> list[Finding]:
        """Return a finding for the first repeat. Independent shots give none, in effect."""
        causes = [
            f"those around {later.place(second)} repeat those around {earlier.place(first)}"
            for (earlier, later), (first, second) in self.pairs.items()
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
        limit = self._hashes[-1] if len(self._hashes) >= _MOST_WINDOWS else _ANY_HASH
        starts, hashes = _hashed_windows(columns[0], limit)
        lowest = np.argsort(hashes, kind="stable")[: 2 * _MOST_WINDOWS]
        starts, hashes = starts[lowest], hashes[lowest]
        windows = sliding_window_view(columns, WINDOW, axis=1).transpose(1, 0, 2)[starts]
        rises = windows[:, 0, 1:] > windows[:, 0, :-1]
        lively = np.count_nonzero(rises[:, 1:] != rises[:, :-1], axis=1) >= _FEWEST_TURNS
        if not lively.any():
            return
        index = np.full(len(starts), self._sources.index(source))
        origins = np.concatenate([self._origins, np.c_[index, first_row + starts][lively]])
        hashes = np.concatenate([self._hashes, hashes[lively]])
        windows = np.concatenate([self._windows, windows[lively]])

        distinct, first, group = np.unique(hashes, return_index=True, return_inverse=True)
        later = np.flatnonzero(first[group] != np.arange(len(hashes)))
        later = later[_are_copies(windows[first[group[later]]], windows[later], noise)]
        for each in later[np.argsort(origins[later, 1])]:
            (earlier, row), copied_row = origins[first[group[each]]], origins[each, 1]
            self.pairs.setdefault((self._sources[earlier], source), (int(row), int(copied_row)))

        kept = np.arange(len(distinct)) < _MOST_WINDOWS
        for number in range(len(self._sources)):
            kept[np.flatnonzero(origins[first, 0] == number)[:_KEPT_OF_EACH_SOURCE]] = True
        first = first[kept]
        self._hashes, self._origins, self._windows = hashes[first], origins[first], windows[first]


def _hashed_windows(column: Array, limit: np.uint64) -> tuple[NDArray[np.intp], NDArray[np.uint64]]:
    """Return where the windows with a hash up to `limit` start, and their hashes."""
    count = len(column) - WINDOW + 1
    packed = np.packbits(column[1:] > column[:-1], bitorder="little").tobytes() + bytes(8)
    words = np.ndarray(-(-count // 8), "<u8", packed, strides=(1,)).copy()
    hashes = (words >> np.arange(8, dtype=np.uint64)[:, None]) * _WINDOW_HASH
    low = np.flatnonzero(hashes <= limit)
    bit, word = np.divmod(low, len(words))
    starts = 8 * word + bit
    order = np.argsort(starts)[: np.count_nonzero(starts < count)]
    return starts[order], hashes.ravel()[low[order]]


def _are_copies(earlier: Array, later: Array, noise: float) -> NDArray[np.bool_]:
    """Tell for windows (k, 2, WINDOW) whether each later one is linear in the earlier."""
    old, new = np.diff(earlier), np.diff(later)
    with np.errstate(all="ignore"):
        slope = np.sum(old * new, axis=2, keepdims=True) / np.sum(old * old, axis=2, keepdims=True)
        misfit = np.std(new - slope * old, axis=2)
    allowed = _ROUNDING * np.minimum(np.std(new, axis=2), [noise, math.inf])
    # A record of one column has NaN as its second.
    return ~np.any(misfit > allowed, axis=1)


class _Multiples:
    """Counts a sample of the values. A record doubled in any order has only even counts."""

    def __init__(self) -> None:
        self._hashes = np.empty(0, np.uint64)
        self._counts: NDArray[Any] = np.empty(0)
        self._coarse = False

    def add(self, values: Array) -> None:
        if self._coarse:
            return
        bits = values.view(np.uint64)
        hashes = (bits ^ (bits >> np.uint64(32))) * np.uint64(_ODD)
        if len(self._hashes) == _COUNTED_VALUES:
            hashes = hashes[hashes <= self._hashes[-1]]
        distinct, group = np.unique(np.concatenate([self._hashes, hashes]), return_inverse=True)
        counts = np.bincount(group, np.concatenate([self._counts, np.ones(len(hashes))]))
        self._hashes, self._counts = distinct[:_COUNTED_VALUES], counts[:_COUNTED_VALUES]
        # Counting every sample of a coarse digitiser would cost more than the fit.
        self._coarse = len(hashes) > _BLOCK // 4 and self._counts.mean() > 64

    @property
    def factor(self) -> int:
        """The number that divides all counts. By chance it is 1, but for 2^-40."""
        if self._coarse or len(self._counts) < 40:
            return 1
        return int(np.gcd.reduce(self._counts.astype(int)))
