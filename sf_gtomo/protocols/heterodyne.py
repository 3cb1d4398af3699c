"""Plain heterodyne detection: the partners are vacua, and the cost grows with the squeezing."""

from __future__ import annotations

import math

from sf_gtomo.protocols.joint import JointProtocol
from sf_gtomo.protocols.rules import paper


class Heterodyne(JointProtocol):
    """One setting throughout."""

    @property
    def theorem(self) -> paper.Theorem:
        n, bound = self.goal.modes, self.goal.squeezing_db
        if bound is None:
            return paper.Theorem(math.inf)
        # V's eigenvalues pair up with products of at least 1.
        size = 10 ** (bound / 10)
        return paper.Theorem(paper.heterodyne_constant(n, n * (size + 1 / size)))


PROTOCOL = Heterodyne
