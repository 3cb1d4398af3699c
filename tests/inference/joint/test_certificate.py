import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm, sqrtm

import sf_gtomo as gt
from sf_gtomo.distance.local_norm import local_norm, path_factor
from sf_gtomo.gaussian.symplectic import omega
from sf_gtomo.inference.intervals import Intervals
from sf_gtomo.inference.joint.certificate import certify, statistical_norm
from sf_gtomo.inference.joint.estimate import nearest_estimate
from sf_gtomo.inference.joint.thresholds import Thresholds, thresholds
from sf_gtomo.measurement.model import ShotModel
from sf_gtomo.measurement.moments import Moments

HETERODYNE = ShotModel(1.0, np.eye(2))


def exact_moments(count, mean, cov):
    return Moments(count, np.asarray(mean, float), np.linalg.cholesky(cov) * np.sqrt(count - 1))


def test_local_norm_by_hand():
    assert local_norm(3.0, [4, -1, -1]) == pytest.approx(np.sqrt(18 + 18 + 4) + 3)


@pytest.mark.parametrize("dimension", [2, 6])
def test_level_bound_holds_for_pivots_on_the_edge_of_the_event(dimension):
    rng, ratios = np.random.default_rng(0), []
    for _ in range(1500):
        theta = np.sort(10 ** rng.uniform(-1, 2, dimension))[::-1]
        basis = np.linalg.qr(
            np.eye(dimension) + rng.choice([0.01, 9]) * rng.normal(size=(dimension,) * 2)
        )[0]
        errors, u = rng.normal(size=(2, dimension)) * 10 ** rng.uniform(-2, 0, (2, dimension))
        length, gain = np.linalg.norm(u), rng.choice([1, np.sqrt(2)])
        limits = Thresholds(local_norm(length, errors), np.abs(errors).max(), length)
        M = np.sqrt(theta)[:, None] * basis
        actual = local_norm(np.linalg.norm(M @ u) / gain, np.linalg.eigvalsh(M * errors @ M.T))
        ratios.append(actual / statistical_norm(theta, gain, limits))
    assert 0.95 < max(ratios) <= 1 + 1e-12


def test_norm_and_region_hold_whenever_the_pivots_are_within_their_thresholds():
    rng, ratios = np.random.default_rng(1), []
    model, shots, delta = ShotModel(1.0, np.eye(4)), 3000, 0.5
    for _ in range(400):
        hot = rng.choice([0, 0, 0.5], 2)
        truth = gt.random_state(2, squeezing_db=rng.uniform(0, 6, 2), thermal_photons=hot, seed=rng)
        total = truth.cov + np.eye(4)
        moments = Moments.of(rng.multivariate_normal(truth.means, total, shots))
        whiten = np.linalg.inv(moments.factor)
        errors = np.linalg.eigvalsh(whiten @ total @ whiten.T) - 1
        length = np.linalg.norm(whiten @ moments.mean)
        pivots = local_norm(length, errors), np.abs(errors).max(), length
        if np.greater(pivots, thresholds(4, shots, delta)[:3]).any():
            continue
        found = certify(moments, model, delta)
        assert found.epsilon < 1
        S, X = found.state.symplectic, truth.cov - found.state.cov
        root = np.linalg.inv(sqrtm(found.state.cov + S @ S.T))
        norm = local_norm(np.linalg.norm(root @ moments.mean), np.linalg.eigvalsh(root @ X @ root))
        ratios.append(path_factor(found.region.kappa) * norm / 2 / found.local_bound)
        in_frame = np.linalg.solve(S, np.linalg.solve(S, X).T)
        assert np.linalg.eigvalsh(in_frame - found.region.lower)[0] >= 0
        assert np.linalg.eigvalsh(found.region.upper - in_frame)[0] >= 0
    assert 0.7 < max(ratios) <= 1


def test_estimate_has_no_upward_bias():
    state = certify(exact_moments(1000, [1, 2], [[4, 1], [1, 3]]), HETERODYNE, 0.05).state
    assert np.allclose(state.cov, [[3, 1], [1, 2]])
    assert np.allclose(state.means, [1, 2])


def test_unphysical_moments_are_raised_and_the_raise_is_paid_for():
    found = certify(exact_moments(10**10, [0, 0], 1.9 * np.eye(2)), HETERODYNE, 0.05)
    assert np.allclose(found.state.cov, np.eye(2))
    assert found.epsilon == pytest.approx(0.1 / 2, abs=1e-3)


def test_moments_below_the_noise_give_a_physical_state_and_epsilon_one():
    found = certify(exact_moments(1000, [0, 0], np.diag([0.9, 100])), HETERODYNE, 0.05)
    assert np.linalg.det(found.state.cov) >= 1 - 1e-9
    assert found.epsilon == 1


def heterodyne_moments(rng, variances, shots):
    return Moments.of(rng.normal(size=(shots, len(variances))) * np.sqrt(np.add(variances, 1)))


