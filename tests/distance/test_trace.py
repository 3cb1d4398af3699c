import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf, gammaln

import sf_gtomo as gt
from sf_gtomo.distance import fock
from sf_gtomo.distance.pair import Pair
from sf_gtomo.distance.trace import reference_distance
from sf_gtomo.gaussian.symplectic import db_to_r, squeezer
from tests.distance.fock_oracle import (
    REFERENCE_CASES,
    matrix_distance,
    random_both_ways,
    thermal,
    thermal_distance,
)

reference_cases = pytest.mark.parametrize("case", REFERENCE_CASES, ids=lambda case: case["name"])


def states_of(case):
    return gt.GaussianState(**case["a"]), gt.GaussianState(**case["b"])


def assert_brackets(distance, truth, *, width=1e-4, slack=0.0):
    assert distance.lower - slack <= truth <= distance.upper + slack
    assert distance.width <= width


def coherent_against_thermal(alpha_squared, photons, idle_modes=0):
    """Solve sum_k Poisson(k) / (D + q_k) = 1; the idle modes only scale the thermal weights q."""
    k = np.arange(int(2 * alpha_squared) + 60)
    poisson = np.exp(k * math.log(alpha_squared) - alpha_squared - gammaln(k + 1))
    weights = (photons / (1 + photons)) ** k / (1 + photons) ** (1 + idle_modes)
    return brentq(lambda d: np.sum(poisson / (d + weights)) - 1, 1e-9, 1.1, xtol=1e-15)


@reference_cases
def test_reference_values_are_bracketed_in_either_order(case):
    a, b = states_of(case)
    for distance in (gt.trace_distance(a, b), gt.trace_distance(b, a)):
        assert_brackets(distance, case["trace_distance"], slack=case["tolerance"])
        assert distance.method == ["fock", "krylov", "closed form"][a.is_pure + b.is_pure]


@reference_cases
def test_fifty_more_db_and_a_large_displacement_change_nothing(case):
    a, b = states_of(case)
    S = squeezer(np.full(a.num_modes, db_to_r(50)))
    moved = gt.trace_distance(*(x.transformed(S, np.full(len(S), 1e4)) for x in (a, b)))
    assert_brackets(moved, case["trace_distance"], slack=case["tolerance"])


