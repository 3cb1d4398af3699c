"""The states of least misfit, free and physical. No certificate assumes that a search converged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, omega, williamson
from sf_gtomo.gaussian.validity import factor_resolution
from sf_gtomo.inference.lagrangian.misfit import Misfit

_MOST_STEPS = 150
# In units of the statistical error, in which the certificate's radius is 3 or more.
_TOLERANCE = 2e-3
_PENALTY = 0.7
# No record resolves a variance this far below the shots', and float64 still holds the estimate.
_LEAST_SHARE = 1e-9
_PURE = 1e-4


@dataclass(frozen=True, eq=False)
class PhysicalFit:
    """A physical `state`, and the force with which the uncertainty principle holds it there.

    Attributes:
        misfit: The data, in the frame R of `multiplier_root`.
        multiplier_root: A complex root of Z >= 0, shape (d, d). Every physical state has
            Tr Z R^-1 (V + i Omega) R^-T >= 0.
    """

    misfit: Misfit
    state: GaussianState
    multiplier_root: Array


def free_covariance(misfit: Misfit) -> Array:
    """Return the symmetric Y of least misfit, shape (d, d), by conjugate gradients."""
    shape, size = misfit.frame.shape, misfit.frame.size
    curvature = LinearOperator(
        (size, size), lambda flat: misfit.curvature(flat.reshape(shape)).ravel(), dtype=float
    )
    accuracy = 0.1 * _TOLERANCE * misfit.shots**0.5
    target = misfit.pulled_back(misfit.targets).ravel()
    return cg(curvature, target, rtol=1e-14, atol=accuracy, maxiter=_MOST_STEPS)[0].reshape(shape)


def physical_fit(misfit: Misfit) -> PhysicalFit:
    """Return the state of least misfit among those with Y + i R^-1 Omega R^-T >= 0.

    The alternating direction method splits the misfit from the constraint, and one gradient step
    stands in for each minimisation of the misfit.
    """
    to_frame = np.linalg.inv(misfit.frame)
    form = 1j * to_frame @ omega(misfit.modes) @ to_frame.T
    cov, top = free_covariance(misfit), misfit.largest_curvature
    root = _negative_root(cov + form)
    for _ in range(_MOST_STEPS if root.any() else 0):
        held = root @ root.conj().T
        root = _negative_root(cov + form - held)
        force = (2 * root @ root.conj().T - held).real
        step = (_PENALTY * force - misfit.pulled_back(misfit.errors(cov)) / top) / (1 + _PENALTY)
        cov = cov + step
        moved = np.linalg.norm(step) + np.linalg.norm(root @ root.conj().T - held)
        if moved * top**0.5 < _TOLERANCE / 10:
            break
    # A negative part N that is left is covered by N + conj(N), which is real.
    left = _negative_root(cov + form)
    state = _state(misfit, cov + 2 * (left @ left.conj().T).real)
    return PhysicalFit(misfit, state, root * (2 * _PENALTY * top) ** 0.5)


def _state(misfit: Misfit, cov: Array) -> GaussianState:
    values, axes = np.linalg.eigh(cov)
    factor = misfit.frame @ axes * np.sqrt(np.maximum(values, _LEAST_SHARE))
    S, nu = williamson(factor)
    # The search ends on pure modes, to within its accuracy.
    raised = np.where(nu < 1 + _PURE * min(1.0, 1e3 * misfit.shots**-0.5), 1.0, nu)
    means = misfit.frame @ misfit.best_mean
    return GaussianState.from_williamson(means, S, raised, factor_resolution(factor, nu))


def _negative_root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(-values, 0))
