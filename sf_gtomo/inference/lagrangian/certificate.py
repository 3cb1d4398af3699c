"""The certificate of a few homodyne settings (docs/adaptive-homodyne.md, Theorem H5)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sf_gtomo.gaussian.checks import check_probability
from sf_gtomo.inference.budget import Budget
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.lagrangian.estimate import physical_fit
from sf_gtomo.inference.lagrangian.expansion import Expansion, expansions
from sf_gtomo.inference.lagrangian.faults import Faults
from sf_gtomo.inference.lagrangian.misfit import Misfit
from sf_gtomo.inference.lagrangian.pivots import Limits, limits


def certify(misfit: Misfit, delta: float, faults: Faults | None = None) -> Certificate:
    """Return the estimate's certificate, wrong with probability at most `delta`.

    The settings and their shots must have been chosen before these shots were taken.
    """
    return best_certificate(expansions(physical_fit(misfit)), _limits(misfit, delta), delta, faults)


def best_certificate(
    frames: Sequence[Expansion], allowed: Limits, delta: float, faults: Faults | None
) -> Certificate:
    """Return the least certificate of `frames`, which all describe one event, with its budget."""

    def best(table: Faults | None) -> Certificate:
        found = (x.allowing(table).ball(allowed, delta).certificate(x.state) for x in frames)
        return min(found, key=lambda each: each.epsilon)

    exact = best(None)
    if faults is None:
        return exact
    whole = best(faults)
    budget = Budget.of(whole.epsilon, exact.epsilon, frames[-1].weights(faults))
    return replace(whole, budget=budget)


def fits_no_state(misfit: Misfit, level: float, faults: Faults | None = None) -> bool:
    """Whether no Gaussian state explains the moments. Clean shots fail with chance `level`."""
    limit = _limits(misfit, level).misfit
    frames = expansions(physical_fit(misfit))
    return any(each.allowing(faults).reach(limit) is None for each in frames)


def _limits(misfit: Misfit, delta: float) -> Limits:
    check_probability("delta", delta)
    return limits(misfit.modes, tuple(round(count) for count in misfit.counts), delta)
