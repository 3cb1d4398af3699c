"""When a run with stated phase noise should give up. No forecast knows what undoing it costs."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from sf_gtomo.inference.budget import STATISTICS, Budget
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.table import overcorrection_findings

_SURELY = 1e-6


def jitter_floor(latest: Certificate, floor: Budget) -> Budget:
    """Return the budget of the `latest` look once the shots are not its largest part."""
    return latest.budget if latest.budget and latest.budget.largest != STATISTICS else floor


def jitter_stalled(
    shots: Sequence[int],
    estimate: MomentEstimate | None,
    latest: Certificate,
    at_look: Callable[[int], Certificate],
) -> bool:
    """Whether eight times the shots have hardly lowered epsilon, or too much jitter is stated.

    `shots` are those that each look added, and `estimate` is from all of them.
    """
    if latest.epsilon == 1:
        return bool(estimate and overcorrection_findings(estimate, (), _SURELY))
    earlier = int(np.count_nonzero(8 * np.cumsum(shots) <= sum(shots)))
    return earlier > 0 and latest.epsilon > 0.8 * at_look(earlier).epsilon
