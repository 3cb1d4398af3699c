"""An asymptotic certificate, for shots that phase noise made non-Gaussian."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from sf_gtomo.distance.local_norm import local_norm
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, inverse, square_factor, williamson
from sf_gtomo.gaussian.validity import factor_resolution
from sf_gtomo.inference.budget import Budget
from sf_gtomo.inference.certificate import Certificate, uninformative
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.ellipsoids import enclosing
from sf_gtomo.inference.region import Region
from sf_gtomo.inference.robust.error_bars import FEWEST_DEGREES, student
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.measurement.uncertainty import RECORDS

_MOST_DRAWS, _FEWEST_DRAWS, _DRAWN_VALUES = 4000, 60, 2**18
# A quantile is read from the draws only if this many lie beyond it.
_BEYOND = 30
ASYMPTOTIC = "epsilon and the intervals are asymptotic: their coverage is measured, not proved."
UNDONE = (
    "epsilon and the intervals are for the state before the stated phase noise, which is taken as "
    "Gaussian and independent between modes. They are asymptotic: their coverage is measured, not "
    "proved."
)


def physical_state(estimate: MomentEstimate) -> GaussianState:
    """Return the estimate, phase noise undone, with its symplectic eigenvalues raised to 1."""
    point = estimate.at(0, 0, detected=False).point
    S, nu = williamson(point.root)
    resolution = factor_resolution(point.root, nu)
    return GaussianState.from_williamson(point.means, S, np.maximum(nu, 1), resolution)


def no_certificate(estimate: MomentEstimate) -> Certificate:
    """Return the estimate in a region that says nothing."""
    return uninformative(physical_state(estimate))


def robust_certificate(estimate: MomentEstimate, delta: float) -> Certificate:
    """Return an asymptotic certificate from all the errors of `estimate`, with its budget."""
    whole, weights = _certificate(estimate, delta)
    shots = tuple(x for x in estimate.sources if not getattr(x, "of_records", False))
    if len(shots) == len(estimate.sources) and not weights:
        return whole
    alone = _certificate(replace(estimate, sources=shots, tolerances=()), delta)[0]
    if len(shots) < len(estimate.sources):
        weights = {RECORDS: max(whole.norm - sum(weights.values()) - alone.norm, 0.0), **weights}
    return replace(whole, budget=Budget.of(whole.epsilon, alone.epsilon, weights))


def _certificate(estimate: MomentEstimate, delta: float) -> tuple[Certificate, dict[str, float]]:
    """Return the certificate of docs/proof.md, Theorem 3, for Gaussian errors of the moments, and
    what each tolerance adds to its norm.

    In the frame where G(state) = I, three norms of the error (t, X) are bounded on one event:
    g(t, X), |W^-1 X W^-1| with W^4 = E X^2, and |C^-1/2 t| with C near E t t^T. The tolerances are
    added by the triangle inequality.
    """
    state = physical_state(estimate)
    nu = np.tile(state.symplectic_eigenvalues, 2)
    root_g, width = np.sqrt(nu + 1), len(nu)
    to_g = inverse(state.symplectic) / root_g[:, None]
    degrees = min(source.degrees for source in estimate.sources)
    if degrees < FEWEST_DEGREES:
        return no_certificate(estimate), {}

    count = min(max(_DRAWN_VALUES // width**2, _FEWEST_DRAWS), _MOST_DRAWS)
    shifts, changes = estimate.changes(estimate.draw(count, np.random.default_rng(0)))
    shifts, changes = shifts @ to_g.T, to_g @ changes @ to_g.T
    values, axes = np.linalg.eigh(np.tensordot(changes, changes, ((0, 2), (0, 2))) / count)
    weight = axes * np.maximum(values, 1e-16 * values[-1]) ** 0.25
    unweight = np.linalg.inv(weight)
    relative = unweight @ changes @ unweight.T
    # Few blocks span few directions, so the shape is drawn towards that of the shots.
    shots = to_g @ estimate.frame
    share = width / min(count, degrees) * np.mean(np.linalg.solve(shots, shifts.T) ** 2)
    share = share or 1.0  # Means that are taken as given get the radius 0, in any shape.
    shape = np.linalg.cholesky(shifts.T @ shifts / count + share * shots @ shots.T)
    whitened = np.linalg.solve(shape, shifts.T).T
    norms = [
        local_norm(np.linalg.norm(shifts, axis=1), np.linalg.eigvalsh(changes)),
        np.abs(np.linalg.eigvalsh(relative)).max(axis=1),
        np.linalg.norm(whitened, axis=1),
    ]
    stretch = math.sqrt(1 + width / 4) + math.sqrt(width) / 2
    slopes = [
        math.sqrt(2) * _spread(shifts) + stretch * _spread(changes),
        _spread(relative),
        _spread(whitened),
    ]
    norm, size, radius = _joint_bounds(np.array(norms), np.array(slopes), delta) * (
        student(degrees, delta) / -ndtri(delta / 2)
    )

    centre = to_g @ estimate.moments()[1] @ to_g.T - np.diag(nu / (nu + 1))
    norm += local_norm(0, np.linalg.eigvalsh(centre))
    envelope, moves = size * weight @ weight.T, [radius * shape]
    added: dict[str, float] = defaultdict(float)
    for tolerance in estimate.tolerances:
        for shifts, changes in estimate.each_change(tolerance.shifts, tolerance.alternatives):
            shifts = shifts @ to_g.T
            values, axes = np.linalg.eigh(to_g @ changes @ to_g.T)
            each = local_norm(np.linalg.norm(shifts, axis=1), values)
            added[tolerance.name] += each.reshape(-1, tolerance.alternatives).max(axis=1).sum()
            sizes = axes * np.sqrt(np.abs(values))[:, None]
            for roots in sizes.reshape(-1, tolerance.alternatives, width, width):
                root = _covering(roots)
                envelope += root @ root.T
            groups = shifts.reshape(-1, tolerance.alternatives, width, 1)
            moves += [_covering(group) for group in groups if group.any()]
    back = np.outer(root_g, root_g)
    mean_factor = root_g[:, None] * enclosing(moves)
    region = Region(state, (centre - envelope) * back, (centre + envelope) * back, mean_factor)
    return Certificate(region, float(norm + sum(added.values()))), dict(added)


def robust_conclusion(estimate: MomentEstimate, delta: float) -> Conclusion:
    """Return the conclusion of a record whose stated phase noise is undone."""
    return Conclusion.of(robust_certificate(estimate, delta), (UNDONE,), "asymptotic", estimate)


def _covering(roots: Array) -> Array:
    """Return a square C with R R^T <= C C^T for each R in `roots` (k, d, r)."""
    joined = np.hstack(list(roots))
    floor = (1e-7 * np.linalg.norm(joined) + 1e-150) * np.eye(len(joined))
    root = square_factor(np.hstack([joined, floor]))
    return root * np.linalg.norm(np.linalg.solve(root, roots), 2, axis=(1, 2)).max()


def _spread(draws: Array) -> float:
    """Return the largest standard deviation of any unit combination of the draws' entries."""
    flat = draws.reshape(len(draws), -1)
    gram = flat.T @ flat if flat.shape[1] < len(flat) else flat @ flat.T
    return math.sqrt(np.linalg.eigvalsh(gram)[-1] / len(flat))


def _joint_bounds(norms: Array, slopes: Array, delta: float) -> Array:
    """Return bounds that all `norms` (k, draws) keep, except with chance `delta`.

    Beyond the draws' reach, Gaussian isoperimetry extends them by their Lipschitz `slopes`.
    """
    reached = max(delta, _BEYOND / norms.shape[1])
    own = np.quantile(norms, 1 - reached, axis=1)
    factor = np.quantile((norms / np.maximum(own, 1e-300)[:, None]).max(axis=0), 1 - reached)
    return factor * own + slopes * (ndtri(reached) - ndtri(delta))
