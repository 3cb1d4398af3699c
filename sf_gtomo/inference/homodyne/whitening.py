"""Homodyne groups as seen from a Gaussian model, in square-root form.

This applies the Sigma_i^-1/2 of docs/homodyne.md, "The linear estimate".
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.scan import Groups
from sf_gtomo.inference.homodyne.symmetric import symmetric_space, weighted_products

# Forming Sigma_i squares the condition of F. Up to this one, rounding stays below 1e-10.
_MILD_CONDITION = 200
# From this many modes on, a matrix product for each setting beats passes over all settings.
_MANY_MODES = 6


@dataclass(frozen=True, eq=False)
class Whitened:
    """Groups whitened by the covariance T = F F^T, which includes the detectors' noise.

    With P the (n, 2n) projection of a setting and L L^T = P T P^T:

    Attributes:
        design: L^-1 P F, whose rows are orthonormal; shape (n, 2n, K).
        whitener: L^-1, shape (n, n, K).
    """

    groups: Groups
    design: Array
    whitener: Array

    @classmethod
    def of(cls, groups: Groups, factor: Array) -> Whitened:
        """Whiten `groups` by F = `factor`, for all settings at once."""
        if groups.modes == 1:
            return cls(groups, *_normalised(groups, factor))
        if groups.modes < _MANY_MODES:
            return cls(groups, *_by_gram_schmidt(groups, factor))
        if np.linalg.cond(factor) <= _MILD_CONDITION:
            return cls(groups, *_by_cholesky(groups, factor))
        design, whitener = _by_gram_schmidt(groups, factor)
        return cls(groups, design.transpose(2, 0, 1).copy().transpose(1, 2, 0), whitener)

    @cached_property
    def projectors(self) -> Array:
        """The upper triangles of W = design^T design, shape (p, K)."""
        space = symmetric_space(2 * self.groups.modes)
        if self.groups.modes < _MANY_MODES:
            return space.triangles(self.design)
        return space.packed(self.design.transpose(2, 1, 0) @ self.design.transpose(2, 0, 1))

    def sandwiched(self, reference: Array) -> Array:
        """Return the upper triangles of W R R^T W for R = `reference`, shape (p, K)."""
        space = symmetric_space(len(reference))
        if self.groups.modes == 1:
            seen = reference.T @ self.design[0]
            return self.projectors * (seen[0] * seen[0] + seen[1] * seen[1])
        if self.groups.modes < _MANY_MODES:
            halves = reference.T @ space.unpacked(self.projectors).reshape(len(reference), -1)
            return space.triangles(halves.reshape(*reference.shape, -1))
        design, transposed = self.design.transpose(2, 0, 1), self.design.transpose(2, 1, 0)
        inner = design @ (reference @ reference.T) @ transposed
        return space.packed(transposed @ (inner @ design))

    @property
    def lift(self) -> Array:
        """The map from a shot to the model's frame, design^T whitener; shape (2n, n, K)."""
        if self.groups.modes == 1:
            return (self.design * self.whitener).transpose(1, 0, 2)
        return np.einsum("adk,abk->dbk", self.design, self.whitener)

    @property
    def total_lift(self) -> Array:
        """The sum of `lift` over the shots, shape (2n, n)."""
        pairs = zip(self.design, self.whitener, strict=True)
        return np.sum([design @ (row * self.groups.counts).T for design, row in pairs], axis=0)

    @property
    def log_determinant(self) -> float:
        """The sum of log det L over the shots."""
        diagonal, counts = np.einsum("aak->ak", self.whitener), self.groups.counts
        if len(counts) % 4 == 0 and np.all(counts == 1):  # Products are cheaper than logarithms.
            return -float(np.log(diagonal.reshape(4, -1).prod(axis=0)).sum())
        return -float((np.log(diagonal) @ counts).sum())

    def residuals(self, mean: Array) -> Array:
        """Return each group's mean less the model's, lifted to the frame; shape (2n, K)."""
        gaps = self.groups.means - self.groups.project(mean)
        if self.groups.modes == 1:
            return self.design[0] * (self.whitener[0] * gaps)
        white = np.einsum("abk,bk->ak", self.whitener, gaps)
        return np.einsum("adk,ak->dk", self.design, white)

    def second_moment(self, residuals: Array) -> Array:
        """Return the sum over shots of the lifted residual times its transpose, shape (2n, 2n)."""
        total = weighted_products(residuals, self.groups.counts)
        if self.groups.scatter is not None:
            lift = self.lift
            spread = np.einsum("dak,abk->dbk", lift, self.groups.scatter)
            total += spread.reshape(len(lift), -1) @ lift.reshape(len(lift), -1).T
        return total


def _normalised(groups: Groups, factor: Array) -> tuple[Array, Array]:
    """Return the design and whitener of one mode, whose P F is a single row."""
    row = factor[0, :, None] * groups.cos
    row += factor[1, :, None] * groups.sin
    whitener = 1 / np.sqrt(row[0] * row[0] + row[1] * row[1])
    row *= whitener
    return row[None], whitener[None, None]


def _by_gram_schmidt(groups: Groups, factor: Array) -> tuple[Array, Array]:
    """Return the design and whitener from the rows of P F, without forming Sigma_i."""
    n = groups.modes
    rows = np.zeros((n, 3 * n, len(groups)))
    for mode, row in enumerate(rows):
        own = row[: 2 * n]
        np.multiply(factor[mode, :, None], groups.cos[mode], out=own)
        own += factor[n + mode, :, None] * groups.sin[mode]
        row[2 * n + mode] = 1
        for earlier in rows[:mode]:
            row -= np.einsum("dk,dk->k", own, earlier[: 2 * n]) * earlier
        row *= 1 / np.sqrt(np.einsum("dk,dk->k", own, own))
    return rows[:, : 2 * n], rows[:, 2 * n :]


def _by_cholesky(groups: Groups, factor: Array) -> tuple[Array, Array]:
    """Return the design and whitener, with L^-1 built from Sigma_i one row at a time."""
    n, cos, sin = groups.modes, groups.cos, groups.sin
    total = factor @ factor.T
    whitener, design = np.zeros((n, n, len(groups))), np.empty((len(groups), n, 2 * n))
    for mode in range(n):
        x, p = slice(mode + 1), slice(n, n + mode + 1)
        with_all = total[:, mode::n] @ np.array([cos[mode], sin[mode]])
        covariances = with_all[x] * cos[x] + with_all[p] * sin[x]
        known, row = whitener[:mode, :mode], whitener[mode, x]
        lower = np.einsum("abk,bk->ak", known, covariances[:mode])
        row[:mode], row[mode] = -np.einsum("ak,abk->bk", lower, known), 1
        row /= np.sqrt(covariances[mode] - np.einsum("ak,ak->k", lower, lower))
        seen = np.concatenate([row * cos[x], row * sin[x]])
        np.matmul(seen.T, np.concatenate([factor[x], factor[p]]), out=design[:, mode])
    # Each setting's design stays in one piece, for the products in `projectors`.
    return design.transpose(1, 2, 0), whitener
