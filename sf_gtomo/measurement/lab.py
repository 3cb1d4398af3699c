"""The limits of an optical table."""

from __future__ import annotations

from dataclasses import dataclass

from sf_gtomo.gaussian.checks import check_number


@dataclass(frozen=True)
class Lab:
    """What the detectors and ancillas can do. The default is ideal.

    The certificate is for the state before the detectors, and takes these numbers as exact.

    Attributes:
        efficiency: Efficiency of each homodyne detector, in (0, 1].
        electronic_noise: Variance that each detector adds, with the vacuum's variance as 1.
        max_squeezing_db: The most that an ancilla's squeezer can do, before any loss.
        ancilla_efficiency: Transmission from an ancilla's squeezer to the beam splitter, in (0, 1].

    >>> import sf_gtomo as gt
    >>> round(gt.Lab(efficiency=0.8, electronic_noise=0.04).detector_noise, 9)
    0.3
    """

    efficiency: float = 1.0
    electronic_noise: float = 0.0
    max_squeezing_db: float | None = None
    ancilla_efficiency: float = 1.0

    def __post_init__(self) -> None:
        for name in ("efficiency", "ancilla_efficiency"):
            if not 0 < check_number(name, getattr(self, name)) <= 1:
                raise ValueError(f"{name} must be above 0 and at most 1, got {getattr(self, name)}")
        check_number("electronic_noise", self.electronic_noise, minimum=0)
        if self.max_squeezing_db is not None:
            check_number("max_squeezing_db", self.max_squeezing_db, minimum=0)
        for name, value in vars(self).items():
            object.__setattr__(self, name, None if value is None else float(value))

    @property
    def detector_noise(self) -> float:
        """The variance that a detector adds, referred to its input: (1 - eta + e) / eta."""
        return (1 - self.efficiency + self.electronic_noise) / self.efficiency
