"""The certificate of a few homodyne settings (docs/adaptive-homodyne.md, Theorem H5)."""

from __future__ import annotations

from sf_gtomo.gaussian.checks import check_probability
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.lagrangian.estimate import physical_fit
from sf_gtomo.inference.lagrangian.expansion import expansions
from sf_gtomo.inference.lagrangian.faults import Faults
from sf_gtomo.inference.lagrangian.misfit import Misfit
from sf_gtomo.inference.lagrangian.pivots import Limits, limits


def certify(misfit: Misfit, delta: float, faults: Faults | None = None) -> Certificate:
    """Return the estimate's certificate, wrong with probability at most `delta`.

    The settings and their shots must have been chosen before these shots were taken.
    """
    fit, allowed = physical_fit(misfit), _limits(misfit, delta)
    # Every frame describes the same event, so the best may be taken.
    balls = (each.ball(allowed, delta) for each in expansions(fit, faults))
    return min((ball.certificate(fit.state) for ball in balls), key=lambda each: each.epsilon)


def fits_no_state(misfit: Misfit, level: float, faults: Faults | None = None) -> bool:
    """Whether no Gaussian state explains the moments. Clean shots fail with chance `level`."""
    limit = _limits(misfit, level).misfit
    return any(each.reach(limit) is None for each in expansions(physical_fit(misfit), faults))


def _limits(misfit: Misfit, delta: float) -> Limits:
    check_probability("delta", delta)
    return limits(misfit.modes, tuple(round(count) for count in misfit.counts), delta)
