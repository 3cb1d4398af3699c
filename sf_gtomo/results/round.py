"""One finished round, as a result reports it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sf_gtomo.circuits.circuit import Circuit
from sf_gtomo.circuits.compiler import compile_round
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import inverse, passive, squeezer, squeezing_db
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.messages import Request

if TYPE_CHECKING:
    import strawberryfields as sf


@dataclass(frozen=True, eq=False)
class Round:
    """A round's setting, its shots and how they were obtained.

    Attributes:
        sampling: "shots" if every shot was taken or drawn, "moments" if the simulator drew their
            mean and covariance from the exact law.
        backend: "gaussian" for Strawberry Fields' backend, "square-root" for the simulator's
            evolution of strongly squeezed circuits, or "device" for anything else.
        source, lab: What the program holds besides the measurement; None on a real table.
    """

    request: Request
    sampling: str = "shots"
    backend: str = "device"
    source: Circuit | None = None
    lab: Lab | None = None

    @property
    def stage(self) -> str:
        """The round's purpose: "unsqueeze", "pilot" or "certify"."""
        return self.request.stage

    @property
    def setting(self) -> Setting:
        """The interferometer and the ancillas' squeezing."""
        return self.request.setting

    @property
    def shots(self) -> int:
        """How many times the program ran."""
        return self.request.shots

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
        """Return the squeezing of `state` that this round's ancillas did not undo."""
        frame = passive(self.setting.unitary) @ squeezer(self.setting.squeezing)
        return squeezing_db(inverse(frame) @ state.symplectic, state.symplectic_eigenvalues)

    def to_dict(self) -> dict[str, Any]:
        """Return the round as JSON values. The source and the lab are stored with the result."""
        return {**self.request.to_dict(), "sampling": self.sampling, "backend": self.backend}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], source: Circuit | None, lab: Lab | None) -> Round:
        """Return the round that `to_dict` described."""
        return cls(Request.from_dict(data), data["sampling"], data["backend"], source, lab)

    def __repr__(self) -> str:
        strongest = self.setting.squeezing_db.max()
        return f"<Round: {self.stage}, {self.shots:,} shots, ancillas up to {strongest:.1f} dB>"
