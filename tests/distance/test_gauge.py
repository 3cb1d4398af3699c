"""The bounds of docs/adaptive-bounds.md, against Fock space and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.linalg import expm

import sf_gtomo as gt
from sf_gtomo.distance.gauge import distance_gauge
from sf_gtomo.gaussian.symplectic import omega
from tests.distance.fock_oracle import both_ways, matrix_distance, thermal, thermal_distance


def gauge_of(a, b):
    """The gauge of a region that holds just `b`, around the thermal state `a`."""
    nu, change = a.symplectic_eigenvalues, b.cov - a.cov
    root_g = np.sqrt(np.tile(nu, 2) + 1)
    spectrum = np.linalg.eigvalsh(change / np.outer(root_g, root_g))
    gauge = distance_gauge(nu, -spectrum[0], spectrum[-1])
    return math.inf if gauge is None else gauge(b.means, change)


@st.composite
def neighbours(draw, photons):
    """Arguments of `both_ways` for a neighbour of a thermal state; any change may vanish."""
    n, size = len(photons), draw(st.sampled_from([1e-3, 0.01, 0.04, 0.3]))
    size = min(size, 0.3 / n**3)

    def values(shape):
        return size * draw(arrays(float, shape, elements=st.just(0) | st.floats(-1, 1, width=16)))

    hamiltonian = values((2 * n, 2 * n))
    return np.abs(photons + values(n)), (hamiltonian + hamiltonian.T) / 2, values(2 * n)


@pytest.mark.parametrize("photons", [[0], [0.05], [1], [0, 0], [0, 0.15], [0.05, 0.15]])
@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_the_bounds_hold_in_fock_space(photons, data):
    n, cutoff = len(photons), 50 if len(photons) == 1 else 10
    a, rho = both_ways(photons, np.zeros((2 * n, 2 * n)), np.zeros(2 * n), cutoff)
    b, sigma = both_ways(*data.draw(neighbours(photons)), cutoff)
    bounds = gt.bounds.pure(a, b), gt.bounds.fisher(a, b), gauge_of(a, b)
    assert matrix_distance(rho, sigma) - 1e-7 <= min(bounds)


def moved(state, rng, size, heat=0.0):
    n = state.num_modes
    noise = rng.normal(0, size, (2 * n, 2 * n))
    nu = state.symplectic_eigenvalues + heat * rng.random(n)
    S = expm(omega(n) @ (noise + noise.T))
    return gt.GaussianState.from_williamson(rng.normal(0, size, 2 * n), S, nu)


@pytest.mark.parametrize(("size", "heat"), [(1e-3, 0), (1e-3, 2e-3), (0, 2e-3), (0.02, 0.05)])
def test_the_pure_bounds_are_sharp_at_thirty_modes(size, heat):
    vacuum = gt.GaussianState.vacuum(30)
    other = moved(vacuum, np.random.default_rng(0), size, heat)
    exact = gt.trace_distance(vacuum, other)
    assert exact.lower <= gt.bounds.pure(other, vacuum) <= 1.1 * exact.upper
    assert exact.lower <= gauge_of(vacuum, other)
    assert exact.upper > 0.5 or gauge_of(vacuum, other) < 1.15 * exact.upper


@pytest.mark.parametrize("photons", [[0, 0, 0.2, 0.2], [0, 0.1, 1, 30], [0.1, 0.5, 3]])
def test_a_gauge_is_above_the_fidelity_bound_that_it_stands_for(photons):
    # With the cold modes kept pure, every gauge bounds sqrt(1 - F), second-order terms included.
    rng, a, ratios = np.random.default_rng(1), thermal(*photons), []
    for _ in range(200):
        b = moved(a, rng, 10 ** rng.uniform(-4, -1.7))
        ratios.append(gauge_of(a, b) / math.sqrt(1 - gt.fidelity(a, b)))
    assert 1 - 1e-6 <= min(ratios) < 1.3


def test_fisher_bound_of_heating_is_the_closed_integral():
    # The information is 1 / (nu^2 - 1), whose root integrates to arccosh.
    integral = (math.acosh(2.0) - math.acosh(1.4)) / 2
    assert integral < gt.bounds.fisher(thermal(0.2), thermal(0.5)) < 1.02 * integral
    assert thermal_distance(0.2, 0.5) < integral


def test_bounds_say_nothing_where_they_do_not_apply():
    assert gt.bounds.fisher(thermal(0), thermal(0.01)) == 1
    far = gt.random_state(1, squeezing_db=100, seed=0)
    assert gt.bounds.pure(thermal(0), far) == gt.bounds.fisher(thermal(1), far) == 1
    assert distance_gauge(np.array([1.01]), 0.01, 0.01) is None
    assert distance_gauge(np.array([1, 1.01]), 0.01, 0.01) is None


def test_trace_distance_is_narrowed_for_many_modes_of_both_kinds():
    a = thermal(*np.linspace(0, 1e-6, 10), *np.linspace(0.3, 1, 10))
    b = moved(a, np.random.default_rng(2), 5e-4, 1e-3)
    upper = gt.trace_distance(a, b, max_memory=0).upper
    assert upper < 0.6 * min(gt.bounds.fuchs_van_de_graaf(a, b)[1], gt.bounds.local(a, b))
