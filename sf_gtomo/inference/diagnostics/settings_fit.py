"""Homodyne settings that no one state explains (docs/adaptive-homodyne.md, "The test of fit")."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sf_gtomo.gaussian.symplectic import omega
from sf_gtomo.inference.diagnostics.frame import dependent_columns
from sf_gtomo.inference.diagnostics.uncertainty import uncertainty_finding
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.lagrangian.calibrated import faults_of, misfit_of
from sf_gtomo.inference.lagrangian.certificate import fits_no_state
from sf_gtomo.inference.lagrangian.estimate import free_covariance
from sf_gtomo.inference.lagrangian.misfit import Misfit
from sf_gtomo.inference.risk import ROUND_TESTS
from sf_gtomo.measurement.observation import Observation

_CONTRADICTION = Finding(
    "disagreement",
    "The settings contradict each other: no Gaussian state gives the means and variances of them "
    "all. Check that every angle was set as asked and holds, that the records are in the order of "
    "their rounds, the detectors' signs and offsets, and that the source does not drift.",
)


def settings_findings(taken: Sequence[Observation], level: float) -> list[Finding]:
    """Test the settings of one design together. Clean shots fail with chance at most `level`."""
    levels, calibration = ROUND_TESTS.of(level), taken[-1].calibration
    # Constant columns fail another test, and phase noise leaves the pivots' law unknown.
    first = [each for each in taken if each.sitting == taken[0].sitting]
    if calibration.lab.jitters or any(dependent_columns(each.moments).any() for each in first):
        return []
    misfit, faults = misfit_of(taken), faults_of(calibration, levels["calibration"])
    test = levels["test"] if calibration.measured else level
    if not fits_no_state(misfit, test, faults):
        return []
    # If the shots would fit as a fraction of their size, they are only too quiet.
    ratio = _share_of_least(misfit)
    if 0 < ratio < 1 and not fits_no_state(_louder(misfit, 1 / ratio), test, faults):
        return [uncertainty_finding(ratio)]
    return [_CONTRADICTION]


def _share_of_least(misfit: Misfit) -> float:
    """Return the free estimate of V + b I over the least that the uncertainty principle allows."""
    to_frame = np.linalg.inv(misfit.frame)
    added = misfit.noise.mean() * to_frame @ to_frame.T
    values, axes = np.linalg.eigh(free_covariance(misfit) + added)
    if not values[0] > 0:
        return 0.0
    whiten = (axes / np.sqrt(values)).T
    least = whiten @ (added + 1j * to_frame @ omega(misfit.modes) @ to_frame.T) @ whiten.T
    return float(1 / np.linalg.eigvalsh(least)[-1])


def _louder(misfit: Misfit, factor: float) -> Misfit:
    root = np.sqrt(factor)
    return replace(misfit, whitening=misfit.whitening / root, means=root * misfit.means).whitened()
