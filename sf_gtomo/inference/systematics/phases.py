"""The phase errors of a joint measurement (docs/calibration.md, "Phases in a joint measurement").

With the detectors' phases off by a, the shots see M V M^T + M' R A R^T M'^T. Here M and M' are
diag(cos a) +- diag(sin a) Omega, A is the partners' covariance, and R turns the ancillas.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.symplectic import Array, omega
from sf_gtomo.inference.ellipsoids import absolute_root
from sf_gtomo.inference.sensitivity import Slopes
from sf_gtomo.inference.systematics.steps import ExpansionPoint, Step, by_detector


@dataclass(frozen=True, eq=False)
class _Jet:
    """Entrywise bounds on a matrix function of theta, over the whole box.

    `first` bounds the sum of the sizes of its first derivatives, and `second` that of its second.
    """

    value: Array
    first: Array
    second: Array

    @classmethod
    def constant(cls, matrix: Array) -> _Jet:
        return cls(np.abs(matrix), 0 * matrix, 0 * matrix)

    @classmethod
    def rotation(cls, angles: Array) -> _Jet:
        """Return the jet of diag(cos a) +- diag(sin a) Omega for |a| <= `angles`, shape (d,)."""
        same, a = np.eye(len(angles)), angles[:, None]
        other = np.abs(omega(len(angles) // 2))
        return cls(same + a * other, a * (a * same + other), a**2 * (same + a * other))

    @classmethod
    def secant(cls, angle: float, width: int) -> _Jet:
        """Return the jet of I / cos(a - b) for |a| + |b| <= `angle`."""
        value, tangent = np.eye(width) / math.cos(angle), math.tan(angle)
        return cls(value, angle * tangent * value, angle**2 * (1 + 2 * tangent**2) * value)

    def __matmul__(self, other: _Jet) -> _Jet:
        return _Jet(
            self.value @ other.value,
            self.first @ other.value + self.value @ other.first,
            self.second @ other.value + 2 * self.first @ other.first + self.value @ other.second,
        )

    def around(self, matrix: Array) -> _Jet:
        """Return the jet of F `matrix` F^T, where this is the jet of F."""
        return self @ _Jet.constant(matrix) @ _Jet(self.value.T, self.first.T, self.second.T)


@dataclass(frozen=True, eq=False)
class Turn(Step):
    """mu -> N mu and V -> N (V + A) N^T - K A K^T, with N = M^-1 and K = N M' R.

    Attributes:
        sizes: The largest error of each phase: the d detectors', then those of the `ancillas`.
        basis, variances: A = `basis` diag(`variances`) `basis`^T, with the ancillas along the axes.
        tied: Whether x and p of each mode turn together, and so share one entry of `sizes`.
        undone: If False, N = I. The result is then M V M^T, the state as the detectors see it.
        leeway: How far each mode's two `variances` may be off together, shape (n,). Then theta ends
            with one entry for each mode. This is for vacuum partners, with `basis` = I.
    """

    sizes: Array
    basis: Array
    variances: Array
    ancillas: Array
    tied: bool = False
    undone: bool = True
    leeway: Array | None = None

    @property
    def straight(self) -> int:
        return 0 if self.leeway is None else len(self.leeway)

    def slopes(self, at: ExpansionPoint) -> Slopes:
        width, form = len(at.cov), omega(len(at.cov) // 2)
        groups, axes = width // 2 if self.tied else width, np.eye(width)
        seen = self._partner - self.undone * at.cov
        left, right = by_detector(axes, groups), by_detector(seen @ form.T, groups)
        means = -np.sum(left, axis=2) * (form @ at.means) * self.undone
        if len(self.ancillas):
            sides = self.basis, -self.basis * self.variances @ form.T
            left, right = (
                np.concatenate(
                    [np.dstack([x, 0 * x]), by_detector(side, width // 2)[self.ancillas]]
                )
                for x, side in zip((left, right), sides, strict=True)
            )
            means = np.vstack([means, np.zeros((len(self.ancillas), width))])
        means, right = self.sizes[:, None] * means, self.sizes[:, None, None] * right
        if self.leeway is None:
            return Slopes(means, left, right)
        # The leeway times the skew a - a' is of first order too, and is taken as one more unknown.
        x, p = np.split(left, 2)
        reach = self.leeway * self.sizes.reshape(2, -1).sum(axis=0)
        terms = (means, 0 * x[..., 0]), (left, x), (right, reach[:, None, None] * p)
        return Slopes(*map(np.concatenate, terms))

    def changes(self, at: ExpansionPoint, thetas: Array) -> tuple[Array, Array]:
        # Every factor is held as its difference from I, which rounding would otherwise swamp.
        a, c = self._angles(thetas)
        b = np.roll(a, len(at.cov) // 2, axis=1)
        secant = self.undone / np.cos(a - b)
        signal = _mixed(2 * np.sin(a / 2) * np.sin(a / 2 - b) * secant, -np.sin(a) * secant)
        turned = self.basis @ _rotation(c) @ self.basis.T
        partner = _composed(signal, _composed(_rotation(-a), turned))
        added = self._partner
        if self.leeway is not None:
            off = np.tile(thetas[:, len(self.sizes) :] * self.leeway, 2)
            added = added + off[:, :, None] * np.eye(len(added))
        return signal @ at.means, _congruence(signal, at.cov + added) - _congruence(partner, added)

    def curvature(self, at: ExpansionPoint) -> tuple[Array, Array]:
        signal, partner = self._jets
        moved = signal.second @ np.abs(at.means) / 2
        off = 0 if self.leeway is None else np.diag(np.tile(self.leeway, 2))
        entries = signal.around(np.abs(at.cov + self._partner) + off).second
        entries += partner.around(np.diag(np.abs(self.variances)) + off).second
        return _dominant(at, np.outer(moved, moved)), _dominant(at, entries / 2)

    def departure(self, at: ExpansionPoint, factor: Array) -> Array:
        return _moved(at, self._jets[0].first, factor)

    def partner_departure(self, at: ExpansionPoint, factor: Array) -> Array:
        return _moved(at, self._jets[1].first, self.basis.T @ factor)

    @property
    def _partner(self) -> Array:
        return self.basis * self.variances @ self.basis.T

    @property
    def _jets(self) -> tuple[_Jet, _Jet]:
        """The jets of N and of K `basis`."""
        (a,), (c,) = self._angles(np.ones((1, len(self.sizes))))
        detectors = _Jet.rotation(a)
        signal = _Jet.constant(np.eye(len(a)))
        if self.undone:
            # A row of N holds the sine of its own detector's error, and the cosine of the other's.
            alike = _Jet.rotation(np.maximum(a, np.roll(a, len(a) // 2)))
            signal = _Jet.secant(0 if self.tied else 2 * a.max(), len(a)) @ alike
        return signal, signal @ detectors @ _Jet.constant(self.basis) @ _Jet.rotation(c)

    def _angles(self, thetas: Array) -> tuple[Array, Array]:
        """Return the detectors' and the ancillas' errors on each quadrature, (P, d) each."""
        modes, angles = len(self.basis) // 2, self.sizes * thetas[:, : len(self.sizes)]
        own = len(self.sizes) - len(self.ancillas)
        c = np.zeros((len(angles), modes))
        c[:, self.ancillas] = angles[:, own:]
        return np.tile(angles[:, :own], 2 * modes // own), np.tile(c, 2)


@dataclass(frozen=True, eq=False)
class Leak(Step):
    """Removes what a transposed partner mixes into the shots when phases are off by `angle`.

    That lies between 0 and a bound on D V D^T, for D = diag(sin a) Omega diag(cos a)^-1 and
    |a| <= `angle`. It has no first-order part, and theta is empty.
    """

    angle: float

    def slopes(self, at: ExpansionPoint) -> Slopes:
        none = np.zeros((0, len(at.cov), 1))
        return Slopes(none[..., 0], none, none)

    def changes(self, at: ExpansionPoint, thetas: Array) -> tuple[Array, Array]:
        return np.zeros((len(thetas), len(at.cov))), np.zeros((len(thetas), *at.cov.shape))

    def curvature(self, at: ExpansionPoint) -> tuple[Array, Array]:
        return np.zeros_like(at.cov), self._leaked(at, absolute_root(at.cov))

    def carried(self, at: ExpansionPoint, factor: Array) -> Array:
        return self._leaked(at, factor)

    def _leaked(self, at: ExpansionPoint, factor: Array) -> Array:
        return _moved(at, math.tan(self.angle) * np.abs(omega(len(factor) // 2)), factor)


def _moved(at: ExpansionPoint, entries: Array, factor: Array) -> Array:
    """Return a factor of a bound on D F F^T D^T for every D with |D| <= `entries`."""
    return _dominant(at, entries @ np.abs(factor @ factor.T) @ entries.T)


def _dominant(at: ExpansionPoint, entries: Array) -> Array:
    """Return the root of a diagonal U with -U <= X <= U whenever |X| <= `entries`."""
    weights = np.linalg.norm(at.whiten, axis=0)
    return np.diag(np.sqrt(entries @ weights / weights))


def _mixed(same: Array, other: Array) -> Array:
    """Return diag(`same`) + diag(`other`) Omega for each row, shape (P, d, d)."""
    width = same.shape[1]
    return same[:, :, None] * np.eye(width) + other[:, :, None] * omega(width // 2)


def _rotation(angles: Array) -> Array:
    return _mixed(-2 * np.sin(angles / 2) ** 2, np.sin(angles))


def _composed(first: Array, second: Array) -> Array:
    return first + second + first @ second


def _congruence(step: Array, matrix: Array) -> Array:
    """Return (I + D) W (I + D)^T - W for each D in `step`."""
    half = step @ matrix
    return half + half.transpose(0, 2, 1) + half @ step.transpose(0, 2, 1)
