"""The units of a record, from a stated vacuum level or from vacuum and dark records."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtri, gammaincinv, stdtrit

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.setting import Setting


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
        degrees = self.count - 1
        quantiles = chdtri(degrees, level / 2), 2 * gammaincinv(degrees / 2, level / 2)
        return degrees * self.variance / np.maximum(quantiles, 1e-30)[:, None]

    def mean_error(self, level: float) -> Array:
        """Return bounds on the errors of the means, that each fail with chance `level`."""
        return -stdtrit(self.count - 1, level / 2) * np.sqrt(self.variance / self.count)

    def agrees_with(self, other: Blank, level: float) -> bool:
        """Whether the two have overlapping intervals, which each fail with chance `level`."""
        (low, high), (other_low, other_high) = (x.variance_range(level) for x in (self, other))
        near = np.abs(self.mean - other.mean) <= self.mean_error(level) + other.mean_error(level)
        return bool(np.all(near & (low <= other_high) & (other_low <= high)))


@dataclass(frozen=True, eq=False)
class CalibrationErrors:
    """Bounds for each detector, in the units of the quadrature in front of it.

    Attributes:
        gain: On |R - 1|, where R is the true scale over the estimated one.
        noise: On the error of the variance that the detector adds.
        offset: On the constant that is left in its readings.
    """

    gain: Array
    noise: Array
    offset: Array

    @property
    def exact(self) -> bool:
        """Whether nothing is uncertain."""
        return not (self.gain.any() or self.noise.any() or self.offset.any())


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """How each detector's raw readings become the quadrature in front of it, plus noise.

    Attributes:
        lab: The efficiencies, and the electronic noise unless `dark` measures it.
        stated_variance: Each detector's shot-noise variance, unless `vacuum` measures it.
        vacuum: The record with the signal blocked.
        dark: The record with the local oscillator blocked too.
    """

    lab: Lab
    stated_variance: Array | None
    vacuum: Blank | None = None
    dark: Blank | None = None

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
        stated: Any = self.stated_variance, other.stated_variance
        return np.array_equal(*stated) and all(
            own.agrees_with(its, level) if own and its else own is its for own, its in blanks
        )

    def errors(self, level: float) -> CalibrationErrors:
        """Return bounds that hold together, except with chance `level`."""
        blanks = [blank for blank in (self.vacuum, self.dark) if blank is not None]
        zeros = np.zeros_like(self.vacuum_variance)
        if not blanks:
            return CalibrationErrors(zeros, zeros, zeros)
        each = level / (len(zeros) * (len(blanks) + 1))
        # Shot noise is least, and the electronic share most, at the low vacuum and high dark end.
        variances, shares = self._levels(
            None if self.vacuum is None else self.vacuum.variance_range(each),
            None if self.dark is None else self.dark.variance_range(each)[::-1],
        )
        gain = np.atleast_2d(np.abs(np.sqrt(self.vacuum_variance / variances) - 1)).max(axis=0)
        noise = np.atleast_2d(np.abs(shares - self.electronic_noise)).max(axis=0)
        offset = blanks[0].mean_error(each) * self.scale
        return CalibrationErrors(gain, noise / self.lab.efficiency, offset)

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
