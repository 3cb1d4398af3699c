"""What one round measures."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sf_gtomo.gaussian.checks import check_array, check_choice
from sf_gtomo.gaussian.state import MAX_SQUEEZING_DB
from sf_gtomo.gaussian.symplectic import Array, db_to_r, euler, passive, r_to_db
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.model import ShotModel

SCHEMES = ("signal", "ancilla")


@dataclass(frozen=True, eq=False)
class Setting:
    """The optics of one round.

    Each signal mode meets a partner on a balanced beam splitter; x is measured on the signal's arm
    and p on the partner's. With squeezed ancillas as partners this equals heterodyne detection
    after undoing the symplectic `passive(unitary) @ squeezer(squeezing)`.

    Attributes:
        unitary: The basis in which the ancillas are squeezed, shape (n, n).
        squeezing: Each ancilla's squeezing parameter r, shape (n,). Zero is the vacuum.
        scheme: "signal" or "ancilla", for the arm that holds the interferometer, or "transpose"
            when the partner is the transposed state.
    """

    unitary: Array
    squeezing: Array
    scheme: str

    @classmethod
    def plain(cls, modes: int, scheme: str) -> Setting:
        """Return the setting without squeezers or interferometer."""
        return cls(np.eye(modes, dtype=complex), np.zeros(modes), scheme)

    @classmethod
    def matching(cls, S: Array, scheme: str, lab: Lab) -> Setting:
        """Return the setting that undoes the squeezing of `S`, as far as the lab's cap allows."""
        unitary, r, _ = euler(S)
        cap = MAX_SQUEEZING_DB if lab.max_squeezing_db is None else lab.max_squeezing_db
        # A hair below the cap, so that converting back to dB cannot round above it.
        return cls(unitary, np.minimum(r, db_to_r(cap) * (1 - 1e-14)), scheme)

    @property
    def modes(self) -> int:
        """The number of signal modes."""
        return len(self.squeezing)

    @property
    def squeezing_db(self) -> Array:
        """Each ancilla's squeezing in dB, shape (n,)."""
        return r_to_db(self.squeezing)

    @property
    def copies_per_shot(self) -> int:
        """How many copies of the state one shot consumes."""
        return 2 if self.scheme == "transpose" else 1

    def readout(self, lab: Lab) -> Array:
        """Return the matrix that turns one row of homodyne values, at hbar = 2, into a shot y."""
        scale = math.sqrt(2 / self.copies_per_shot / lab.efficiency)
        return scale * (
            passive(self.unitary) if self.scheme == "signal" else np.eye(2 * self.modes)
        )

    def model(self, lab: Lab) -> ShotModel:
        """Return the law of the shots y."""
        if self.scheme == "transpose":
            return ShotModel(math.sqrt(2), math.sqrt(lab.detector_noise) * np.eye(2 * self.modes))
        squeezed = np.exp(2 * np.concatenate([-self.squeezing, self.squeezing]))
        ancilla = lab.ancilla_efficiency * squeezed + (1 - lab.ancilla_efficiency)
        return ShotModel(1.0, passive(self.unitary) * np.sqrt(ancilla + 2 * lab.detector_noise))

    def to_dict(self) -> dict[str, Any]:
        """Return the setting as JSON values."""
        unitary = {"real": self.unitary.real.tolist(), "imag": self.unitary.imag.tolist()}
        return {"scheme": self.scheme, "squeezing": self.squeezing.tolist(), "unitary": unitary}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Setting:
        """Return the setting that `to_dict` described."""
        r = check_array("squeezing", data["squeezing"])
        real, imag = (
            check_array("unitary", data["unitary"][part], shape=2 * r.shape)
            for part in ("real", "imag")
        )
        scheme = check_choice("scheme", data["scheme"], (*SCHEMES, "transpose"))
        return cls(real + 1j * imag, r, scheme)
