"""The third and fourth cumulants as functions of phase (docs/homodyne.md, "The diagnostics").

In a mode's whitened plane a shot measures the direction at an angle t. Its cumulant of order m is
a form of degree m in (cos t, sin t), so it holds only the harmonics m, m - 2, ... of t.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.leeway import Leeway
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.homodyne.blockwise import in_blocks, over_blocks
from sf_gtomo.inference.homodyne.label_sums import sums_by_label

SECTORS = 32
_BORDERS = np.sin((np.arange(SECTORS // 4, dtype=np.float32)[:, None] + 0.5) * 2 * np.pi / SECTORS)
_ORDERS = {3: "skewness", 4: "excess kurtosis"}
# Plain third and fourth powers have tails so heavy that their sums are far from normal.
_DAMPING = {3: 0.2, 4: 0.4}
# Added to the shots behind each harmonic, so that a handful of them cannot raise an alarm.
_RIDGE = 20
# The scores are zero out here, and further out they would underflow.
_FAR = 15


def sector_of(direction: Array) -> Array:
    """Return the nearest of `SECTORS` equally spaced angles to unit vectors (2, K), shape (K,)."""
    steps = np.empty(direction.shape[1], np.int8)
    for run in in_blocks(len(steps)):
        cos, sin = direction[:, run].astype(np.float32, copy=False)
        # Comparisons are several times faster than an arctangent.
        quarter = np.sum(np.abs(sin) > _BORDERS, axis=0, dtype=np.int8)
        half = quarter + (cos < 0) * (SECTORS // 2 - 2 * quarter)
        steps[run] = half - 2 * half * (sin < 0)
    return steps.view(np.uint8) & np.uint8(SECTORS - 1)


def harmonic_findings(
    residuals: Array,
    sectors: tuple[Array, ...],
    place: str,
    level: float,
    inflation: float,
    leeway: Leeway | None = None,
) -> list[Finding]:
    """Test every harmonic k that the third or fourth cumulant can have.

    With w_i = (cos k.t_i, sin k.t_i), s = sum_i h(z_i) w_i and G = sum_i w_i w_i^T, the statistic
    s^T (G + ridge)^-1 s is at most about chi-square with two degrees. Here h is the order's score,
    of variance 1. Low harmonics, where weakly excited states show, get the larger share of `level`.
    The constant part is left to `CellSums`.

    Args:
        residuals: The z_i, standardised by the model; shape (N,).
        sectors: Each shot's whitened angle t_i, for each of the one or two modes in `residuals`.
        inflation: The factor by which correlation between shots raises the variance of a sum.
        leeway: What phase errors may do to each shot.
    """
    counts, *sums = _sector_sums(residuals, sectors, _scores)
    tests, waves = _waves(len(sectors))
    rows, harmonics = np.array([order - 3 for order, _ in tests]), np.array([k for _, k in tests])
    grams = (waves * counts) @ waves.transpose(0, 2, 1) + _RIDGE * np.eye(2)
    signals = waves @ (np.array(sums) / _SCORE_DEVIATIONS[:, None])[rows, :, None]
    squares = (signals * np.linalg.solve(grams, signals)).sum(axis=(1, 2)) / inflation
    if leeway is not None:
        # A cumulant of order m moves the mean of its score by about itself over sqrt(m!).
        allowed = np.linalg.norm(leeway.cumulants, axis=1) / np.sqrt([6, 24])
        squares = np.maximum(np.sqrt(squares) - allowed[rows], 0) ** 2
    shares = 1 / np.abs(harmonics).sum(axis=1)
    excess = squares + 2 * np.log(level * shares / shares.sum())
    worst = int(excess.argmax())
    if excess[worst] <= 0:
        return []
    cumulants = _sector_sums(residuals, sectors, _hermite)[1 + rows[worst]]
    size = np.linalg.norm(np.linalg.solve(grams[worst], waves[worst] @ cumulants))
    order, harmonic = tests[worst]
    name = f"{harmonic[0]} of the phase" if len(harmonic) == 1 else f"{harmonic} of the phases"
    message = (
        f"The shape is not Gaussian: {_ORDERS[order]} swings by {size:.2g} either way in {place}, "
        f"as harmonic {name} ({math.sqrt(squares[worst]):.1f} standard errors from 0)."
    )
    return [Finding("shape", message)]


@functools.cache
def _waves(modes: int) -> tuple[list[tuple[int, tuple[int, ...]]], Array]:
    """Return each test's order and harmonic, and its w in every sector; (tests, 2, sectors)."""
    angles = np.indices(modes * [SECTORS]).reshape(modes, -1) * 2 * math.pi / SECTORS
    tests = [(order, k) for order in _ORDERS for k in _harmonics(order, modes)]
    turns = np.array([k for _, k in tests]) @ angles
    return tests, np.stack([np.cos(turns), np.sin(turns)], axis=1)


def _harmonics(order: int, modes: int) -> Iterator[tuple[int, ...]]:
    """Yield one of each pair +k, -k that a form of degree `order` can hold."""
    for harmonic in itertools.product(range(-order, order + 1), repeat=modes):
        degree = sum(map(abs, harmonic))
        if degree <= order and degree % 2 == order % 2 and harmonic > modes * (0,):
            yield harmonic


def _hermite(z: Array) -> tuple[Array, Array]:
    """Return He_3 and He_4, whose means are the cumulants of a standardised variable."""
    squares = z * z
    return z * (squares - 3), squares * (squares - 6) + 3


def _scores(z: Array) -> tuple[Array, Array]:
    """Return He_m(z sqrt(1 + a)) exp(-a z^2 / 2) for m = 3 and 4, up to scale; a is the damping.

    They are bounded, and orthogonal to 1, z and z^2 under the normal law. So the fitted mean and
    variance do not move their sums, to first order.
    """
    z = np.clip(z, -_FAR, _FAR)
    squares = z * z
    third, fourth = ((1 + _DAMPING[order]) * squares for order in (3, 4))
    return (
        z * (third - 3) * np.exp(-_DAMPING[3] / 2 * squares),
        (fourth * (fourth - 6) + 3) * np.exp(-_DAMPING[4] / 2 * squares),
    )


def _score_deviations() -> Array:
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    return np.sqrt(np.square(_scores(nodes)) @ weights / weights.sum())


_SCORE_DEVIATIONS = _score_deviations()


def _sector_sums(
    residuals: Array, sectors: tuple[Array, ...], terms: Callable[[Array], tuple[Array, Array]]
) -> Array:
    """Return the count and the sums of both `terms` in each sector, (3, SECTORS^modes)."""

    def in_block(rows: slice) -> Array:
        labels = sectors[0][rows].astype(np.uint16)
        for further in sectors[1:]:
            labels = labels * SECTORS + further[rows]
        return sums_by_label(terms(residuals[rows]), labels, SECTORS ** len(sectors))

    return np.sum(list(over_blocks(in_block, len(residuals))), axis=0)
