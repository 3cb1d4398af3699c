"""The units of a record, from a stated vacuum level or from vacuum and dark records."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtri, gammaincinv, stdtrit

from sf_gtomo.gaussian.checks import check_array
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.measurement.lab import Lab, check_per_detector
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.measurement.uncertainty import RECORDS, Uncertainty
from sf_gtomo.measurement.within import Stated, split


@dataclass(frozen=True, eq=False)
class Blank:
    """Each detector's mean and unbiased variance over `count` shots without a signal.

    `shared` says that one column stands for all detectors. `errors` (2, detectors) are robust
    standard errors of the means and the variances, with so many `degrees` of freedom.
    """

    count: int
    mean: Array
    variance: Array
    shared: bool = False
    errors: Array | None = None
    degrees: float | None = None

    @classmethod
    def of(cls, moments: Moments, detectors: int) -> Blank:
        """Return the blank of `moments`, whose one column may stand for all `detectors`."""
        columns = moments.mean, np.sum(moments.factor**2, axis=1)
        mean, variance = (np.broadcast_to(column, detectors) for column in columns)
        return cls(moments.count, mean, variance, len(moments.mean) < detectors)

    @property
    def standard_errors(self) -> Array:
        """`errors`, or else those of independent Gaussian shots."""
        if self.errors is not None:
            return self.errors
        return np.sqrt([self.variance / self.count, 2 * self.variance**2 / (self.count - 1)])

    def variance_range(self, level: float) -> Array:
        """Return the ends (2, detectors) of intervals that each fail with chance `level`."""
        degrees = self.count - 1.0
        quantiles = chdtri(degrees, level / 2), 2 * gammaincinv(degrees / 2, level / 2)
        return degrees * self.variance / np.maximum(quantiles, 1e-30)[:, None]

    def mean_error(self, level: float) -> Array:
        """Return bounds on the errors of the means, that each fail with chance `level`."""
        return -stdtrit(self.count - 1.0, level / 2) * np.sqrt(self.variance / self.count)

    def agrees_with(self, other: Blank, level: float) -> bool:
        """Whether the two have overlapping intervals, which each fail with chance `level`."""
        (low, high), (other_low, other_high) = (x.variance_range(level) for x in (self, other))
        near = np.abs(self.mean - other.mean) <= self.mean_error(level) + other.mean_error(level)
        return bool(np.all(near & (low <= other_high) & (other_low <= high)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """How each detector's raw readings become the quadrature in front of it, plus noise.

    Attributes:
        lab: The efficiencies, and the electronic noise unless `dark` measures it.
        stated_variance: Each detector's shot-noise variance, unless `vacuum` measures it.
        vacuum: The record with the signal blocked.
        dark: The record with the local oscillator blocked too.
        variance_tolerance: How far the true shot noise may be from `stated_variance`.
        mixer: Whether a phase error may also mix the noise of a mode's two detectors, as that of
            an electronic I/Q demodulator does.
    """

    lab: Lab
    stated_variance: Array | None
    vacuum: Blank | None = None
    dark: Blank | None = None
    variance_tolerance: Array | None = None
    mixer: bool = False

    @classmethod
    def exact(cls, lab: Lab, detectors: int) -> Calibration:
        """Return the calibration of readings in which the vacuum's variance is 1."""
        return cls(lab=lab, stated_variance=np.ones(detectors))

    def __post_init__(self) -> None:
        self.lab.check_detectors(len(self.vacuum_variance))
        if self.vacuum and self.dark and np.any(self.vacuum.variance <= self.dark.variance):
            raise ValueError(
                "The vacuum record's variance must exceed the dark record's, got "
                f"{self.vacuum.variance} and {self.dark.variance}. Are the two swapped?"
            )

    @property
    def measured(self) -> bool:
        """Whether any of it comes from a record, and so has a statistical error."""
        return self.vacuum is not None or self.dark is not None

    @property
    def uncertain(self) -> tuple[str, ...]:
        """The names of the stated numbers that have a tolerance."""
        own = () if self.variance_tolerance is None else ("vacuum_variance",)
        return *own, *self.lab.uncertain

    @property
    def settled(self) -> bool:
        """Whether every number is taken as exact."""
        return not (self.measured or self.uncertain)

    @property
    def vacuum_variance(self) -> Array:
        """Each detector's shot-noise variance in raw units, without the electronic noise."""
        return self._estimates[0]

    @property
    def electronic_noise(self) -> Array:
        """Each detector's electronic noise, with its shot noise as 1."""
        return np.resize(self._estimates[1], len(self.vacuum_variance))

    @property
    def table(self) -> Lab:
        """The lab, with the electronic noise that was measured."""
        if self.dark is None:
            return self.lab
        return replace(self.lab, electronic_noise=self.electronic_noise.tolist())

    @property
    def offset(self) -> Array:
        """What each detector reads on average without a signal."""
        blank = self.vacuum or self.dark
        return np.zeros_like(self.vacuum_variance) if blank is None else blank.mean

    @property
    def scale(self) -> Array:
        """The factor from readings less `offset` to quadratures before the detectors' loss."""
        return np.sqrt(1 / (self.vacuum_variance * self.lab.efficiency))

    @property
    def noise(self) -> Array:
        """The variance that each detector adds to its quadrature."""
        return (1 + self.electronic_noise) / self.lab.efficiency - 1

    def in_vacuum_units(self, readings: Array) -> Array:
        """Return rows of raw `readings` without the offset, and with the shot noise as 1."""
        return (readings - self.offset) / np.sqrt(self.vacuum_variance)

    def shot_moments(self, raw: Moments, setting: Setting) -> Moments:
        """Return the moments of the shots y of `setting`, from those of the raw readings."""
        readout = setting.readout(self.lab) / np.sqrt(self.vacuum_variance)
        return Moments(raw.count, raw.mean - self.offset, raw.scatter_root).transformed(readout)

    def agrees_with(self, other: Calibration, level: float) -> bool:
        """Whether `other` states the same numbers, and measures the rest alike within `level`."""
        blanks = (self.vacuum, other.vacuum), (self.dark, other.dark)
        stated: Any = [(x.stated_variance, x.variance_tolerance) for x in (self, other)]
        return all(map(np.array_equal, *stated)) and all(
            own.agrees_with(its, level) if own and its else own is its for own, its in blanks
        )

    def uncertainties(self, level: float | None = None) -> list[Uncertainty]:
        """Return the range of each uncertain number, in the order that they are undone.

        The records' ranges and `offset_error` hold together, except with chance `level`. Without
        a level only the stated tolerances are returned.
        """
        found = [] if level is None else list(self._of_records(level))
        if self.variance_tolerance is not None:
            levels = self._stated_range
            found.insert(0, Uncertainty("vacuum_variance", "units", levels / self.vacuum_variance))
            if self.dark:
                # The dark record fixes the noise in raw units, so its share follows the level.
                shares = self.dark.variance / levels
                found.append(Uncertainty("vacuum_variance", "noise", self._noise_ratios(shares)))
        if "electronic_noise" in self.lab.uncertain:
            ratios = self._noise_ratios(self._lab_range("electronic_noise"))
            # A vacuum record holds the electronic noise too, which then only hides light.
            if self.vacuum:
                found.append(Uncertainty("electronic_noise", "loss", 1 / ratios))
            else:
                found.append(Uncertainty("electronic_noise", "noise", ratios))
        if "efficiency" in self.lab.uncertain:
            ratios = self._lab_range("efficiency") / np.array(self.lab.efficiency)
            found.append(Uncertainty("efficiency", "loss", ratios))
        return found

    def offset_error(self, level: float) -> Array:
        """Return bounds on the constant left in each quadrature; see `uncertainties`."""
        blank = self.vacuum or self.dark
        if blank is None:
            return np.zeros_like(self.vacuum_variance)
        return blank.mean_error(self._each(level)) * self.scale

    def largest_noise(self, level: float | None) -> Array:
        """Return the most that each detector's true `noise` can be; see `uncertainties`."""
        total = 1 + self.noise
        for each in self.uncertainties(level):
            if each.kind == "loss":
                total = total / each.ratios.min(axis=0)
            elif each.kind == "noise":
                total = total * each.ratios.max(axis=0)
        return total - 1

    def dark_noise_error(self, level: float) -> Array | None:
        """Return bounds on the error of a measured `electronic_noise`; see `uncertainties`."""
        if self.dark is None:
            return None
        each = self._each(level)
        dark = self.dark.variance_range(each)[::-1]
        if self.vacuum:
            ends = self._levels(self.vacuum.variance_range(each), dark)[1]
        else:
            ends = dark / self._stated_range
        return np.abs(ends - self.electronic_noise).max(axis=0)

    def _of_records(self, level: float) -> Iterator[Uncertainty]:
        each = self._each(level)
        dark = None if self.dark is None else self.dark.variance_range(each)
        if self.vacuum:
            blocked = self.vacuum.variance_range(each)
            yield Uncertainty(RECORDS, "units", blocked / self.vacuum.variance)
            if dark is not None:
                # The electronic share is greatest at the low vacuum and the high dark end.
                shares = self._levels(blocked, dark[::-1])[1]
                yield Uncertainty(RECORDS, "loss", 1 / self._noise_ratios(shares))
        elif self.dark and dark is not None:
            shares = self.electronic_noise + (dark - self.dark.variance) / self._stated_range[0]
            yield Uncertainty(RECORDS, "noise", self._noise_ratios(shares))

    def _each(self, level: float) -> float:
        """Return the part of `level` for one variance or one offset."""
        blanks = sum(blank is not None for blank in (self.vacuum, self.dark))
        return level / (len(self.vacuum_variance) * (blanks + 1))

    def _noise_ratios(self, shares: Array) -> Array:
        return (1 + shares) / (1 + self.electronic_noise)

    def _lab_range(self, name: str) -> Array:
        return self.lab.range_of(name).reshape(2, -1) * np.ones_like(self.vacuum_variance)

    @property
    def _stated_range(self) -> Array:
        tolerance = 0 if self.variance_tolerance is None else self.variance_tolerance
        return self.vacuum_variance + np.array([[-1], [1]]) * tolerance

    @property
    def _estimates(self) -> tuple[Array, Array]:
        return self._levels(*(None if x is None else x.variance for x in (self.vacuum, self.dark)))

    def _levels(self, blocked: Array | None, dark: Array | None) -> tuple[Array, Array]:
        """Return the shot noise and the relative electronic noise that these variances imply."""
        variance, stated_noise = self.stated_variance, np.array(self.lab.electronic_noise)
        if blocked is not None:
            variance = blocked / (1 + stated_noise) if dark is None else blocked - dark
            # An interval that reaches zero leaves the gain open, and the certificate at 1.
            variance = np.maximum(variance, 1e-12 * blocked)
        if variance is None:
            raise ValueError("a calibration needs a vacuum variance or a vacuum record")
        if dark is None:
            return variance, stated_noise
        return variance, dark / variance


def vacuum_levels(vacuum_variance: Stated, detectors: int) -> tuple[Array, Array | None]:
    """Return each detector's stated shot noise, and its tolerance if there is any."""
    values, tolerances = split(vacuum_variance)
    levels = check_array("vacuum_variance", values)
    check_per_detector("vacuum_variance", levels, detectors)
    if not levels.min() > 0:
        raise ValueError(
            f"vacuum_variance must be positive, got {levels.min():g}. (A comma separates the "
            "columns' values; the decimal mark is a point.)"
        )
    if not np.any(tolerances):
        return np.resize(levels, detectors), None
    if not (least := np.min(levels - tolerances)) > 0:
        raise ValueError(f"the range of vacuum_variance must lie above 0, but reaches {least:g}")
    return np.resize(levels, detectors), np.resize(tolerances, detectors)
