"""A certificate that holds across the stated ranges (docs/calibration.md, Theorem)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, inverse
from sf_gtomo.inference.budget import STATISTICS, Budget
from sf_gtomo.inference.certificate import Certificate, cold_choices
from sf_gtomo.inference.ellipsoids import absolute_root, enclosing
from sf_gtomo.inference.error_sets import Box
from sf_gtomo.inference.region import Region
from sf_gtomo.inference.sensitivity import Sensitivity
from sf_gtomo.inference.systematics.chain import CorrectionChain
from sf_gtomo.inference.systematics.effects import Bounds, Effect
from sf_gtomo.inference.systematics.sets import Share, sensitivity_of, share_of

# Beyond this, a result's file would be mostly first-order terms.
_MOST_MODES_WITH_SLOPES = 16
_WORTH_MOVING = 2 / 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Widened(Certificate):
    """The certificate `exact`, which takes every number as exact, with `shares` added."""

    exact: Certificate
    shares: Sequence[Share]

    def best(self) -> Certificate:
        """Return the best certificate, with its budget.

        A tolerance should not move the estimate. So that of `exact` stays unless another, which
        the shots alone cannot tell from it, has a far smaller epsilon.
        """
        plain, exact = (
            Certificate(self.region, self.norm, self.push, self.errors),
            self.exact.best(),
        )
        best = plain
        if self.errors:
            best = plain.purified(exact.state.symplectic_eigenvalues == 1)
            others = plain, *filter(None, map(plain.purer, cold_choices(self.exact.region)))
            least = min(others, key=lambda each: each.epsilon)
            if least.epsilon < _WORTH_MOVING * best.epsilon or best.epsilon == 1 > least.epsilon:
                best = least
        weights = _weights(best, self.shares)
        return replace(best, budget=Budget.of(best.epsilon, exact.epsilon, weights))


def widened(
    certificate: Certificate,
    chain: CorrectionChain,
    earlier: Sequence[Share] = (),
    *,
    exact: Certificate | None = None,
) -> Certificate:
    """Return the certificate that also allows for `chain`. Its `best` has a budget.

    Args:
        certificate: For the law of the calibrated shots, which need not be that of a state.
        earlier: Errors that come between those of `certificate` and the first step.
        exact: The certificate with every number taken as exact, if that is not `certificate`.
    """
    if not (chain.steps or earlier):
        return certificate
    own, state = certificate.region, certificate.state
    error = summed([certificate, *(share.bounds for share in earlier)]).region
    shares = [*earlier, *(share_of(each, state) for each in _effects(chain, error))]
    wider = summed([certificate, *(share.bounds for share in shares)])

    core, unturned = Sensitivity.around(own), None
    sensitivity = _described([core, *(share.sensitivity for share in shares)])
    if (shorter := chain.unturned()) is not None:
        terms = [sensitivity_of(each, state) for each in _effects(shorter, error)]
        unturned = replace(_described([core, *terms]), skew=chain.skew)
    region = replace(wider.region, sensitivity=sensitivity, unturned=unturned)
    if chain.ends_with_loss_of_modes:
        terms = [share.sensitivity for share in shares[:-1]]
        region = replace(region, as_detected=_described([core, *terms]))
    bounds = region, wider.norm, wider.push, wider.errors
    return Widened(*bounds, exact=exact or certificate, shares=shares)


def summed(parts: Sequence[Certificate]) -> Certificate:
    """Return bounds on the sum of one error from each of `parts`. Only the first has a push."""
    sets = tuple(x for each in parts for x in each.errors)
    return Certificate(
        Region(parts[0].state, *_added([each.region for each in parts])),
        sum(each.norm for each in parts),
        parts[0].push,
        sets if all(each.errors for each in parts) else (),
    )


def floor_of(state: GaussianState, chain: CorrectionChain) -> Budget:
    """Return the budget of `state` if its shots had no statistical error at all."""
    nothing, zero = Budget({STATISTICS: 0.0}), np.zeros_like(state.symplectic)
    if not chain.steps:
        return nothing
    exact = Certificate(Region(state, zero, zero, zero), 0.0, errors=(Box(zero, zero, zero),))
    return widened(exact, chain).best().budget or nothing


def _effects(chain: CorrectionChain, error: Region) -> list[Effect]:
    state = error.state
    root = np.sqrt(np.tile(state.symplectic_eigenvalues, 2))[:, None]
    centre, half = ((error.upper + sign * error.lower) / (2 * root * root.T) for sign in (1, -1))
    size = absolute_root(centre)
    bounds = Bounds(error.mean_factor / root, size @ size.T + half)
    return chain.effects(state.means, state.cov, inverse(state.symplectic) / root, bounds)


def _added(parts: Sequence[Region | Sensitivity]) -> tuple[Array, Array, Array]:
    lower, upper = np.sum([(each.lower, each.upper) for each in parts], axis=0)
    return lower, upper, enclosing([each.mean_factor for each in parts])


def _described(parts: Sequence[Sensitivity]) -> Sensitivity:
    total = Sensitivity(*_added(parts), tuple(x for each in parts for x in each.slopes))
    if len(total.lower) <= 2 * _MOST_MODES_WITH_SLOPES:
        return total
    moves = [Bounds.around(each).mean_factor for each in total.slopes]
    return Sensitivity(*total.ends(), enclosing([total.mean_factor, *moves]))


def _weights(certificate: Certificate, shares: Sequence[Share]) -> dict[str, float]:
    """Return each source's term in the bound that gave `certificate` its epsilon."""
    by_gauge = certificate.gauge_bound < certificate.local_bound
    gauge = certificate.gauge if by_gauge else None
    weights = dict.fromkeys((share.source for share in shares), 0.0)
    for share in shares:
        sets = share.bounds.errors
        weights[share.source] += sum(x.largest(gauge) for x in sets) if gauge else share.bounds.norm
    return weights
