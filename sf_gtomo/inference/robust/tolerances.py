"""The stated tolerances as changes of a robust estimate (docs/robust.md, "Tolerances")."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.shifts import DenseShifts, LowRankShifts
from sf_gtomo.inference.robust.sources import MOST_ALTERNATIVES, Tolerance
from sf_gtomo.inference.systematics.chain import CorrectionChain
from sf_gtomo.inference.systematics.steps import ExpansionPoint, Gain, Step
from sf_gtomo.measurement.uncertainty import Uncertainty


def largest_gain(ranges: Iterable[Uncertainty]) -> float:
    """Return the most by which these numbers together multiply any other error of a variance."""
    return math.prod(float(each.gain.max(initial=1)) ** 2 for each in ranges)


def chain_tolerances(estimate: MomentEstimate, chain: CorrectionChain) -> Iterator[Tolerance]:
    """Yield what each step of `chain` can do to the estimate."""
    frame, whiten = chain.mixing.T @ estimate.frame, estimate.whiten @ chain.mixing
    at = ExpansionPoint(estimate.means @ chain.mixing, frame @ estimate.white @ frame.T, whiten)
    # The steps are taken side by side, but a gain also scales what the others do.
    gains = [(1 + x.sizes.max()) ** 2 if isinstance(x, Gain) else 1.0 for x in chain.steps]
    for step, own in zip(chain.steps, gains, strict=True):
        for tolerance in _of_step(step, at, float(np.prod(gains)) / own):
            yield replace(tolerance, detected=step.source != "efficiency")


def _of_step(step: Step, at: ExpansionPoint, scale: float) -> Iterator[Tolerance]:
    """Take a step of few unknowns exactly on a grid, and any other to second order."""
    unknowns = step.box.shape[1]
    points = next((x for x in (3, 2) if x**unknowns <= MOST_ALTERNATIVES), 0) if unknowns else 0
    if points:
        thetas = np.array(list(itertools.product(*np.linspace(step.box[0], step.box[1], points).T)))
        means, covs = step.changes(at, thetas)
        shifts = DenseShifts(scale * means @ at.whiten.T, scale * at.whiten @ covs @ at.whiten.T)
        yield Tolerance(step.source, shifts, len(thetas))
        return
    if unknowns:
        slopes, ends = step.slopes(at).transformed(at.whiten), scale * step.box.T.ravel()
        means, left, right = (np.repeat(x, 2, axis=0) for x in vars(slopes).values())
        yield Tolerance(
            step.source, LowRankShifts(ends[:, None] * means, left, ends[:, None, None] * right)
        )
    # The mean's second order is a share of its first, the size of the error itself.
    root = at.whiten @ step.curvature(at)[1]
    if root.any():
        envelope = scale * root @ root.T
        both = DenseShifts(np.zeros((2, len(root))), np.array([envelope, -envelope]))
        yield Tolerance(step.source, both)
