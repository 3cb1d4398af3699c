"""The Gaussian likelihood of cells within which the phases move.

With P the projection at one moment and < > the average over a cell, its shots have

    m = <P> mu,    C = <P T P^T> + <(P mu - m)(P mu - m)^T>,

where T is the covariance with the detectors' noise. So cos 2f and sin 2f are averaged, not f.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.symmetric import symmetric_space
from sf_gtomo.inference.sweep.cells import Cells

MAX_MODES = 4
_COMPLETING_STEPS = 20
# Gauss-Hermite nodes, which average over a smooth window exactly to the fifth order.
_NODES, _WEIGHTS = math.sqrt(3) * np.array([-1.0, 0.0, 1.0]), np.array([1, 4, 1]) / 6


@dataclass(frozen=True, eq=False)
class Angles:
    """Each cell's phases at Q moments, `nodes` (K, Q, n), with `weights` (Q,) that sum to 1."""

    nodes: Array
    weights: Array

    @classmethod
    def around(cls, phases: Array, deviations: Array, modes: int) -> Angles:
        """Return phases (K, n or 1) that move by the signed rms `deviations` within a cell."""
        nodes = phases[:, None] + _NODES[:, None] * deviations[:, None]
        return cls(np.broadcast_to(nodes, (*nodes.shape[:2], modes)), _WEIGHTS)

    def average(self, values: Array) -> Array:
        """Return the mean over the second axis of `values` (K, Q, ...)."""
        return np.einsum("q,kq...->k...", self.weights, values)


