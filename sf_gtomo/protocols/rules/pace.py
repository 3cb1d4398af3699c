"""The sizes of a self-stopping run's rounds and looks, for each `Goal.revision`.

An open paused run goes on at the pace that it began with, since its earlier looks have spent
delta by that pace. So a change to a pace that was released needs a new revision.
"""

from __future__ import annotations

import math

import numpy as np

from sf_gtomo.inference.joint.estimate import Estimate
from sf_gtomo.inference.risk import FIRST_LOOKS, LOOKS
from sf_gtomo.protocols.rules.forecast import Outlook, local_shots, raising_cost, unit_thresholds
from sf_gtomo.protocols.rules.gauge_forecast import gauge_shots

# Look sizes lie on a grid, so that runs share their simulated thresholds.
_GRID = 2 ** (1 / 8)


def on_grid(shots: float) -> int:
    """Return the next look size from `shots` on."""
    return round(_GRID ** math.ceil(math.log(shots, _GRID)))


class Pace:
    """Revision 2: the first look hopes for a gauge, and a later one suits the local bound."""

    looks = LOOKS
    local_only = False

    def unsettled(self, change: float, stage: str) -> bool:
        """Whether to repeat a round, if the next ancillas would `change` its variance so much.

        After a pilot, that is the noise of a variance which the detectors barely resolve.
        """
        return change > 0.5 and stage != "pilot"

    def first_look(self, outlook: Outlook) -> float:
        """Return the shots at which the first look is likely to succeed."""
        sure, doubt = _sure_shots(outlook, 0), _doubt(outlook)
        if not outlook.gauges:
            return sure
        return doubt * gauge_shots(outlook, outlook.delta * LOOKS.share(0), sure / doubt)

    def sure_look(self, first: int, outlook: Outlook) -> float:
        """Return the shots at which a look should succeed however mixed the state is."""
        return max(first, _sure_shots(outlook, 0))

    def pilot_shots(self, needed: float, modes: int, fit: Estimate) -> int:
        """Return the pilot that a run of `needed` shots repays, for a state like `fit`.

        A pilot of m shots leaves the frame off by sqrt(modes / m), and the run longer by a like
        share. The least total is at the power 2 / 3. Up to a tenth of the run goes to a longer
        one where the gauge of many modes needs a better frame, or the forecast a better variance.
        """
        balanced = (1.5 * needed * math.sqrt(modes)) ** (2 / 3)
        wanted = max(0.02 * needed, 25 * modes**2, 120 * _blur(fit) ** 2)
        return round(max(balanced, min(0.1 * needed, wanted)))

    def look_size(self, first: int, index: int, outlook: Outlook) -> int:
        """Return the shots in all at look number `index`, from the steering rounds alone.

        Looks grow ever faster from `first`. The first that comes near the size at which the local
        bound succeeds whatever the state takes that size. Later ones make up for their smaller
        share of delta too.
        """
        size, near, beyond = float(first), _sure_shots(outlook, 0) / 1.25, 0
        for look in range(1, index + 1):
            hopeful = size * min(1 + 0.3 * look**1.5, 2.5)
            if hopeful < near:
                size = hopeful
            elif beyond == 0:
                size, beyond = max(_sure_shots(outlook, look), 1.25 * size), 1
            else:
                size, beyond = size * min(1.25 + 0.125 * beyond, 2), beyond + 1
        return on_grid(size)


def _sure_shots(outlook: Outlook, look: int) -> float:
    """Return the shots that the local bound needs at a look, allowing for the pilot's noise."""
    unit = unit_thresholds(outlook.modes, outlook.delta * LOOKS.share(look))
    # Only modes that are too warm for a gauge are left to pay for being raised.
    noiseless = local_shots(outlook, unit, raising_cost(outlook) / 8)
    frame = 1.02 + min(math.sqrt(outlook.modes / outlook.pilot_shots), 0.15)
    return noiseless * frame * _doubt(outlook)


def _blur(fit: Estimate) -> float:
    """Return sqrt(shots) times the largest relative error of a symplectic eigenvalue."""
    return float(np.max(fit.mode_noise / fit.state.symplectic_eigenvalues))


def _doubt(outlook: Outlook) -> float:
    """Return a margin for variances that lie below the noise. An ideal lab's blur is at most 2."""
    return 1 + min(max(_blur(outlook.fit) - 2, 0) / math.sqrt(outlook.pilot_shots), 0.3)


class FirstPace(Pace):
    """Revision 1, which knew the local bound alone."""

    looks = FIRST_LOOKS
    local_only = True

    def unsettled(self, change: float, stage: str) -> bool:
        return change > 0.25

    def first_look(self, outlook: Outlook) -> float:
        unit = unit_thresholds(outlook.modes, outlook.delta * FIRST_LOOKS.share(0), local_only=True)
        return 1.08 * local_shots(outlook, unit, raising_cost(outlook))

    def sure_look(self, first: int, outlook: Outlook) -> float:
        return first

    def pilot_shots(self, needed: float, modes: int, fit: Estimate) -> int:
        return round(0.08 * needed)

    def look_size(self, first: int, index: int, outlook: Outlook) -> int:
        steps = (0, 2, 5, 9, 15)[min(index, 4)] + 8 * max(index - 4, 0)
        return round(first * _GRID**steps)


PACES = {1: FirstPace(), 2: Pace()}
