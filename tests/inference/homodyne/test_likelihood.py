import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize

import sf_gtomo as gt
from sf_gtomo.inference.homodyne.scan import Scan
from tests.lab_records import (
    homodyne,
    local_settings,
    squeezed,
    stepped,
    two_mode_squeezed,
)


def log_likelihood(means, cov, samples, phases):
    n = samples.shape[1]
    project = np.concatenate([f(phases)[:, :, None] * np.eye(n) for f in (np.cos, np.sin)], axis=2)
    covs, residuals = project @ cov @ project.transpose(0, 2, 1), samples - project @ means
    solved = np.linalg.solve(covs, residuals[..., None])[..., 0]
    return -(np.linalg.slogdet(covs)[1].sum() + np.sum(residuals * solved)) / 2


def best_by_search(truth, samples, phases, noise):
    """Maximise over V = S (I + C C^T) S^T, which covers the physical states and no others."""
    d = len(truth.means)
    form = np.eye(d, k=d // 2) - np.eye(d, k=-d // 2)

    def cost(x):
        generator, extra = x[d:].reshape(2, d, d)
        S = truth.symplectic @ expm(form @ (generator + generator.T))
        cov = S @ (np.eye(d) + extra @ extra.T) @ S.T + noise * np.eye(d)
        return -log_likelihood(x[:d], cov, samples, phases)

    start = np.concatenate([truth.means, np.zeros(d * d), 0.3 * np.eye(d).ravel()])
    return -minimize(cost, start, method="L-BFGS-B", options={"ftol": 1e-11}).fun


@pytest.mark.parametrize(
    ("truth", "phases", "efficiency", "shrink"),
    [
        (squeezed(6, nu=2, means=(1, -2)), stepped(5, 60), 1, 1),
        (squeezed(6), stepped(300, 1), 0.7, 0.9),
        (squeezed(20), stepped(100, 10), 1, 0.95),
        (two_mode_squeezed(4), local_settings(2, 10), 1, 0.9),
    ],
)
def test_the_fit_is_the_most_likely_physical_state(truth, phases, efficiency, shrink):
    samples = shrink * homodyne(truth, phases, np.random.default_rng(0), efficiency=efficiency)
    state = gt.fit(samples, 1, phases, efficiency=efficiency).state
    samples, noise = samples / efficiency**0.5, 1 / efficiency - 1
    ours = log_likelihood(state.means, state.cov + noise * np.eye(len(state.cov)), samples, phases)
    assert ours == pytest.approx(best_by_search(truth, samples, phases, noise), abs=2e-3)


def test_three_phases_give_back_their_sample_variances():
    phases = stepped(3, 2000)
    samples = np.random.default_rng(0).standard_normal((3, 2000))
    samples = (samples - samples.mean(axis=1, keepdims=True)) * [[2], [3], [2.5]]
    cov = gt.fit(samples.ravel(), 1, phases).state.cov
    axes = np.array([np.cos(phases[::2000, 0]), np.sin(phases[::2000, 0])])
    assert np.diag(axes.T @ cov @ axes) == pytest.approx(samples.var(axis=1), rel=1e-4)


def test_the_state_does_not_depend_on_how_shots_are_grouped():
    rng, phases = np.random.default_rng(0), local_settings(2, 300)
    samples = homodyne(gt.random_state(2, squeezing_db=8, displacement=3, seed=0), phases, rng)
    order = rng.permutation(len(samples))
    jittered = phases + 1e-9 * rng.standard_normal(phases.shape)
    expected = gt.fit(samples, 1, phases).state
    for state in (
        gt.fit(samples[order], 1, phases[order]).state,
        gt.fit(samples, 1, jittered).state,
    ):
        assert state.cov == pytest.approx(expected.cov, abs=2e-3)
        assert state.means == pytest.approx(expected.means, abs=1e-3)


@pytest.mark.parametrize(
    "phases", [stepped(7, 300), stepped(2100, 1), np.tile(stepped(7, 1), (300, 1))]
)
def test_every_shot_is_in_the_pilot_or_the_rest_whatever_its_value(phases):
    values = np.random.default_rng(0).standard_normal((1, 2100))
    scan = Scan.of(values, phases.T)
    sums = [part.means[0] @ part.counts for part in (scan.pilot, scan.main)]
    assert scan.pilot.counts.sum() + scan.main.counts.sum() == 2100
    assert sum(sums) == pytest.approx(values.sum())
    assert Scan.of(-values, phases.T).pilot.means == pytest.approx(-scan.pilot.means)


@pytest.mark.parametrize(
    ("settings", "missing"),
    [
        ([[0, 0], [0, 1], [0, 2]], "mean(p0); cov(x0, p0); var(p0);"),
        ([[0, 0], [1, 1], [2, 2], [3, 3]], "cov(x0, p1) - cov(p0, x1)."),
        ([[0, 0], [1, -1], [2, -2]], "cov(x0, p1) + cov(p0, x1)."),
    ],
)
def test_undetermined_parts_are_named(settings, missing):
    phases = np.repeat(settings, 100, axis=0)
    with pytest.raises(ValueError, match="do not determine") as error:
        gt.fit(np.random.default_rng(0).standard_normal(phases.shape), 1, phases)
    assert f"Missing: {missing}" in str(error.value)
