"""A scan's certificate with every stated tolerance (docs/calibration.md, part 3)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array, inverse
from sf_gtomo.inference.certificate import Certificate, uninformative
from sf_gtomo.inference.homodyne.error_set import ScanErrorSet, to_local_frame
from sf_gtomo.inference.homodyne.phase_errors import LinearFit, PhaseBias, phase_bias
from sf_gtomo.inference.homodyne.symmetric import symmetric_space
from sf_gtomo.inference.sensitivity import Sensitivity, Slopes
from sf_gtomo.inference.systematics.chain import PHASES, CorrectionChain
from sf_gtomo.inference.systematics.sets import Share
from sf_gtomo.inference.systematics.widening import summed, widened
from sf_gtomo.measurement.calibration import Calibration

# The first-order terms are dense, so they are kept for the intervals only while they are few.
_MOST_MODES_WITH_SLOPES = 4


@dataclass(frozen=True, eq=False)
class ScanBound(Certificate):
    """A certificate for exact phases, and the `fit` behind it unless it allows every state."""

    fit: LinearFit | None = None

    @classmethod
    def of(cls, certificate: Certificate, fit: LinearFit) -> ScanBound:
        """Return `certificate` with the `fit` that gave it."""
        return cls(certificate.region, certificate.norm, errors=certificate.errors, fit=fit)


def with_tolerances(bound: Certificate, calibration: Calibration, level: float) -> Certificate:
    """Return the best certificate that allows for the errors of `calibration` and of the phases.

    The ranges that vacuum and dark records give fail with chance `level`.
    """
    chain, state = CorrectionChain.of_scan(calibration, level), bound.state
    sizes = np.resize(calibration.lab.phase_error, state.num_modes)
    if not (sizes.any() and isinstance(bound, ScanBound) and bound.fit):
        return widened(bound, chain)
    fit = bound.fit
    bias = phase_bias(fit, state.means, sizes, to_local_frame(state) @ fit.frame)
    if bias is None:
        anything = uninformative(state)
        share = Share(PHASES, anything, Sensitivity.around(anything.region))
        # Nothing can widen that further, and the budget should not blame the later steps.
        return widened(bound, replace(chain, steps=()), [share])
    errors = ScanErrorSet.of(state, fit.frame, fit.centre, fit.ellipsoids, fit.mean_reach)
    return widened(errors.certificate(bias.growth), chain, [_share(bias, fit, bound)], exact=bound)


def _share(bias: PhaseBias, fit: LinearFit, bound: Certificate) -> Share:
    state, width = bound.state, len(fit.frame)
    zero = np.zeros((width, width))
    first, rest = (
        ScanErrorSet.of(state, fit.frame, (zero[0], zero), ellipsoids, zero).certificate(1.0)
        for ellipsoids in ([bias.first], bias.rest)
    )
    both = summed([first, rest])
    if state.num_modes > _MOST_MODES_WITH_SLOPES:
        return Share(PHASES, both, Sensitivity.around(both.region))
    # The box along the ellipsoid's axes holds it. The mean and the covariance get one each.
    space, to_frame = symmetric_space(width), inverse(state.symplectic) @ fit.frame
    changes = space.vector(to_frame @ space.matrix(bias.first[width:].T) @ to_frame.T)
    means, changes = (_axes(x) for x in ((to_frame @ bias.first[:width]).T, changes))
    right = np.concatenate([np.zeros((width, width, width)), space.matrix(changes) / 2])
    left = np.broadcast_to(np.eye(width), right.shape)
    slopes = Slopes(np.vstack([means, np.zeros((space.size, width))]), left, right)
    return Share(PHASES, both, Sensitivity.around(rest.region, slopes))


def _axes(rows: Array) -> Array:
    """Return the semi-axes of the ellipsoid that the `rows` span, as rows."""
    _, lengths, axes = np.linalg.svd(rows, full_matrices=False)
    return lengths[:, None] * axes
