"""Skewness and kurtosis along known directions, and what phase noise would make them.

A probe is z = w . (y - mean) with unit variance. Given the jitter e, it is normal with some mean
m(e) and variance v(e), so its cumulants are averages over e:

    k3 = E[m^3 + 3 m (v - 1)],     k4 = E[m^4 + 6 m^2 (v - 1) + 3 (v - 1)^2].

To first order k4 = 3 s^2 (v' / v)^2, which vanishes on the axes of the ellipse and peaks between.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.homodyne.scan import Scan
from sf_gtomo.measurement.model import ShotModel
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.phase_noise import Dephasing, turned

FEWEST_SHOTS = 100
_NODES, _DRAWS = 7, 1024
# What the average over the jitter may be off by, with a rule for one or two angles and with draws.
_RULE_ERROR, _DRAWS_ERROR = 0.02, 0.2
_SECTORS, _LEVELS, _REPRESENTED = 8, 4, 48
_PAIR_REACH = 3
_CHUNK = 2**16
_AT_ONCE = 10


@dataclass(frozen=True, eq=False)
class Probes:
    """B groups of probes on some `modes` (m,), whose light has the `means` and `cov` as detected.

    Attributes:
        directions: R typical w for each group, shape (B, R, 2m).
        counts: The shots in each group, shape (B,).
        observed: Their skewness and excess kurtosis, shape (2, B).
        copies: How many copies of the state, each with its own jitter, add up to one shot.
    """

    modes: Array
    means: Array
    cov: Array
    directions: Array
    counts: Array
    observed: Array
    copies: int = 1

    def predicted(self, phase_noise: Array) -> Array:
        """Return `observed` as it would be, were the light Gaussian before `phase_noise` (n,)."""
        m, v, weights = self._given_jitter(phase_noise)
        return (_cumulants(m, v - 1) @ weights).mean(axis=2)

    def scatter(self, phase_noise: Array) -> tuple[Array, Array]:
        """Return the standard deviation and the skewness of `observed` - `predicted`, (2, B)."""
        m, v, weights = self._given_jitter(phase_noise)
        each = _cumulants(m, v - 1) @ weights
        second, third = np.zeros((2, 2, len(self.counts)))
        for node, weight in zip(*_rule(), strict=True):
            values = _cumulants(m + np.sqrt(np.maximum(v, 0)) * node, -1.0) - each[..., None]
            second += weight * (values**2 @ weights).mean(axis=2)
            third += weight * (values**2 * values @ weights).mean(axis=2)
        error = _RULE_ERROR if len(self.modes) * self.copies <= 2 else _DRAWS_ERROR
        variance = second / self.counts + each.var(axis=2) / each.shape[2]
        variance += (error * each.mean(axis=2)) ** 2 / 4
        return np.sqrt(variance), third / self.counts**2 / variance**1.5

    def _given_jitter(self, phase_noise: Array) -> tuple[Array, Array, Array]:
        """Return m(e) and v(e), each (B, R, nodes), and the nodes' weights."""
        own = phase_noise[self.modes]
        means, cov = Dephasing(-(own**2))(self.means, self.cov)
        nodes, weights = _nodes(len(own) * self.copies)
        w = self.directions[:, :, None]
        m, v = np.zeros((2, *w.shape[:2], len(nodes)))
        for angles in np.split(nodes, self.copies, axis=1):
            seen = turned(w, angles * own)
            m += (seen @ means - w @ self.means) / self.copies**0.5
            v += np.sum(seen @ cov * seen, axis=-1) / self.copies
        return m, v + 1 - np.sum(w @ self.cov * w, axis=-1), weights


