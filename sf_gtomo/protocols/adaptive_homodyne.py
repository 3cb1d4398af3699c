"""Adaptive homodyne: an interferometer and n detectors, at phases that follow the squeezing.

Each sitting takes the 2n + 1 or 2n + 2 settings of one design. Steering sittings choose the design
and the size of the first look, and spend none of delta (docs/adaptive-homodyne.md, part 7).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sf_gtomo.errors import NoGuaranteeError
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.inference.budget import Budget
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.lagrangian.calibrated import certify_settings
from sf_gtomo.inference.lagrangian.design import Design
from sf_gtomo.inference.lagrangian.pivots import fewest_shots
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.settings import MOST_MODES, settings_estimate
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.observation import Observation
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.protocols.protocol import Protocol, Step
from sf_gtomo.protocols.rules import sittings


class AdaptiveHomodyne(Protocol):
    """Each sitting's settings are evenly spread in the frame that the last one found."""

    adapts = True
    undoes_phase_noise = True

    def __init__(self, goal: Goal) -> None:
        super().__init__(goal)
        if goal.rule == "paper":
            raise NoGuaranteeError(
                'adaptive homodyne is not one of the paper\'s protocols, so `rule="paper"` has no '
                'counts for it; use `rule="certified"`'
            )
        if goal.lab.jitters and goal.modes > MOST_MODES:
            raise NoGuaranteeError(
                f"adaptive homodyne undoes `phase_noise` on at most {MOST_MODES} modes; use "
                '`protocol="adaptive"`'
            )
        count, each = 2 * goal.modes + 1, fewest_shots(goal.modes)
        if self.budget < count * each:
            raise ValueError(
                f"too few shots: {count} settings of {each} shots each need {count * each}, got "
                f"{self.budget}"
            )

    @property
    def first_setting(self) -> Setting:
        n = self.goal.modes
        return Setting.of_homodyne(np.eye(n), np.zeros(n))

    def steered(self, state: GaussianState) -> Setting:
        return Design.suiting(state, float(np.mean(self.goal.lab.detector_noise))).settings[0]

    def decide(self, history: Sequence[Observation]) -> Step:
        return sittings.next_step(self, history)

    def certificate(self, observations: Sequence[Observation], delta: float) -> Certificate:
        return certify_settings(observations, delta, delta)

    def robust_estimate(self, observations: Sequence[Observation]) -> MomentEstimate | None:
        return settings_estimate(observations)

    def floor(self, state: GaussianState, calibration: Calibration) -> Budget:
        return sittings.forecast_for(self.goal, state, calibration).floor

    def fewest_shots(self) -> float:
        # The error of 2n^2 parameters, each known as well as the balanced design allows.
        return (self.goal.modes / (self.goal.epsilon or 1)) ** 2


PROTOCOL = AdaptiveHomodyne
