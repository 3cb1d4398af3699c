"""The certificate of homodyne settings, on shots from a table that is written out here."""

import numpy as np
import pytest
from scipy.linalg import sqrtm

from sf_gtomo.distance.gauge import distance_gauge
from sf_gtomo.distance.local_norm import local_norm
from sf_gtomo.gaussian.random import random_state
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import inverse
from sf_gtomo.inference.lagrangian.ball import Ball
from sf_gtomo.inference.lagrangian.certificate import certify, fits_no_state
from sf_gtomo.inference.lagrangian.curvature import filtered_floor, least_curvature
from sf_gtomo.inference.lagrangian.design import Design
from sf_gtomo.inference.lagrangian.estimate import physical_fit
from sf_gtomo.inference.lagrangian.expansion import expansions
from sf_gtomo.inference.lagrangian.faults import Faults
from sf_gtomo.inference.lagrangian.misfit import Misfit
from sf_gtomo.measurement.moments import Moments
from tests.distance.fock_oracle import both_ways, matrix_distance


def design_for(state, noise=0.0):
    return Design.suiting(state, noise)


def measured(state, design, shots, rng, noise=0.0, gain=1.0, phase=0.0, offset=0.0, heat=0.0):
    """Send amplitudes through each interferometer, and read them with imperfect detectors."""
    n, moments = state.num_modes, []
    slips = np.broadcast_to(phase, (len(design), n))
    for setting, slip in zip(design.settings, slips, strict=True):
        r = state.means + rng.standard_normal((shots, 2 * n)) @ state.factor.T
        light = (r[:, :n] + 1j * r[:, n:]) @ setting.unitary.conj()
        light *= np.exp(-1j * (setting.phases + slip))
        hiss = np.sqrt(noise + heat) * rng.standard_normal((shots, n))
        moments.append(Moments.of(gain * light.real + hiss + offset))
    return Misfit.of(moments, design.projections, np.full(n, noise))


def misfit_of(misfit, state):
    factor = np.linalg.solve(misfit.frame, state.factor)
    errors, shifts = misfit.errors(factor @ factor.T), misfit.mean_errors(state.means)
    return misfit.counts @ ((shifts**2).sum(axis=1) + (errors**2).sum(axis=(1, 2)) / 2)


def error_of(estimate, state):
    to_frame = inverse(estimate.symplectic)
    factor, nu = to_frame @ state.factor, np.tile(estimate.symplectic_eigenvalues, 2)
    return to_frame @ (state.means - estimate.means), factor @ factor.T - np.diag(nu)


def holds(certificate, state):
    (ball,), (shift, change) = certificate.errors, error_of(certificate.state, state)
    change = change - ball.centre
    relative = np.linalg.solve(ball.factor, np.linalg.solve(ball.factor, change).T)
    size = np.sum(relative**2) + np.sum(np.linalg.solve(ball.mean_factor, shift) ** 2)
    return size <= 1 and ball.ends[0] <= np.sum(ball.normal * change) <= ball.ends[1]


@pytest.mark.parametrize("photons", [0, [0, 1, 30], 4])
def test_the_design_is_balanced_for_the_state_that_it_matches(photons):
    state = random_state(3, squeezing_db=[30, 10, 0], thermal_photons=photons, seed=1)
    projections = design_for(state).projections[-7:]
    misfit = Misfit.expected(state.means, state.factor, np.ones(7), projections, np.zeros(3))
    assert least_curvature(misfit.in_frame(state.factor)) == pytest.approx(7 / 8)


def test_one_mode_is_read_at_0_and_60_degrees_in_the_unsqueezed_frame():
    design = Design.matching(np.diag([0.1, 10.0]))
    angle = np.arctan(np.sqrt(3) / 100)
    assert [each.phases[0] for each in design.settings] == pytest.approx([0, angle, -angle])
    state = GaussianState(None, np.diag([0.01, 100.0]))
    assert design.shares(state, 0.0) == pytest.approx(np.full(3, 1 / 3))
    assert design.shares(state, 0.13)[0] > 0.8


