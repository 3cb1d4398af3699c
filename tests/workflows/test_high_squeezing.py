"""Runs at 100 dB, against a reference that uses 60 digits and none of the package's algebra."""

import mpmath as mp
import numpy as np
import pytest
import strawberryfields as sf
from strawberryfields import ops

import sf_gtomo as gt

THETA, SHIFT = 0.6, 30.0


def squeezed_program(r):
    program = sf.Program(2)
    with program.context as q:
        ops.Sgate(r) | q[0]
        ops.Sgate(-r) | q[1]
        ops.BSgate(THETA) | q
        ops.Rgate(1.0) | q[0]
        ops.Dgate(SHIFT) | q[1]
    return program


def error_in_extended_precision(r, estimate):
    """Undo the program on the estimate exactly, then compare what is left with the vacuum."""
    with mp.workdps(60):
        c, s = mp.cos(THETA), mp.sin(THETA)
        splitter = mp.matrix([[c, -s, 0, 0], [s, c, 0, 0], [0, 0, c, -s], [0, 0, s, c]])
        c, s = mp.cos(1), mp.sin(1)
        rotation = mp.matrix([[c, 0, -s, 0], [0, 1, 0, 0], [s, 0, c, 0], [0, 0, 0, 1]])
        undo = (
            rotation * splitter * mp.diag([mp.exp(k * mp.mpf(r)) for k in (-1, 1, 1, -1)])
        ) ** -1
        factor = np.array((undo * mp.matrix(estimate.factor.tolist())).tolist(), float)
        shift = undo * (mp.matrix(estimate.means.tolist()) - mp.matrix([0, 2 * SHIFT, 0, 0]))
    cov = factor @ factor.T * (1 + 1e-4)
    left = gt.GaussianState(np.array(shift.tolist(), float).ravel(), cov)
    return gt.trace_distance(gt.GaussianState.vacuum(2), left).upper + 2e-4


@pytest.mark.parametrize("protocol", ["adaptive", "transpose"])
def test_100_db_is_certified_for_at_most_twice_the_copies_of_20_db(protocol):
    copies = {}
    for db in (20, 100):
        r = db * np.log(10) / 20
        results = [gt.tomography(squeezed_program(r), protocol, seed=seed) for seed in range(9)]
        for result in results:
            assert error_in_extended_precision(r, result.state) < result.epsilon <= 0.1
        copies[db] = np.median([result.copies for result in results])
    assert results[0].rounds[-1].backend == "square-root"
    assert copies[100] <= 2 * copies[20]


@pytest.mark.parametrize("protocol", ["adaptive", "transpose"])
def test_the_certificate_holds_where_rounding_outweighs_statistics(protocol):
    r = 115 * np.log(10) / 20
    result = gt.tomography(squeezed_program(r), protocol, shots=10**12, seed=0)
    assert error_in_extended_precision(r, result.state) < result.epsilon < 0.01


def test_an_epsilon_below_the_rounding_error_is_refused():
    with pytest.raises(ValueError, match="rounding"):
        gt.tomography(squeezed_program(13.5), "transpose", epsilon=1e-3, seed=0)