@dataclass(frozen=True, eq=False)
class Model:
    """The `mean` mu (d,) and a `factor` F (d, d) with T = F F^T."""

    mean: Array
    factor: Array

    @classmethod
    def isotropic(cls, cells: Cells) -> Model:
        """Return the state without a phase that has the record's noise."""
        root = np.linalg.cholesky(np.average(cells.squares, axis=0, weights=cells.counts))
        return cls(np.zeros(2 * cells.modes), np.kron(np.eye(2), root))

    @property
    def size(self) -> int:
        """The number of parameters (t, X), for mu + F t and F (I + X) F^T."""
        return len(self.mean) * (len(self.mean) + 3) // 2

    def moved(self, step: Array) -> Model | None:
        """Return the model at the parameters `step`, or None if that leaves too little of T."""
        width = len(self.mean)
        change = np.eye(width) + symmetric_space(width).matrix(step[width : self.size])
        if not np.linalg.eigvalsh(change)[0] > 0.05:
            return None
        mean = self.mean + self.factor @ step[:width]
        return Model(mean, self.factor @ np.linalg.cholesky(change))

    def mirrored(self, mirror: Array) -> Model:
        """Return the model with each quadrature times its sign in `mirror` (d,)."""
        return Model(mirror * self.mean, mirror[:, None] * self.factor)

    def hidden_directions(self) -> Array:
        """Return the changes X (pairs, p) of each <x_i p_j - p_i x_j>, and of nothing else.

        They are the one part of T that equal phases on all modes never show.
        """
        columns, modes = np.linalg.inv(self.factor).T, len(self.mean) // 2
        first, second = np.triu_indices(modes, 1)
        products = columns[first, :, None] * columns[modes + second, None]
        products -= columns[second, :, None] * columns[modes + first, None]
        return symmetric_space(2 * modes).vector(products + products.transpose(0, 2, 1))

    def completed(self) -> Model:
        """Return the model whose hidden part makes det T, and so the entropy, greatest."""
        model, width = self, len(self.mean)
        identity = symmetric_space(width).vector(np.eye(width))
        for _ in range(_COMPLETING_STEPS):
            directions = model.hidden_directions().T
            step = directions @ np.linalg.lstsq(directions, identity, rcond=None)[0]
            size = float(np.linalg.norm(step))
            if size < 1e-6:
                break
            model = model.moved(np.append(np.zeros(width), step / (1 + size))) or model
        return model

    def turned(self, angle: float) -> Model:
        """Return the model that fits when `angle` is taken from every phase."""
        cos, sin = math.cos(angle), math.sin(angle)
        turn = np.kron([[cos, sin], [-sin, cos]], np.eye(len(self.mean) // 2))
        return Model(turn @ self.mean, turn @ self.factor)


class CellPrediction:
    """What a model says of the cells at some angles: `means` m (K, n) and `covs` C (K, n, n)."""

    def __init__(self, model: Model, angles: Angles) -> None:
        self._model, self._angles = model, angles
        self._cos, self._sin = np.cos(angles.nodes), np.sin(angles.nodes)
        along, self._rows = self._projected(self._cos, self._sin)
        self.means = angles.average(along)
        columns = np.concatenate([self._rows, (along - self.means[:, None])[..., None]], axis=-1)
        self.covs = np.einsum("q,kqad,kqbd->kab", angles.weights, columns, columns)

    @cached_property
    def whitener(self) -> Array:
        """L^-1 with L L^T = C, shape (K, n, n)."""
        if self.covs.shape[1] == 1:
            return self.covs**-0.5
        return np.linalg.inv(np.linalg.cholesky(self.covs))

    def log_likelihoods(self, cells: Cells) -> Array:
        """Return each cell's log-likelihood, up to a constant for each shot."""
        spread = np.einsum("kaa->k", self._white_squares(cells))
        return cells.counts * (self._log_whitening - spread / 2)

    def table(self, cells: Cells) -> Array:
        """Return the log-likelihood of every one of `cells` at every one of the angles."""
        precision = self.whitener.transpose(0, 2, 1) @ self.whitener
        pulled = np.einsum("kab,kb->ka", precision, self.means)
        level = self._log_whitening - np.sum(pulled * self.means, axis=1) / 2
        spread = np.tensordot(cells.squares, precision, ((1, 2), (1, 2)))
        return cells.counts[:, None] * (level + cells.means @ pulled.T - spread / 2)

    def residuals(self, cells: Cells) -> Array:
        """Return the misfits of the mean and of the squares, each of unit variance; (K, f)."""
        first = np.einsum("kab,kb->ka", self.whitener, cells.means - self.means)
        second = self._white_squares(cells) - np.eye(cells.modes)
        return _stacked(cells, first[:, None], second[:, None])[..., 0]

    def by_state(self, cells: Cells) -> Array:
        """Return the derivatives of the predicted `residuals` by (t, X), shape (K, f, q)."""
        space, modes = symmetric_space(len(self._model.mean)), cells.modes
        white = np.einsum("kab,kqbd->kqad", self.whitener, self._rows)
        products = np.einsum("q,kqad,kqbe->kabde", self._angles.weights, white, white)
        second = space.vector(products + products.swapaxes(3, 4)).transpose(0, 3, 1, 2) / 2
        first = self._angles.average(white).transpose(0, 2, 1)
        by_mean = _stacked(cells, first, np.zeros((*first.shape, modes)))
        by_cov = _stacked(cells, np.zeros(second.shape[:3]), second)
        return np.concatenate([by_mean, by_cov], axis=2)

    def by_phase(self, cells: Cells, *, through_mean: bool = True) -> Array:
        """Return their derivatives by each mode's phase, shape (K, f, n)."""
        along, rows = self._projected(-self._sin, self._cos)
        own = self.whitener.transpose(0, 2, 1)
        crossed = np.einsum("q,kqcd,kqbd->kcb", self._angles.weights, rows, self._rows) @ own
        second = own[..., None] * crossed[:, :, None]
        first = own * self._angles.average(along)[..., None] * through_mean
        return _stacked(cells, first, second + second.swapaxes(2, 3))

    def by_offset(self, cells: Cells) -> Array:
        """Return their derivatives by a constant in each detector's readings, shape (K, f, n)."""
        first = self.whitener.transpose(0, 2, 1)
        return _stacked(cells, first, np.zeros((*first.shape, cells.modes)))

    @property
    def _log_whitening(self) -> Array:
        return np.log(np.einsum("kaa->ka", self.whitener)).sum(axis=1)

    def _projected(self, cos: Array, sin: Array) -> tuple[Array, Array]:
        """Return P mu (K, Q, n) and P F (K, Q, n, d)."""
        both = np.column_stack([self._model.mean, self._model.factor])
        modes = len(both) // 2
        rows = cos[..., None] * both[:modes] + sin[..., None] * both[modes:]
        return rows[..., 0], rows[..., 1:]

    def _white_squares(self, cells: Cells) -> Array:
        crossed = self.means[:, :, None] * (cells.means - self.means / 2)[:, None]
        squares = cells.squares - crossed - crossed.transpose(0, 2, 1)
        return np.einsum("kab,kbc,kdc->kad", self.whitener, squares, self.whitener)


def _stacked(cells: Cells, first: Array, second: Array) -> Array:
    """Return changes of the white means (K, j, n) and squares (K, j, n, n) as (K, f, j)."""
    second = symmetric_space(cells.modes).vector(second) / math.sqrt(2)
    both = np.concatenate([first, second], axis=2) * np.sqrt(cells.counts)[:, None, None]
    return both.transpose(0, 2, 1)
