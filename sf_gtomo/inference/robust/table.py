"""From an estimate and its table to `result.robust`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sf_gtomo.errors import UndeterminedError
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference import figures
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.published import Detection
from sf_gtomo.inference.robust.detectors import DetectorFrame, record_errors
from sf_gtomo.inference.robust.error_bars import ErrorBars
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.robust.figures import Robust
from sf_gtomo.inference.robust.sources import Tolerance
from sf_gtomo.inference.robust.tolerances import chain_tolerances, largest_gain
from sf_gtomo.inference.systematics.chain import CorrectionChain
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.phase_noise import Dephasing
from sf_gtomo.measurement.setting import Setting

# The robust test must confirm a broken uncertainty principle at this level.
_CONFIRMED = 0.01


def with_table(
    estimate: MomentEstimate,
    calibration: Calibration,
    frame: DetectorFrame | None = None,
    setting: Setting | None = None,
) -> MomentEstimate:
    """Add the errors of `calibration` to `estimate`, and mark the phase noise to be undone.

    `frame` is by default that of one homodyne detector on each mode, whose phase errors are
    the caller's to add. With two detectors a mode, `setting` is by default plain heterodyne.
    """
    modes = len(estimate.means) // 2
    if not calibration.settled:
        if len(calibration.vacuum_variance) == modes:
            chain = CorrectionChain.of_scan(calibration, None)
        else:
            chain = CorrectionChain.of_joint(
                calibration, setting or Setting.plain(modes, "signal"), None
            )
        records = record_errors(frame or DetectorFrame.homodyne(estimate), calibration)
        estimate = estimate.with_errors(records, list(chain_tolerances(estimate, chain)))
    return with_jitter(estimate, calibration.lab, largest_gain(calibration.uncertainties()))


def with_jitter(estimate: MomentEstimate, lab: Lab, gain: float) -> MomentEstimate:
    """Mark the stated phase noise to be undone, and add its tolerance.

    The other tolerances may multiply that one by up to `gain`.
    """
    modes = len(estimate.means) // 2
    stated, ends = lab.jitter(modes), lab.jitter_range(modes)
    estimate = replace(estimate, phase_noise=stated)
    if not np.ptp(ends, axis=0).any():
        return estimate
    # Undoing another jitter is adding the difference, and then undoing the stated one.
    cov = estimate.frame @ estimate.white @ estimate.frame.T
    maps = [Dephasing(own * (stated**2 - end**2)) for own in np.eye(modes) for end in ends]
    means, covs = map(np.array, zip(*(each(estimate.means, cov) for each in maps), strict=True))
    shifts = estimate.shifts(means - estimate.means, covs - cov).scaled(gain)
    return estimate.with_errors(tolerances=[Tolerance("phase_noise", shifts, detected=False)])


def detection_of(lab: Lab, modes: int) -> Detection:
    """Return what a homodyne detector of `lab` would do to each mode.

    A joint measurement has two detectors for a mode, and their mean stands for both.
    """

    def kept(efficiency: Any, noise: Any) -> Array:
        each = np.resize(np.divide(efficiency, np.add(noise, 1)), 2 * modes)
        return np.tile(each.reshape(2, modes).mean(axis=0), 2)

    ends: tuple[Array, ...] = ()
    if not lab.exact:
        ends = tuple(map(kept, lab.range_of("efficiency"), lab.range_of("electronic_noise")[::-1]))
    jitter = lab.jitter_range(modes)
    jitter_ends = tuple(jitter) if np.ptp(jitter, axis=0).any() else ()
    noise_ends = tuple(kept(lab.efficiency, x) for x in lab.range_of("electronic_noise") if ends)
    stated = kept(lab.efficiency, lab.electronic_noise)
    return Detection(stated, lab.jitter(modes), ends, jitter_ends, noise_ends)


def robust_figures(
    estimate: MomentEstimate, delta: float, lab: Lab, findings: Sequence[Finding] = ()
) -> Robust | None:
    """Return the figures of an estimate from `with_table`, unless they would mean nothing.

    That is so if shots repeat, or if the variances break the uncertainty principle. The latter
    finding assumes independent Gaussian shots, so the robust error bars must confirm it.
    """
    names = {finding.name for finding in findings}
    if "repeated" in names or ("uncertainty" in names and not is_allowed(estimate, _CONFIRMED)):
        return None
    return Robust(estimate, delta, detection_of(lab, len(estimate.means) // 2), tuple(findings))


def overcorrection_findings(
    estimate: MomentEstimate, earlier: Sequence[Finding], level: float
) -> tuple[Finding, ...]:
    """Test that the light is still a quantum state once the stated phase noise is undone."""
    known = any(finding.name in ("uncertainty", "undetermined") for finding in earlier)
    if estimate.undoing is None or known or is_allowed(estimate, level) is not False:
        return ()
    message = (
        "With the stated phase noise undone, the variances break the uncertainty principle: the "
        "record is narrower than that much jitter would leave it. `phase_noise` is too large."
    )
    return (Finding("uncertainty", message),)


def is_allowed(estimate: MomentEstimate, level: float) -> bool | None:
    """Whether the least symplectic eigenvalue's interval reaches 1; None if it has none."""
    try:
        reach = ErrorBars(estimate).of(figures.partial_transpose(()), level)
    except UndeterminedError:
        return None
    return bool(reach.value + reach.above >= 1)
