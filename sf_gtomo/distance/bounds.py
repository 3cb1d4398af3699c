"""Bounds on the trace distance D = |a - b|_1 / 2 between Gaussian states.

Formulas are at hbar = 2, with V and W the covariances of `a` and `b` and t the difference of their
means. "The paper" is Bittel, Mele, Eisert and Mele, arXiv:2508.14979.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from sf_gtomo.distance.adaptive import cold_bound, fisher_bound
from sf_gtomo.distance.fidelity import fidelity_bracket
from sf_gtomo.distance.pair import Pair
from sf_gtomo.gaussian.checks import check_array
from sf_gtomo.gaussian.conversion import StateLike, as_state
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, inverse

__all__ = [
    "derivative",
    "fisher",
    "fuchs_van_de_graaf",
    "invalid_printed_perturbation",
    "local",
    "perturbation",
    "pure",
]

_PAPER_CONSTANT = 1 + math.sqrt(3)


def perturbation(a: StateLike, b: StateLike) -> float:
    """Return the paper's upper bound on D with its mean term corrected. It can exceed 1.

    D <= |V^(-1/2) t| / sqrt(2) + (1 + sqrt(3)) / 8 Tr[(V^-1 + W^-1) |V - W|].

    >>> import sf_gtomo as gt
    >>> coherent = gt.GaussianState(means=[0.2, 0], cov=[[1, 0], [0, 1]])
    >>> round(gt.bounds.perturbation(gt.GaussianState.vacuum(1), coherent), 5)
    0.14142
    """
    mean_term, covariance_term = _perturbation_terms(a, b)
    return mean_term + covariance_term


def invalid_printed_perturbation(a: StateLike, b: StateLike) -> float:
    """Return the paper's bound as printed, with half the mean term. It is NOT a bound on D.

    >>> import sf_gtomo as gt
    >>> vacuum = gt.GaussianState.vacuum(1)
    >>> coherent = gt.GaussianState(means=[0.2, 0], cov=[[1, 0], [0, 1]])
    >>> printed = gt.bounds.invalid_printed_perturbation(vacuum, coherent)
    >>> round(printed, 5), round(gt.trace_distance(vacuum, coherent).lower, 5)
    (0.07071, 0.09975)
    """
    mean_term, covariance_term = _perturbation_terms(a, b)
    return mean_term / 2 + covariance_term


def derivative(state: StateLike, shift: ArrayLike, change: ArrayLike) -> float:
    """Return the paper's upper bound on |d rho / ds|_1, which is twice the rate of D.

    The means move at the rate t = `shift`, shape (2n,), and the covariance at the rate
    X = `change`, shape (2n, 2n). The bound is
    sqrt(2) |V^(-1/2) t| + (1 + sqrt(3)) / 2 Tr[V^-1 |X|].

    >>> import sf_gtomo as gt
    >>> round(gt.bounds.derivative(gt.GaussianState.vacuum(1), [1, 0], [[0, 0], [0, 0]]), 5)
    1.41421
    """
    state = as_state("state", state)
    t = check_array("shift", shift, shape=state.means.shape)
    X = check_array("change", change, shape=state.symplectic.shape)
    asymmetry = np.abs(X - X.T).max()
    if asymmetry > 1e-8 * np.abs(X).max():
        raise ValueError(f"change must be symmetric, got entries that differ by {asymmetry:.3g}")
    length = float(np.linalg.norm(_whitener(state) @ t))
    return math.sqrt(2) * length + _PAPER_CONSTANT / 2 * _weighted_trace(X, state)


def local(a: StateLike, b: StateLike) -> float:
    """Return the local upper bound on D, taken at `a`. No Gaussian unitary changes it.

    With V = S diag(nu, nu) S^T, G = V + S S^T and X = W - V, it is
    min(1, h(kappa) g(G^(-1/2) t, G^(-1/2) X G^(-1/2)) / 2) for kappa = |V^(-1/2) X V^(-1/2)|.
    docs/proof.md defines g and h. It is 1 from kappa = 1 on; `local(b, a)` may then be smaller.

    >>> import sf_gtomo as gt
    >>> coherent = gt.GaussianState(means=[0.2, 0], cov=[[1, 0], [0, 1]])
    >>> round(gt.bounds.local(gt.GaussianState.vacuum(1), coherent), 5)
    0.1
    """
    return Pair.of(a, b).local_bound()


def pure(a: StateLike, b: StateLike) -> float:
    """Return an upper bound on D that is sharp when `a` or `b` is pure, in all modes or in some.

    The other state is split into a part of weight 1 - p with as many pure modes, and a rest. With
    F the fidelity of that part, D <= p / 2 + sqrt(p^2 / 4 + (1 - p)(1 - F)) at any distance.
    Modes that are not quite pure add their impurity. docs/adaptive-bounds.md has the proof.

    >>> import sf_gtomo as gt
    >>> warm = gt.GaussianState(means=[0, 0], cov=[[1.5, 0], [0, 1.5]])
    >>> round(gt.bounds.pure(gt.GaussianState.vacuum(1), warm), 5)
    0.2
    """
    pair = Pair.of(a, b)
    return min(cold_bound(pair), cold_bound(pair.swapped()))


def fisher(a: StateLike, b: StateLike) -> float:
    """Return an upper bound on D that is sharp when every mode of both states is mixed.

    It is half the integral of the root of the quantum Fisher information along the straight
    segment from `a` to `b`, rounded up. It is 1 where a mode of either state is pure or nearly so.

    >>> import sf_gtomo as gt
    >>> a = gt.GaussianState(means=[0, 0], cov=[[4, 0], [0, 4]])
    >>> round(gt.bounds.fisher(a, a.transformed([[1, 0], [0, 1]], [0.2, 0])), 5)
    0.05
    """
    return fisher_bound(Pair.of(a, b))


def fuchs_van_de_graaf(a: StateLike, b: StateLike) -> tuple[float, float]:
    """Return the lower and upper bounds 1 - sqrt(F) <= D <= sqrt(1 - F), for the fidelity F.

    >>> import sf_gtomo as gt
    >>> coherent = gt.GaussianState(means=[0.2, 0], cov=[[1, 0], [0, 1]])
    >>> [round(x, 5) for x in gt.bounds.fuchs_van_de_graaf(gt.GaussianState.vacuum(1), coherent)]
    [0.00499, 0.09975]
    """
    return fidelity_bracket(Pair.of(a, b))


def _perturbation_terms(a: StateLike, b: StateLike) -> tuple[float, float]:
    a, b = as_state("a", a), as_state("b", b)
    pair = Pair.of(a, b)
    relative = pair.change(pair.first_variances)
    trace = _weighted_trace(a.factor @ relative @ a.factor.T, a, b)
    # The trace is never below its value in the best frame, which is itself a valid bound. So the
    # result stays one even where rounding has erased the small eigenvalues of V - W.
    other = pair.swapped()
    changes = (relative, other.change(other.first_variances))
    floor = sum(float(np.abs(np.linalg.eigvalsh(change)).sum()) for change in changes)
    length = float(np.linalg.norm(pair.shift / np.sqrt(pair.first_variances)))
    return length / math.sqrt(2), _PAPER_CONSTANT / 8 * max(trace, floor)


def _whitener(state: GaussianState) -> Array:
    """Return F^-1 for V = F F^T."""
    return inverse(state.symplectic) / np.sqrt(np.tile(state.symplectic_eigenvalues, 2))[:, None]


def _weighted_trace(change: Array, *states: GaussianState) -> float:
    """Return the sum of Tr[V^-1 |change|] over the states' covariances V."""
    values, vectors = np.linalg.eigh(change)
    return sum(float(((_whitener(s) @ vectors) ** 2 @ np.abs(values)).sum()) for s in states)
