"""From an ellipsoid of errors to bounds on the local norm and a confidence region.

This is "Closing the bound" of docs/homodyne.md.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sf_gtomo.distance.local_norm import local_norm
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array, inverse
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.ellipsoids import enclosing, largest
from sf_gtomo.inference.error_sets import Box, Ellipsoid
from sf_gtomo.inference.homodyne.symmetric import symmetric_space
from sf_gtomo.inference.region import Region

_SPLITS = np.linspace(0.4, 0.9, 6)[:, None, None]


@dataclass(frozen=True, eq=False)
class ScanErrorSet:
    """Where the true state lies relative to `state`, in the frame where G(state) is the identity.

    For some factor `growth`, |z| <= 1 and 0 <= Y <= `square`, the difference is

        t = centre_shift + growth * shifts @ z,
        X = centre + growth * (the matrix with coordinates changes @ z, plus Y).

    `centre_shift` is t_0, (d,), and `centre` X_0, (d, d). The m columns of `shifts`, (d, m), and of
    `changes`, (p, m), span the ellipsoid; the latter are the E_j.
    """

    state: GaussianState
    centre_shift: Array
    centre: Array
    shifts: Array
    changes: Array
    square: Array

    @classmethod
    def of(
        cls,
        state: GaussianState,
        frame: Array,
        centre: tuple[Array, Array],
        ellipsoids: Sequence[Array],
        square_root: Array,
    ) -> ScanErrorSet:
        """Return the set whose parts are given in `frame`.

        Each of `ellipsoids` has the mean's d rows and then the covariance's p. They are added.
        """
        width, space = len(frame), symmetric_space(len(frame))
        to_g = to_local_frame(state) @ frame
        congruence = space.vector(to_g @ space.basis @ to_g.T).T
        errors = enclosing(
            [np.vstack([to_g @ x[:width], congruence @ x[width:]]) for x in ellipsoids]
        )
        root = to_g @ square_root
        moved = to_g @ centre[0], to_g @ centre[1] @ to_g.T
        return cls(state, *moved, errors[:width], errors[width:], root @ root.T)

    @cached_property
    def _weighted(self) -> tuple[Array, Array]:
        """W^2 = (sum_j E_j^2)^1/2, (d, d), and the coordinates of each W^-1 E_j W^-1, (p, m)."""
        space = symmetric_space(len(self.centre))
        matrices = space.matrix(self.changes.T)
        values, axes = np.linalg.eigh((matrices @ matrices).sum(axis=0))
        sizes = np.sqrt(np.maximum(values, 1e-16 * values[-1]))
        whiten = axes / np.sqrt(sizes)
        return (axes * sizes) @ axes.T, space.vector(whiten.T @ matrices @ whiten).T

    @cached_property
    def envelope(self) -> Array:
        """U = sigma W^2, with -U <= E <= U across the ellipsoid; shape (d, d)."""
        weight, relative = self._weighted
        return largest(relative) * weight

    def certificate(self, growth: float) -> Certificate:
        """Return the Theorem's region, bound on g and set of errors, with `growth` as lambda."""
        fixed = local_norm(np.linalg.norm(self.centre_shift), np.linalg.eigvalsh(self.centre))
        growing = self._largest_norm() + local_norm(0, np.linalg.eigvalsh(self.square))
        root_g = _root_g(self.state)
        back = np.outer(root_g, root_g)
        region = Region(
            self.state,
            (self.centre - growth * self.envelope) * back,
            (self.centre + growth * (self.envelope + self.square)) * back,
            root_g[:, None] * enclosing([growth * self.shifts, self.centre_shift[:, None]]),
        )
        ellipsoid = Ellipsoid(
            self.centre * back,
            self.centre_shift * root_g,
            growth * self.shifts.T * root_g,
            growth * symmetric_space(len(back)).matrix(self.changes.T) * back,
        )
        square = Box.between(0 * back, growth * self.square * back, 0 * back)
        return Certificate(region, float(fixed + growth * growing), errors=(ellipsoid, square))

    def _largest_norm(self) -> float:
        """Return g_E of "The norm", by (a + b)^2 <= a^2 / s + b^2 / (1 - s) at the best s."""
        weight, relative = self._weighted
        half_trace_norm = np.sum(weight**2) * relative.T @ relative / 4
        root = 2 * self.shifts.T @ self.shifts + self.changes.T @ self.changes + half_trace_norm
        forms = root / _SPLITS + half_trace_norm / (1 - _SPLITS)
        return math.sqrt(np.linalg.eigvalsh(forms)[:, -1].min())


def to_local_frame(state: GaussianState) -> Array:
    """Return the R with R G(state) R^T = I, shape (d, d)."""
    return inverse(state.symplectic) / _root_g(state)[:, None]


def _root_g(state: GaussianState) -> Array:
    return np.sqrt(np.tile(state.symplectic_eigenvalues, 2) + 1)
