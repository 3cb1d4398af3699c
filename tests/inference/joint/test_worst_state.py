"""An optimiser seeks the farthest state that the event allows, which coverage would never meet."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize

import sf_gtomo as gt
from sf_gtomo.distance.trace import reference_distance
from sf_gtomo.inference.joint.certificate import certify
from sf_gtomo.inference.joint.thresholds import thresholds
from sf_gtomo.measurement.model import ShotModel
from sf_gtomo.measurement.moments import Moments

DELTA = 0.3


def one_mode(x):
    """Every one-mode state, from two means, two squeezings and the photons x[4] >= 0."""
    S = expm(np.array([[x[2], x[3]], [x[3], -x[2]]]) / 2)
    return gt.GaussianState.from_williamson(x[:2], S, [1 + max(x[4], 0)])


def room(state, moments, model):
    """The share of each threshold that the pivots of `state` leave unused."""
    whiten, limits = np.linalg.inv(moments.factor), thresholds(2, moments.count, DELTA)
    total = state.cov + model.noise_factor @ model.noise_factor.T
    e = np.linalg.eigvalsh(whiten @ total @ whiten.T) - 1
    u = np.linalg.norm(whiten @ (model.gain * state.means - moments.mean))
    ball, larger = np.sqrt(2 * u**2 + e @ e), max(e[e > 0].sum(), -e[e < 0].sum())
    norm = np.hypot(ball, larger / 2) + np.abs(e).sum() / 2
    return 1 - np.array([norm, np.abs(e).max(), u, ball, e.sum()]) / limits


@pytest.mark.parametrize(
    ("nu", "shots", "gain", "noise", "reached"),
    [
        pytest.param(0.998, 10**5, 1, [1, 1], 0.9, id="raised"),
        pytest.param(1.005, 10**5, 1, [1, 1], 0.8, id="made pure"),
        pytest.param(1.03, 10**4, 1, [1, 1], 0.8, id="many photons"),
        pytest.param(1, 10**5, 1, [0.3, 4], 0.7, id="badly resolved"),
        pytest.param(1, 10**4, 2**0.5, [0.1, 0.1], 0.8, id="transposed"),
        pytest.param(1, 100, 1, [1, 1], 0.5, id="few shots"),
    ],
)
def test_no_state_on_the_event_is_farther_than_epsilon(nu, shots, gain, noise, reached):
    model = ShotModel(gain, np.diag(noise).astype(float))
    moments = Moments(shots, np.zeros(2), np.diag(np.sqrt((nu + np.square(noise)) * (shots - 1))))
    found = certify(moments, model, DELTA).purified(np.array([True]))
    assert found.gauge_bound < found.local_bound
    assert reached < worst_ratio(found, moments, model) <= 1


def test_the_same_holds_where_only_the_less_certain_variance_is_lowered():
    shots, model = 10**6, ShotModel(1.0, np.array([[4.0, 0.1], [3.0, -0.2]]))
    total = 1.02 * np.eye(2) + model.noise_factor @ model.noise_factor.T
    moments = Moments(shots, np.zeros(2), np.linalg.cholesky(total * (shots - 1)))
    found = certify(moments, model, DELTA).purer(np.array([True]))
    assert found.state.is_pure
    # The noise lies along (4, 3), so the variance across it stays as it was measured.
    assert found.state.cov @ [-0.6, 0.8] @ [-0.6, 0.8] == pytest.approx(1.02, abs=1e-3)
    assert 0.7 < worst_ratio(found, moments, model) <= 1


def worst_ratio(found, moments, model):
    """The largest distance that the search finds on the event, over epsilon."""
    ratios = []

    def ratio(x):
        state = one_mode(found.epsilon * x)
        bracket = reference_distance(found.state, state, tolerance=1e-9, max_memory=0)
        return bracket.lower / found.epsilon

    def unused(x):
        return room(one_mode(found.epsilon * x), moments, model)

    for start in ([0.1, 0.5, 0.1, 0.1, 0.5], [0.1, 0.1, -0.5, 0.1, 0.5]):
        x = minimize(
            lambda x: -ratio(x),
            start,
            method="SLSQP",
            bounds=[*4 * [(-4, 4)], (0, 4)],
            constraints={"type": "ineq", "fun": unused},
            options={"maxiter": 25, "eps": 1e-5, "ftol": 1e-4},
        ).x
        if unused(x).min() > -1e-3:
            ratios.append(ratio(x))
    return max(ratios)
