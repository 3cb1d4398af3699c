"""What the user says of the detectors, beside a table or a histogram."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sf_gtomo.gaussian.checks import check_array
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.table import with_jitter
from sf_gtomo.inference.tables.calibrated import Chain, Number
from sf_gtomo.inference.tables.ellipse import LevelFit
from sf_gtomo.inference.tables.raw_moments import RawMoments
from sf_gtomo.measurement.calibration import Blank, Calibration
from sf_gtomo.measurement.lab import Lab, check_per_detector
from sf_gtomo.measurement.within import split
from sf_gtomo.records.levels.reference import Reference
from sf_gtomo.records.levels.scales import Scale
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.workflows.calibration import check_units_given

_AS_MEASURED = (
    "The levels are relative to the noise with the signal blocked, electronic noise included, and "
    "that reference is taken as exact."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Given:
    """The arguments of `fit` that calibrate a record, and its `delta`."""

    lab: Lab
    delta: float
    vacuum_variance: Any = None
    vacuum: Any = None
    dark: Any = None
    reference: Reference | None = None
    options: ReadOptions = field(default_factory=ReadOptions)

    def __post_init__(self) -> None:
        if self.reference is None:
            return
        if not isinstance(self.reference, Reference):
            raise ValueError("`reference` must be a gt.Reference(record, gain).")
        others = self.vacuum_variance, self.vacuum, self.dark
        if any(x is not None for x in others) or np.any(self.lab.range_of("electronic_noise")):
            raise ValueError(
                "A `reference` and its `gain` give the units and the noise, so leave out "
                "`vacuum_variance`, `vacuum`, `dark` and `electronic_noise`."
            )

    @property
    def phase_error(self) -> float:
        """The most that any stated phase may be off."""
        return float(np.max(self.lab.phase_error))

    def chain(self, splitting: int, detectors: int, blanks: Mapping[str, RawMoments]) -> Chain:
        """Return the chain of so many `detectors`, with the `blanks` that were measured."""
        if "dark" in blanks and np.any(self.lab.range_of("electronic_noise")):
            raise ValueError("Give either `electronic_noise` or the dark noise, got both.")
        self.lab.check_detectors(detectors)
        stated = {
            name: _number(name, self.lab.stated(name), detectors)
            for name in ("efficiency", "electronic_noise")
        }
        if self.reference is not None:
            stated["gain"] = _positive("gain", self.reference.gain, detectors)
            photons = self.reference.photons
            stated["reference_photons"] = _number("reference_photons", photons, detectors)
            return Chain(splitting, stated, blanks)
        check_units_given(self.vacuum_variance, blanks.get("vacuum"))
        if self.vacuum_variance is not None:
            stated["vacuum_variance"] = _positive(
                "vacuum_variance", self.vacuum_variance, detectors
            )
        return Chain(splitting, stated, blanks)

    def level_chain(
        self, scale: Scale, blanks: Mapping[str, RawMoments]
    ) -> tuple[Chain, tuple[str, ...]]:
        """Return the chain of one homodyne detector's levels, and what it assumes of them."""
        calibrated = self.vacuum_variance is not None or "vacuum" in blanks
        if scale.kind == "dbm" and not calibrated:
            raise ValueError(
                "The units are never guessed: give the shot-noise trace with `vacuum`, or its "
                "level as a linear power with `vacuum_variance` (in mW for dBm: -80 dBm is 1e-8)."
            )
        if calibrated or not scale.is_relative:
            return self.chain(1, 1, blanks), ()
        return self.chain(1, 1, {**blanks, "vacuum": RawMoments.of_level(1, 0)}), (_AS_MEASURED,)

    def calibration(self, chain: Chain, width: int) -> Calibration:
        """Return the chain's numbers for a result's reports. Their errors stay with the chain."""
        detectors = slice(width * chain.splitting // 2)
        shot, floor, _ = chain.levels(width)
        blanks: dict[str, Any] = {}
        for role, moments in chain.blanks.items():
            blanks[role] = _blank(moments, np.diagonal(moments.cov)[detectors])
        stated = chain.stated.get("vacuum_variance")
        if blanks.pop("reference", None):
            # The amplifier's noise stands where a detector's dark noise would.
            added = _blank(chain.blanks["reference"], np.maximum(np.diagonal(floor) - shot, 0))
            return Calibration(lab=self.lab, stated_variance=shot, dark=added)
        if stated is None:
            return Calibration(lab=self.lab, stated_variance=None, **blanks)
        return Calibration(
            lab=self.lab,
            stated_variance=stated.value,
            variance_tolerance=stated.tolerance,
            **blanks,
        )

    def with_phase_errors(self, fit: LevelFit) -> RawMoments:
        """Return the moments of a fit at stated phases, each of which may be off on its own."""
        if not self.phase_error:
            return fit.moments
        return fit.moments.with_range("phase_error", fit.turned(self.phase_error))

    def estimate(self, chain: Chain, signal: RawMoments) -> MomentEstimate:
        """Return the moments before the detectors, whose figures undo the stated phase noise."""
        estimate, width = chain.estimate(signal), len(signal.mean)
        if chain.splitting == 2 and np.any(self.lab.phase_error):
            errors = np.resize(self.lab.phase_error, width)
            estimate = estimate.with_errors(tolerances=[chain.skewed(estimate, errors)])
        return with_jitter(estimate, self.lab, chain.largest_gain(width))


def _number(name: str, given: Any, detectors: int) -> Number:
    value, tolerance = split(given)
    value = check_array(f"`{name}`", value)
    check_per_detector(f"`{name}`", value, detectors)
    if value.min() < 0:
        raise ValueError(f"`{name}` must not be negative, got {value.min():g}.")
    return Number(np.resize(value, detectors), np.resize(tolerance or 0.0, detectors))


def _blank(moments: RawMoments, variance: Array) -> Blank:
    """Return the blank of as many shots as would measure `variance` as well as `moments` do."""
    width, count = len(variance), 2.0
    if moments.errors is not None:
        squares = np.sum(np.einsum("mdd->md", moments.errors.covs)[:, :width] ** 2, axis=0)
        count = np.min(1 + 2 * variance**2 / np.maximum(squares, 1e-200))
    return Blank(int(np.clip(count, 2, 1e15)), moments.mean[:width], variance)


def _positive(name: str, given: Any, detectors: int) -> Number:
    number = _number(name, given, detectors)
    if (least := np.min(number.value - number.tolerance)) <= 0:
        raise ValueError(f"`{name}` must be positive over its whole range, got {least:g}.")
    return number
