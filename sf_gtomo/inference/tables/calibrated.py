"""From raw readings to the light before the detectors, with every error carried along."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from sf_gtomo.gaussian.symplectic import Array, omega
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.robust.error_bars import FEWEST_DEGREES, ErrorBars
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.shifts import DenseShifts, Gradient
from sf_gtomo.inference.robust.sources import Influence, Tolerance
from sf_gtomo.inference.tables.raw_moments import RawMoments

SWAPPED = "The vacuum's noise must exceed the dark noise. Are the two swapped?"
# The map is differentiated by steps of this share of a standard error.
_STEP = 1e-3
# Data without error bars are called unphysical only by this margin, in units of the vacuum.
_PLAIN_SHORTFALL = 0.05


class Number(NamedTuple):
    """A number for each detector, and how far each may be off."""

    value: Array
    tolerance: Array


class Levels(NamedTuple):
    """Each quadrature's `shot` noise (d,), and the readings' `floor` (d, d) with no signal."""

    shot: Array
    floor: Array
    offset: Array


@dataclass(frozen=True, eq=False)
class Chain:
    """The detectors' chain, which turns raw moments (m, C) into

        mu = s (m - offset),   V = (1 + 2 n) I + s (C - floor) s,   s^2 = splitting / (eta shot).

    Attributes:
        splitting: 1 for homodyne, where one detector reads x and p in turn; 2 for heterodyne.
        blanks: Moments of the "vacuum" and the "dark" noise, or of a "reference" that holds n
            thermal photons. They measure `floor`, and without a stated level also `shot`.
        stated: The "efficiency" eta, the "electronic_noise", and if they apply the
            "vacuum_variance", or the "gain" and the "reference_photons" n.
    """

    splitting: int
    stated: Mapping[str, Number]
    blanks: Mapping[str, RawMoments] = field(default_factory=dict)

    @property
    def lacks_clearance(self) -> bool:
        """Whether the measured dark noise reaches the vacuum's."""
        if not {"vacuum", "dark"} <= self.blanks.keys():
            return False
        return not np.diagonal(self.blanks["vacuum"].cov - self.blanks["dark"].cov).min() > 0

    def levels(self, width: int) -> Levels:
        """Return what the chain reads without a signal."""
        blanks, with_noise = self.blanks, 1 + self._number("electronic_noise", width)
        blocked, dark = blanks.get("vacuum", blanks.get("reference")), blanks.get("dark")
        if "gain" in self.stated:
            # An ideal amplifier turns the vacuum into one photon, which I and Q share.
            shot = self._number("gain", width) / 2
        elif "vacuum" not in blanks:
            shot = self._number("vacuum_variance", width)
        elif dark is None:
            shot = np.diagonal(blanks["vacuum"].cov) / with_noise
        else:
            if self.lacks_clearance:
                raise ValueError(SWAPPED)
            shot = np.diagonal(blanks["vacuum"].cov - dark.cov)
        if blocked is not None:
            return Levels(shot, blocked.cov, blocked.mean)
        if dark is not None:
            return Levels(shot, np.diag(shot) + dark.cov, dark.mean)
        return Levels(shot, np.diag(shot * with_noise), np.zeros(width))

    def scale(self, width: int) -> Array:
        """Return s, shape (d,)."""
        return np.sqrt(
            self.splitting / (self._number("efficiency", width) * self.levels(width).shot)
        )

    def moments(self, signal: RawMoments) -> tuple[Array, Array]:
        """Return mu (d,) and V (d, d)."""
        width = len(signal.mean)
        (_, floor, offset), scale = self.levels(width), self.scale(width)
        base = np.diag(1 + 2 * self._number("reference_photons", width))
        return scale * (signal.mean - offset), base + np.outer(scale, scale) * (signal.cov - floor)

    def has_errors(self, signal: RawMoments) -> bool:
        """Whether the errors of all readings are known."""
        return all(each.errors is not None for each in (signal, *self.blanks.values()))

    def estimate(self, signal: RawMoments) -> MomentEstimate:
        """Return the moments, with one source of error for each record and each stated range."""
        means, cov = self.moments(signal)
        frame = self.scale(len(means))[:, None] * _positive_root(signal.cov)
        estimate = MomentEstimate.of(means, cov, frame)

        def shifts(moved: list[tuple[Array, Array]], step: float = 1.0) -> DenseShifts:
            new_means, new_covs = map(np.array, zip(*moved, strict=True))
            return estimate.shifts((new_means - means) / step, (new_covs - cov) / step)

        sources = []
        for role, record in {"signal": signal, **self.blanks}.items():
            moved = [
                self.moments(each)
                if role == "signal"
                else replace(self, blanks={**self.blanks, role: each}).moments(signal)
                for each in _nudged(record)
            ]
            sources.append(
                Influence(shifts(moved, _STEP), record.degrees, by_block=record.by_block)
            )
        # The numbers are put right one after the other, so each scales what the later ones do.
        tolerances, gain = [], 1.0
        for name in self._uncertain:
            ends = [chain.moments(signal) for chain in self._ends(name)]
            alternatives = len(ends) // len(self.stated[name].value)
            tolerances.append(Tolerance(name, shifts(ends).scaled(gain), alternatives))
            gain *= self._gain(name, len(means))
        for name, changes in signal.ranges.items():
            ends = [self.moments(replace(signal, cov=signal.cov + change)) for change in changes]
            tolerances.append(Tolerance(name, shifts(ends).scaled(gain)))
        return estimate.with_errors(sources, tolerances)

    def skewed(self, estimate: MomentEstimate, errors: Array) -> Tolerance:
        """Return the range of heterodyne detectors whose phases are off by up to `errors` (d,).

        Detectors that read the rows M of the quadratures see the mean M mu and the excess over the
        vacuum M (V - I) M^T. An electronic demodulator also mixes the noise B that they read
        without a signal, and gives M (V - I + B) M^T - B. A record of that noise takes it off.
        """
        means, cov = estimate.moments()
        width, form, moved = len(means), omega(len(means) // 2), []
        noise = np.zeros(width)
        if not self.blanks.keys() & {"vacuum", "reference"}:
            most = np.resize(sum(self.stated["electronic_noise"]), width)
            noise = self.splitting * (1 + most) / self._number("efficiency", width)
        mixed = np.diag(np.tile(noise.reshape(2, -1).max(axis=0), 2))
        optical = cov - np.eye(width)
        for row, error in enumerate(errors):
            for angle, excess in itertools.product((-error, error), (optical, optical + mixed)):
                rows = np.eye(width)
                rows[row] = np.cos(angle) * rows[row] + np.sin(angle) * form[row]
                undo = np.linalg.inv(rows)
                moved.append((undo @ means - means, undo @ excess @ undo.T - excess))
        shifts = estimate.shifts(*map(np.array, zip(*moved, strict=True)))
        return Tolerance("phase_error", shifts.scaled(self.largest_gain(width)), alternatives=4)

    def largest_gain(self, width: int) -> float:
        """Return the most by which the stated ranges together multiply s^2."""
        return math.prod(self._gain(name, width) for name in self._uncertain)

    @property
    def _uncertain(self) -> list[str]:
        return [name for name, number in self.stated.items() if number.tolerance.any()]

    def _gain(self, name: str, width: int) -> float:
        scales = np.array([chain.scale(width) for chain in self._ends(name)])
        return float(np.max(scales / self.scale(width))) ** 2

    def _number(self, name: str, width: int) -> Array:
        return np.resize(self.stated[name].value if name in self.stated else 0.0, width)

    def _ends(self, name: str) -> Iterator[Chain]:
        """Yield the chains with one detector's number at one end of its range, by detector."""
        value, tolerance = self.stated[name]
        most, dark = 1 if name == "efficiency" else np.inf, self.blanks.get("dark")
        for change, sign in itertools.product(np.diag(tolerance), (-1, 1)):
            end = np.clip(value + sign * change, 0, most)
            chain = replace(self, stated={**self.stated, name: Number(end, tolerance)})
            yield chain
            if name == "vacuum_variance" and dark is not None:
                # Figures as detected hold the dark noise at its stated share of the shot noise.
                root = np.resize(np.sqrt(end / value), len(dark.cov))
                alike = replace(dark, cov=np.outer(root, root) * dark.cov)
                yield replace(chain, blanks={**self.blanks, "dark": alike})


def _nudged(record: RawMoments) -> list[RawMoments]:
    if record.errors is None:
        return [record]
    return [
        RawMoments(record.mean + _STEP * mean, record.cov + _STEP * cov, None)
        for mean, cov in zip(record.errors.means, record.errors.covs, strict=True)
    ]


def _positive_root(cov: Array) -> Array:
    """Return a square root of `cov`. An extrapolated variance may be negative, and is mirrored."""
    values, axes = np.linalg.eigh(cov)
    return axes * np.sqrt(np.maximum(np.abs(values), 1e-12 * values[-1]))


def uncertainty_findings(estimate: MomentEstimate, level: float, *, errors: bool) -> list[Finding]:
    """Test w^H (V + i Omega) w >= 0 for the w that violates it most, allowing for all errors."""
    cov = estimate.frame @ estimate.white @ estimate.frame.T
    modes = len(cov) // 2
    values, vectors = np.linalg.eigh(cov + 1j * omega(modes))
    worst: Any = estimate.frame.T @ vectors[:, 0]
    gradient = Gradient(np.zeros(len(cov)), np.outer(worst, worst.conj()).real)
    allowance = _PLAIN_SHORTFALL
    if errors and estimate.error(gradient)[1] >= FEWEST_DEGREES:
        allowance = ErrorBars(estimate).linear(0.0, gradient, level / modes**2).above
    if values[0] + allowance >= -1e-9 * values[-1]:
        return []
    least, *_, most = np.linalg.eigvalsh(cov)
    message = (
        f"The variances, from {least:.3g} to {most:.3g} with the vacuum's as 1, break the "
        "uncertainty principle. Check the vacuum level or the gain, the efficiency and the scale "
        "of the levels. The state shown is made physical."
    )
    return [Finding("uncertainty", message)]
