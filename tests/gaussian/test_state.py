import json
import pickle

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.gaussian.symplectic import squeezer

C, S = np.cosh(1.0), np.sinh(1.0)
TWIN_BEAMS = np.array([[C, S, 0, 0], [S, C, 0, 0], [0, 0, C, -S], [0, 0, -S, C]])


@pytest.mark.parametrize("hbar", [0.5, 1, 2, 3.7])
def test_conventions_are_converted(hbar):
    order = [0, 2, 1, 3]
    means = np.array([1.0, 2.0, 3.0, 4.0])
    cov = TWIN_BEAMS[np.ix_(order, order)] * hbar / 2
    state = gt.GaussianState(means[order] * np.sqrt(hbar / 2), cov, hbar=hbar, ordering="xpxp")
    assert np.allclose(state.means, means)
    assert np.allclose(state.cov, TWIN_BEAMS)


def test_figures_match_closed_forms():
    state = gt.GaussianState([2, 0], np.diag([0.3, 30]))
    assert state.purity == pytest.approx(1 / 3)
    assert state.squeezing_db == pytest.approx(-10 * np.log10(0.3))
    assert state.antisqueezing_db == pytest.approx(10 * np.log10(30))
    assert state.mean_photons == pytest.approx(30.3 / 4 - 0.5 + 1)
    assert not state.is_pure


def test_half_of_twin_beams_is_thermal():
    pair = gt.GaussianState([1, 2, 3, 4], TWIN_BEAMS)
    assert pair.is_pure
    assert np.allclose(pair.reduced([1]).cov, C * np.eye(2))
    assert pair.reduced([1, 0]).means.tolist() == [2, 1, 4, 3]


def test_transposing_flips_every_momentum():
    state = gt.GaussianState([1, 2], [[2, 0.5], [0.5, 3]]).transposed()
    assert np.allclose(state.cov, [[2, -0.5], [-0.5, 3]])
    assert state.means.tolist() == [1, -2]


def test_factored_form_holds_100_db():
    state = gt.random_state(3, squeezing_db=100, seed=2)
    again = gt.GaussianState.from_factor(state.means, state.factor)
    assert again.is_pure
    assert again.squeezing_db == pytest.approx(100, abs=1e-3)
    with pytest.raises(ValueError, match="dense covariance holds"):
        gt.GaussianState(state.means, state.cov)


def test_transformed_applies_the_matrix_then_the_displacement():
    state = gt.GaussianState([1, 1], 3 * np.eye(2)).transformed(squeezer(np.log(2)), [10, 0])
    assert np.allclose(state.cov, np.diag([0.75, 12]))
    assert np.allclose(state.means, [10.5, 2])
    with pytest.raises(ValueError, match="symplectic"):
        state.transformed(2 * np.eye(2))
    with pytest.raises(ValueError, match="beyond what float64"):
        state.transformed(squeezer(20))


def test_state_is_immutable_and_owns_its_arrays():
    means = np.zeros(2)
    state = gt.GaussianState(means, np.eye(2))
    means[0] = 5
    assert state.means[0] == 0
    with pytest.raises(AttributeError, match="immutable"):
        state.means = means
    for array in (state.means, state.cov, state.factor, pickle.loads(pickle.dumps(state)).means):
        assert not array.flags.writeable


def test_json_is_exact_and_notices_an_edited_covariance():
    state = gt.random_state(2, squeezing_db=100, thermal_photons=[0, 1], displacement=3, seed=0)
    data = json.loads(json.dumps(state.to_dict()))
    assert gt.GaussianState.from_dict(data) == state
    data["cov"][0][0] *= 1.01
    with pytest.raises(ValueError, match="disagrees"):
        gt.GaussianState.from_dict(data)


@pytest.mark.parametrize(
    ("means", "cov", "message"),
    [
        ([0, 0], 0.5 * np.eye(2), r"eigenvalue is 0\.50, below 1.*hbar=1"),
        ([0, 0], 0.999 * np.eye(2), "not a quantum state"),
        ([0, 0], [[2, 3], [3, 2]], "not positive definite"),
        ([0, 0], -np.eye(2), "not a quantum state"),
        ([0, 0], [[2, 0.1], [0, 2]], r"symmetric, got cov\[0, 1\]"),
        ([0, 0], [[np.nan, 0], [0, 1]], "cov must be finite"),
        ([0, np.inf], np.eye(2), "means must be finite"),
        ([0, 0], [[2, 1j], [-1j, 2]], "must be real"),
        ([0, 0, 0], np.eye(2), r"means must have shape \(2,\)"),
        ([0, 0, 0], np.eye(3), r"shape \(2n, 2n\)"),
        ([0, 0], "vacuum", "array of real numbers"),
    ],
)
def test_bad_arrays_are_refused_by_cause(means, cov, message):
    with pytest.raises(ValueError, match=message):
        gt.GaussianState(means, cov)