@pytest.mark.parametrize("matched", [True, False])
def test_the_filter_finds_a_floor_just_under_the_dense_one(matched):
    state = random_state(4, squeezing_db=6, thermal_photons=[0, 0, 0.3, 1], seed=2)
    design = design_for(state) if matched else Design.matching(np.eye(8))
    misfit = measured(state, design, 300, np.random.default_rng(2))
    pairs = [np.outer(a, b) for a in np.eye(8) for b in np.eye(8)]
    dense = np.array([misfit.curvature((x + x.T) / 2).ravel() for x in pairs])
    exact = np.linalg.eigvalsh(dense)[8 * 7 // 2]
    assert least_curvature(misfit) == pytest.approx(exact)
    assert 0.95 * exact < filtered_floor(misfit) < exact


@pytest.mark.parametrize("noise", [0, 0.3])
def test_no_physical_state_has_less_misfit_than_the_expansion_says(noise):
    rng = np.random.default_rng(3)
    state = random_state(2, squeezing_db=10, displacement=2, seed=3)
    # The shots must press against the uncertainty principle, as most draws do.
    for _ in range(10):
        misfit = measured(state, design_for(state, noise), 200, rng, noise)
        fit = physical_fit(misfit)
        if fit.multiplier_root.any():
            break
    assert fit.multiplier_root.any()
    for each in expansions(fit):
        assert each.pull < 0.05
        assert each.least == pytest.approx(misfit_of(misfit, fit.state), abs=0.05)
        for seed in range(40):
            near = random_state(
                2, squeezing_db=0.5, thermal_photons=seed % 2 / 50, displacement=0.1, seed=seed
            )
            other = near.transformed(fit.state.symplectic, fit.state.means)
            shift, change = error_of(fit.state, other)
            shift = np.linalg.solve(each.shape, shift)
            change = np.linalg.solve(each.shape, np.linalg.solve(each.shape, change).T)
            squared = shift @ each.misfit.information @ shift + each.curvature * np.sum(change**2)
            assert np.sqrt(squared) <= each.reach(misfit_of(misfit, other))


def test_the_ball_bounds_g_and_the_gauge_at_its_own_points():
    rng = np.random.default_rng(4)
    state = GaussianState.from_williamson(np.zeros(4), np.eye(4), [1, 1])
    factor, mean_factor, normal = np.eye(4) + 0.1 * rng.standard_normal((3, 4, 4))
    ball = Ball(np.zeros((4, 4)), factor / 4, mean_factor / 20, normal @ normal.T, (-0.02, 0.03))
    gauge, worst = distance_gauge(np.ones(2), 0.1, 0.1), np.zeros(3)
    for _ in range(3000):
        u, E = rng.standard_normal(4) * rng.random(), rng.standard_normal((4, 4))
        E = E + E.T + rng.normal() * np.eye(4)
        size = np.sqrt(u @ u + np.sum(E**2))
        t, X = ball.mean_factor @ u / size, ball.factor @ E @ ball.factor.T / size
        if ball.ends[0] <= np.sum(ball.normal * X) <= ball.ends[1]:
            g = local_norm(np.linalg.norm(t) / np.sqrt(2), np.linalg.eigvalsh(X / 2))
            worst = np.maximum(worst, [g, gauge(t, X), np.trace(X)])
    bounds = [ball.local_norm(state), ball.largest(gauge), ball.largest_trace(np.ones(4))]
    assert np.all(worst <= bounds)
    assert np.all(worst > 0.5 * np.array(bounds))


@pytest.mark.parametrize(("photons", "noise"), [(0, 0), (0.01, 0.2), ([0, 5], 0)])
def test_the_ball_misses_the_state_less_often_than_delta(photons, noise):
    rng = np.random.default_rng(5)
    state = random_state(np.size(photons), squeezing_db=12, thermal_photons=photons, seed=5)
    design = design_for(state, noise)
    runs = [certify(measured(state, design, 300, rng, noise), 0.4) for _ in range(80)]
    assert np.mean([not holds(each, state) for each in runs]) < 0.4


@pytest.mark.parametrize("photons", [0, 0.02, 0.7])
def test_epsilon_lies_above_the_distance_in_fock_space(photons):
    rng = np.random.default_rng(6)
    state, rho = both_ways([photons], np.array([[0.4, 0.1], [0.1, -0.3]]), np.array([0.6, 0.2]), 50)
    for _ in range(8):
        certificate = certify(measured(state, design_for(state), 1500, rng), 0.01)
        estimate = certificate.state
        # A positive symplectic matrix is the exponential of its logarithm.
        values, axes = np.linalg.eigh(sqrtm(estimate.symplectic @ estimate.symplectic.T))
        generator = np.array([[0, -1], [1, 0]]) @ (axes * np.log(values)) @ axes.T
        nbar = (estimate.symplectic_eigenvalues - 1) / 2
        again, sigma = both_ways(nbar, generator, estimate.means, 50)
        assert again.cov == pytest.approx(estimate.cov)
        assert matrix_distance(rho, sigma) < certificate.epsilon < 0.14


def test_a_poor_fit_is_noticed_and_does_not_shrink_epsilon():
    state = random_state(2, squeezing_db=10, seed=7)
    design = design_for(state)
    clean = measured(state, design, 4000, np.random.default_rng(7))
    slip = np.zeros((5, 2))
    slip[2] = 0.05
    bent = measured(state, design, 4000, np.random.default_rng(7), phase=slip)
    assert fits_no_state(bent, 1e-3)
    assert not fits_no_state(clean, 1e-3)
    assert certify(bent, 0.05).epsilon > 0.9 * certify(clean, 0.05).epsilon


@pytest.mark.parametrize("modes", [1, 3])
def test_shots_below_the_vacuums_noise_earn_no_smaller_epsilon(modes):
    state = random_state(modes, squeezing_db=10, seed=7)
    shots = (
        measured(state, design_for(state), 3000, np.random.default_rng(7), gain=gain)
        for gain in (1, 0.93, 0.8)
    )
    clean, quiet, quieter = (certify(each, 0.05).epsilon for each in shots)
    assert clean < quiet < quieter


@pytest.mark.parametrize("kind", ["gain", "noise", "offset", "phase"])
def test_faults_within_their_bounds_are_covered_and_would_not_be_otherwise(kind):
    rng = np.random.default_rng(8)
    state = random_state(2, squeezing_db=10, displacement=1, seed=8)
    design, size = design_for(state, 0.05), {"gain": 0.03, "phase": 0.008}.get(kind, 0.02)
    faults = Faults(
        **{name: np.full(2, size * (name == kind)) for name in ("gain", "noise", "offset", "phase")}
    )
    for signs in np.array([[1, 1], [1, -1]]):
        table = {
            "gain": {"gain": 1 + size * signs},
            "noise": {"heat": size * signs},
            "offset": {"offset": size * signs},
            "phase": {"phase": size * signs},
        }[kind]
        misfit = measured(state, design, 60_000, rng, 0.05, **table)
        allowing = certify(misfit, 0.01, faults)
        assert holds(allowing, state)
        assert allowing.epsilon < 0.3
        assert not fits_no_state(misfit, 0.01, faults)
        assert fits_no_state(misfit, 0.01) or not holds(certify(misfit, 0.01), state)


def test_settings_that_miss_a_direction_certify_nothing():
    state = random_state(1, squeezing_db=3, seed=9)
    design = Design.behind(np.eye(1), np.array([[0], [np.pi / 2], [0]]))
    assert certify(measured(state, design, 500, np.random.default_rng(9)), 0.05).epsilon == 1


def test_too_few_or_constant_shots_are_refused():
    state, design = GaussianState.vacuum(1), Design.matching(np.eye(2))
    with pytest.raises(ValueError, match="each setting needs at least 6"):
        measured(state, design, 5, np.random.default_rng(0))
    with pytest.raises(ValueError, match="do not vary"):
        measured(state, design, 50, np.random.default_rng(0), gain=0)
