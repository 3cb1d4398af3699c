"""The trace distance between two Gaussian states, as a bracket that names its method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from sf_gtomo.distance.fidelity import fidelity_bracket
from sf_gtomo.distance.fock import fock_bracket
from sf_gtomo.distance.pair import Pair, rounding_distance
from sf_gtomo.distance.pure import impurity, pure_bracket
from sf_gtomo.gaussian.checks import check_number, check_probability
from sf_gtomo.gaussian.state import GaussianState

DEFAULT_MAX_MEMORY = 2**28


@dataclass(frozen=True)
class Distance:
    """A bracket, `lower` <= D <= `upper`, on a trace distance D.

    `method` is "closed form", "krylov", "fock" or "bounds": the route whose bracket was narrowest.
    """

    lower: float
    upper: float
    method: str

    @property
    def width(self) -> float:
        """`upper - lower`. It exceeds the tolerance asked for when no route could reach that."""
        return self.upper - self.lower

    def __str__(self) -> str:
        return f"{self.lower:.8g} <= D <= {self.upper:.8g} ({self.method})"


def trace_distance(
    a: GaussianState,
    b: GaussianState,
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
    pair = Pair.of(a, b)
    tolerance = check_probability("tolerance", tolerance)
    max_memory = check_number("max_memory", max_memory, minimum=0)
    rounding = rounding_distance(a) + rounding_distance(b)
    # Rounding widens every route alike, and no work can win that back.
    target = max(0.99 * tolerance - 2 * rounding, tolerance / 4, rounding / 4)

    found: list[Distance] = []
    for candidate in _cheap_brackets(pair, a.is_pure, b.is_pure, target):
        found.append(candidate)
        best = _intersection(found)
        if best.width <= target or a.is_pure or b.is_pure:
            break
    else:
        found.append(Distance(*fock_bracket(pair, target, max_memory, best.width), "fock"))
        best = _intersection(found)
    return Distance(max(0.0, best.lower - rounding), min(1.0, best.upper + rounding), best.method)


def _cheap_brackets(pair: Pair, a_pure: bool, b_pure: bool, target: float) -> Iterator[Distance]:
    """Yield brackets that need no Fock space, the likeliest to suffice first."""
    first, second = impurity(pair.first_nu), impurity(pair.second_nu)
    if (a_pure, -first) > (b_pure, -second):
        pair, first, second = pair.swapped(), second, first
    # A state lies at its impurity from its leading eigenvector, so this holds for any pair.
    if a_pure and b_pure:
        cold = Pair(pair.first_nu**0, pair.second_nu, pair.symplectic, pair.shift)
        lower, upper = pure_bracket(cold, target)
        yield Distance(lower - first - second, upper + first + second, "closed form")
    lower, upper = pure_bracket(pair, target / 100)
    yield Distance(lower - second, upper + second, "krylov")

    lower, upper = fidelity_bracket(pair)
    yield Distance(lower, min(upper, pair.local_bound(), pair.swapped().local_bound()), "bounds")


def _intersection(found: list[Distance]) -> Distance:
    lower = max(0.0, *(bracket.lower for bracket in found))
    upper = min(1.0, *(bracket.upper for bracket in found))
    narrowest = min(found, key=lambda bracket: bracket.width)
    # Brackets that rounding has left disjoint give way to the gap between them.
    return Distance(min(lower, upper), max(lower, upper), narrowest.method)
