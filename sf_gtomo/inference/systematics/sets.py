"""An effect as sets of errors on which the bounds on the trace distance can be maximised."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sf_gtomo.distance.gauge import Gauge
from sf_gtomo.distance.local_norm import local_norm
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.ellipsoids import largest
from sf_gtomo.inference.error_sets import Box, ErrorSet, mean_weight, singular_weights
from sf_gtomo.inference.region import Region
from sf_gtomo.inference.sensitivity import Sensitivity, Slopes
from sf_gtomo.inference.systematics.effects import Bounds, Effect


@dataclass(frozen=True, eq=False)
class Share:
    """What one source of error adds to the statistical error, in the estimate's Williamson frame.

    Attributes:
        source: The name of the uncertain number.
        bounds: Its errors (t, X) as a region, a bound on g and sets. It has no epsilon of its own.
        sensitivity: The same errors as first-order terms and a rest.
    """

    source: str
    bounds: Certificate
    sensitivity: Sensitivity


@dataclass(frozen=True, eq=False)
class Hull(ErrorSet):
    """The convex hull of the points (`shifts`[i], `centre` + `changes`[i])."""

    shifts: Array
    changes: Array

    def largest(self, gauge: Gauge) -> float:
        """Return the gauge's largest value at the points, since it is convex."""
        changes = self.centre + self.changes
        linear = gauge.linear(changes)
        quadratic = np.sum(gauge.coordinates(self.shifts, changes) ** 2, axis=1)
        return float(np.max(linear / 2 + np.sqrt(linear**2 / 4 + quadratic)))


@dataclass(frozen=True, eq=False)
class Zonotope(Box):
    """The errors of `slopes`, about `centre`. The box holds them, but overstates their photons."""

    slopes: Slopes

    def largest(self, gauge: Gauge) -> float:
        """Return the box's bound, with the gauge's linear part taken exactly."""
        quadratic = float(singular_weights(gauge, self.factor).sum(axis=1).min())
        linear = self.slopes.reach(np.diag(np.tile(gauge.photons, 2)))
        return self.around_centre(gauge, linear, quadratic + mean_weight(gauge, self.mean_factor))


def share_of(effect: Effect, state: GaussianState) -> Share:
    """Return `effect`, which is in the frame where the covariance of `state` is I, as a share."""
    root = np.sqrt(np.tile(state.symplectic_eigenvalues, 2))
    scale, slopes = np.outer(root, root), effect.slopes.transformed(np.diag(root))
    linear, grid = _in_williamson_frame(effect.linear, root), effect.on_grid()
    rest = left_out = _in_williamson_frame(effect.rest, root)
    whole = Bounds.total([linear, rest])
    lower, upper = -whole.envelope, whole.envelope
    own: ErrorSet
    if grid is None:
        box = _box(linear)
        own, norm = Zonotope(box.centre, box.factor, box.mean_factor, slopes), _norm(linear, root)
    else:
        own = Hull(0 * scale, grid[0] * root, grid[1] * scale)
        left_out = _in_williamson_frame(grid[2], root)
        norm = float(np.max(_norms(own.shifts, own.changes, root)))
        below, above = _hull_ends(grid[1], effect.linear.envelope + effect.curvature.envelope)
        lower, upper = below * scale - left_out.envelope, above * scale + left_out.envelope
    region = Region(state, lower, upper, whole.mean_factor)
    bounds = Certificate(region, norm + _norm(left_out, root), errors=(own, _box(left_out)))
    return Share(effect.step.source, bounds, sensitivity_of(effect, state))


def sensitivity_of(effect: Effect, state: GaussianState) -> Sensitivity:
    """Return the first order of `effect`, and the rest, in the Williamson frame of `state`."""
    root = np.sqrt(np.tile(state.symplectic_eigenvalues, 2))
    rest, slopes = _in_williamson_frame(effect.rest, root), effect.slopes.transformed(np.diag(root))
    terms = (slopes,) if len(slopes.means) else ()
    return Sensitivity(-rest.envelope, rest.envelope, rest.mean_factor, terms)


def _hull_ends(changes: Array, shape: Array) -> tuple[Array, Array]:
    """Return the multiples of about `shape` between which all of `changes` (P, d, d) lie."""
    values, vectors = np.linalg.eigh(shape)
    values = np.maximum(values, 1e-9 * values[-1] + 1e-150)
    whiten = vectors / np.sqrt(values)
    spectra = np.linalg.eigvalsh(whiten.T @ changes @ whiten)
    shape = vectors * values @ vectors.T
    return min(spectra.min(), 0) * shape, max(spectra.max(), 0) * shape


def _in_williamson_frame(bounds: Bounds, root: Array) -> Bounds:
    return Bounds(root[:, None] * bounds.mean_factor, bounds.envelope * np.outer(root, root))


def _box(bounds: Bounds) -> Box:
    return Box.between(-bounds.envelope, bounds.envelope, bounds.mean_factor)


def _norms(shifts: Array, changes: Array, root: Array) -> Array:
    root_g = np.sqrt(root**2 + 1)
    spectra = np.linalg.eigvalsh(changes / np.outer(root_g, root_g))
    return local_norm(np.linalg.norm(shifts / root_g, axis=-1), spectra)


def _norm(bounds: Bounds, root: Array) -> float:
    """Return a bound on g, from g(u, E) <= g(u, U) for -U <= E <= U."""
    root_g = np.sqrt(root**2 + 1)
    spectrum = np.linalg.eigvalsh(bounds.envelope / np.outer(root_g, root_g))
    return float(local_norm(largest(bounds.mean_factor / root_g[:, None]), spectrum))
