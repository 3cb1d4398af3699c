"""Variances that no quantum state can have."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import solve_triangular

from sf_gtomo.gaussian.symplectic import Array, omega, square_factor
from sf_gtomo.inference.diagnostics.frame import dependent_columns
from sf_gtomo.inference.finding import Finding
from sf_gtomo.measurement.model import ShotModel
from sf_gtomo.measurement.moments import Moments


def uncertainty_findings(
    moments: Moments, model: ShotModel, level: float, *, slack: Array | None = None
) -> list[Finding]:
    """Test that the shots vary at least as much as the model and the uncertainty principle demand.

    The true covariance obeys Sigma + slack >= A - i P Omega P^T, where `slack` is what a
    calibration leaves open. A false alarm has a chance of at most `level`.
    """
    width = len(moments.mean)
    if moments.count <= width + 1:
        return []
    if dependent_columns(moments).any():
        return [uncertainty_finding(0.0)]
    whiten = solve_triangular(square_factor(moments.factor), np.eye(width), lower=True)
    noise = whiten @ model.noise_factor
    frame = whiten if model.projection is None else whiten @ model.projection
    least = noise @ noise.T - 1j * frame @ omega(frame.shape[1] // 2) @ frame.T
    relaxed = least if slack is None else least - whiten @ slack @ whiten.T
    if np.linalg.eigvalsh(relaxed)[-1] * _lowest_wishart(width, moments.count - 1, level) <= 1:
        return []
    return [uncertainty_finding(1 / float(np.linalg.eigvalsh(least)[-1]))]


def uncertainty_finding(ratio: float) -> Finding:
    """Return the finding for variances that are `ratio` times the least possible."""
    return Finding(
        "uncertainty",
        f"The variances break the uncertainty principle: they are {ratio:.3g} times the least "
        f"that any state gives with these detectors. {_likely_mistake(ratio)}",
    )


def _likely_mistake(ratio: float) -> str:
    if ratio == 0:
        return "A column is constant, or a copy of others."
    if ratio < 0.1:
        return (
            "The samples are probably in other units, such as volts: their vacuum variance is at "
            f"most {ratio:.2g} times the one assumed. Or the electronic noise is overstated: it is "
            "a variance with the vacuum's as 1, not a clearance in dB."
        )
    if ratio < 0.35:
        return (
            "The vacuum variance is probably a quarter of the one assumed, as with 1/4 "
            "(hbar = 1/2, or amplitudes alpha) taken for 1."
        )
    if ratio < 0.8:
        return (
            "The vacuum variance is probably half the one assumed, as with 1/2 (hbar = 1) taken "
            "for 1, 1/4 for 1/2, or the variance of a complex sample for that of its real part."
        )
    return (
        "The vacuum level assumed is probably too high (it must exclude electronic noise), or the "
        "detectors are better than stated."
    )


def _lowest_wishart(width: int, degrees: int, level: float) -> float:
    """Return what the least eigenvalue of a whitened sample covariance exceeds, but for `level`."""
    # Davidson and Szarek's bound suits many shots, Chen and Dongarra's few.
    many = max(0.0, 1 - (math.sqrt(width) + math.sqrt(-2 * math.log(level))) / math.sqrt(degrees))
    spare = degrees - width + 1
    few = math.exp((math.log(level) + math.lgamma(spare + 1)) / spare) / degrees
    return max(many, few) ** 2
