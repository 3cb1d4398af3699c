"""What a chain of corrections does to an estimate and its error (docs/calibration.md, part 2).

The true error is the statistical one plus one `Effect` for each step. An effect is the step's
change of the estimate itself, plus its cross terms with all the errors before it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.ellipsoids import absolute_root, enclosing
from sf_gtomo.inference.sensitivity import Slopes
from sf_gtomo.inference.systematics.steps import ExpansionPoint, Shift, Step, cross_terms

# The exact change is taken on a grid while that holds no more numbers than this.
_GRID_VALUES = 2**17
_MOST_INTERVALS = 16
# A finer grid is not worth its time once interpolation costs this share of the first order.
_INTERPOLATION_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Bounds:
    """The errors with -`envelope` <= X <= `envelope` and t = `mean_factor` @ u, for |u| <= 1."""

    mean_factor: Array
    envelope: Array

    @classmethod
    def whitened(cls, at: ExpansionPoint, mean_factor: Array, factor: Array) -> Bounds:
        """Return the bounds with these factors, which are in the detectors' frame."""
        root = at.whiten @ factor
        return cls(at.whiten @ mean_factor, root @ root.T)

    @classmethod
    def total(cls, parts: Sequence[Bounds]) -> Bounds:
        """Return bounds on the sum of one error from each of `parts`."""
        envelope = np.sum([part.envelope for part in parts], axis=0)
        return cls(enclosing([part.mean_factor for part in parts]), envelope)

    @classmethod
    def around(cls, slopes: Slopes) -> Bounds:
        """Return bounds on all the errors of `slopes`."""
        lengths = np.linalg.norm(slopes.means, axis=1)
        used = lengths > 0
        # This is `enclosing` for segments.
        factor = slopes.means[used].T * np.sqrt(lengths.sum() / lengths[used])
        envelope = slopes.envelope()
        return cls(enclosing([np.hstack([factor, 0 * envelope])]), envelope)


@dataclass(frozen=True, eq=False)
class Effect:
    """The errors that `step` adds, in the frame that `at.whiten` maps to.

    Each is one of `slopes`, plus one of `curvature`, plus one of `cross`.
    """

    step: Step
    at: ExpansionPoint
    slopes: Slopes
    linear: Bounds
    curvature: Bounds
    cross: Bounds

    @property
    def rest(self) -> Bounds:
        """Bounds on all but the first order."""
        return Bounds.total([self.curvature, self.cross])

    @property
    def whole(self) -> Bounds:
        """Bounds on all of it."""
        return Bounds.total([self.linear, self.curvature, self.cross])

    def on_grid(self) -> tuple[Array, Array, Bounds] | None:
        """Return exact changes (P, d) and (P, d, d), and bounds on what their hull leaves out.

        None means that the step has too many unknowns for a grid, or none.
        """
        box, whiten = self.step.box, self.at.whiten
        unknowns, points = box.shape[1] - self.step.straight, _GRID_VALUES / whiten.size
        if not unknowns:
            return None
        most = min(int((points * 0.5**self.step.straight) ** (1 / unknowns)) - 1, _MOST_INTERVALS)
        if most < 1:
            return None
        first, second = (np.trace(x.envelope) for x in (self.linear, self.curvature))
        wanted = math.sqrt(second / (_INTERPOLATION_SHARE * first + 1e-300))
        intervals = max(math.ceil(min(wanted, most)), 1)
        axes = *np.linspace(box[0], box[1], intervals + 1).T[:unknowns], *box.T[unknowns:]
        shifts, changes = self.step.changes(self.at, np.array(list(itertools.product(*axes))))
        between = Bounds(
            self.curvature.mean_factor / intervals**2, self.curvature.envelope / intervals**2
        )
        return shifts @ whiten.T, whiten @ changes @ whiten.T, Bounds.total([between, self.cross])


def effects(steps: Sequence[Step], at: ExpansionPoint, error: Bounds) -> Iterator[Effect]:
    """Yield the effect of each of `steps`, for an estimate whose own error lies in `error`."""
    back, nothing = np.linalg.inv(at.whiten), np.zeros_like(at.cov)
    ancillas = nothing
    for step in steps:
        signal, partner = (back @ absolute_root(x) for x in (error.envelope, ancillas))
        through = cross_terms(at, partner, step.partner_departure(at, partner))
        cross = Bounds.whitened(
            at,
            step.departure(at, back @ error.mean_factor),
            np.hstack([step.carried(at, signal), through]),
        )
        slopes = step.slopes(at).transformed(at.whiten)
        curvature = Bounds.whitened(at, *step.curvature(at))
        effect = Effect(step, at, slopes, Bounds.around(slopes), curvature, cross)
        if isinstance(step, Shift) and step.of_partner:
            ancillas = ancillas + effect.whole.envelope
        else:
            error = Bounds.total([error, effect.whole])
        yield effect
