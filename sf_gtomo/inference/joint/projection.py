"""The physical covariance nearest to the measured one, in the metric of the shots' own noise."""

from __future__ import annotations

import numpy as np

from sf_gtomo.gaussian.symplectic import Array

_MOST_STEPS = 40
_TOLERANCE = 1e-7
# The dual's curvature is 1/2 for a resolved mode and 1 for an unresolved one. This suits both.
_STEP = 4 / 3


def physical_push(whitened: Array, form: Array) -> Array:
    """Return the J >= 0 of least Frobenius norm with `whitened` + J + i `form` >= 0.

    `whitened` is L^-1 (Sigma_hat - A) L^-T and `form` is L^-1 Omega L^-T. All are real, of shape
    (d, d). With H = `whitened` + i `form`, J = Re Z for the Hermitian Z >= 0 that minimises
    |Re Z|_F^2 / 2 + Tr Z H, which projected gradient steps find. The result is physical even if
    they stop early, and no certificate assumes that they converged (docs/proof.md, Lemma 5).
    """
    gap = whitened + 1j * form
    dual = _negative_part(gap) * _STEP
    for _ in range(_MOST_STEPS):
        previous, dual = dual, _negative_part(_STEP * (gap + dual.real) - dual)
        if np.linalg.norm((dual - previous).real) <= _TOLERANCE * np.linalg.norm(dual):
            break
    # A negative part N that is left is covered by N + conj(N), which is real.
    return dual.real + 2 * _negative_part(gap + dual.real).real


def _negative_part(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(-values, 0) @ vectors.conj().T
