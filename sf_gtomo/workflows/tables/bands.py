"""Averaged spectra over one band of frequencies."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sf_gtomo.gaussian.checks import check_array
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.tables.bands import BandLevel, band_level
from sf_gtomo.inference.tables.ellipse import LevelFit, fit_ellipse
from sf_gtomo.inference.tables.raw_moments import RawMoments
from sf_gtomo.records.levels.curves import Curve
from sf_gtomo.records.levels.spectra import Spectra

# From so many phases on, their scatter about the ellipse tells the errors, wrong phases included.
PHASES_FOR_SCATTER = 7


@dataclass(frozen=True, eq=False)
class BandMeans:
    """The mean of each of the `signal`'s curves, and of the `blanks`, over one band."""

    signal: list[BandLevel]
    blanks: dict[str, RawMoments]

    @classmethod
    def of(cls, spectra: Spectra, low: float, high: float) -> BandMeans:
        """Return the means from `low` to `high` Hz."""

        def mean(curve: Curve) -> BandLevel:
            frequencies = np.asarray(curve.frequencies)
            if level := band_level(frequencies, curve.variances, low, high):
                return level
            raise ValueError(
                f"The {curve.name} has no bin from {low:g} to {high:g} Hz. Its {len(frequencies)} "
                f"bins run from {frequencies[0]:g} to {frequencies[-1]:g} Hz."
            )

        blanks = {role: RawMoments.of_level(*mean(x)) for role, x in spectra.blanks.items()}
        return cls([mean(curve) for curve in spectra.signal], blanks)

    @property
    def levels(self) -> Array:
        """The signal's means, shape (K,)."""
        return np.array([each.level for each in self.signal])

    def ellipse(self, phases: Array, phase_error: float) -> LevelFit:
        """Return the fit to the signal's means, which were taken at these `phases`."""
        levels, errors, degrees = np.array(self.signal).T
        if len(phases) >= PHASES_FOR_SCATTER or not errors.min() > 0:
            return fit_ellipse(phases, levels, None)
        fit = fit_ellipse(phases, levels, (levels / errors) ** 2, phase_error=phase_error)
        return replace(
            fit, moments=replace(fit.moments, degrees=min(fit.moments.degrees, *degrees))
        )


def band_ends(band: Any) -> tuple[float, float]:
    """Return the ends in Hz of a `Band`, or of a pair of numbers."""
    ends = (band.low, band.high) if hasattr(band, "low") else band
    low, high = check_array("`band`", ends, shape=(2,))
    if not 0 <= low < high < math.inf:
        raise ValueError(f"`band` needs 0 <= low < high, got {low:g} to {high:g} Hz.")
    return float(low), float(high)


def errors_in_words(spectra: Spectra) -> str:
    """Return where the errors of a band's means come from."""
    if spectra.phases is not None and len(spectra.phases) >= PHASES_FOR_SCATTER:
        return (
            "All phases have one relative error in a band, whose size is taken from their scatter "
            "about the fitted ellipse."
        )
    return (
        "Each level's error is taken from the scatter of the bins around its band, so it leaves "
        "out drift between one spectrum and the next."
    )
