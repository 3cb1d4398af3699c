"""The partner is the transposed state, so the cost does not depend on the squeezing."""

from __future__ import annotations

from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.joint import JointProtocol
from sf_gtomo.protocols.rules import paper

_PAPER_CONSTANT = 8.55


class Transpose(JointProtocol):
    """One setting throughout, which takes two copies a shot."""

    @property
    def first_setting(self) -> Setting:
        return Setting.plain(self.goal.modes, "transpose")

    @property
    def theorem(self) -> paper.Theorem:
        return paper.Theorem(_PAPER_CONSTANT * self.goal.modes, for_every_state=True)


PROTOCOL = Transpose
