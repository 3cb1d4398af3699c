"""Widening a certificate by the error of its calibration. docs/calibration.md has the proof.

With relative gain errors rho, the true state differs from the calibrated one (mu_c, V_c) by

    V - V_c = rho Sigma + Sigma rho + rho Sigma rho + A_hat - A,
    mu - mu_c = rho mu_c + (I + rho) c.
"""

from __future__ import annotations

import math

import numpy as np

from sf_gtomo.distance.local_norm import local_norm
from sf_gtomo.gaussian.symplectic import EPS, Array, inverse, square_factor
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.ellipsoids import enclosing, largest
from sf_gtomo.inference.region import Region
from sf_gtomo.measurement.calibration import CalibrationErrors
from sf_gtomo.measurement.model import ShotModel
from sf_gtomo.measurement.observation import Observation


def widened(
    certificate: Certificate,
    model: ShotModel,
    errors: CalibrationErrors,
    mixing: Array | None = None,
) -> Certificate:
    """Return the certificate that also allows for `errors`.

    `mixing` (2n, 2n) turns the quadratures in front of the 2n detectors of a joint measurement
    into its shots. Without it each of n detectors sees both quadratures of a mode in turn. Such an
    offset is no displacement, so `certificate` must already allow for it.
    """
    region, state = certificate.region, certificate.state
    if errors.exact:
        return certificate
    S, nu = state.symplectic, np.tile(state.symplectic_eigenvalues, 2)
    root_g = np.sqrt(nu + 1)[:, None]
    to_shots = np.eye(len(S)) if mixing is None else mixing
    to_detectors, to_frame = np.linalg.inv(to_shots), inverse(S) / root_g @ to_shots

    values, axes = np.linalg.eigh(np.diag(nu) + region.upper)
    ceiling = np.hstack([S @ axes * np.sqrt(np.maximum(values, 0)), model.noise_factor])
    spread = covariance_slack(to_detectors @ ceiling, errors, to_frame)

    any_mean = S @ enclosing([inverse(S) @ state.means[:, None], region.mean_factor])
    moves = [_regained(to_detectors @ any_mean, errors.gain)]
    if mixing is not None:
        moves.append(_offsets(errors) / model.gain)
    move = enclosing([to_frame @ x for x in moves])

    added = local_norm(largest(move), np.linalg.eigvalsh(spread))
    spread = root_g * spread * root_g.T
    mean_factor = enclosing([region.mean_factor, root_g * move])
    wider = Region(state, region.lower - spread, region.upper + spread, mean_factor)
    return Certificate(wider, certificate.norm + float(added), certificate.push)


def shot_slack(observation: Observation, level: float, whiten: Array) -> tuple[Array, float]:
    """Return how far the calibration may move the covariance (d, d) and the mean of these shots.

    Both are in the frame that `whiten` maps the shots to. They serve diagnostics, not proofs,
    since the sample covariance stands in for the true one.
    """
    errors, moments = observation.calibration.errors(level), observation.moments
    if errors.exact:
        return np.zeros_like(whiten), 0.0
    to_detectors, to_frame = np.linalg.inv(observation.mixing), whiten @ observation.mixing
    slack = covariance_slack(to_detectors @ moments.factor, errors, to_frame)
    moves = _regained(to_detectors @ moments.mean[:, None], errors.gain), _offsets(errors)
    return slack, sum(largest(to_frame @ move) for move in moves)


def covariance_slack(factor: Array, errors: CalibrationErrors, to_frame: Array) -> Array:
    """Return U such that the calibration moves the covariance by between -U and U.

    `factor` is a square root of a bound on the shots' covariance. U is returned in the frame that
    `to_frame` maps to, and is made small there. U = s Sigma + (1 + 1 / s) Z + diag(a), where
    rho Sigma rho <= Z and s > 0 is free. `factor` has the shape (d, m), the others (d, d).
    """
    own, regained = to_frame @ factor, to_frame @ _regained(factor, errors.gain)
    noise = to_frame @ _diagonal_root(errors.noise, len(factor))
    slack = noise @ noise.T
    balance = float(np.linalg.norm(regained) / np.linalg.norm(own))
    if balance > 0:
        slack += balance * own @ own.T + (1 + 1 / balance) * regained @ regained.T
    return slack


def _offsets(errors: CalibrationErrors) -> Array:
    """Return an ellipsoid around the box of offsets."""
    return math.sqrt(len(errors.gain)) * np.diag((1 + errors.gain) * errors.offset)


def _diagonal_root(variances: Array, width: int) -> Array:
    return np.diag(np.sqrt(np.resize(variances, width)))


def _regained(factor: Array, gains: Array) -> Array:
    """Return a square root of a bound on r F F^T r, for every gain error r of the detectors."""
    blocks, normalised = np.zeros((len(factor), len(factor))), np.zeros_like(factor)
    for detector in range(len(gains)):
        rows = np.arange(detector, len(factor), len(gains))
        floor = EPS * np.linalg.norm(factor[rows]) + 1e-150
        root = square_factor(np.hstack([factor[rows], floor * np.eye(len(rows))]))
        normalised[rows] = np.linalg.solve(root, factor[rows])
        blocks[np.ix_(rows, rows)] = gains[detector] * root
    return largest(normalised) * blocks
