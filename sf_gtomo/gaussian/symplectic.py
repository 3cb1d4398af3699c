"""Symplectic matrices in xxpp order, and their Williamson and Euler decompositions.

The Walrus's decompositions fail on degenerate and strongly squeezed input, so these are our own.
Both work on a square root of the covariance, which doubles the squeezing that float64 can hold.
"""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]

EPS = float(np.finfo(float).eps)
_DB_PER_R = 20 / math.log(10)


def db_to_r(db: Any) -> Any:
    """Return the squeezing parameter r whose smallest variance, exp(-2r), is `db` below vacuum."""
    return db / _DB_PER_R


def r_to_db(r: Any) -> Any:
    """Return the squeezing in dB of the squeezing parameter `r`."""
    return r * _DB_PER_R


def omega(n: int) -> Array:
    """Return the symplectic form of `n` modes, shape (2n, 2n)."""
    return np.eye(2 * n, k=n) - np.eye(2 * n, k=-n)


def inverse(S: Array) -> Array:
    """Return the inverse of a symplectic matrix, Omega^T S^T Omega, without any rounding."""
    n = len(S) // 2
    result = np.empty_like(S)
    result[:n, :n], result[:n, n:] = S[n:, n:].T, -S[:n, n:].T
    result[n:, :n], result[n:, n:] = -S[n:, :n].T, S[:n, :n].T
    return result


def passive(U: Array) -> Array:
    """Return the orthogonal symplectic matrix of the interferometer a -> U a."""
    n = len(U)
    result = np.empty((2 * n, 2 * n))
    result[:n, :n] = result[n:, n:] = U.real
    result[:n, n:], result[n:, :n] = -U.imag, U.imag
    return result


def quadrature_rows(rows: Array, phases: Array) -> Array:
    """Return x cos(phase) + p sin(phase), from the `rows` (..., 2n, d) of all x and then all p."""
    x, p = np.split(rows, 2, axis=-2)
    return np.cos(phases)[..., None] * x + np.sin(phases)[..., None] * p


def squeezer(r: ArrayLike) -> Array:
    """Return diag(exp(-r), exp(r)), the matrix of one `Sgate(r)` on each mode."""
    values = np.atleast_1d(np.asarray(r, dtype=float))
    return np.diag(np.exp(np.concatenate([-values, values])))


def squeezing_db(S: Array, nu: Array) -> float:
    """Return -10 log10 of the smallest eigenvalue of S diag(nu, nu) S^T."""
    # That is the largest eigenvalue of the inverse, which is known without rounding.
    return 20 * math.log10(np.linalg.norm(S / np.sqrt(np.tile(nu, 2)), 2))


def square_factor(factor: Array) -> Array:
    """Return the lower triangular L with L L^T = F F^T, for F with at least as many columns."""
    return np.transpose(np.linalg.qr(factor.T, mode="r"))


def williamson(factor: Array) -> tuple[Array, Array]:
    """Return (S, nu) with F F^T = S diag(nu, nu) S^T, S symplectic and nu ascending.

    `factor` is an invertible F of shape (2n, 2n). An orthogonal Q that brings F^T Omega F to its
    normal form gives S = F Q diag(nu, nu)^(-1/2). Any eigenbasis serves, so degeneracy is harmless.
    """
    n = len(factor) // 2
    half = factor[:n].T @ factor[n:]
    values, vectors = np.linalg.eigh(1j * (half - half.T))
    nu, vectors = values[n:], vectors[:, n:]
    if not nu[0] > 0:
        raise ValueError("the covariance is singular to within rounding")
    rotation = math.sqrt(2) * np.hstack([vectors.imag, vectors.real])
    return factor @ rotation / np.sqrt(np.tile(nu, 2)), nu


def euler(S: Array) -> tuple[Array, Array, Array]:
    """Return (U1, r, U2) with S = passive(U1) @ squeezer(r) @ passive(U2) and r >= 0 descending.

    Only the stretched singular directions are used, since rounding swamps the squeezed ones.
    """
    n = len(S) // 2
    left, singular, _ = np.linalg.svd(S)
    # Unsqueezed modes may offer both quadratures of one mode; QR replaces such repeats.
    U1 = orthonormalised(left[n:, :n] - 1j * left[:n, :n])
    stretched = np.hstack([-U1.imag.T, U1.real.T]) @ S
    U2 = orthonormalised((stretched[:, n:] + 1j * stretched[:, :n]).T).T
    return U1, np.log(np.maximum(singular[:n], 1.0)), U2


def orthonormalised(columns: Array) -> Array:
    """Return the unitary that Gram-Schmidt makes of a square matrix's columns."""
    unitary, triangle = np.linalg.qr(columns)
    return unitary * np.exp(1j * np.angle(np.diagonal(triangle)))
