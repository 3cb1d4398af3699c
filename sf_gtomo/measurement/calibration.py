"""The units of a record, from a stated vacuum level or from vacuum and dark records."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, gammaincinv, stdtrit

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.measurement.moments import Moments


@dataclass(frozen=True, eq=False)
class Blank:
    """Each detector's mean and unbiased variance over `count` shots without a signal."""

    count: int
    mean: Array
    variance: Array

    @classmethod
    def of(cls, moments: Moments, detectors: int) -> Blank:
        """Return the blank of `moments`, whose one column may stand for all `detectors`."""
        columns = moments.mean, np.sum(moments.factor**2, axis=1)
        mean, variance = (np.broadcast_to(column, detectors) for column in columns)
        return cls(moments.count, mean, variance)

    def variance_range(self, level: float) -> Array:
        """Return the ends (2, detectors) of intervals that each fail with chance `level`."""
        degrees = self.count - 1
        quantiles = chdtri(degrees, level / 2), 2 * gammaincinv(degrees / 2, level / 2)
        return degrees * self.variance / np.maximum(quantiles, 1e-30)[:, None]

    def mean_error(self, level: float) -> Array:
        """Return bounds on the errors of the means, that each fail with chance `level`."""
        return -stdtrit(self.count - 1, level / 2) * np.sqrt(self.variance / self.count)


@dataclass(frozen=True, eq=False)
class CalibrationErrors:
    """Bounds for each detector, in the units of the calibrated shots.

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
    """How raw readings become shots with the covariance V + diag(`noise`).

    Attributes:
        splitting: 1 for homodyne; 2 for heterodyne, where a detector sees half of the light.
        stated_variance: Each detector's shot-noise variance, unless `vacuum` measures it.
        stated_noise: Its electronic noise over that variance, unless `dark` measures it.
        vacuum: The record with the signal blocked.
        dark: The record with the local oscillator blocked too.
    """

    splitting: int
    efficiency: float
    stated_variance: Array | None
    stated_noise: Array
    vacuum: Blank | None = None
    dark: Blank | None = None

    def __post_init__(self) -> None:
        if self.vacuum and self.dark and np.any(self.vacuum.variance <= self.dark.variance):
            raise ValueError(
                "The vacuum record's variance must exceed the dark record's, got "
                f"{self.vacuum.variance} and {self.dark.variance}. Are the two swapped?"
            )

    @property
    def vacuum_variance(self) -> Array:
        """Each detector's shot-noise variance in raw units, without the electronic noise."""
        return self._estimates[0]

    @property
    def electronic_noise(self) -> Array:
        """Each detector's electronic noise, with its shot noise as 1."""
        return self._estimates[1]

    @property
    def offset(self) -> Array:
        """What each detector reads on average without a signal."""
        blank = self.vacuum or self.dark
        return np.zeros_like(self.stated_noise) if blank is None else blank.mean

    @property
    def scale(self) -> Array:
        """The factor from readings less `offset` to quadratures before the detectors' loss."""
        return np.sqrt(self.splitting / (self.vacuum_variance * self.efficiency))

    @property
    def noise(self) -> Array:
        """The variance that the measurement adds to each calibrated column."""
        return self.splitting * (1 + self.electronic_noise) / self.efficiency - 1

    def errors(self, level: float) -> CalibrationErrors:
        """Return bounds that hold together, except with chance `level`."""
        blanks = [blank for blank in (self.vacuum, self.dark) if blank is not None]
        zeros = np.zeros_like(self.stated_noise)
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
        return CalibrationErrors(gain, self.splitting * noise / self.efficiency, offset)

    @property
    def _estimates(self) -> tuple[Array, Array]:
        return self._levels(*(None if x is None else x.variance for x in (self.vacuum, self.dark)))

    def _levels(self, blocked: Array | None, dark: Array | None) -> tuple[Array, Array]:
        """Return the shot noise and the relative electronic noise that these variances imply."""
        variance = self.stated_variance
        if blocked is not None:
            variance = blocked / (1 + self.stated_noise) if dark is None else blocked - dark
            # An interval that reaches zero leaves the gain open, and the certificate at 1.
            variance = np.maximum(variance, 1e-12 * blocked)
        if variance is None:
            raise ValueError("a calibration needs a vacuum variance or a vacuum record")
        if dark is None:
            return variance, self.stated_noise
        return variance, dark / variance
