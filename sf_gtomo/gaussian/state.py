"""The Gaussian state, held as its Williamson decomposition."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from sf_gtomo.gaussian.checks import check_array, check_modes, check_number, check_state_size
from sf_gtomo.gaussian.symplectic import EPS, Array, square_factor, squeezing_db, williamson
from sf_gtomo.gaussian.validity import (
    check_physical,
    check_resolved,
    check_square,
    check_symplectic,
    dense_factor,
    factor_resolution,
    in_package_convention,
)
from sf_gtomo.storage.schema import declare

MAX_SQUEEZING_DB = 120.0


class GaussianState:
    """An immutable, validated Gaussian state of n modes.

    Args:
        means: Quadrature means, shape (2n,). `None` means zero.
        cov: Covariance matrix, shape (2n, 2n).
        hbar: The input's convention, in which the vacuum variance is hbar / 2.
        ordering: The input's order of quadratures, "xxpp" or "xpxp".

    Every attribute is at hbar = 2 in xxpp order. The state is held as V = S diag(nu, nu) S^T, with
    S in `symplectic` and nu in `symplectic_eigenvalues`. `resolution` is the relative uncertainty
    that rounding leaves in V, in any direction. A dense `cov` holds about 60 dB of squeezing;
    `from_factor` and `transformed` hold 120 dB.

    >>> import sf_gtomo as gt
    >>> state = gt.GaussianState(means=[0, 0], cov=[[0.05, 0], [0, 5]], hbar=1)
    >>> round(state.squeezing_db, 6), state.is_pure
    (10.0, True)
    """

    means: Array
    symplectic: Array
    symplectic_eigenvalues: Array
    resolution: float

    def __init__(
        self, means: ArrayLike | None, cov: ArrayLike, hbar: float = 2, ordering: str = "xxpp"
    ) -> None:
        mean, matrix = in_package_convention(means, cov, hbar, ordering)
        factor, resolution, tolerance = dense_factor(matrix)
        self._decompose("cov", mean, factor, resolution, tolerance)

    @classmethod
    def from_factor(cls, means: ArrayLike, factor: ArrayLike) -> GaussianState:
        """Return the state with covariance F F^T, for F of shape (2n, m) with m >= 2n."""
        root = check_array("factor", factor)
        if root.ndim != 2 or not 0 < len(root) <= root.shape[1] or len(root) % 2:
            raise ValueError(f"factor must have shape (2n, m) with m >= 2n, got {root.shape}")
        state = cls.__new__(cls)
        mean = check_array("means", means, shape=(len(root),))
        state._decompose("factor @ factor.T", mean, square_factor(root), 0.0, 0.0)
        return state

    @classmethod
    def from_williamson(
        cls, means: ArrayLike, S: ArrayLike, nu: ArrayLike, resolution: float = 0.0
    ) -> GaussianState:
        """Return the state with covariance S diag(nu, nu) S^T; S is (2n, 2n) and nu is (n,)."""
        matrix = check_square("S", S)
        resolution = check_number("resolution", resolution, minimum=0)
        resolution = max(resolution, check_symplectic(matrix, resolution))
        values = check_array("nu", nu, shape=(len(matrix) // 2,))
        resolution = max(resolution, check_physical("S D S^T", values, resolution))
        state = cls.__new__(cls)
        state._fill(check_array("means", means, shape=(len(matrix),)), matrix, values, resolution)
        return state

    @classmethod
    def vacuum(cls, num_modes: int) -> GaussianState:
        """Return the vacuum of `num_modes` modes."""
        n = check_state_size("num_modes", num_modes)
        return cls.from_williamson(np.zeros(2 * n), np.eye(2 * n), np.ones(n))

    def _decompose(
        self, name: str, means: Array, factor: Array, resolution: float, tolerance: float
    ) -> None:
        S, nu = williamson(factor)
        resolution = check_resolved(max(resolution, factor_resolution(factor, nu)))
        shortfall = check_physical(name, nu, max(tolerance, min(30 * resolution, 0.01)))
        self._fill(means, S, nu, max(resolution, shortfall))

    def _fill(self, means: Array, S: Array, nu: Array, resolution: float) -> None:
        vars(self).update(
            means=_frozen(means),
            symplectic=_frozen(S),
            symplectic_eigenvalues=_frozen(np.maximum(nu, 1.0)),
            resolution=check_resolved(resolution),
        )

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("a GaussianState is immutable; use `transformed` to make a new one")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a GaussianState is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        parts = (self.means, self.symplectic, self.symplectic_eigenvalues, self.resolution)
        return self.from_williamson, parts

    @property
    def num_modes(self) -> int:
        """The number of modes, n."""
        return len(self.symplectic_eigenvalues)

    @cached_property
    def factor(self) -> Array:
        """A square root F of the covariance, V = F F^T, shape (2n, 2n)."""
        return _frozen(self.symplectic * np.sqrt(np.tile(self.symplectic_eigenvalues, 2)))

    @cached_property
    def cov(self) -> Array:
        """The dense covariance, shape (2n, 2n). Past about 70 dB it loses its small eigenvalues."""
        return _frozen(self.factor @ self.factor.T)

    @property
    def is_pure(self) -> bool:
        """Whether the state is pure to within `resolution`."""
        return bool(self.symplectic_eigenvalues.max() - 1 <= self.resolution)

    @property
    def purity(self) -> float:
        """Tr rho^2."""
        return math.exp(-float(np.log(self.symplectic_eigenvalues).sum()))

    @property
    def squeezing_db(self) -> float:
        """-10 log10 of the smallest quadrature variance; negative if it is above the vacuum's."""
        return squeezing_db(self.symplectic, self.symplectic_eigenvalues)

    @property
    def antisqueezing_db(self) -> float:
        """10 log10 of the largest quadrature variance."""
        return 20 * math.log10(np.linalg.norm(self.factor, 2))

    @property
    def mean_photons(self) -> float:
        """The mean photon number, summed over the modes."""
        energy = np.sum(self.factor**2) + self.means @ self.means
        return max(0.0, float(energy) / 4 - self.num_modes / 2)

    def transformed(self, S: ArrayLike, displacement: ArrayLike | None = None) -> GaussianState:
        """Return the state after the symplectic `S` (2n, 2n) and then a `displacement` (2n,)."""
        matrix = check_array("S", S, shape=self.symplectic.shape)
        defect = check_symplectic(matrix, 0.0)
        means = matrix @ self.means
        if displacement is not None:
            means += check_array("displacement", displacement, shape=means.shape)
        product = matrix @ self.symplectic
        sizes = [float(np.linalg.norm(part, 2)) for part in (matrix, self.symplectic, product)]
        resolution = self.resolution + max(defect, EPS * math.prod(sizes))
        return self.from_williamson(means, product, self.symplectic_eigenvalues, resolution)

    def reduced(self, modes: int | Sequence[int]) -> GaussianState:
        """Return the state of `modes`, in the order given."""
        chosen = np.array(check_modes(modes, range(self.num_modes)))
        rows = np.concatenate([chosen, chosen + self.num_modes])
        state = GaussianState.__new__(GaussianState)
        root = square_factor(self.factor[rows])
        state._decompose("the reduced state", self.means[rows], root, self.resolution, 0.0)
        return state

    def transposed(self) -> GaussianState:
        """Return the transposed state, in which every p changes sign."""
        flip = np.repeat([1.0, -1.0], self.num_modes)
        S = flip[:, None] * self.symplectic * flip
        nu = self.symplectic_eigenvalues
        return self.from_williamson(flip * self.means, S, nu, self.resolution)

    def to_dict(self) -> dict[str, Any]:
        """Return the state as JSON values. `williamson` keeps the precision that `cov` loses."""
        return {
            "means": self.means.tolist(),
            "cov": self.cov.tolist(),
            "hbar": 2,
            "ordering": "xxpp",
            "williamson": {
                "symplectic": self.symplectic.tolist(),
                "eigenvalues": self.symplectic_eigenvalues.tolist(),
                "resolution": self.resolution,
            },
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> GaussianState:
        """Return the state of `to_dict`, or of a mapping with `means`, `cov` and `hbar`."""
        try:
            dense = (data["means"], data["cov"], data["hbar"], data.get("ordering", "xxpp"))
            if "williamson" not in data:
                return cls(*dense)
            exact = data["williamson"]
            parts = (exact["symplectic"], exact["eigenvalues"], exact["resolution"])
        except (KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"a state needs `means`, `cov` and `hbar`; missing {error}") from None
        means, cov = in_package_convention(*dense)
        state = cls.from_williamson(means, *parts)
        scale = np.abs(cov).max()
        if cov.shape != state.cov.shape or np.abs(cov - state.cov).max() > 1e-9 * scale:
            raise ValueError(
                "the state's `cov` disagrees with its `williamson` entry. If `cov` was edited on "
                "purpose, remove `williamson`."
            )
        return state

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GaussianState):
            return NotImplemented
        return np.array_equal(self.means, other.means) and np.array_equal(self.factor, other.factor)

    def __hash__(self) -> int:
        return hash((*self.means.tolist(), *self.factor[0].tolist()))

    def __repr__(self) -> str:
        return (
            f"<GaussianState: {self.num_modes} {'modes' if self.num_modes > 1 else 'mode'}, "
            f"squeezing {self.squeezing_db:.2f} dB, purity {self.purity:.4g}, "
            f"{self.mean_photons:.4g} photons>"
        )


def _frozen(array: Array) -> Array:
    array.setflags(write=False)
    return array


declare(
    GaussianState,
    GaussianState.to_dict,
    lambda data: data if isinstance(data, GaussianState) else GaussianState.from_dict(data),
)