@pytest.mark.parametrize("db", [10, 30, 120])
def test_making_the_estimate_physical_keeps_the_well_measured_quadrature(db):
    rng, excess = np.random.default_rng(2), []
    for _ in range(150):
        moments = heterodyne_moments(rng, [10 ** (-db / 10), 10 ** (db / 10)], 600)
        measured = 10 * np.log10(np.linalg.eigvalsh(moments.cov)[-1] - 1)
        excess.append(nearest_estimate(moments, HETERODYNE).state.antisqueezing_db - measured)
    assert np.abs(excess).max() < 0.15


def test_the_estimate_is_the_nearest_physical_state():
    rng, model = np.random.default_rng(3), ShotModel(1.0, np.eye(6))
    truth = gt.random_state(3, squeezing_db=[12, 6, 0], seed=rng)
    moments = Moments.of(rng.multivariate_normal(np.zeros(6), truth.cov + np.eye(6), 500))
    found, weight = nearest_estimate(moments, model).state, np.linalg.inv(moments.cov)
    slope = weight @ (found.cov + np.eye(6) - moments.cov) @ weight
    assert np.linalg.norm(slope) > 0.01
    # On a convex set, the nearest point is the one from which no other lies downhill.
    for _ in range(300):
        H = 0.02 * rng.normal(size=(6, 6))
        other = found.transformed(expm(omega(3) @ (H + H.T)))
        assert np.sum(slope * (other.cov - found.cov)) > -1e-6


def test_degenerate_samples_are_refused():
    column = np.random.default_rng(0).normal(size=(100, 1))
    with pytest.raises(ValueError, match="do not vary"):
        certify(Moments.of(np.hstack([column, column])), HETERODYNE, 0.05)
    with pytest.raises(ValueError, match="too few shots"):
        certify(Moments.of(column.reshape(-1, 2)[:3]), HETERODYNE, 0.05)


def drawn_moments(rng, cov, shots):
    """Moments of `shots` heterodyne shots of a centred state, from their exact law."""
    total = cov + np.eye(len(cov))
    scatter = stats.wishart.rvs(shots - 1, total, random_state=rng)
    mean = rng.multivariate_normal(np.zeros(len(cov)), total / shots)
    return Moments(shots, mean, np.linalg.cholesky(scatter))


@pytest.mark.parametrize(
    ("modes", "nu", "shots"), [(1, 1, 2000), (1, 1.02, 2000), (8, 1.02, 30_000)]
)
def test_a_pure_estimate_is_within_epsilon_and_its_region_allows_a_mixed_state(modes, nu, shots):
    rng, model, ratios = np.random.default_rng(4), ShotModel(1.0, np.eye(2 * modes)), []
    truth = gt.GaussianState(None, nu * np.eye(2 * modes))
    for _ in range(100):
        nearest = certify(drawn_moments(rng, truth.cov, shots), model, 0.3)
        found = nearest.best()
        if found.state.is_pure:
            ratios.append(gt.trace_distance(truth, found.state).upper / found.epsilon)
            ends = (Intervals(each.region, each.epsilon).purity.lower for each in (nearest, found))
            assert next(ends) == pytest.approx(next(ends))
    assert len(ratios) > 50
    assert np.mean(np.greater(ratios, 1)) < 0.3
    assert np.quantile(ratios, 0.9) > 0.6


def test_a_squeezed_estimate_is_made_pure_without_moving_its_well_measured_variances():
    rng, truth, pure = np.random.default_rng(6), gt.random_state(2, squeezing_db=10, seed=1), 0
    for _ in range(100):
        moments = drawn_moments(rng, truth.cov, 150_000)
        found = certify(moments, ShotModel(1.0, np.eye(4)), 0.3).best()
        measured = np.linalg.eigvalsh(moments.factor @ moments.factor.T) - 1
        # Its standard error is 0.4%, and lowering both variances alike would take up to 3%.
        assert np.linalg.eigvalsh(found.state.cov)[2:] == pytest.approx(measured[2:], rel=0.015)
        pure += found.state.is_pure
    assert pure > 80


def test_the_bound_on_the_photons_of_cold_modes_holds_and_beats_the_ball():
    rng, nu, shots, misses = np.random.default_rng(5), np.tile([1, 1, 1, 2, 3, 4], 2), 10**6, []
    for _ in range(100):
        found = certify(drawn_moments(rng, np.diag(nu), shots), ShotModel(1.0, np.eye(12)), 0.3)
        best = found.best()
        cold = np.tile(best.state.symplectic_eigenvalues == 1, 2)
        if cold.sum() != 6:
            continue
        errors = best.errors[0]
        weight = errors.factor.T * cold @ errors.factor
        bound = errors.cold.largest_trace(weight, 3, errors.limits)
        undo = np.linalg.inv(best.state.symplectic)
        change = undo * nu @ undo.T - np.diag(np.tile(best.state.symplectic_eigenvalues, 2))
        misses.append(np.diagonal(change - errors.centre) @ cold > bound)
        assert bound < 0.7 * errors.limits.ball * np.linalg.norm(weight)
        assert gt.bounds.pure(best.state, gt.GaussianState(None, np.diag(nu))) < best.gauge_bound
    assert len(misses) > 90
    assert sum(misses) <= 1
