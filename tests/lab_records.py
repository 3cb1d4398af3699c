"""Simulated lab records, drawn straight from the definitions of the measurements."""

import itertools

import numpy as np

import sf_gtomo as gt


def squeezed(db, angle=0.3, *, nu=1.0, means=(0.0, 0.0)):
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    deviations = np.sqrt(nu) * 10 ** (np.array([-db, db]) / 20)
    return gt.GaussianState.from_factor(means, rotation * deviations)


def two_mode_squeezed(db):
    r = db * np.log(10) / 20
    c, s = np.cosh(r), np.sinh(r)
    factor = [[c, s, 0, 0], [s, c, 0, 0], [0, 0, c, -s], [0, 0, -s, c]]
    return gt.GaussianState.from_factor(np.zeros(4), factor)


def stepped(settings, shots, span=np.pi):
    """One mode's phases, each held for `shots`."""
    return np.repeat(np.arange(settings) * span / settings, shots)[:, None]


def local_settings(modes, shots):
    """Every combination of 0, 45, 90 and 135 degrees, each held for `shots`."""
    grid = np.array(list(itertools.product(np.arange(4) * np.pi / 4, repeat=modes)))
    return np.repeat(grid, shots, axis=0)


def wigner_points(state, shots, rng):
    return state.means + rng.standard_normal((shots, len(state.means))) @ state.factor.T


def homodyne(state, phases, rng, *, efficiency=1.0, electronic_noise=0.0):
    """Readings (shots, n) with a vacuum variance of 1."""
    x, p = np.hsplit(wigner_points(state, len(phases), rng), 2)
    light = np.sqrt(efficiency) * (x * np.cos(phases) + p * np.sin(phases))
    return light + np.sqrt(1 - efficiency + electronic_noise) * rng.standard_normal(x.shape)


def heterodyne(state, shots, rng, *, efficiency=1.0, electronic_noise=0.0):
    """Readings (shots, 2n) with a vacuum variance of 1: each detector gets half of the light."""
    light = np.sqrt(efficiency / 2) * wigner_points(state, shots, rng)
    noise = np.sqrt(1 - efficiency / 2 + electronic_noise)
    return light + noise * rng.standard_normal(light.shape)


def zero_and_one_photon(phases, rng, *, one, coherence=0.0):
    """Readings of a state with weight `one` on one photon and this coherence with the vacuum."""
    x = np.linspace(-6, 6, 241)
    cross = 2 * coherence * np.cos(phases) * x
    density = np.exp(-(x**2) / 2) * (1 - one + one * x**2 + cross)
    running = np.cumsum(density, axis=1)
    cell = (running < rng.uniform(size=phases.shape) * running[:, -1:]).sum(axis=1)
    return (x[cell] + rng.uniform(-0.025, 0.025, len(cell)))[:, None]


def holds(region, state):
    """Whether the confidence `region` contains `state`."""
    to_frame = np.linalg.inv(region.state.symplectic)
    factor = to_frame @ state.factor
    change = factor @ factor.T - np.diag(np.tile(region.state.symplectic_eigenvalues, 2))
    shift = np.linalg.solve(region.mean_factor, to_frame @ (state.means - region.state.means))
    margins = (np.linalg.eigvalsh(x)[0] for x in (change - region.lower, region.upper - change))
    return min(margins) >= 0 and np.linalg.norm(shift) <= 1
