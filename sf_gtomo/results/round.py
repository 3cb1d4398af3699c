"""One finished round, as a result reports it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sf_gtomo.circuits.circuit import Circuit
from sf_gtomo.circuits.compiler import compile_round
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import inverse, passive, squeezer, squeezing_db
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.observation import Request
from sf_gtomo.storage.schema import NOT_STORED

if TYPE_CHECKING:
    import strawberryfields as sf


@dataclass(frozen=True, eq=False, kw_only=True)
class Round(Request):
    """A round's `stage`, `setting` and `shots`, and how those were obtained.

    Attributes:
        sampling: "shots" if every shot was taken or drawn, "moments" if the simulator drew their
            mean and covariance from the exact law.
        backend: "gaussian" for Strawberry Fields' backend, "square-root" for the simulator's
            evolution of strongly squeezed circuits, or "device" for anything else.
        source, lab: What the program holds besides the measurement; None on a real table. They
            are stored with the result.
    """

    sampling: str = "shots"
    backend: str = "device"
    source: Circuit | None = field(default=None, metadata=NOT_STORED)
    lab: Lab | None = field(default=None, metadata=NOT_STORED)

    @property
    def copies(self) -> int:
        """The copies of the state that the round consumed."""
        return self.shots * self.setting.copies_per_shot

    @cached_property
    def program(self) -> sf.Program:
        """The round as a Strawberry Fields program."""
        from sf_gtomo.circuits.sf.program import to_program

        return to_program(compile_round(self.setting, self.source, self.lab), name="gtomo_round")

    def squeezing_left_db(self, state: GaussianState) -> float:
        """Return the squeezing of `state` that this round's ancillas did not undo.

        For a homodyne setting it is the squeezing that its quietest quadrature misses.
        """
        if self.setting.homodyne:
            least = np.linalg.svd(self.setting.projection @ state.factor, compute_uv=False)[-1]
            return state.squeezing_db + 20 * math.log10(least)
        frame = passive(self.setting.unitary) @ squeezer(self.setting.squeezing)
        return squeezing_db(inverse(frame) @ state.symplectic, state.symplectic_eigenvalues)

    def __repr__(self) -> str:
        if self.setting.homodyne:
            return f"<Round: {self.stage}, {self.shots:,} shots, homodyne>"
        strongest = self.setting.squeezing_db.max()
        return f"<Round: {self.stage}, {self.shots:,} shots, ancillas up to {strongest:.1f} dB>"


def with_sittings(rounds: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the stored rounds of a first format, where each was a sitting of its own."""
    return [{**each, "sitting": number} for number, each in enumerate(rounds, 1)]
