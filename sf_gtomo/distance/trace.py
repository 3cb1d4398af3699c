"""The trace distance between two Gaussian states, as a bracket that names its method."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.distance.adaptive import cold_bound
from sf_gtomo.distance.fidelity import fidelity_bracket
from sf_gtomo.distance.fock import fock_bracket
from sf_gtomo.distance.pair import Pair, rounding_distance
from sf_gtomo.distance.phase_space import phase_space_bracket
from sf_gtomo.distance.printing import outward
from sf_gtomo.distance.pure import impurity, pure_bracket
from sf_gtomo.gaussian.checks import check_number, check_probability
from sf_gtomo.gaussian.conversion import StateLike, as_state

DEFAULT_MAX_MEMORY = 2**28
# Above this symplectic eigenvalue, phase space is tried first: it may make Fock space needless.
_HOT = 5


@dataclass(frozen=True)
class Distance:
    """A bracket, `lower` <= D <= `upper`, on a trace distance D.

    `method` names the route whose bracket was narrowest: "closed form", "krylov", "fock",
    "phase space" or "bounds".
    """

    lower: float
    upper: float
    method: str

    @property
    def width(self) -> float:
        """`upper - lower`. It exceeds the tolerance asked for when no route could reach that."""
        return self.upper - self.lower

    def __str__(self) -> str:
        lower, upper = outward(self.lower, up=False), outward(self.upper, up=True)
        return f"{lower} <= D <= {upper} ({self.method})"


def trace_distance(
    a: StateLike,
    b: StateLike,
    *,
    tolerance: float = 1e-4,
    max_memory: float = DEFAULT_MAX_MEMORY,
) -> Distance:
    """Return a bracket on D = |a - b|_1 / 2 that allows for truncation and rounding.

    Args:
        a, b: States of the same number of modes.
        tolerance: The width to aim for. The bracket is wider if that is out of reach.
        max_memory: The most bytes that Fock space may take. This also limits the time.

    >>> import sf_gtomo as gt
    >>> coherent = gt.GaussianState(means=[0.2, 0], cov=[[1, 0], [0, 1]])
    >>> distance = gt.trace_distance(gt.GaussianState.vacuum(1), coherent)
    >>> round(distance.lower, 6), round(distance.upper, 6), distance.method
    (0.099751, 0.099751, 'closed form')
    """
    return _bracket(a, b, tolerance, max_memory, use_bounds=True)


def reference_distance(
    a: StateLike, b: StateLike, *, tolerance: float, max_memory: float
) -> Distance:
    """Return a bracket that owes nothing to `bounds`, so that they can be tested against it."""
    return _bracket(a, b, tolerance, max_memory, use_bounds=False)


def _bracket(
    a: StateLike, b: StateLike, tolerance: float, max_memory: float, *, use_bounds: bool
) -> Distance:
    a, b = as_state("a", a), as_state("b", b)
    pair = Pair.of(a, b)
    tolerance = check_probability("tolerance", tolerance)
    max_memory = check_number("max_memory", max_memory, minimum=0)
    rounding = rounding_distance(a) + rounding_distance(b)
    # Rounding widens every route alike, and no work can win that back.
    target = max(0.99 * tolerance - 2 * rounding, tolerance / 4, rounding / 4)

    found = [_nearest_pure_bracket(pair, a.is_pure, b.is_pure, target)]

    def width() -> float:
        return _intersection(found).width

    if not (a.is_pure or b.is_pure):
        if use_bounds and width() > target:
            lower, upper = fidelity_bracket(pair)
            # The Fisher bound is left out: it is never below the fidelity's.
            for each in (pair, pair.swapped()):
                upper = min(upper, each.local_bound(), cold_bound(each))
            found.append(Distance(lower, upper, "bounds"))
        routes = {
            "fock": lambda: fock_bracket(pair, target, max_memory, width()),
            "phase space": lambda: phase_space_bracket(pair, target),
        }
        hot = max(pair.first_nu.min(), pair.second_nu.min()) > _HOT
        for method in reversed(routes) if hot else routes:
            if width() > target:
                found.append(Distance(*routes[method](), method))
    best = _intersection(found)
    lower, upper = max(0.0, best.lower - rounding), min(1.0, best.upper + rounding)
    return Distance(float(lower), float(upper), best.method)


def _nearest_pure_bracket(pair: Pair, a_pure: bool, b_pure: bool, target: float) -> Distance:
    """Replace the purer state by its leading eigenvector, which lies at its impurity from it."""
    first, second = impurity(pair.first_nu), impurity(pair.second_nu)
    if a_pure and b_pure:
        lower, upper = pure_bracket(replace(pair, first_nu=np.ones_like(pair.first_nu)), target)
        return Distance(lower - first - second, upper + first + second, "closed form")
    if (a_pure, -first) > (b_pure, -second):
        pair, second = pair.swapped(), first
    # A few more moments cost next to nothing, unless the impurity would swamp what they gain.
    lower, upper = pure_bracket(pair, max(target / 100, second))
    return Distance(lower - second, upper + second, "krylov")


def _intersection(found: list[Distance]) -> Distance:
    lower = max(0.0, *(bracket.lower for bracket in found))
    upper = min(1.0, *(bracket.upper for bracket in found))
    narrowest = min(found, key=lambda bracket: min(1.0, bracket.upper) - max(0.0, bracket.lower))
    # Brackets that rounding has left disjoint give way to the gap between them.
    return Distance(min(lower, upper), max(lower, upper), narrowest.method)
