"""The limits on the pivots, against shots that were really drawn."""

import numpy as np
import pytest
from scipy import stats

from sf_gtomo.inference.lagrangian.pivots import (
    analytic_limits,
    degrees,
    draw_pivots,
    limits,
    unbiasing,
)


def pivots_of_shots(modes, shots, draws, rng):
    """Return Q and S of one setting, and E, from correlated shots."""
    root = rng.normal(size=(modes, modes))
    samples = rng.standard_normal((draws, shots, modes)) @ root.T
    mean = samples.mean(axis=1)
    centred = samples - mean[:, None]
    whiten = np.linalg.inv(np.linalg.cholesky(centred.swapaxes(1, 2) @ centred / (shots - 1)))
    whiten *= np.sqrt(unbiasing(modes, shots))
    errors = whiten @ root @ root.T @ whiten.swapaxes(1, 2) - np.eye(modes)
    squares = ((whiten @ mean[..., None]) ** 2).sum(axis=(1, 2)) + (errors**2).sum(axis=(1, 2)) / 2
    return shots * squares, shots * np.trace(errors, axis1=1, axis2=2), errors


@pytest.mark.parametrize(("modes", "shots"), [(1, 8), (2, 12), (5, 20)])
def test_the_recursion_draws_the_law_of_real_shots(modes, shots):
    misfit, trace, _ = pivots_of_shots(modes, shots, 8000, np.random.default_rng(1))
    drawn = draw_pivots(modes, shots, 8000, np.random.RandomState(2))
    for real, ours in (misfit, drawn[:, 0]), (trace, drawn[:, 1]):
        assert stats.ks_2samp(real, ours).pvalue > 1e-3


def test_the_constant_makes_least_squares_unbiased():
    _, _, errors = pivots_of_shots(4, 40, 20_000, np.random.default_rng(3))
    slope = np.trace(errors @ (errors + np.eye(4)), axis1=1, axis2=2)
    assert abs(slope.mean()) < 4 * slope.std() / np.sqrt(len(slope))


@pytest.mark.parametrize("delta", [0.3, 0.02])
def test_both_events_together_fail_at_most_and_nearly_delta(delta):
    counts, rng = (40, 15, 15, 15, 15), np.random.default_rng(4)
    misfit, trace = np.sum([pivots_of_shots(2, m, 20_000, rng)[:2] for m in counts], axis=0)
    bound = limits(2, counts, delta)
    missed = (misfit > bound.misfit) | (trace < bound.least_trace) | (trace > bound.most_trace)
    assert 0.6 * delta < missed.mean() < delta


def test_many_shots_give_the_chi_square_law():
    quantile = stats.chi2.isf(0.05, degrees(3, 7))
    assert quantile < limits(3, (10**12,) * 7, 0.05).misfit < 1.06 * quantile


def test_tail_bounds_lie_above_the_simulation_and_serve_any_delta():
    counts = (3000,) * 5
    assert limits(2, counts, 0.01).misfit < analytic_limits(2, counts, 0.01).misfit < 110
    quantile = stats.chi2.isf(1e-30, degrees(2, 5))
    assert quantile < limits(2, (10**9,) * 5, 1e-30).misfit < 1.1 * quantile
    assert limits(2, (20,) * 5, 1e-30).misfit == np.inf
