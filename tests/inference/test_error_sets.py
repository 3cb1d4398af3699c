"""No error in a set has a larger gauge than the set claims, and some come close."""

import numpy as np
import pytest

from sf_gtomo.distance.gauge import distance_gauge
from sf_gtomo.inference.error_sets import Box, Ellipsoid
from sf_gtomo.inference.joint.errors import ColdEvents, PivotErrors
from sf_gtomo.inference.joint.thresholds import Thresholds

KINDS = [[1.0], [2.0], [1.0, 1.0], [1.0, 2.0], [1.2, 3.0]]


def symmetric(matrix):
    return (matrix + matrix.swapaxes(-1, -2)) / 2


@pytest.mark.parametrize("nu", KINDS)
@pytest.mark.parametrize("limit", [0.3, 9])
def test_ellipsoid_bound_is_the_maximum(nu, limit):
    rng, d = np.random.default_rng(0), 2 * len(nu)
    gauge = distance_gauge(np.array(nu), 0.01, 0.01)
    centre, *changes = symmetric(rng.normal(size=(4, d, d)))
    shift, *shifts = rng.normal(size=(4, d))
    normal = np.trace(changes, axis1=1, axis2=2)
    errors = Ellipsoid(centre, shift, np.array(shifts), np.array(changes), (normal, limit))
    points = rng.normal(size=(2000, 3))
    points /= np.linalg.norm(points, axis=1)[:, None]
    points = points[points @ normal <= limit]
    most = max(gauge(shift + z @ shifts, centre + np.tensordot(z, changes, 1)) for z in points)
    assert most <= errors.largest(gauge) < 1.15 * most


@pytest.mark.parametrize("nu", KINDS)
def test_box_holds_its_corners(nu):
    rng, d = np.random.default_rng(1), 2 * len(nu)
    gauge = distance_gauge(np.array(nu), 0.01, 0.01)
    factor, mean_factor = np.eye(d) + 0.3 * rng.normal(size=(2, d, d))
    centre, values = 0.2 * symmetric(rng.normal(size=(d, d))), []
    for _ in range(500):
        axes = np.linalg.qr(rng.normal(size=(d, d)))[0]
        corner = factor @ (axes * rng.choice([-1, 1], d)) @ axes.T @ factor.T
        values.append(gauge(mean_factor @ axes[0], centre + corner))
    box = Box.between(centre - factor @ factor.T, centre + factor @ factor.T, mean_factor)
    assert max(values) <= box.largest(gauge) < 1.6 * max(values)


@pytest.mark.parametrize("nu", [*KINDS, 5 * [1.0], [1, 1, 1.3, 2, 4], [1.1, 1.5, 2, 2, 9]])
def test_pivot_errors_hold_every_pivot_on_the_edge_of_the_event(nu):
    rng, d, ratios = np.random.default_rng(2), 2 * len(nu), []
    gauge = distance_gauge(np.array(nu, dtype=float), 0.01, 0.01)
    for _ in range(60):
        factor = np.sqrt(np.tile(nu, 2) + 1)[:, None] * np.linalg.qr(rng.normal(size=(d, d)))[0]
        factor *= 10 ** rng.uniform(0, rng.choice([0.01, 0.5]), d)
        u, E = rng.normal(size=d) * rng.random(), symmetric(rng.normal(size=(d, d)))
        # Power steps along the gradient turn the pivots towards the costliest direction.
        for _ in range(rng.integers(4)):
            pulled = factor @ E @ factor.T / np.outer(np.tile(nu, 2), np.tile(nu, 2))
            E = factor.T @ pulled @ factor
            E /= np.linalg.norm(E)
        length, spectrum = np.linalg.norm(u), np.linalg.eigvalsh(E)
        ball = np.sqrt(2 * length**2 + np.sum(spectrum**2))
        limits = Thresholds(np.inf, np.abs(spectrum).max(), length, ball, max(spectrum.sum(), 0))
        centre = rng.choice([0, 0.3]) * symmetric(rng.normal(size=(d, d)))
        actual = gauge(factor @ u, centre + factor @ E @ factor.T)
        ratios.append(actual / PivotErrors(centre, factor, factor, limits).largest(gauge))
    assert 0.5 < max(ratios) <= 1 + 1e-12


def test_the_trace_over_modes_that_the_data_chose_pays_for_the_choice():
    # The true cold subspace is the first axis, on which the pivot vanishes. Coupling it to a
    # warm axis turns the measured subspace towards a positive trace.
    coupling, gap, ratios = 0.01, 0.2, []
    for sign in (1, -1):
        total = np.linalg.inv(np.eye(2) + sign * coupling * np.array([[0, 1], [1, 0]]))
        root = np.linalg.cholesky(total)
        noise, pivot = root.T @ np.diag([1, 1 - gap]) @ root, root.T @ root - np.eye(2)
        cold = np.linalg.eigh(noise)[1][:, -1]
        limits = Thresholds(np.inf, np.linalg.norm(pivot, 2), 0, np.linalg.norm(pivot), np.inf)
        bound = ColdEvents(noise, 0.0).largest_trace(np.outer(cold, cold), 1, limits)
        ratios.append(cold @ pivot @ cold / bound)
    assert 0.6 < min(ratios) <= max(ratios) <= 1
