"""The robust estimate from a homodyne scan."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.scan import Groups, Scan, _summarise
from sf_gtomo.inference.homodyne.symmetric import symmetric_space
from sf_gtomo.inference.homodyne.whitening import Whitened
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.sandwich import sandwich

_MOST_BLOCKS, _FEWEST_BLOCKS = 2048, 48
_INFORMATION_VALUES = 2**20
_CACHED_VALUES = 2**16
_SHORTEST_RUN = 4


def scan_estimate(
    scan: Scan, mean: Array, factor: Array, noise: Array, *, unseen: int = 0, offsets: bool = False
) -> MomentEstimate:
    """Return the moments that solve the Gaussian likelihood equations, whatever the state.

    A shot has the mean P mu and the covariance P T P^T for any state, with T = V + diag(`noise`).
    So the scores have mean zero, and one Newton step from a good fit is consistent.

    Args:
        mean, factor: That fit: mu (d,), and a square root of T (d, d).
        noise: The variance that each detector adds, shape (n,).
        unseen: How many combinations of the moments the phases do not determine.
        offsets: Whether to fit a constant in each detector's readings as well.
    """
    width = len(mean)
    pieces, block = _pieces(scan, width * (width + 3) // 2)
    if offsets:
        # A wrong offset adds its square to the variances, so the means are settled first.
        step = sandwich(*block_scores(pieces, block, mean, factor, offsets=True), width).step
        mean = mean + factor @ step[:width]
        pieces = replace(pieces, means=pieces.means - step[-len(noise) :, None])
    solved = sandwich(*block_scores(pieces, block, mean, factor, offsets=offsets), width, unseen)
    return solved.estimate(mean, factor, np.diag(np.sqrt(np.tile(noise, 2))))


def offset_response(groups: Groups, factor: Array) -> Array:
    """Return the shift t of the fitted mean for a unit constant in each detector, shape (n, d)."""
    projectors, lifted = np.zeros(factor.shape), np.zeros((len(factor), groups.modes))
    for part in groups.blocks():
        white = Whitened.of(part, factor)
        weighted = white.design * part.counts
        projectors += np.tensordot(weighted, white.design, ((0, 2), (0, 2)))
        lifted += np.tensordot(weighted, white.whitener, ((0, 2), (0, 2)))
    return np.transpose(np.linalg.lstsq(projectors, lifted, rcond=1e-9)[0])


def block_scores(
    pieces: Groups, block: Array, mean: Array, factor: Array, *, offsets: bool = False
) -> tuple[Array, Array, Array]:
    """Return the scores (B, q), information (B, q, q) and shots (B,) that `sandwich` takes.

    `block` (K,) is each piece's block, ascending from 0 without gaps. With z a shot's residual in
    the model's frame and W its setting's projector there, the scores are z and (z z^T - W) / 2.
    """
    width, space, count = len(mean), symmetric_space(len(mean)), int(block[-1]) + 1
    state = width + space.size
    size = state + (pieces.modes if offsets else 0)
    scores, information = np.zeros((count, size)), np.zeros((count, size, size))
    second, projectors = np.zeros((2, count, space.size))
    grams, done = information[:, width:state, width:state], 0
    for part in pieces.blocks():
        sums = _BlockSums(block[done : done + len(part)], part.counts)
        done += len(part)
        white = Whitened.of(part, factor)
        residuals, triangles = white.residuals(mean), white.projectors
        sums.add(scores[:, :width], residuals)
        sums.add(second, space.triangles(residuals[None]))
        sums.add(projectors, triangles)
        sums.add_products(grams, triangles)
        if part.scatter is not None:
            lift = white.lift.transpose(2, 0, 1)
            spread = lift @ part.scatter.transpose(2, 0, 1) @ lift.transpose(0, 2, 1)
            sums.add(second, spread[:, space.rows, space.columns].T / part.counts)
        if offsets:
            precision = np.einsum("abk,ack->bck", white.whitener, white.whitener)
            gaps = part.means - part.project(mean)
            sums.add(scores[:, state:], np.einsum("bck,ck->bk", precision, gaps))
            sums.add(information[:, state:, state:], precision)
            sums.add(information[:, :width, state:], white.lift)
    information[:, state:, :width] = information[:, :width, state:].transpose(0, 2, 1)
    information[:, :width, :width] = space.unpacked(projectors.T).transpose(2, 0, 1)
    scores[:, width:state] = space.vector(space.unpacked((second - projectors).T).T) / 2
    for some in np.array_split(grams, min(grams.size // _CACHED_VALUES + 1, count)):
        some[:] = space.sandwich(some) / 2
    return scores, information, np.bincount(block, pieces.counts)


@dataclass
class _BlockSums:
    """Adds arrays whose last axis runs over some pieces to the totals of those pieces' blocks."""

    block: Array
    counts: Array

    def __post_init__(self) -> None:
        self._starts = np.searchsorted(self.block, np.arange(self.block[0], self.block[-1] + 1))
        self._rows = slice(self.block[0], self.block[-1] + 1)
        self._single = self.counts.max() == 1

    def add(self, totals: Array, terms: Array) -> None:
        weighted = terms if self._single else terms * self.counts
        totals[self._rows] += np.moveaxis(np.add.reduceat(weighted, self._starts, axis=-1), -1, 0)

    def add_products(self, totals: Array, terms: Array) -> None:
        if len(terms) <= 3:
            self.add(totals, terms[:, None] * terms)
            return
        weighted = terms if self._single else terms * np.sqrt(self.counts)
        parts = np.split(weighted, self._starts[1:], axis=1)
        for total, part in zip(totals[self._rows], parts, strict=True):
            total += part @ part.T


def _pieces(scan: Scan, parameters: int) -> tuple[Groups, Array]:
    """Cut the record into short blocks, and those where the setting changes."""
    shots = scan.values.shape[1]
    count = min(max(_INFORMATION_VALUES // parameters**2, _FEWEST_BLOCKS), _MOST_BLOCKS)
    count = max(min(count, shots // _SHORTEST_RUN), 1)
    edges = np.arange(count + 1) * shots // count
    if scan.runs is None:
        return scan.groups, np.repeat(np.arange(count), np.diff(edges))
    labels, lengths = scan.runs
    groups, ends = scan.groups, np.cumsum(lengths)
    # A rare setting may alone see part of the state, so it gets more than its share of blocks.
    weights = np.cumsum(lengths * (1 / shots + 1 / (len(groups) * groups.counts[labels]))) / 2
    places = np.interp(np.arange(count + 1) / count, np.append(0, weights), np.append(0, ends))
    edges = np.unique(np.round(places).astype(int))
    if len(lengths) * _SHORTEST_RUN > shots:
        phases, cos, sin = map(scan.by_shot, (groups.phases, groups.cos, groups.sin))
        single = Groups(phases, cos, sin, np.ones(shots), scan.values, None)
        return single, np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    cuts = np.union1d(edges, ends)
    setting = labels[np.searchsorted(ends, cuts[:-1], side="right")]
    pieces = _summarise(scan.values, groups.phases[:, setting], np.diff(cuts))
    return pieces, np.searchsorted(edges, cuts[:-1], side="right") - 1
