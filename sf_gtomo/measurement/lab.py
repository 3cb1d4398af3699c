"""The limits of an optical table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from sf_gtomo.gaussian.checks import check_number
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.measurement.phase_noise import check_phase_noise, per_mode
from sf_gtomo.storage.schema import Stored, declare, encode

PerDetector: TypeAlias = float | Sequence[float]
"""One number for all detectors, or one for each in the order of the record's columns."""

_PER_DETECTOR = ("efficiency", "electronic_noise")


@dataclass(frozen=True)
class Lab(Stored):
    """What the detectors and ancillas can do. The default is ideal.

    The certificate is for the state before the detectors, and takes these numbers as exact.

    Attributes:
        efficiency: Efficiency of the homodyne detectors, in (0, 1]; one number, or one for each
            detector in the order of the record's columns.
        electronic_noise: Variance that a detector adds, with the vacuum's variance as 1; one
            number, or one for each detector.
        max_squeezing_db: The most that an ancilla's squeezer can do, before any loss.
        ancilla_efficiency: Transmission from an ancilla's squeezer to the beam splitter, in (0, 1].
        phase_noise: The rms jitter of each signal mode's phase from shot to shot, in rad; one
            number, or one for each mode. It is undone, and the certificate is then asymptotic.

    >>> import sf_gtomo as gt
    >>> round(gt.Lab(efficiency=0.8, electronic_noise=0.04).detector_noise, 9)
    0.3
    """

    efficiency: PerDetector = 1.0
    electronic_noise: PerDetector = 0.0
    max_squeezing_db: float | None = None
    ancilla_efficiency: float = 1.0
    phase_noise: PerDetector = 0.0

    def __post_init__(self) -> None:
        checked = {
            "efficiency": _per_detector("efficiency", self.efficiency, _transmission),
            "electronic_noise": _per_detector("electronic_noise", self.electronic_noise, _size),
            "ancilla_efficiency": _transmission("ancilla_efficiency", self.ancilla_efficiency),
            "phase_noise": _per_detector("phase_noise", self.phase_noise, check_phase_noise),
        }
        if self.max_squeezing_db is not None:
            checked["max_squeezing_db"] = _size("max_squeezing_db", self.max_squeezing_db)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self.check_detectors(max(np.size(getattr(self, name)) for name in _PER_DETECTOR))

    @property
    def detector_noise(self) -> Any:
        """The variance that a detector adds, referred to its input: (1 - eta + e) / eta.

        It is an array if the detectors differ.
        """
        efficiency = np.array(self.efficiency)
        noise = (1 - efficiency + self.electronic_noise) / efficiency
        return noise if noise.ndim else float(noise)

    @property
    def uniform(self) -> bool:
        """Whether one number describes all detectors."""
        return not np.ndim(self.detector_noise)

    @property
    def jitters(self) -> bool:
        """Whether any phase noise is stated."""
        return bool(np.any(self.phase_noise))

    def jitter(self, modes: int) -> Array:
        """Return each mode's `phase_noise`."""
        return per_mode(self.phase_noise, modes)

    def jitter_range(self, modes: int) -> Array:
        """Return the least and the greatest phase noise of each mode, shape (2, modes)."""
        return np.array([self.jitter(modes)] * 2)

    def check_detectors(self, count: int) -> None:
        """Refuse numbers that were given for another `count` of detectors."""
        for name in _PER_DETECTOR:
            check_per_detector(name, getattr(self, name), count)


def check_per_detector(name: str, value: Any, count: int) -> None:
    """Refuse a `value` that is neither one number nor one for each of `count` detectors."""
    if np.shape(value) not in ((), (1,), (count,)):
        raise ValueError(
            f"{name} must be one number, or one for each of the {count} real columns, that is, "
            f"detectors; got shape {np.shape(value)}. (A comma separates the columns' values; the "
            "decimal mark is a point.)"
        )


def _per_detector(name: str, value: Any, check: Any) -> PerDetector:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not (isinstance(value, list | tuple) and value):
        return check(name, value)
    values = tuple(check(name, each) for each in value)
    return values[0] if len(values) == 1 else values


def _transmission(name: str, value: Any) -> float:
    if not 0 < check_number(name, value) <= 1:
        raise ValueError(f"{name} must be above 0 and at most 1, got {value}")
    return float(value)


def _size(name: str, value: Any) -> float:
    return check_number(name, value, minimum=0)


# `Lab` checks what it is given.
declare(PerDetector, encode, lambda data: data)
