"""The choice between the two certificates (docs/homodyne.md, "Which certificate is reported")."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.homodyne.certificate import (
    LARGEST_LEVERAGE,
    asymptotic_certificate,
    expected_precision,
    finite_sample_certificate,
)
from sf_gtomo.inference.homodyne.likelihood import GaussianModel
from sf_gtomo.inference.homodyne.scan import Scan
from sf_gtomo.inference.homodyne.tolerances import with_tolerances
from sf_gtomo.inference.risk import delta_split
from sf_gtomo.measurement.calibration import Calibration

# Once every variance is known to this share, the proof costs less than a factor of two.
_PROOF_IS_CHEAP = 0.1
# The proof is also kept where its best bound is within this factor of the asymptotic local one.
_PROOF_PREMIUM = 1.15
# In a coarser scan that comparison follows the estimate's error, and would leave the wrong records
# to the asymptotic certificate.
_WELL_RESOLVED = 0.5
# Relative errors of a variance that count as resolved. They leave kappa below 1 in nearly every
# record, so that the last check of kappa selects next to nothing.
_PILOT_ERROR = 0.5
_NARROWEST_ERROR = 0.75
# A larger delta would shrink the errors until chance alone passes the pilot's test.
_LARGEST_DELTA = 0.05


@dataclass(frozen=True, eq=False)
class ScanCertificate:
    """The `certificate` to report, the name of its `guarantee`, and the `proved` one beside it."""

    certificate: Certificate
    guarantee: str
    proved: Certificate


def certify_scan(
    scan: Scan,
    pilot: GaussianModel,
    model: GaussianModel,
    calibration: Calibration,
    delta: float,
    guarantee: str,
) -> ScanCertificate:
    """Certify the state of `model`, allowing for the errors and tolerances of `calibration`.

    Args:
        pilot, model: The most likely physical models of the pilot shots and of all shots.
        guarantee: "finite-sample", "asymptotic" or "auto". The last two give the finite-sample
            certificate too, unless the search converged and the scan resolves the state.
    """
    deltas, noise = delta_split(calibration.measured).of(delta), calibration.noise
    level, delta, settled = deltas["calibration"], deltas["signal"], calibration.settled
    arguments = model.state(noise), noise, calibration.offset_error(level), delta
    exact = finite_sample_certificate(scan.main, pilot.factor, *arguments, exact_units=settled)
    proved = with_tolerances(exact, calibration, level)
    best = proved.best()
    wanted = guarantee == "asymptotic" or (
        guarantee == "auto" and exact.region.kappa > _PROOF_IS_CHEAP
    )
    if wanted and model.converged and _resolves(scan, pilot, noise, delta):
        approximate = asymptotic_certificate(scan.groups, *arguments, exact_units=settled)
        resolved = approximate.region.kappa < 1
        approximate = with_tolerances(approximate, calibration, level)
        affordable = exact.region.kappa < _WELL_RESOLVED and best.epsilon < min(
            _PROOF_PREMIUM * approximate.local_bound, 1
        )
        if resolved and not (guarantee == "auto" and affordable):
            chosen = approximate.best()
            same_estimate = proved.purified(chosen.state.symplectic_eigenvalues == 1)
            return ScanCertificate(chosen, "asymptotic", same_estimate)
    return ScanCertificate(best, "finite-sample", best)


def _resolves(scan: Scan, pilot: GaussianModel, noise: Array, delta: float) -> bool:
    """Tell from the phases and the pilot alone whether the scan resolves the state.

    It does if the pilot alone measures every variance to half its size, or if the phases would
    resolve the narrowest state that has the same wide axes.

    The final estimate must not decide. Where the phases step over a narrow variance, it looks
    resolved just when it comes out too large, and the records that pass are the wrong ones.
    """
    delta, factor = min(delta, _LARGEST_DELTA), pilot.state(noise).factor
    error, leverage = expected_precision(scan.pilot, factor, noise, delta, _PILOT_ERROR)
    share = scan.pilot.counts.sum() / scan.groups.counts.sum()
    if error <= _PILOT_ERROR and leverage * share <= LARGEST_LEVERAGE:
        return True
    error, leverage = expected_precision(
        scan.groups, _narrowest(factor), noise, delta, _NARROWEST_ERROR
    )
    return error <= _NARROWEST_ERROR and leverage <= LARGEST_LEVERAGE


def _narrowest(factor: Array) -> Array:
    """Keep the n widest axes of V = F F^T, and give the others the least that physics allows.

    The sorted eigenvalues of a state obey v_k v_(2n + 1 - k) >= 1. Shape (2n, 2n).
    """
    axes, deviations, _ = np.linalg.svd(factor)
    wide = deviations[: len(factor) // 2]
    return axes * np.concatenate([wide, 1 / wide[::-1]])
