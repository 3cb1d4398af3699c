"""Small programs, and the stock engine as the reference for them."""

import warnings

import numpy as np
import strawberryfields as sf
from scipy.stats import unitary_group
from strawberryfields import ops


def build(width, *steps):
    """A program from (operation, modes) pairs; an operation may be a function of the register."""
    program = sf.Program(width)
    with program.context as q:
        for operation, modes in steps:
            (operation(q) if callable(operation) else operation) | modes
    return program


def unitary(n, seed=0):
    return unitary_group.rvs(n, random_state=seed)


def busy_steps():
    """Three modes with displacement, x-p correlations, entanglement and heat."""
    return [
        (ops.Thermal(0.3), 2),
        (ops.Sgate(0.5, 0.7), 0),
        (ops.Dgate(0.6, -0.4), 1),
        (ops.BSgate(0.6, 0.9), (0, 1)),
        (ops.Sgate(-0.3, 2.1), 2),
        (ops.BSgate(1.1, -0.5), (2, 0)),
    ]


def stock_state(program, backend="gaussian"):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The circuit consists")
        return sf.Engine(backend).run(program).state


def stock_moments(program):
    """Means and covariance at hbar = 2 from the stock Gaussian backend."""
    state = stock_state(program)
    return state.means() * np.sqrt(2 / sf.hbar), state.cov() * (2 / sf.hbar)


def assert_moments(state, means, cov, atol=1e-10):
    np.testing.assert_allclose(state.means, means, atol=atol, rtol=0)
    np.testing.assert_allclose(state.cov, cov, atol=atol, rtol=0)


def assert_drawn_from(samples, mean, cov, sigmas=5):
    """Whitened sample moments lie within `sigmas` standard errors of those of a standard normal."""
    white = np.linalg.solve(np.linalg.cholesky(cov), (samples - mean).T)
    error = sigmas / np.sqrt(len(samples))
    assert np.abs(white.mean(axis=1)).max() < error
    assert np.abs(np.cov(white) - np.eye(len(white))).max() < error * np.sqrt(2)
