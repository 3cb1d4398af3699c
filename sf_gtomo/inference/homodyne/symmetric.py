"""Symmetric matrices as vectors, in a basis that is orthonormal for the Frobenius norm."""

from __future__ import annotations

import functools
import math

import numpy as np

from sf_gtomo.gaussian.symplectic import Array

_FEW_ROWS = 4


class SymmetricSpace:
    """The d x d symmetric matrices. Their upper triangles have p = d (d + 1) / 2 entries."""

    def __init__(self, width: int) -> None:
        self.rows, self.columns = np.triu_indices(width)
        self.size = len(self.rows)
        self._scale = np.where(self.rows == self.columns, 1.0, math.sqrt(2))
        self._place = np.empty((width, width), dtype=int)
        self._place[self.rows, self.columns] = self._place.T[self.rows, self.columns] = range(
            self.size
        )
        self.basis = self.matrix(np.eye(self.size))
        a, c, b, d = self.rows[:, None], self.columns[:, None], self.rows, self.columns
        self._straight = self._place[a, b] * self.size + self._place[c, d]
        self._crossed = self._place[a, d] * self.size + self._place[c, b]
        self._weights = np.outer(self._scale, self._scale) / 2

    def vector(self, matrices: Array) -> Array:
        """Return the coordinates of matrices (..., d, d), shape (..., p)."""
        return self._upper(matrices) * self._scale

    def matrix(self, vectors: Array) -> Array:
        """Return the matrices with coordinates (..., p), shape (..., d, d)."""
        return (vectors / self._scale)[..., self._place]

    def unpacked(self, triangles: Array) -> Array:
        """Return the matrices with the upper triangles (p, ...), shape (d, d, ...)."""
        return triangles[self._place]

    def packed(self, matrices: Array) -> Array:
        """Return the upper triangles of `matrices` (K, d, d), shape (p, K)."""
        return self._upper(matrices).T

    def _upper(self, matrices: Array) -> Array:
        width = len(self._place)
        flat = matrices.reshape(*matrices.shape[:-2], width * width)
        return flat.take(self.rows * width + self.columns, axis=-1)

    def triangles(self, factors: Array) -> Array:
        """Return the upper triangles of A_k^T A_k, shape (p, K), from `factors` (n, d, K)."""
        result = np.empty((self.size, factors.shape[2]))
        for index, row in enumerate(np.diagonal(self._place)):
            part = result[row : row + len(self._place) - index]
            if len(factors) == 1:
                np.multiply(factors[0, index], factors[0, index:], out=part)
            else:
                np.einsum("nk,ndk->dk", factors[:, index], factors[:, index:], out=part)
        return result

    def sandwich(self, gram: Array) -> Array:
        """Return the matrix of X -> sum_k W_k X W_k, from the Gram matrix of the W's triangles."""
        flat = gram.reshape(*gram.shape[:-2], -1)
        return (flat[..., self._straight] + flat[..., self._crossed]) * self._weights

    def between(self, left: Array, right: Array) -> Array:
        """Return the matrix of the form Re Tr(Y A X B), for Hermitian A and B; shape (p, p)."""
        a, b = (matrix[self.rows, self.columns] for matrix in (left, right))
        real = np.array([a.real, b.real]).T @ np.array([b.real, a.real]) / 2
        imaginary = np.array([a.imag, b.imag]).T @ np.array([b.imag, a.imag]) / 2
        straight, crossed = self._signs
        flat = imaginary.ravel()
        twisted = flat[self._straight] * straight + flat[self._crossed] * crossed
        return self.sandwich(real) + twisted

    @functools.cached_property
    def _signs(self) -> tuple[Array, Array]:
        """The weights of `sandwich` for antisymmetric matrices, which change sign below."""
        a, c, b, d = self.rows[:, None], self.columns[:, None], self.rows, self.columns
        straight, crossed = np.sign((b - a) * (d - c)), np.sign((d - a) * (b - c))
        return straight * self._weights, crossed * self._weights

    def trace_form(self, operator: Array) -> Array:
        """Return Q such that w^T Q w is the trace of `operator` times X -> W X W."""
        weighted, entries = (operator * self._weights).ravel(), self.size**2
        parts = (np.bincount(i.ravel(), weighted, entries) for i in (self._straight, self._crossed))
        return np.add(*parts).reshape(self.size, self.size)


@functools.cache
def symmetric_space(width: int) -> SymmetricSpace:
    """Return the space of `width` x `width` symmetric matrices."""
    return SymmetricSpace(width)


def weighted_products(rows: Array, counts: Array, others: Array | None = None) -> Array:
    """Return sum_k counts_k a_k b_k^T over the columns a of `rows` and b of `others`, or a."""
    if len(rows) <= _FEW_ROWS:  # BLAS is slow at products of a few long rows.
        columns = rows if others is None else others
        products = np.empty((len(rows), len(columns)))
        for i, row in enumerate(rows if np.all(counts == 1) else rows * counts):
            for j, column in enumerate(columns):
                products[i, j] = products[j, i] if others is None and j < i else row.dot(column)
        return products
    if others is not None:
        return rows @ (others * counts).T
    scaled = rows if np.all(counts == 1) else rows * np.sqrt(counts)
    return scaled @ scaled.T  # NumPy sees the symmetry, and does half the work.
