"""The limits of an optical table."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from sf_gtomo.errors import DetectorCountError
from sf_gtomo.gaussian.checks import check_number
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.measurement.phase_noise import check_phase_noise, per_mode
from sf_gtomo.measurement.within import Stated, Within, split
from sf_gtomo.storage.schema import Stored, declare, encode

PerDetector: TypeAlias = float | Sequence[float]
"""One number for all detectors, or one for each: in the order of the modes, or xxpp."""

PER_DETECTOR = ("efficiency", "electronic_noise", "phase_error")
_TRANSMISSIONS = ("efficiency", "ancilla_efficiency")
MOST_PHASE_ERROR = 0.5


@dataclass(frozen=True)
class Tolerances:
    """How far the true numbers may be from those of a `Lab`. Zero means exact."""

    efficiency: PerDetector = 0.0
    electronic_noise: PerDetector = 0.0
    max_squeezing_db: float = 0.0
    ancilla_efficiency: float = 0.0
    phase_noise: PerDetector = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, _checked(name, value, _size))


@dataclass(frozen=True, repr=False)
class Lab(Stored):
    """What the detectors and ancillas can do. The default is ideal.

    The certificate is for the state before the detectors. It takes each of the first five numbers
    as exact unless that is given as a `Within`. The attribute then holds the stated value, and
    `tolerances` the half-width. Each detector and ancilla may be off by its own amount.

    Attributes:
        efficiency: Efficiency of the homodyne detectors, in (0, 1]; one number, or one for each
            detector, in the order of the modes or as x1, x2, ..., p1, p2, ...
        electronic_noise: Variance that a detector adds, with the vacuum's variance as 1; one
            number, or one for each detector.
        max_squeezing_db: The most that an ancilla's squeezer can do, before any loss. Its
            tolerance applies to every squeezer that is on, whatever it is set to.
        ancilla_efficiency: Transmission from an ancilla's squeezer to the beam splitter, in (0, 1].
        phase_noise: The rms jitter of each signal mode's phase from shot to shot, in rad; one
            number, or one for each mode. It is undone, and the certificate is then asymptotic.
        phase_error: How far each detector's and each ancilla's phase may be off, in rad. With one
            number for each detector, the ancillas take the largest.

    >>> import sf_gtomo as gt
    >>> round(gt.Lab(efficiency=0.8, electronic_noise=0.04).detector_noise, 9)
    0.3
    >>> lab = gt.Lab(efficiency=gt.Within(0.9, 0.02), phase_error=0.01)
    >>> lab.efficiency, lab.tolerances.efficiency
    (0.9, 0.02)
    """

    efficiency: PerDetector = 1.0
    electronic_noise: PerDetector = 0.0
    max_squeezing_db: float | None = None
    ancilla_efficiency: float = 1.0
    phase_noise: PerDetector = 0.0
    phase_error: PerDetector = 0.0
    tolerances: Tolerances = field(default_factory=Tolerances)

    if TYPE_CHECKING:
        # The arguments may be ranges, although the attributes never are.
        def __init__(
            self,
            efficiency: Stated = ...,
            electronic_noise: Stated = ...,
            max_squeezing_db: float | Within | None = ...,
            ancilla_efficiency: float | Within = ...,
            phase_noise: Stated = ...,
            phase_error: PerDetector = ...,
            tolerances: Tolerances = ...,
        ) -> None: ...

    def __post_init__(self) -> None:
        tolerances = self.tolerances
        if not isinstance(tolerances, Tolerances):
            raise ValueError(f"give a tolerance as gt.Within(value, tolerance), got {tolerances!r}")
        for name in vars(tolerances):
            value, tolerance = split(getattr(self, name))
            if value is not None or name != "max_squeezing_db":
                value = _checked(name, value, _transmission if name in _TRANSMISSIONS else _size)
            object.__setattr__(self, name, value)
            if tolerance is not None:
                tolerances = replace(tolerances, **{name: tolerance})
        object.__setattr__(self, "tolerances", tolerances)
        for name, check in (("phase_noise", check_phase_noise), ("phase_error", _angle)):
            object.__setattr__(self, name, _checked(name, getattr(self, name), check))
        check_phase_noise("phase_noise", float(self.range_of("phase_noise").max()))
        self.check_detectors(max(np.size(value) for _, value in self._per_detector()))
        for name in _TRANSMISSIONS:
            if not self.range_of(name).min() > 0:
                raise ValueError(f"the range of {name} must lie above 0, got {self.stated(name)}")

    @property
    def uncertain(self) -> tuple[str, ...]:
        """The names of the numbers that have a tolerance, `phase_error` among them.

        `phase_noise` is not: it acts on the light before the table, and is undone apart.
        """
        sizes = {**vars(self.tolerances), "phase_error": self.phase_error, "phase_noise": 0}
        return tuple(name for name, size in sizes.items() if np.any(size))

    @property
    def exact(self) -> bool:
        """Whether no number has a tolerance."""
        return not self.uncertain

    def range_of(self, name: str) -> Array:
        """Return the least and the greatest true value, along the first axis, within physics."""
        value, tolerance = np.broadcast_arrays(getattr(self, name), getattr(self.tolerances, name))
        most = 1 if name in _TRANSMISSIONS else math.inf
        return np.clip([value - tolerance, value + tolerance], 0, most)

    def stated(self, name: str) -> Any:
        """Return a number as it would be passed to `Lab`: as a `Within` if it has a tolerance."""
        value, tolerance = getattr(self, name), getattr(self.tolerances, name, 0)
        if value is None or not np.any(tolerance):
            return value
        ranges = tuple(Within(*pair) for pair in np.broadcast(value, tolerance))
        return ranges[0] if len(ranges) == 1 else ranges

    def __repr__(self) -> str:
        names = [each.name for each in fields(self) if each.name != "tolerances"]
        shown = names[:4] + [name for name in names[4:] if np.any(getattr(self, name))]
        return f"Lab({', '.join(f'{name}={self.stated(name)!r}' for name in shown)})"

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
        return bool(np.any(self.phase_noise) or np.any(self.tolerances.phase_noise))

    def jitter(self, modes: int) -> Array:
        """Return each mode's `phase_noise`."""
        return per_mode(self.phase_noise, modes)

    def jitter_range(self, modes: int) -> Array:
        """Return the least and the greatest phase noise of each mode, shape (2, modes)."""
        return np.array([per_mode(end, modes) for end in self.range_of("phase_noise")])

    def check_detectors(self, count: int) -> None:
        """Refuse numbers that were given for another `count` of detectors."""
        for name, value in self._per_detector():
            check_per_detector(name, value, count)

    def _per_detector(self) -> list[tuple[str, PerDetector]]:
        both = *vars(self).items(), *vars(self.tolerances).items()
        return [(name, value) for name, value in both if name in PER_DETECTOR]


