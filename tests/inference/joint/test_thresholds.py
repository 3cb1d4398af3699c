import numpy as np
import pytest
from scipy import stats

from sf_gtomo.inference.joint.thresholds import analytic_thresholds, thresholds


def pivots_from_raw_shots(dimension, shots, trials):
    """The pivots by their definition, from full samples rather than the bidiagonal model."""
    samples = np.random.default_rng(7).normal(size=(trials, shots, dimension))
    mean = samples.mean(axis=1)
    centred = samples - mean[:, None]
    precision = np.linalg.inv(centred.transpose(0, 2, 1) @ centred / (shots - 1))
    errors = np.linalg.eigvalsh(precision) - 1
    shift = np.sqrt(np.einsum("ti,tij,tj->t", mean, precision, mean))
    plus, minus = errors.clip(min=0).sum(axis=1), -errors.clip(max=0).sum(axis=1)
    root = np.sqrt(2 * shift**2 + (errors**2).sum(axis=1) + np.maximum(plus, minus) ** 2 / 4)
    local = root + (plus + minus) / 2, np.abs(errors).max(axis=1), shift
    ball = np.sqrt(2 * shift**2 + (errors**2).sum(axis=1))
    return np.column_stack([*local, ball, np.trace(precision, axis1=1, axis2=2) - dimension])


@pytest.mark.parametrize(("dimension", "shots"), [(2, 4), (2, 200), (4, 30), (26, 60)])
@pytest.mark.parametrize("delta", [0.3, 0.05])
def test_simulated_thresholds_fail_less_often_than_delta_but_not_far_less(dimension, shots, delta):
    pivots = pivots_from_raw_shots(dimension, shots, 100_000 if shots < 10 else 4000)
    failures = (pivots > thresholds(dimension, shots, delta)).any(axis=1).mean()
    assert 0.35 * delta < failures < delta


@pytest.mark.parametrize("dimension", [2, 4, 16])
@pytest.mark.parametrize("shots", [3000, 10**6, 10**13])
@pytest.mark.parametrize("delta", [0.05, 0.003])
def test_analytic_thresholds_are_above_the_simulated_ones(dimension, shots, delta):
    ratios = np.divide(
        analytic_thresholds(dimension, shots, delta), thresholds(dimension, shots, delta)
    )
    assert (ratios > 0.85).all()
    assert 1 < ratios[0] < 2.2


def test_analytic_thresholds_hold_on_raw_shots():
    pivots = pivots_from_raw_shots(2, 400, 4000)
    assert (pivots > analytic_thresholds(2, 400, 0.3)).any(axis=1).mean() < 0.3


def test_tiny_delta_exceeds_the_exact_quantiles_of_single_statistics():
    shots, delta = 10**5, 1e-9
    limits = thresholds(2, shots, delta)
    one_variance = (shots - 1) / stats.chi2.ppf(delta, shots - 1) - 1
    hotelling = np.sqrt((shots - 1) / shots * np.expm1(-2 * np.log(delta) / (shots - 2)))
    assert one_variance < limits.operator < 1.5 * one_variance
    assert hotelling < limits.mean < 1.5 * hotelling


def test_too_few_shots_for_a_tiny_delta_bound_nothing():
    assert thresholds(2, 10, 1e-9) == 5 * (np.inf,)