@pytest.mark.parametrize("photons", [(0,), (1e-6,), (0.3,), (0, 0.05), (0.05, 0.02)])
@pytest.mark.parametrize("size", [0.003, 0.15])
def test_agrees_with_matrix_exponentials(photons, size):
    rng, cutoff = np.random.default_rng(1), 60 if len(photons) == 1 else 13
    a, rho = random_both_ways(photons, size, rng, cutoff)
    b, sigma = random_both_ways(np.add(photons, size / 5), size, rng, cutoff)
    distance = gt.trace_distance(a, b, tolerance=1e-5)
    assert_brackets(distance, matrix_distance(rho, sigma), width=1e-5, slack=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_a_coarse_truncation_still_brackets(seed):
    rng = np.random.default_rng(seed)
    a, rho = random_both_ways([[0.002, 0.5][seed % 2]], 0.3, rng, 70)
    b, sigma = random_both_ways([[0.004, 0.8][seed % 2]], 0.3, rng, 70)
    for tolerance in (0.9, 0.3, 0.1, 0.01):
        lower, upper = fock.fock_bracket(Pair.of(a, b), tolerance, 2**20, 1.0)
        assert lower <= matrix_distance(rho, sigma) <= upper < lower + tolerance + 1e-12


def test_a_hundred_modes_pure_against_mixed():
    means = np.full(200, 0.01)
    frame = gt.random_state(100, squeezing_db=15, seed=0).symplectic
    a, b = thermal(*[0] * 100, means=means), thermal(*[5e-4] * 100)
    distance = gt.trace_distance(a.transformed(frame), b.transformed(frame))
    assert_brackets(distance, coherent_against_thermal(means @ means / 4, 5e-4, 99), width=1e-6)


@pytest.mark.parametrize(
    ("alpha_squared", "photons"), [(1e-8, 1e-5), (1, 1), (400, 300), (50, 1e7)]
)
def test_coherent_against_thermal_states_near_and_far(alpha_squared, photons):
    coherent = thermal(0, means=[0, 2 * math.sqrt(alpha_squared)])
    distance = gt.trace_distance(coherent, thermal(photons), tolerance=1e-9)
    truth = coherent_against_thermal(alpha_squared, photons)
    assert_brackets(distance, truth, width=1e-9, slack=1e-12)


@pytest.mark.parametrize(
    ("photons", "method", "width"),
    [(60, "fock", 1e-4), (150, "phase space", 3e-4), (1e4, "phase space", 1e-4)],
)
def test_hot_thermal_states(photons, method, width):
    distance = gt.trace_distance(thermal(photons), thermal(1.1 * photons))
    assert_brackets(distance, thermal_distance(photons, 1.1 * photons), width=width)
    assert distance.method == method


def test_very_hot_states_are_as_far_apart_as_classical_ones():
    a, b = thermal(5e9, 5e9), thermal(5e9, 5e9, means=[0, 3e4, 4e4, 0])
    assert_brackets(gt.trace_distance(a, b), erf(0.5 / math.sqrt(8)), slack=1e-9)


@pytest.mark.parametrize("photons", [(0,), (1e-7,), (0.3,), (0, 0), (0, 3), (0.2, 0.1)])
def test_a_hundred_db_only_widens_the_bracket(photons):
    rng = np.random.default_rng(2)
    for size in (1e-6, 1e-3, 0.05):
        a, b = (random_both_ways(photons, size, rng, 2)[0] for _ in range(2))
        plain = gt.trace_distance(a, b, tolerance=1e-6)
        frame = gt.random_state(len(photons), squeezing_db=100, seed=rng).symplectic
        squeezed = gt.trace_distance(a.transformed(frame), b.transformed(frame))
        assert_brackets(squeezed, plain.lower, width=5e-4, slack=plain.width)


def test_a_dense_pure_state_takes_the_pure_route_and_pays_for_its_rounding():
    exact = gt.random_state(2, squeezing_db=50, seed=3)
    dense = gt.GaussianState(exact.means, exact.cov)
    other = thermal(0.01, 0.02).transformed(exact.symplectic)
    distance = gt.trace_distance(dense, other)
    assert distance.method == "krylov"
    assert_brackets(distance, 1 - 1 / (1.01 * 1.02))
    assert distance.width > dense.resolution > 1e-7


@pytest.mark.parametrize("photons", [(0,), (0.4,), (1e5, 0), (0.3,) * 30])
def test_a_state_is_at_no_distance_from_itself(photons):
    state = gt.random_state(len(photons), squeezing_db=10, thermal_photons=photons, seed=0)
    assert_brackets(gt.trace_distance(state, state), 0, width=1e-8)


@pytest.mark.parametrize("max_memory", [0, 1e4, 1e5, 1e6])
def test_the_memory_cap_widens_the_bracket_and_limits_the_matrix(max_memory, monkeypatch):
    entries, build = [0], fock._density_matrix
    monkeypatch.setattr(
        fock, "_density_matrix", lambda p, c: entries.append(math.prod(c) ** 2) or build(p, c)
    )
    distance = gt.trace_distance(thermal(2, 1), thermal(2.4, 1), max_memory=max_memory)
    assert_brackets(distance, thermal_distance(2, 2.4), width=0.1)
    assert distance.width > 1e-4
    assert 3 * 16 * max(entries) <= max_memory


def test_many_mixed_modes_fall_back_on_bounds():
    a, b = thermal(*[0.1] * 40), thermal(0.13, *[0.1] * 39)
    distance = gt.trace_distance(a, b)
    assert distance.method == "bounds"
    assert_brackets(distance, thermal_distance(0.1, 0.13), width=0.05)
    assert reference_distance(a, b, tolerance=1e-4, max_memory=1e6).upper == 1


def test_printing_rounds_outwards():
    assert str(gt.Distance(0.12345678, 0.12345671e1, "fock")) == "0.1234567 <= D <= 1.234568 (fock)"


@pytest.mark.parametrize(
    ("b", "options", "message"),
    [
        (np.eye(2), {}, "b must be a GaussianState, got ndarray"),
        (thermal(0, 0), {}, "same number of modes, got 1 and 2"),
        (thermal(1), {"tolerance": 0}, "tolerance"),
        (thermal(1), {"max_memory": -1}, "max_memory"),
    ],
)
def test_bad_input(b, options, message):
    with pytest.raises(ValueError, match=message):
        gt.trace_distance(thermal(0), b, **options)


def test_the_pure_route_does_not_import_the_walrus():
    code = (
        "import sys, sf_gtomo as gt\n"
        "gt.trace_distance(gt.random_state(2), gt.random_state(2, thermal_photons=1))\n"
        "sys.exit('thewalrus' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
