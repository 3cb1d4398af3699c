"""What one round measures."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.checks import check_choice
from sf_gtomo.gaussian.state import MAX_SQUEEZING_DB
from sf_gtomo.gaussian.symplectic import (
    Array,
    db_to_r,
    euler,
    passive,
    quadrature_rows,
    r_to_db,
    square_factor,
)
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.model import ShotModel
from sf_gtomo.storage.schema import Stored

SCHEMES = ("signal", "ancilla")


@dataclass(frozen=True, eq=False)
class Setting(Stored):
    """The optics of one round.

    Each signal mode meets a partner on a balanced beam splitter; x is measured on the signal's arm
    and p on the partner's. With squeezed ancillas as partners this equals heterodyne detection
    after undoing the symplectic `passive(unitary) @ squeezer(squeezing)`.

    A "homodyne" setting has no partners. It undoes `passive(unitary)` and reads each mode at a
    phase of its own.

    Attributes:
        unitary: The basis in which the ancillas are squeezed, shape (n, n).
        squeezing: Each ancilla's squeezing parameter r, shape (n,). Zero is the vacuum.
        scheme: "signal" or "ancilla", for the arm that holds the interferometer, or "transpose"
            when the partner is the transposed state, or "homodyne".
        phases: The phases of a "homodyne" setting's local oscillators in radians, shape (n,).
    """

    unitary: Array
    squeezing: Array
    scheme: str
    phases: Array | None = None

    def __post_init__(self) -> None:
        check_choice("scheme", self.scheme, (*SCHEMES, "transpose", "homodyne"))
        shape = None if self.phases is None else self.phases.shape
        if shape != (self.squeezing.shape if self.homodyne else None):
            raise ValueError("a homodyne setting, and no other, has a phase for each mode")
        if self.unitary.shape != 2 * self.squeezing.shape:
            raise ValueError("a setting's unitary must have a row and a column for each ancilla")

    @classmethod
    def plain(cls, modes: int, scheme: str) -> Setting:
        """Return the setting without squeezers or interferometer."""
        return cls(np.eye(modes, dtype=complex), np.zeros(modes), scheme)

    @classmethod
    def of_homodyne(cls, unitary: Array, phases: Array) -> Setting:
        """Return the setting that undoes `unitary` and reads mode j at `phases`[j]."""
        return cls(unitary.astype(complex), np.zeros(len(phases)), "homodyne", phases)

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
    def homodyne(self) -> bool:
        """Whether each mode has one detector, and no partner."""
        return self.scheme == "homodyne"

    @property
    def angles(self) -> Array:
        """The phase at which each detector reads, in radians."""
        return np.repeat([0, math.pi / 2], self.modes) if self.phases is None else self.phases

    @property
    def projection(self) -> Array:
        """The quadratures P that a homodyne setting reads, as orthonormal rows, shape (n, 2n)."""
        return quadrature_rows(passive(self.unitary).T, self.angles)

    @property
    def squeezing_db(self) -> Array:
        """Each ancilla's squeezing in dB, shape (n,)."""
        return r_to_db(self.squeezing)

    @property
    def copies_per_shot(self) -> int:
        """How many copies of the state one shot consumes."""
        return 2 if self.scheme == "transpose" else 1

    @property
    def detectors(self) -> int:
        """The number of homodyne detectors, and so of columns in a record."""
        return len(self.angles)

    def same_as(self, other: Setting) -> bool:
        """Whether `other` sets the table in exactly the same way."""
        return self is other or (
            self.scheme == other.scheme
            and np.array_equal(self.angles, other.angles)
            and np.array_equal(self.squeezing, other.squeezing)
            and np.array_equal(self.unitary, other.unitary)
        )

    def readout(self, lab: Lab) -> Array:
        """Return the matrix that turns one row of homodyne values, at hbar = 2, into a shot y."""
        scale = np.sqrt(
            self.detectors / self.modes / self.copies_per_shot / np.array(lab.efficiency)
        )
        return scale * (
            passive(self.unitary) if self.scheme == "signal" else np.eye(self.detectors)
        )

    def partner_variances(self, lab: Lab) -> Array:
        """Return the ancillas' variances after their loss, each along its own axes, (2n,)."""
        squeezed = np.exp(2 * np.concatenate([-self.squeezing, self.squeezing]))
        return lab.ancilla_efficiency * squeezed + (1 - lab.ancilla_efficiency)

    def model(self, lab: Lab) -> ShotModel:
        """Return the law of the shots y."""
        noise, identity = lab.detector_noise, np.eye(self.detectors)
        if self.homodyne:
            return ShotModel(1.0, np.sqrt(noise) * identity, self.projection)
        if self.scheme == "transpose":
            return ShotModel(math.sqrt(2), np.sqrt(noise) * identity)
        ancilla, basis = self.partner_variances(lab), passive(self.unitary)
        if self.scheme == "signal" or lab.uniform:
            return ShotModel(1.0, basis * np.sqrt(ancilla + 2 * noise))
        # Here the interferometer turns the ancillas' noise, but not the detectors'.
        parts = basis * np.sqrt(ancilla), np.sqrt(2 * noise) * identity
        return ShotModel(1.0, square_factor(np.hstack(parts)))
