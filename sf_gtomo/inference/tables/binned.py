"""The moments of I and Q from their histogram (docs/noise-tables.md, "Method")."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.robust.shifts import DenseShifts
from sf_gtomo.inference.tables.raw_moments import RawMoments

_MOST_STEPS = 40
_KEPT_DEVIATIONS = 8
# In standard deviations of the narrowest direction. Wider bins hardly tell widths from positions.
_WIDEST_BIN = 2.5
_MOST_OUTSIDE = 0.3
_TOO_COARSE = (
    f"The histogram's bins must be narrower than {_WIDEST_BIN} standard deviations of its "
    "narrowest direction, or its width cannot be told. Use finer bins."
)
_CUT_OFF = (
    f"The histogram's range must hold at least {1 - _MOST_OUTSIDE:.0%} of one peak of shots. Widen "
    "the range, and check that the values are the counts of I/Q bins."
)


@dataclass(frozen=True, eq=False)
class BinnedFit:
    """The Gaussian that, binned and cut off alike, has the histogram's first two moments.

    Attributes:
        moments: Its moments, with the errors that one shot would have.
        observed, expected: The shares of the shots in each bin, shape (nx, np).
        points: The bins' centres, whitened, shape (2, nx, np).
        outside: The share of the Gaussian that lies outside the range.
    """

    moments: RawMoments
    observed: Array
    expected: Array
    points: Array
    outside: float


def monomials(points: Array, degree: int) -> Array:
    """Return x^i p^j for 0 < i + j <= `degree`, by rising degree, from `points` (2, ...)."""
    x, p = points.reshape(2, -1)
    return np.array([x ** (k - j) * p**j for k in range(1, degree + 1) for j in range(k + 1)])


def fit_binned(counts: Array, x_edges: Array, p_edges: Array) -> BinnedFit:
    """Solve E_theta[f(bin centre) | in range] = the histogram's mean of f, by Newton's method.

    Here f = (x, p, x^2, xp, p^2), and the density is proportional to exp(theta . f). For fine bins
    of width h and a wide range, this subtracts h^2 / 12 from each variance (Sheppard's correction),
    whatever the shape of the histogram. The errors are J^-1 cov(f) J^-T, with J the derivative of
    the left side and the covariance taken over the histogram itself.
    """
    observed, centres, widths = _cropped(counts / counts.sum(), x_edges, p_edges)
    shares = observed.ravel()
    mean = centres.reshape(2, -1) @ shares
    spread = np.cov(centres.reshape(2, -1), aweights=shares, ddof=0)
    typical = widths.reshape(2, -1) @ shares
    if _coarseness(spread, typical) > _WIDEST_BIN:
        raise ValueError(_TOO_COARSE)
    frame = np.linalg.cholesky(spread)
    whiten = np.linalg.inv(frame)
    points = np.tensordot(whiten, centres - mean[:, None, None], 1)
    features = monomials(points, 2)
    grid = _Grid(points, widths, whiten, features, _coarseness(spread, typical))
    theta, expected, slopes, mass = _solved(grid, features @ shares)

    cov = np.linalg.inv(_precision(theta))
    centre = cov @ theta[:2]
    if _coarseness(frame @ cov @ frame.T, typical) > _WIDEST_BIN:
        raise ValueError(_TOO_COARSE)
    volume = 2 * math.pi * math.sqrt(np.linalg.det(cov)) * np.linalg.det(frame)
    outside = 1 - mass * math.exp(-theta[:2] @ centre / 2) / volume
    if outside > _MOST_OUTSIDE:
        raise ValueError(_CUT_OFF)
    values, axes = np.linalg.eigh(np.cov(features, aweights=shares, ddof=0))
    moves = np.linalg.solve(slopes, axes * np.sqrt(np.maximum(values, 0))).T
    covs = -cov @ np.array([_precision(move) for move in moves]) @ cov
    errors = DenseShifts((covs @ theta[:2] + moves[:, :2] @ cov) @ frame.T, frame @ covs @ frame.T)
    moments = RawMoments(mean + frame @ centre, frame @ cov @ frame.T, errors)
    return BinnedFit(moments, observed, expected.reshape(observed.shape), points, max(outside, 0))


@dataclass(frozen=True, eq=False)
class _Grid:
    points: Array
    widths: Array
    whiten: Array
    features: Array
    coarseness: float

    def integrals(self, theta: Array) -> tuple[Array, Array, float]:
        """Return each bin's share (B,), J (5, 5), and the integral over the range in raw units."""
        nodes, weights = leggauss(2 + int(3 * self.coarseness))
        masses, moments = np.zeros(self.features.shape[1]), np.zeros_like(self.features)
        for (x, first), (p, second) in itertools.product(
            zip(nodes, weights, strict=True), repeat=2
        ):
            offsets = np.tensordot(self.whiten * [x / 2, p / 2], self.widths, 1)
            inside = monomials(self.points + offsets, 2)
            mass = first * second / 4 * self.widths.prod(axis=0).ravel() * np.exp(theta @ inside)
            masses += mass
            moments += mass * inside
        total = float(masses.sum())
        centred = self.features - (self.features @ masses / total)[:, None]
        return masses / total, centred @ moments.T / total, total


def _solved(grid: _Grid, target: Array) -> tuple[Array, Array, Array, float]:
    theta = np.array([0, 0, -0.5, 0, -0.5])
    for _ in range(_MOST_STEPS):
        shares, slopes, mass = grid.integrals(theta)
        step = np.linalg.lstsq(slopes, target - grid.features @ shares, rcond=None)[0]
        if np.abs(step).max() < 1e-9:
            return theta, shares, slopes, mass
        step /= max(np.abs(step).max(), 1)
        while np.linalg.eigvalsh(_precision(theta + step))[0] <= 0:
            step /= 2
        theta = theta + step
    raise ValueError(_TOO_COARSE if np.linalg.eigvalsh(_precision(theta))[0] > 0.5 else _CUT_OFF)


def _precision(theta: Array) -> Array:
    return -np.array([[2 * theta[2], theta[3]], [theta[3], 2 * theta[4]]])


def _coarseness(cov: Array, widths: Array) -> float:
    """Return the size of a bin, in standard deviations of the narrowest direction."""
    least = np.linalg.eigvalsh(cov / np.outer(widths, widths))[0]
    return 1 / math.sqrt(least) if least > 0 else math.inf


def _cropped(shares: Array, x_edges: Array, p_edges: Array) -> tuple[Array, Array, Array]:
    """Drop empty bins far out. Return the shares, and the centres and widths (2, nx, np)."""
    kept, centres, widths = [], [], []
    for edges, marginal in ((x_edges, shares.sum(axis=1)), (p_edges, shares.sum(axis=0))):
        middles = (edges[1:] + edges[:-1]) / 2
        squares = (middles - marginal @ middles) ** 2
        used = np.flatnonzero((marginal > 0) | (squares < _KEPT_DEVIATIONS**2 * marginal @ squares))
        kept.append(slice(used[0], used[-1] + 1))
        centres.append(middles[kept[-1]])
        widths.append(np.diff(edges)[kept[-1]])
    grids = [np.array(np.meshgrid(*each, indexing="ij")) for each in (centres, widths)]
    return shares[tuple(kept)], grids[0], grids[1]
