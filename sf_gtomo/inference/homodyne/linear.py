"""Weighted least squares on the main shots, with weights fixed by the pilot.

See "The linear estimate" in docs/homodyne.md. With S_i = P_i T_0 P_i^T,

    M(y) = argmin_m sum_i |S_i^-1/2 (y_i - P_i m)|^2,
    L(Y) = argmin_X sum_i |S_i^-1/2 (Y_i - P_i X P_i^T) S_i^-1/2|_F^2.

Given the pilot, the error is a Gaussian quadratic form, whose tails are known. Everything here is
in the pilot's frame, where its covariance is the identity.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.scan import Groups
from sf_gtomo.inference.homodyne.symmetric import symmetric_space, weighted_products
from sf_gtomo.inference.homodyne.whitening import Whitened

_MAX_CONDITION = 1e12


@dataclass(frozen=True, eq=False)
class Weights:
    """The normal equations, and the errors that they give if the shots follow a reference model.

    They are those of M and L. The errors are e and f of "The error of the linear estimate".

    Attributes:
        mean_information, information: The matrices of the equations, (d, d) and (p, p).
        mean_spread, spread: The covariances of their right-hand sides under the reference,
            the second one halved.
        shift: The estimate of the mean, less the reference's.
        offset_response: How the estimate of the mean moves with each detector's offset, (d, n).
    """

    mean_information: Array
    information: Array
    mean_spread: Array
    spread: Array
    shift: Array
    offset_response: Array

    @classmethod
    def of(cls, main: Groups, frame: Array, mean: Array, reference: Array) -> Weights | None:
        """Return the equations, or None if they are singular.

        `reference` is a square root of the reference covariance in the pilot's `frame`.
        """
        width, space = len(frame), symmetric_space(len(frame))
        same = np.array_equal(reference, np.eye(width))  # Then W R R^T W is W.

        def terms(block: Groups) -> tuple[Array, ...]:
            white = Whitened.of(block, frame)
            parts = [white.projectors] if same else [white.projectors, white.sandwiched(reference)]
            sums = [triangles @ block.counts for triangles in parts]
            grams = [weighted_products(triangles, block.counts) for triangles in parts]
            first = white.residuals(mean) @ block.counts
            return first, white.total_lift, grams[0], grams[-1], sums[0], sums[-1]

        first, offsets, *totals = main.total(terms)
        information, spread = map(space.sandwich, totals[:2])
        for matrix in [information] if same else [information, spread]:
            values = np.linalg.eigvalsh(matrix)
            if not values[0] * _MAX_CONDITION > values[-1]:
                return None
        mean_information, mean_spread = map(space.unpacked, totals[2:])
        solved = np.linalg.solve(mean_information, np.column_stack([first, offsets]))
        return cls(mean_information, information, mean_spread, spread, solved[:, 0], solved[:, 1:])

    @property
    def mean_error(self) -> Array:
        """A square root of the covariance of e under the reference, shape (d, d)."""
        return np.linalg.solve(self.mean_information, np.linalg.cholesky(self.mean_spread))

    @property
    def error(self) -> Array:
        """A square root of the covariance of f under the reference, shape (p, p)."""
        return np.linalg.solve(self.information, np.linalg.cholesky(2 * self.spread))


@dataclass(frozen=True, eq=False)
class Solution:
    """The estimate of the covariance, and what it owes to errors in the mean.

    `covariance` is L(r r^T), `coupling` is J of equation (1), and `leverage` rho^2 / 2 of Lemma A.

    Attributes:
        covariance: The estimate, shape (d, d).
        coupling: Its derivatives as the residuals move along each quadrature, and then along each
            detector's offset less the displacement that mimics it; shape (d + n, p).
        leverage: A bound on the largest share that one shot has in the variance of any estimate.
        offset_norms: The root sums of |s|^2 and |s|^4, for the most that the offsets can add to a
            whitened residual, s.
    """

    covariance: Array
    coupling: Array
    leverage: float
    offset_norms: tuple[float, float]

    @classmethod
    def of(
        cls,
        main: Groups,
        frame: Array,
        mean: Array,
        reference: Array,
        weights: Weights,
        offset_errors: Array,
    ) -> Solution:
        """Solve the equations `weights`, which were set up about `mean`."""
        mean = mean + frame @ weights.shift
        width, space = len(frame), symmetric_space(len(frame))
        trace_form, leverages = space.trace_form(np.linalg.inv(weights.spread)), []

        def terms(block: Groups) -> tuple[Array, Array, float, float]:
            white = Whitened.of(block, frame)
            residuals, triangles = white.residuals(mean), white.projectors
            coupling, squares, fourths = np.zeros((width + main.modes, width, width)), 0.0, 0.0
            coupling[:width] = space.unpacked(weighted_products(triangles, block.counts, residuals))
            leverages.append(_largest_form(trace_form, white.sandwiched(reference)))
            if offset_errors.any():
                mimicked = weights.offset_response.T @ space.unpacked(triangles)
                left = (white.lift - mimicked).transpose(1, 0, 2)
                coupling[width:] = left @ (residuals * block.counts).T
                lengths = (offset_errors @ np.sqrt(np.einsum("ndk,ndk->nk", left, left))) ** 2
                squares, fourths = lengths @ block.counts, lengths**2 @ block.counts
            return white.second_moment(residuals), coupling, squares, fourths

        second, coupling, squares, fourths = main.total(terms)
        sides = space.vector(np.concatenate([second[None], coupling + coupling.transpose(0, 2, 1)]))
        solved = np.linalg.solve(weights.information, sides.T).T
        norms = math.sqrt(squares), math.sqrt(fourths)
        return cls(space.matrix(solved[0]), solved[1:], max(leverages), norms)


def _largest_form(form: Array, columns: Array) -> float:
    """Return the largest w^T `form` w over the `columns` w, shape (p, K)."""
    mapped = form @ columns if columns.flags.c_contiguous else (columns.T @ form.T).T
    return float(np.einsum("pk,pk->k", mapped, columns).max())