def setting_probes(
    light: tuple[Array, Array],
    moments: Moments,
    model: ShotModel,
    directions: Array,
    observed: Array,
    shots: int,
) -> list[Probes]:
    """Return the probes of one setting's shots y along `directions` (C, detectors).

    `light` holds the means and the covariance in front of the table.
    """
    if shots < FEWEST_SHOTS:
        return []
    modes = np.arange(len(light[0]) // 2)
    unit = directions / np.linalg.norm(directions @ moments.factor, axis=1, keepdims=True)
    unit = unit if model.projection is None else unit @ model.projection
    counts, copies = np.full(len(unit), float(shots)), round(model.gain**2)
    parts = (slice(start, start + _AT_ONCE) for start in range(0, len(unit), _AT_ONCE))
    return [Probes(modes, *light, unit[x, None], counts[x], observed[:, x], copies) for x in parts]


def scan_probes(scan: Scan, means: Array, cov: Array, noise: Array) -> list[Probes]:
    """Return probes of each mode, and of the sums and differences of nearby modes.

    `means` and `cov` are the fitted moments of the light, and `noise` (n,) is the detectors'.
    """
    n = scan.groups.modes
    cos, sin = scan.by_shot(scan.groups.cos), scan.by_shot(scan.groups.sin)
    found = []
    for modes, signs in _combinations(n):
        rows = np.concatenate([modes, modes + n])
        own = cov[np.ix_(rows, rows)]
        total = own + np.diag(np.tile(noise[modes], 2))
        if np.linalg.cond(total) > 1e14:  # A glitch has rounded the narrow variances away.
            continue
        channel = _Channel(scan.values, cos, sin, modes, signs, means[rows], total)
        directions, counts, observed = channel.grouped()
        if len(counts):
            found.append(Probes(modes, means[rows], own, directions, counts, observed))
    return found


def _combinations(n: int) -> Iterator[tuple[Array, Array]]:
    for mode in range(n):
        yield np.array([mode]), np.ones(1)
    for first, second in itertools.combinations(range(n), 2):
        for sign in (1.0, -1.0) if second - first <= _PAIR_REACH else ():
            yield np.array([first, second]), np.array([1, sign])


@dataclass(frozen=True, eq=False)
class _Channel:
    """The sum of some modes' standardised readings, each with its sign."""

    values: Array
    cos: Array
    sin: Array
    modes: Array
    signs: Array
    means: Array
    total: Array

    def grouped(self) -> tuple[Array, Array, Array]:
        """Group the shots by their phase, and by how fast their variance turns with it."""
        shots = self.values.shape[1]
        z, slope, sector = np.empty((3, shots), dtype=np.float32)
        for start in range(0, shots, _CHUNK):
            part = slice(start, start + _CHUNK)
            z[part], slope[part], sector[part], _ = self._at(part)
        level = np.floor(slope * (_LEVELS * (1 - 1e-6) / max(slope.max(), 1e-30)))
        cell = (sector * _LEVELS + level).astype(np.uint8)
        directions, counts, observed = [], [], []
        for label in np.flatnonzero(np.bincount(cell) >= FEWEST_SHOTS):
            members = np.flatnonzero(cell == label)
            ranks = (np.arange(_REPRESENTED) + 0.5) * len(members) / _REPRESENTED
            typical = members[np.argsort(slope[members])[ranks.astype(int)]]
            directions.append(self._at(typical)[3])
            counts.append(len(members))
            observed.append(_cumulants(z[members].astype(float), -1.0).mean(axis=1))
        return np.array(directions), np.array(counts, dtype=float), np.array(observed).T

    def _at(self, shots: slice | Array) -> tuple[Array, Array, Array, Array]:
        """Return the probes, the size of v' / v, the first mode's sector, and w (shots, 2m)."""
        m = len(self.modes)
        values, cos, sin = (x[:, shots][self.modes].T for x in (self.values, self.cos, self.sin))
        own, cross = np.diagonal(self.total), np.diagonal(self.total, m)
        weights = self.signs / np.sqrt(own[:m] * cos**2 + 2 * cross * cos * sin + own[m:] * sin**2)
        w = np.hstack([weights * cos, weights * sin])
        pushed = w @ self.total
        variance = np.maximum(np.sum(pushed * w, axis=1), 1e-15)
        slopes = (pushed[:, m:] * w[:, :m] - pushed[:, :m] * w[:, m:]) / variance[:, None]
        z = (np.sum(weights * values, axis=1) - w @ self.means) / np.sqrt(variance)
        x, p = (w[:, ::m] @ np.linalg.cholesky(self.total[::m, ::m])).T
        sector = np.floor(np.arctan2(p, x) * _SECTORS / (2 * np.pi) + 0.37) % _SECTORS
        return z, np.linalg.norm(slopes, axis=1), sector, w / np.sqrt(variance)[:, None]


def _cumulants(m: Array, excess: Array | float) -> Array:
    """Return the means of z^3 - 3 z and of z^4 - 6 z^2 + 3 for z ~ N(m, 1 + `excess`)."""
    square = m * m
    return np.array([m * (square + 3 * excess), square * (square + 6 * excess) + 3 * excess**2])


def _rule() -> tuple[Array, Array]:
    nodes, weights = hermegauss(_NODES)
    return nodes, weights / weights.sum()


def _nodes(angles: int) -> tuple[Array, Array]:
    """Return points (nodes, angles) and weights that average over standard normal angles."""
    if angles <= 2:
        nodes, weights = (np.array(list(itertools.product(x, repeat=angles))) for x in _rule())
        return nodes, weights.prod(axis=1)
    half = max(_DRAWS // 2, 2 * angles)
    # Draws with exactly the right covariance get the leading order exactly.
    draws = np.linalg.qr(np.random.default_rng(0).standard_normal((half, angles)))[0] * half**0.5
    return np.vstack([draws, -draws]), np.full(2 * half, 0.5 / half)
