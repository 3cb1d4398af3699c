"""What makes arrays a Gaussian state, and how much of it float64 resolves."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sf_gtomo.gaussian.checks import check_array, check_choice, check_number
from sf_gtomo.gaussian.symplectic import EPS, Array, inverse

# Room for matrices typed with seven or eight digits. What is forgiven enters the resolution.
_TYPING_TOLERANCE = 1e-6
_COARSEST_RESOLUTION = 0.05
_USE_A_FACTOR = (
    "A dense covariance holds about 60 dB of squeezing; beyond that use "
    "GaussianState.from_factor, `transformed` or a Strawberry Fields program."
)


def check_square(name: str, value: Any) -> Array:
    """Return `value` as a finite matrix of shape (2n, 2n)."""
    matrix = check_array(name, value)
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1] or len(matrix) % 2:
        raise ValueError(f"{name} must have shape (2n, 2n) for n modes, got {matrix.shape}")
    return matrix


def in_package_convention(means: Any, cov: Any, hbar: Any, ordering: Any) -> tuple[Array, Array]:
    """Return the means and the symmetric covariance at hbar = 2 in xxpp order."""
    matrix = check_square("cov", cov)
    size = len(matrix)
    mean = np.zeros(size) if means is None else check_array("means", means, shape=(size,))
    hbar = check_number("hbar", _number_in_text(hbar))
    if hbar <= 0:
        raise ValueError(f"hbar must be positive, got {hbar!r}")
    asymmetry = np.abs(matrix - matrix.T)
    if asymmetry.max() > 1e-10 * np.abs(matrix).max():
        i, j = np.unravel_index(asymmetry.argmax(), matrix.shape)
        raise ValueError(
            f"cov must be symmetric, got cov[{i}, {j}] = {matrix[i, j]:.12g} and "
            f"cov[{j}, {i}] = {matrix[j, i]:.12g}"
        )
    if isinstance(ordering, str):
        ordering = ordering.strip().lower()
    if check_choice("ordering", ordering, ("xxpp", "xpxp")) == "xpxp":
        order = np.r_[0:size:2, 1:size:2]
        mean, matrix = mean[order], matrix[np.ix_(order, order)]
    return mean * math.sqrt(2 / hbar), (matrix + matrix.T) / hbar


def _number_in_text(value: Any) -> Any:
    """Return the number that a string such as "2" spells, as some programs write JSON."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def dense_factor(cov: Array) -> tuple[Array, float, float]:
    """Return a square root of `cov`, its resolution, and how unphysical rounding can make it."""
    variances = np.diagonal(cov)
    if variances.min() <= 0:
        raise ValueError(f"cov is not a quantum state: it has a variance of {variances.min():.3g}")
    # Entries round relative to their own size, so a diagonal matrix is exact at any squeezing.
    spectrum = np.linalg.eigvalsh(cov / np.sqrt(np.outer(variances, variances)))
    rounding = 2 * EPS * spectrum[-1]
    if spectrum[0] < -1e3 * rounding:
        raise ValueError("cov is not a quantum state: it is not positive definite")
    if spectrum[0] < rounding / _COARSEST_RESOLUTION:
        raise ValueError(f"cov is singular to within rounding. {_USE_A_FACTOR}")
    factor = np.linalg.cholesky(cov)
    # Simulators, though, round every entry relative to the largest.
    tolerance = min(30 * EPS * np.linalg.cond(factor) ** 2, 0.01)
    return factor, float(rounding / spectrum[0]), float(tolerance)


def factor_resolution(factor: Array, nu: Array) -> float:
    """Return the relative error of the Williamson decomposition, with values `nu`, of `factor`."""
    return float(4 * EPS * math.sqrt(len(factor)) * np.linalg.norm(factor, 2) ** 2 / nu.min())


def check_physical(name: str, nu: Array, tolerance: float) -> float:
    """Return how far the symplectic eigenvalues `nu` fall below 1, if rounding explains it."""
    smallest = float(nu.min())
    if smallest >= 1 - max(tolerance, _TYPING_TOLERANCE):
        return max(0.0, 1 - smallest)
    shown = f"{smallest:.2f}" if smallest < 0.99 else f"{smallest:.7f}"
    message = (
        f"{name} is not a quantum state: its smallest symplectic eigenvalue is {shown}, below 1."
    )
    if name == "cov" and smallest > 0.99:
        message += " If its entries were rounded, give more digits."
    elif name == "cov":
        units = "1/2, pass hbar=1" if smallest > 0.499 else "1/4, pass hbar=0.5"
        message += f" If its vacuum variance is {units}."
        if len(nu) > 1:
            message += " If its order is x1, p1, x2, p2, pass ordering='xpxp'."
    raise ValueError(message)


def check_symplectic(S: Array, resolution: float) -> float:
    """Return the relative error to which `S` is symplectic, if rounding explains it."""
    rounding = check_resolved(2 * EPS * math.sqrt(len(S)) * float(np.linalg.norm(S, 2)) ** 2)
    defect = float(np.abs(inverse(S) @ S - np.eye(len(S))).max())
    if defect > max(_TYPING_TOLERANCE, 30 * max(rounding, resolution)):
        raise ValueError(
            f"S must be symplectic in xxpp order, but S^T Omega S misses Omega by {defect:.3g}"
        )
    return max(defect, rounding)


def check_resolved(resolution: float) -> float:
    """Return `resolution` if it still leaves the state's smallest variance a meaning."""
    if not resolution <= _COARSEST_RESOLUTION:
        raise ValueError(
            "the state's squeezing, or the spread of its temperatures, is beyond what float64 can "
            "hold (about 120 dB): its smallest variance would be rounding error"
        )
    return resolution
