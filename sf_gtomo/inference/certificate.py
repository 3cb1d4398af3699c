"""A confidence region with its bound on the trace distance.

The bound is the better of docs/proof.md, Theorem 3, and the gauges of docs/adaptive-bounds.md.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sf_gtomo.distance.gauge import Gauge, distance_gauge
from sf_gtomo.distance.local_norm import local_norm, path_factor
from sf_gtomo.distance.path_gauge import path_gauge
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import EPS, Array, omega
from sf_gtomo.inference.budget import Budget
from sf_gtomo.inference.error_sets import ErrorSet
from sf_gtomo.inference.region import Region

_UNBOUNDED = 1e30
# With more modes the local bound is the better fallback.
_MOST_MODES_ON_PATH = 2
# A larger epsilon says too little to be worth moving the estimate for.
_WORTH_MOVING = 0.5
MOST_LOWERED_DB = 0.5
"""People quote the estimate, so making it pure may not move a variance further than this."""


@dataclass(frozen=True, eq=False)
class Certificate:
    """A confidence region, and a bound on the local norm g that holds on the same event.

    Attributes:
        region: Where the error (t, X) of the estimate lies.
        norm: A bound on g(G^-1/2 t, G^-1/2 X G^-1/2 + J). A systematic error adds its g to it.
        push: J >= 0, by which the estimate was made physical, in the Williamson frame and whitened
            by G, shape (2n, 2n). None is zero.
        errors: Sets whose sum holds (t, X) on the same event. Whoever widens `region` must add a
            set for the same error, or leave this empty: then only `norm` counts.
        budget: How epsilon divides among its sources, if there is any but the shots.
    """

    region: Region
    norm: float
    push: Array | None = None
    errors: tuple[ErrorSet, ...] = ()
    budget: Budget | None = None

    @property
    def state(self) -> GaussianState:
        """The estimate."""
        return self.region.state

    @cached_property
    def epsilon(self) -> float:
        """The bound on the trace distance from the estimate to the true state."""
        bound = min(self.local_bound, self.gauge_bound) + rounding_allowance(self.state)
        return bound if bound < 1 else 1.0

    @cached_property
    def local_bound(self) -> float:
        """h(kappa) g / 2, which does not depend on how mixed the estimate is (Theorem 6)."""
        if self.norm == math.inf:
            return math.inf
        return path_factor(self.region.kappa) * (self.norm + self._push_cost()) / 2

    @property
    def gauge_bound(self) -> float:
        """The sum of the gauge's maxima over `errors`, or infinity where there is none."""
        return self._gauged[0]

    @property
    def gauge(self) -> Gauge | None:
        """The gauge behind `gauge_bound`."""
        return self._gauged[1]

    @cached_property
    def _gauged(self) -> tuple[float, Gauge | None]:
        gauges = [region_gauge(self.region)] if self.errors else []
        nu = self.state.symplectic_eigenvalues
        if gauges and len(nu) <= _MOST_MODES_ON_PATH and nu.max() > 1:
            gauges.append(path_gauge(nu, *self.region.relative_ends))
        bounds = [(self._largest(each), each) for each in gauges if each]
        return min(bounds, key=lambda pair: pair[0], default=(math.inf, None))

    def _largest(self, gauge: Gauge) -> float:
        # No state has fewer than no photons. Data that say so must not earn a smaller epsilon.
        deficit = -sum(float(gauge.linear(each.centre)) for each in self.errors)
        return max(sum(each.largest(gauge) for each in self.errors), deficit)

    def best(self) -> Certificate:
        """Return this or the certificate of an estimate with more pure modes, whichever is less.

        All describe the same set of true states, so choosing spends none of delta, and the
        intervals still allow those modes to be mixed. Call it last, after any widening.
        """
        if not self.errors or self.budget:
            return self
        others = filter(None, map(self.purer, cold_choices(self.region)))
        best = min([self, *others], key=lambda each: each.epsilon)
        return best if best.epsilon <= _WORTH_MOVING else self

    def purer(self, cold: Array) -> Certificate | None:
        """Return `purified(cold)`, unless one of the variances is too well measured to lower."""
        return other if self.admits(other := self.purified(cold)) else None

    def admits(self, other: Certificate) -> bool:
        """Whether the estimate of `other` lies no further below the region than this one."""
        own, its = (np.linalg.eigvalsh(each.region.lower)[-1] for each in (self, other))
        return bool(its <= max(own, 0))

    def purified(self, cold: Array) -> Certificate:
        """Return the certificate of the estimate with the modes in the mask `cold` made pure."""
        state, region = self.state, self.region
        if (state.symplectic_eigenvalues[cold] == 1).all():
            return self
        nu = np.where(cold, 1.0, state.symplectic_eigenvalues)
        lowered = np.diag(np.tile(state.symplectic_eigenvalues - nu, 2))
        purer = GaussianState.from_williamson(state.means, state.symplectic, nu, state.resolution)
        first = [replace(each, centre=each.centre + lowered) for each in self.errors[:1]]
        return Certificate(region.about(purer, lowered), math.inf, None, (*first, *self.errors[1:]))

    def _push_cost(self) -> float:
        """Return gamma of Lemma 5, which making the estimate physical adds to the norm."""
        if self.push is None or not self.push.any():
            return 0.0
        J, nu = self.push, np.tile(self.state.symplectic_eigenvalues, 2)
        form, root_g = omega(len(nu) // 2), np.sqrt(nu + 1)
        block = J * np.outer(nu == 1, nu == 1)
        supporting = (block + form @ block @ form.T) / 2
        reach = min(
            self.region.largest_trace((scale * supporting - J) / np.outer(root_g, root_g))
            for scale in (1, 1.5, 2)
        )
        slack = max(2 * reach - float(np.sum(J**2)), 0.0)
        extra = math.sqrt(self.norm**2 / 9 + slack) - self.norm / 3
        return min(float(np.trace(J)) + extra, float(local_norm(0.0, np.linalg.eigvalsh(J))))


def uninformative(state: GaussianState) -> Certificate:
    """Return the certificate that allows every state."""
    own = np.diag(np.tile(state.symplectic_eigenvalues, 2))
    return Certificate(Region(state, -own, _UNBOUNDED * own, _UNBOUNDED * own**0.5), _UNBOUNDED)


def region_gauge(region: Region) -> Gauge | None:
    """Return a gauge with D <= psi(t, X) for every state in `region`, if there is one."""
    nu = region.state.symplectic_eigenvalues
    root_g = np.sqrt(np.tile(nu, 2) + 1)
    lower, upper = (end / np.outer(root_g, root_g) for end in (region.lower, region.upper))
    return distance_gauge(nu, -np.linalg.eigvalsh(lower)[0], np.linalg.eigvalsh(upper)[-1])


def cold_choices(region: Region) -> list[Array]:
    """Return masks of the modes to make pure, among those that the region cannot tell from pure.

    One takes them all. The other stops at the widest gap, where the warm modes are warmest for
    the photons that it gives up.
    """
    nu = region.state.symplectic_eigenvalues
    doubtful = nu + np.diagonal(region.lower).reshape(2, -1).mean(axis=0) <= 1
    doubtful &= nu <= 10 ** (MOST_LOWERED_DB / 10)
    levels = np.unique(nu[doubtful])
    if not len(levels):
        return []
    following = np.append(levels[1:], nu[~doubtful].min(initial=levels[-1]))
    chosen = {levels[-1], levels[np.argmax(following - levels)]} - {1.0}
    return [doubtful & (nu <= level) for level in sorted(chosen)]


def rounding_allowance(state: GaussianState) -> float:
    """Return the trace distance by which float64 arithmetic may have moved `state`."""
    mean_error = 4 * EPS * np.linalg.norm(state.means) * np.linalg.norm(state.symplectic)
    return state.num_modes * state.resolution + float(mean_error)
