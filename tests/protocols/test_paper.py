import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.observation import Request
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.protocols.protocol import protocol_for
from sf_gtomo.protocols.rules.paper import _chi, _zeta, unsqueezing_rounds

CHI = np.sqrt(2) + np.sqrt(2 * np.log(2 / 0.05))


@pytest.mark.parametrize(
    ("modes", "copies"), [(1, 983_275), (2, 4_979_193), (4, 26_762_133), (8, 152_778_362)]
)
def test_adaptive_counts(modes, copies):
    assert gt.plan(modes, rule="paper", squeezing_db=20).copies == copies


def test_heterodyne_and_transposed_counts():
    costs = gt.plan(1, rule="paper", squeezing_db=10).costs
    assert costs["heterodyne", "paper"] == np.ceil((4.3 * (2 + 10.1) * CHI / 0.1) ** 2)
    assert costs["transpose", "paper"] == 2 * np.ceil((8.55 * CHI / 0.1) ** 2)


@pytest.mark.parametrize(
    ("db", "rounds"), [(0, 0), (3, 0), (6.03, 2), (20, 3), (3000, 10), (None, 10)]
)
def test_rounds_follow_the_recurrence(db, rounds):
    assert unsqueezing_rounds(db) == rounds


@pytest.mark.parametrize(
    ("protocol", "gain", "noise"), [("heterodyne", 1, 1), ("transpose", 2**0.5, 0)]
)
def test_estimator_is_the_papers(protocol, gain, noise):
    goal = Goal(modes=1, protocol=protocol, rule="paper", shots=4000, squeezing_db=0)
    (request,) = protocol_for(goal).next_step([])
    shots = np.random.default_rng(0).multivariate_normal([1, 2], [[4, 1], [1, 3]], 4000)
    taken = request.observed(Moments.of(shots), Calibration.exact(gt.Lab(), 2))
    state = protocol_for(goal).next_step([taken]).region.state
    zeta = 2 * CHI / np.sqrt(4000) + 2 * CHI**2 / 4000
    assert np.allclose(state.cov, np.cov(shots.T, bias=True) / (1 - zeta) - noise * np.eye(2))
    assert np.allclose(state.means, shots.mean(axis=0) / gain)


@pytest.mark.parametrize("dimension", [2, 8])
def test_concentration_event_fails_less_often_than_delta(dimension):
    """The paper's union bound gives only 1.5 delta, but the event is pivotal."""
    shots, delta = 500, 0.9
    request = Request(Setting.plain(dimension // 2, "signal"), shots, "certify", delta)
    zeta, radius = _zeta(request), _chi(dimension // 2, delta) / np.sqrt(shots)
    samples = np.random.default_rng(0).normal(size=(1000, shots, dimension))
    centred = samples - samples.mean(axis=1, keepdims=True)
    errors = np.abs(np.linalg.eigvalsh(centred.transpose(0, 2, 1) @ centred / shots) - 1).max(
        axis=1
    )
    lengths = np.linalg.norm(samples.mean(axis=1), axis=1)
    assert np.mean((errors > zeta) | (lengths > radius)) < delta / 10


def test_heterodyne_without_a_bound_measures_one():
    truth = gt.random_state(1, squeezing_db=10, thermal_photons=2, seed=0)
    result = gt.tomography(truth, "heterodyne", rule="paper", seed=0)
    chi = np.sqrt(2) + np.sqrt(2 * np.log(2 / 0.025))
    ideal = (4.3 * (2 + np.trace(np.linalg.inv(truth.cov))) * chi / 0.1) ** 2
    assert ideal < result.rounds[-1].shots < 2 * ideal
    assert sum(each.request.delta for each in result.rounds) <= 0.05
    assert gt.trace_distance(truth, result.state).upper < result.epsilon <= 0.1


@pytest.mark.parametrize("protocol", ["adaptive", "heterodyne"])
def test_a_false_prior_does_not_give_a_false_certificate(protocol):
    truth = gt.random_state(1, squeezing_db=40, seed=0)
    result = gt.tomography(truth, protocol, rule="paper", squeezing_db=3, seed=0)
    assert 0.1 < gt.trace_distance(truth, result.state).upper <= result.epsilon
    assert "more squeezing" in result.warnings[0]


def test_constants_are_not_used_above_their_range():
    truth = gt.GaussianState.vacuum(1)
    assert gt.tomography(truth, "transpose", rule="paper", epsilon=0.99, seed=0).epsilon <= 0.9
    shots = int((8.55 * CHI / 0.95) ** 2)
    assert gt.tomography(truth, "transpose", rule="paper", shots=shots, seed=0).epsilon == 1
