"""What the paper's three protocols share: one joint measurement a round, under either rule."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.inference.budget import Budget
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.joint.calibrated import certify_observations, systematic_floor
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.joint import observed_estimate
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.observation import Observation
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.protocol import Protocol, Step
from sf_gtomo.protocols.rules import certified, paper


class JointProtocol(Protocol):
    """A protocol that measures all quadratures in every shot."""

    undoes_phase_noise = True

    @property
    @abstractmethod
    def theorem(self) -> paper.Theorem:
        """What the paper proves of this protocol."""

    @property
    def first_setting(self) -> Setting:
        return Setting.plain(self.goal.modes, self.goal.scheme)

    def decide(self, history: Sequence[Observation]) -> Step:
        if self.goal.rule == "paper":
            step = paper.next_step(self, self.theorem, history)
        else:
            step = certified.next_step(self, history)
        return step if isinstance(step, Conclusion) else (step,)

    def certificate(self, observations: Sequence[Observation], delta: float) -> Certificate:
        return certify_observations(observations, delta, delta)

    def robust_estimate(self, observations: Sequence[Observation]) -> MomentEstimate:
        return observed_estimate(observations)

    def floor(self, state: GaussianState, calibration: Calibration) -> Budget:
        return systematic_floor(state, self.steered(state), calibration, self.goal.delta)

    def known_rounds(self) -> tuple[int, ...] | None:
        return paper.schedule(self, self.theorem) if self.goal.rule == "paper" else None

    def fewest_shots(self) -> float:
        return certified.fewest_shots(self.goal.modes, self.goal.epsilon or 1)
