import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.linalg import sqrtm

import sf_gtomo as gt
from tests.distance.fock_oracle import (
    REFERENCE_CASES,
    both_ways,
    matrix_distance,
    random_both_ways,
    thermal,
)

quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)


@st.composite
def nearby_recipes(draw, modes=(1, 2)):
    """Arguments of `both_ways` for a thermal state and a neighbour; any change may vanish."""
    n = draw(st.sampled_from(modes))
    size = draw(st.sampled_from([1e-3, 0.03, 0.3])) / n**2

    def values(shape, low):
        return draw(arrays(float, shape, elements=st.just(0) | st.floats(low, 1, width=16)))

    photons, hamiltonian = values(n, 0) / n**4, size * values((2 * n, 2 * n), -1)
    heated = np.maximum(photons + size * values(n, -1), 0)
    first = (photons, np.zeros((2 * n, 2 * n)), np.zeros(2 * n))
    return first, (heated, (hamiltonian + hamiltonian.T) / 2, size * values(2 * n, -1))


@quick
@given(nearby_recipes())
@example((([0], np.zeros((2, 2)), np.zeros(2)), ([0], np.zeros((2, 2)), np.array([0.01, 0]))))
def test_every_bound_holds_in_fock_space(recipes):
    cutoff = 50 if len(recipes[0][0]) == 1 else 10
    (a, rho), (b, sigma) = (both_ways(*recipe, cutoff) for recipe in recipes)
    truth = matrix_distance(rho, sigma)
    lower, upper = gt.bounds.fuchs_van_de_graaf(a, b)
    assert lower <= truth + 1e-7
    assert truth - 1e-7 <= min(gt.bounds.local(a, b), gt.bounds.local(b, a))
    assert truth - 1e-7 <= min(upper, gt.bounds.perturbation(a, b), gt.bounds.perturbation(b, a))


@quick
@given(nearby_recipes(), st.floats(0, 60), st.floats(0, 1e3), st.integers(0, 999))
def test_gaussian_unitaries_change_no_invariant(recipes, squeezing_db, displacement, seed):
    a, b = (both_ways(*recipe, 2)[0] for recipe in recipes)
    frame = gt.random_state(
        a.num_modes, squeezing_db=squeezing_db, displacement=displacement, seed=seed
    )
    moved = [state.transformed(frame.symplectic, frame.means) for state in (a, b)]
    assert gt.bounds.local(*moved) == pytest.approx(gt.bounds.local(a, b), abs=1e-8)
    assert gt.fidelity(*moved) == pytest.approx(gt.fidelity(a, b), abs=1e-9)
    before, after = gt.trace_distance(a, b), gt.trace_distance(*moved)
    assert max(before.lower, after.lower) <= min(before.upper, after.upper)
    assert after.width <= 1e-4


@pytest.mark.parametrize("case", REFERENCE_CASES[4:6] + REFERENCE_CASES[8:10])
def test_formulas_against_dense_matrices(case):
    a, b = gt.GaussianState(**case["a"]), gt.GaussianState(**case["b"])
    t, X = b.means - a.means, b.cov - a.cov
    length, size = math.sqrt(t @ np.linalg.solve(a.cov, t) / 2), sqrtm(X @ X).real
    traces = [(1 + math.sqrt(3)) * np.trace(np.linalg.solve(x.cov, size)) for x in (a, b)]
    assert gt.bounds.perturbation(a, b) == pytest.approx(length + sum(traces) / 8)
    printed = gt.bounds.invalid_printed_perturbation(a, b)
    assert printed == pytest.approx(length / 2 + sum(traces) / 8)
    assert gt.bounds.derivative(a, t, X) == pytest.approx(2 * length + traces[0] / 2)


def test_local_bound_in_closed_form():
    # G = 4 I, so E = 0.15 I, and kappa = 0.2.
    norm = math.sqrt(2 * 0.05**2 + 2 * 0.15**2 + 0.3**2 / 4) + 0.15
    expected = -math.log(0.8) / 0.2 * norm / 2
    assert gt.bounds.local(thermal(1), thermal(1.3, means=[0.1, 0])) == pytest.approx(expected)
    assert gt.bounds.local(thermal(1), thermal(3)) == 1


@pytest.mark.parametrize("photons", [0, 0.01, 1])
def test_derivative_bounds_a_finite_difference(photons):
    rng = np.random.default_rng(0)
    a, rho = random_both_ways([photons], 0, rng, 50)
    for heat in (0, 1e-5, 0, 1e-4):
        b, sigma = random_both_ways([photons + heat], 1e-5, rng, 50)
        change = 2 * matrix_distance(rho, sigma)
        assert change < gt.bounds.derivative(a, b.means, b.cov - a.cov) < 8 * change


def test_perturbation_stays_a_bound_where_dense_matrices_fail():
    frame = gt.random_state(1, squeezing_db=110, seed=0).symplectic
    a, b = thermal(0).transformed(frame), thermal(0.1).transformed(frame)
    assert gt.bounds.perturbation(a, b) > 1 - 1 / 1.1


@pytest.mark.parametrize(
    ("shift", "change", "message"),
    [([0], np.eye(2), "shift must have shape"), ([0, 0], [[0, 1], [0, 0]], "must be symmetric")],
)
def test_derivative_rejects_bad_input(shift, change, message):
    with pytest.raises(ValueError, match=message):
        gt.bounds.derivative(thermal(0), shift, change)