def check_per_detector(name: str, value: Any, count: int) -> None:
    """Refuse a `value` that is neither one number nor one for each of `count` detectors."""
    if np.shape(value) not in ((), (1,), (count,)):
        raise DetectorCountError(
            f"{name} must be one number, or one for each of the {count} real columns, that is, "
            f"detectors; got shape {np.shape(value)}. (A comma separates the columns' values; the "
            "decimal mark is a point.)"
        )


def _checked(name: str, value: Any, check: Callable[[str, Any], float]) -> Any:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not (name in (*PER_DETECTOR, "phase_noise") and isinstance(value, list | tuple) and value):
        return check(name, value)
    values = tuple(check(name, each) for each in value)
    return values[0] if len(values) == 1 else values


def _transmission(name: str, value: Any) -> float:
    if not 0 < check_number(name, value) <= 1:
        raise ValueError(f"{name} must be above 0 and at most 1, got {value}")
    return float(value)


def _size(name: str, value: Any) -> float:
    return check_number(name, value, minimum=0)


def _angle(name: str, value: Any) -> float:
    if isinstance(value, Within):
        raise ValueError(f"`{name}` is a tolerance already: give its size in rad, got {value}")
    if _size(name, value) > MOST_PHASE_ERROR:
        raise ValueError(
            f"`{name}` is in rad and must be at most {MOST_PHASE_ERROR:g}, got {value:g}. "
            f"{value:g} degrees are {math.radians(value):.3g} rad."
        )
    return float(value)


# `Lab` checks what it is given.
declare(PerDetector, encode, lambda data: data)
