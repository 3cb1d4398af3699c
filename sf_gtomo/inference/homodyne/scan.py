"""Homodyne shots, summarised setting by setting and split into a pilot and the rest.

The pilot gets a share min(1/3, 6 sqrt(q / N)) of the N shots, for q = n (2n + 3) parameters
(docs/homodyne.md, "The linear estimate").
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.blockwise import in_blocks, over_blocks, summed

_PROBE = 2048
_MIN_SHOTS_PER_SETTING = 4
_PILOT_SEED = 0
_SPARSE_PILOT = 10


@dataclass(frozen=True, eq=False)
class Groups:
    """Sufficient statistics of K groups of shots on n modes, each taken at one setting.

    Attributes:
        phases, cos, sin: The settings, shape (n, K).
        counts: Shots in each group, shape (K,). A group with none does not count.
        means: Shape (n, K).
        scatter: Sums of products about the means, shape (n, n, K); None for single shots.
    """

    phases: Array
    cos: Array
    sin: Array
    counts: Array
    means: Array
    scatter: Array | None

    @property
    def modes(self) -> int:
        """The number of modes, n."""
        return len(self.means)

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, chosen: slice | Array) -> Groups:
        parts = (self.phases, self.cos, self.sin, self.counts, self.means)
        scatter = None if self.scatter is None else self.scatter[..., chosen]
        phases, cos, sin, counts, means = (part[..., chosen] for part in parts)
        return Groups(phases, cos, sin, counts, means, scatter)

    def blocks(self) -> Iterator[Groups]:
        """Yield the groups in runs whose working arrays fit the processor's cache."""
        return (self[run] for run in in_blocks(len(self), (2 * self.modes) ** 2))

    def total(self, terms: Callable[[Groups], tuple[Any, ...]]) -> tuple[Any, ...]:
        """Return the sums of the `terms` of all blocks."""
        return summed(over_blocks(lambda run: terms(self[run]), len(self), (2 * self.modes) ** 2))

    def project(self, vector: Array) -> Array:
        """Return x cos(phase) + p sin(phase) of a phase-space vector, shape (n, K)."""
        return self.cos * vector[: self.modes, None] + self.sin * vector[self.modes :, None]


