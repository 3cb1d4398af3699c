"""The adaptive protocol: ancillas squeezed like the signal undo its squeezing, round by round."""

from __future__ import annotations

from sf_gtomo.errors import NoGuaranteeError
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.joint import JointProtocol
from sf_gtomo.protocols.rules import paper


class Adaptive(JointProtocol):
    """Each round's ancillas match the estimate from the round before."""

    adapts = True

    def steered(self, state: GaussianState) -> Setting:
        return Setting.matching(state.symplectic, self.goal.scheme, self.goal.lab)

    @property
    def theorem(self) -> paper.Theorem:
        n, lab = self.goal.modes, self.goal.lab
        if lab.max_squeezing_db is not None or lab.ancilla_efficiency < 1:
            raise NoGuaranteeError(paper.NEEDS_IDEAL_LAB)
        # The unsqueezing rounds leave Tr V^-1 at most 3n.
        rounds = paper.unsqueezing_rounds(self.goal.squeezing_db)
        return paper.Theorem(paper.heterodyne_constant(n, 3 * n), rounds)


PROTOCOL = Adaptive
