"""Each short cut against the plain formula, shot by shot."""

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.inference.diagnostics.harmonics import SECTORS, sector_of
from sf_gtomo.inference.diagnostics.offset import detector_offset
from sf_gtomo.inference.homodyne import blockwise, likelihood
from sf_gtomo.inference.homodyne.certificate import expected_precision
from sf_gtomo.inference.homodyne.marginal import Marginal
from sf_gtomo.inference.homodyne.scan import Groups
from sf_gtomo.inference.homodyne.symmetric import symmetric_space, weighted_products
from sf_gtomo.inference.homodyne.whitening import Whitened


def single_shots(phases, values, counts=None):
    counts = np.ones(phases.shape[1]) if counts is None else counts
    return Groups(phases, np.cos(phases), np.sin(phases), counts, values, None)


@pytest.mark.parametrize(("modes", "condition"), [(1, 1e4), (3, 1e4), (7, 190), (7, 1e7)])
def test_whitening_agrees_with_a_qr_of_each_setting(modes, condition):
    rng, width = np.random.default_rng(0), 2 * modes
    left, right = np.linalg.qr(rng.normal(size=(2, width, width)))[0]
    factor = left * np.geomspace(1, condition, width) @ right
    phases, values = rng.uniform(0, 7, (2, modes, 9))
    mean, reference, counts = (
        rng.normal(size=width),
        rng.normal(size=(width, width)),
        np.arange(9.0),
    )
    white = Whitened.of(single_shots(phases, values, counts), factor)
    upper, lifts, logs = np.triu_indices(width), [], []
    for k, angles in enumerate(phases.T):
        setting = np.hstack([np.diag(np.cos(angles)), np.diag(np.sin(angles))])
        q, r = np.linalg.qr((setting @ factor).T)
        projector, lift = q @ q.T, q @ np.linalg.inv(r.T)
        lifts.append(lift)
        logs.append(np.log(np.abs(np.diag(r))).sum())
        for found, expected in (
            (white.projectors, projector[upper]),
            (white.sandwiched(reference), (projector @ reference @ reference.T @ projector)[upper]),
            (white.residuals(mean), lift @ (values[:, k] - setting @ mean)),
            (white.lift, lift),
        ):
            np.testing.assert_allclose(found[..., k], expected, atol=1e-10 * abs(expected).max())
    np.testing.assert_allclose(white.total_lift, np.tensordot(counts, lifts, 1), rtol=1e-7)
    assert white.log_determinant == pytest.approx(counts @ logs)


@pytest.mark.parametrize("height", [3, 9])
def test_weighted_products(height):
    rows, others = np.random.default_rng(1).normal(size=(2, height, 20))
    counts = np.arange(20.0)
    for given, second in ((None, rows), (others[:2], others[:2])):
        expected = np.einsum("ak,k,bk->ab", rows, counts, second)
        np.testing.assert_allclose(weighted_products(rows, counts, given), expected)


def test_the_form_between_two_hermitian_matrices():
    space, roots = symmetric_space(4), np.random.default_rng(2).normal(size=(2, 4, 4, 2)) @ [1, 1j]
    a, b = roots @ roots.conj().transpose(0, 2, 1)
    expected = [[np.trace(y @ a @ x @ b).real for x in space.basis] for y in space.basis]
    np.testing.assert_allclose(space.between(a, b), expected, atol=1e-12)


def test_sectors_are_the_nearest_angles():
    angles = np.random.default_rng(3).uniform(0, 2 * np.pi, 5000)
    expected = np.rint(angles * SECTORS / (2 * np.pi)) % SECTORS
    np.testing.assert_array_equal(sector_of(np.array([np.cos(angles), np.sin(angles)])), expected)


@pytest.mark.parametrize("narrow", [0.5, 1e-5])
def test_the_offset_is_that_of_weighted_least_squares(narrow):
    phases = np.linspace(0, 3, 40_000)
    deviations = np.hypot(narrow * np.cos(phases), np.sin(phases) / narrow)
    values = np.random.default_rng(4).normal(0.3, deviations)
    groups = single_shots(phases[None], values[None])
    model = likelihood.GaussianModel(np.zeros(2), np.diag([narrow, 1 / narrow]), 0.0)
    design = np.c_[np.cos(phases), np.sin(phases), np.ones_like(phases)] / deviations[:, None]
    q, r = np.linalg.qr(design)
    expected = q[:, 2] @ (values / deviations) / r[2, 2], 1 / abs(r[2, 2])
    assert detector_offset(groups, 0, Marginal.of(groups, model, 0)) == pytest.approx(
        expected, rel=1e-6
    )


def test_a_search_that_keeps_its_information_finds_the_same_maximum(monkeypatch):
    rng, noise = np.random.default_rng(5), np.zeros(2)
    phases = rng.uniform(0, np.pi, (2, 3000))
    values = rng.normal(0, np.hypot(0.5 * np.cos(phases), 2 * np.sin(phases)))
    groups, limit = single_shots(phases, values), likelihood.physical_limit(noise)
    start = likelihood.rough_start(groups, noise)
    fresh = likelihood.maximise(groups, start, limit, 1e-6)
    monkeypatch.setattr(likelihood, "_COSTLY_MODES", 2)
    kept = likelihood.maximise(groups, start, limit, 1e-6)
    assert kept.converged
    assert not np.array_equal(kept.factor, fresh.factor)
    np.testing.assert_allclose(
        kept.factor @ kept.factor.T, fresh.factor @ fresh.factor.T, atol=1e-3
    )


@pytest.mark.parametrize("modes", [1, 2, 6])
def test_no_useful_precision_is_given_up_early(modes):
    phases = np.random.default_rng(6).uniform(0, np.pi, (modes, 1500))
    arguments = single_shots(phases, 0 * phases), np.eye(2 * modes), np.zeros(modes), 0.05
    error, leverage = expected_precision(*arguments)
    assert expected_precision(*arguments, useful=1.001 * error) == (error, leverage)
    assert expected_precision(*arguments, useful=0.999 * error)[0] == np.inf


def test_blocks_on_several_threads_give_the_fit_of_one_block(monkeypatch):
    phases = np.linspace(0, np.pi, 20_001)
    values = np.random.default_rng(7).normal(0, np.hypot(0.7 * np.cos(phases), 2 * np.sin(phases)))
    monkeypatch.setattr(blockwise, "_BLOCK_VALUES", 2**20)
    whole = gt.fit(values, phases=phases, vacuum_variance=1)
    monkeypatch.setattr(blockwise, "_BLOCK_VALUES", 2**11)
    monkeypatch.setattr(blockwise, "_THREADED_ITEMS", 1)
    split = gt.fit(values, phases=phases, vacuum_variance=1)
    assert split.epsilon == pytest.approx(whole.epsilon, rel=1e-8)
    np.testing.assert_allclose(split.state.cov, whole.state.cov, atol=1e-9)
