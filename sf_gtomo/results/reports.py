"""How the shots were read, calibrated and fitted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.results.wording import per_detector
from sf_gtomo.storage.schema import Stored


@dataclass(frozen=True, eq=False)
class Detectors:
    """Each detector's calibration. The noise has the shot noise as 1; the rest is in raw units.

    `noise_error` bounds the error of a noise that a dark record measured, on the event of epsilon.
    """

    vacuum_variance: Array
    electronic_noise: Array
    offset: Array
    noise_error: Array | None = None


@dataclass(frozen=True, eq=False)
class MeasuredMoments:
    """The moments before the detectors, whether or not they are physical."""

    means: Array
    cov: Array


@dataclass(frozen=True)
class ProvedBound:
    """The finite-sample `epsilon` of a result that reports an asymptotic one."""

    epsilon: float


@dataclass(frozen=True, eq=False)
class ScanTable:
    """One mode of a homodyne record, with an entry for each phase, less the detector's noise."""

    phase: Array
    variance: Array
    variance_error: Array
    mean: Array
    shots: tuple[int, ...]
    fitted_variance: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Reports(Stored):
    """A result's reports. Those that do not apply are None, and those in words are printed.

    Attributes:
        record, vacuum_record, dark_record, reference_record: How each was understood.
        mode_function, phases: How traces became shots, and where their phases came from.
        amplifier: `added_photons` in words. They are each mode's, as a reference measured them.
        calibration: `detectors` in words.
        measured_variances: The variances that broke the uncertainty principle.
        scan: A table for each mode.
        fitted_phases: True if the phases were recovered, so that no angle has a meaning.
        tested: The names of the diagnostics that were run.
        method: Sentences for a methods section, on how the data became shots or moments.
    """

    record: str | None = None
    vacuum_record: str | None = None
    dark_record: str | None = None
    mode_function: str | None = None
    phases: str | None = None
    reference_record: str | None = None
    amplifier: str | None = None
    added_photons: Array | None = None
    calibration: str | None = None
    detectors: Detectors | None = None
    measured_variances: str | None = None
    moments: MeasuredMoments | None = None
    finite_sample: ProvedBound | None = None
    scan: tuple[ScanTable, ...] | None = None
    fitted_phases: bool | None = None
    tested: tuple[str, ...] | None = None
    method: tuple[str, ...] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the reports that apply as JSON values, which is a result's `details`."""
        return {name: value for name, value in super().to_dict().items() if value is not None}

    def __or__(self, other: Reports) -> Reports:
        given = {name: value for name, value in vars(other).items() if value is not None}
        for name in given.keys() & {"tested", "method"}:
            given[name] = tuple(dict.fromkeys((*(getattr(self, name) or ()), *given[name])))
        return Reports(**{**vars(self), **given})

    @classmethod
    def of_calibration(cls, calibration: Calibration, level: float) -> Reports:
        """Return the reports on `calibration`, whose records' ranges fail with chance `level`."""
        variance, noise = calibration.vacuum_variance, calibration.electronic_noise
        source = "stated" if calibration.vacuum is None else "measured"
        parts = [f"vacuum variance {per_detector(variance)} ({source})"]
        if noise.any():
            parts.append(f"electronic noise {per_detector(noise)} of that")
        if calibration.offset.any():
            parts.append(f"offset {per_detector(calibration.offset)} subtracted")
        parts.append(f"efficiency {per_detector(calibration.lab.efficiency)}")
        error = calibration.dark_noise_error(level)
        detectors = Detectors(variance, noise, calibration.offset, error)
        return cls(calibration="; ".join(parts), detectors=detectors)