@dataclass(frozen=True, eq=False)
class Scan:
    """A homodyne record in memory.

    Attributes:
        values: The shots in the order taken, shape (n, N).
        groups: All shots, by setting.
        runs: For each run of shots at one setting, its index in `groups` and its length; None if
            every shot is a group of its own.
        pilot, main: A split of the shots that depends on the phases alone.
    """

    values: Array
    groups: Groups
    runs: tuple[Array, Array] | None
    pilot: Groups
    main: Groups

    @classmethod
    def of(cls, values: Array, phases: Array) -> Scan:
        """Return the scan of `values` measured at `phases`, both of shape (n, N)."""
        modes, shots = values.shape
        parameters = modes * (2 * modes + 3)
        share = min(1 / 3, 6 * math.sqrt(parameters / shots))
        found = _find_settings(phases)
        if found is None:
            groups = _single_shots(values, phases)
            # One shot from each stretch, at random so as not to beat against a periodic sweep.
            stride = int(1 / share)
            in_pilot = np.arange(0, shots - stride + 1, stride)
            in_pilot += np.random.default_rng(_PILOT_SEED).integers(stride, size=len(in_pilot))
            rest = np.ones(shots)
            rest[in_pilot] = 0
            # A copy saves the passes over the pilot's shots, and pays if those are many.
            main = groups[rest > 0] if stride < _SPARSE_PILOT else replace(groups, counts=rest)
            return cls(values, groups, None, groups[in_pilot], main)
        settings, counts, labels, lengths = found
        ordered = values
        if np.any(labels[1:] < labels[:-1]):
            setting = np.repeat(labels.astype(np.min_scalar_type(len(counts))), lengths)
            ordered = values.take(np.argsort(setting, kind="stable"), axis=1)
        piloted = np.diff(np.floor(share * np.cumsum(counts)), prepend=0).astype(int)
        # A rarely used setting may be the only one that sees some part of the state.
        piloted = np.maximum(piloted, np.minimum(counts // 3, 20 * parameters // len(counts)))
        sizes = np.column_stack([piloted, counts - piloted]).ravel()
        used = np.flatnonzero(sizes)
        halves = _summarise(ordered, settings[:, used // 2], sizes[used])
        groups = _merged(halves, used // 2)
        return cls(values, groups, (labels, lengths), halves[used % 2 == 0], halves[used % 2 == 1])

    def by_shot(self, by_group: Array) -> Array:
        """Spread an array whose last axis runs over `groups` out over the shots."""
        if self.runs is None:
            return by_group
        return np.repeat(by_group.take(self.runs[0], axis=-1), self.runs[1], axis=-1)

    def group_of(self, shot: int) -> int:
        """Return the index in `groups` of one shot."""
        if self.runs is None:
            return shot
        return int(self.runs[0][np.searchsorted(np.cumsum(self.runs[1]), shot, side="right")])


def _single_shots(values: Array, phases: Array) -> Groups:
    """Return a group for each shot."""
    cos, sin, counts = np.empty(phases.shape), np.empty(phases.shape), np.empty(phases.shape[1])

    def fill(run: slice) -> None:
        np.cos(phases[:, run], out=cos[:, run])
        np.sin(phases[:, run], out=sin[:, run])
        counts[run] = 1

    list(over_blocks(fill, len(counts), len(phases)))
    return Groups(phases, cos, sin, counts, values, None)


def _find_settings(phases: Array) -> tuple[Array, Array, Array, Array] | None:
    """Return the distinct settings, their counts and the runs; None if few settings repeat."""
    shots = phases.shape[1]
    changed = phases[:, 1:] != phases[:, :-1]
    changed = changed[0] if len(changed) == 1 else changed.any(axis=0)
    if np.count_nonzero(changed) * _MIN_SHOTS_PER_SETTING > shots > _PROBE:
        probe = np.unique(np.random.default_rng(_PILOT_SEED).integers(shots, size=_PROBE))
        if _label(phases[:, probe]).max() > 0.95 * len(probe):
            return None
    starts = np.concatenate([[0], np.flatnonzero(changed) + 1])
    heads, lengths = phases[:, starts], np.diff(starts, append=shots)
    labels = _label(heads)
    counts = np.bincount(labels, lengths).astype(int)
    if len(counts) * _MIN_SHOTS_PER_SETTING > shots:
        return None
    settings = np.empty((len(phases), len(counts)))
    settings[:, labels] = heads
    return settings, counts, labels, lengths


def _label(settings: Array) -> Array:
    """Number the distinct columns of `settings` in sorted order."""
    labels = np.unique(settings[0], return_inverse=True)[1]
    for row in settings[1:]:
        distinct, own = np.unique(row, return_inverse=True)
        labels = np.unique(labels * len(distinct) + own, return_inverse=True)[1]
    return labels


def _summarise(ordered: Array, phases: Array, counts: Array) -> Groups:
    """Return the groups made of consecutive runs of `counts` shots."""
    starts = np.cumsum(counts) - counts
    means = np.add.reduceat(ordered, starts, axis=1) / counts
    centred = np.repeat(means, counts, axis=1)
    centred -= ordered
    scatter = np.empty((len(ordered), *means.shape))
    for first, second in zip(*np.triu_indices(len(ordered)), strict=True):
        # With one mode the array is not needed again, and a long record saves a copy.
        out = centred[0] if len(ordered) == 1 else None
        products = np.add.reduceat(np.multiply(centred[first], centred[second], out=out), starts)
        scatter[first, second] = scatter[second, first] = products
    return Groups(phases, np.cos(phases), np.sin(phases), counts.astype(float), means, scatter)


def _merged(parts: Groups, labels: Array) -> Groups:
    """Return the groups that `parts` with equal, ascending `labels` make together."""
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    counts = np.add.reduceat(parts.counts, starts)
    means = np.add.reduceat(parts.means * parts.counts, starts, axis=1) / counts
    gaps = parts.means - means[:, labels]
    between = parts.counts * gaps[:, None] * gaps
    scatter = np.add.reduceat(between + (0 if parts.scatter is None else parts.scatter), starts, 2)
    return replace(parts[starts], counts=counts, means=means, scatter=scatter)
