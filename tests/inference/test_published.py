"""The published figures against closed forms, and their certified intervals against the region."""

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.inference import figures
from sf_gtomo.inference.figures import Point
from sf_gtomo.inference.intervals import Intervals
from sf_gtomo.inference.published import Detection
from sf_gtomo.inference.region import Region
from tests.faulty_records import ellipse
from tests.lab_records import two_mode_squeezed


def around(state, size=0.0, detection=None):
    """The intervals of a region of this relative `size`."""
    half = size * np.diag(np.tile(state.symplectic_eigenvalues, 2))
    return Intervals(Region(state, -half, half, size * np.eye(len(half))), 1.0, detection)


def lossy(state, kept):
    return gt.GaussianState(state.means, kept * state.cov + (1 - kept) * np.eye(len(state.cov)))


def test_a_lossy_two_mode_squeezer():
    found = around(lossy(two_mode_squeezed(10), 0.8))
    low, high = 0.8 * 0.1 + 0.2, 0.8 * 10 + 0.2
    assert found.duan().value == pytest.approx(low)
    assert found.duan(angles=[0, np.pi]).value == pytest.approx(high)
    assert found.duan(angles=[0.4, -0.4]).value == pytest.approx(low)
    assert found.partial_transpose().value == pytest.approx(low)
    assert found.variance([1, -1, 0, 0]).value == pytest.approx(2 * low)
    for angles in (None, [0, 0]):
        assert found.reid(angles=angles).value == pytest.approx((2 / (1 / low + 1 / high)) ** 2)


def test_a_lossy_squeezer_is_explained():
    state = lossy(gt.GaussianState.from_factor([0, 0], ellipse(12, 12, angle=2.0)), 0.7)
    found = around(state, detection=Detection(np.full(2, 0.9), np.zeros(1)))
    assert found.total_loss.value == pytest.approx(0.3)
    assert found.initial_squeezing_db.value == pytest.approx(12)
    assert found.squeezing_angle.value == pytest.approx(2.0)
    assert found.quadrature_variance(2.0).value == pytest.approx(0.7 * 10**-1.2 + 0.3)
    assert 10 ** (-found.detected_squeezing_db.value / 10) == pytest.approx(0.63 * 10**-1.2 + 0.37)
    assert found.fidelity(gt.GaussianState([0, 0], np.eye(2))).value == pytest.approx(
        2 / np.sqrt(np.linalg.det(state.cov + np.eye(2)))
    )


def test_the_vacuum_has_no_angle():
    _, lower, upper = around(gt.GaussianState([0, 0], np.eye(2)), 0.01).squeezing_angle
    assert upper - lower == pytest.approx(np.pi)


@pytest.mark.parametrize("modes", [1, 2])
def test_intervals_hold_every_state_in_the_region(modes):
    rng, width = np.random.default_rng(modes), 2 * modes
    state = gt.random_state(modes, squeezing_db=8, thermal_photons=0.15, seed=3)
    state = gt.GaussianState(rng.normal(0, 3, width), state.cov)
    target = gt.GaussianState.from_factor(state.means + 0.2, state.symplectic)
    detection = Detection(np.full(width, 0.8), np.full(modes, 0.05))
    asked = [lambda x: x.detected_squeezing_db, lambda x: x.fidelity(target)]
    asked += [lambda x: x.squeezing_angle, lambda x: x.variance(np.arange(width) - 0.5)]
    if modes == 1:
        asked += [lambda x: x.total_loss, lambda x: x.initial_squeezing_db]
    else:
        asked += [Intervals.duan, Intervals.reid, Intervals.partial_transpose]
    bounds = [figure(around(state, 0.02, detection)) for figure in asked]
    values = []
    for _ in range(40):
        axes = np.linalg.qr(rng.standard_normal((width, width)))[0]
        factor = state.factor @ axes * np.sqrt(1 + 0.02 * rng.choice([-1, 1], width))
        edge = gt.GaussianState.from_factor(state.means + 0.02 * state.symplectic @ axes[0], factor)
        values.append([figure(around(edge, 0, detection)).value for figure in asked])
    for (_, lower, upper), seen in zip(bounds, zip(*values, strict=True), strict=True):
        assert np.all((lower - 1e-9 <= np.array(seen)) & (np.array(seen) <= upper + 1e-9))
        assert np.all(upper - lower < 6 * np.ptp(seen, axis=0))


@pytest.mark.parametrize(
    "figure",
    [
        figures.SQUEEZING,
        figures.ANTISQUEEZING,
        figures.PURITY,
        figures.PHOTONS,
        figures.detected_squeezing(np.array([0.9, 0.7, 0.9, 0.7])),
        figures.duan(2, (0, 1), None),
        figures.reid(2, (0, 1), None),
        figures.reid(2, (1, 0), (0.2, 0.5)),
        figures.partial_transpose([0]),
        figures.log_negativity([0]),
        figures.overlap(np.ones(4), np.eye(4)),
    ],
)
def test_gradients_match_differences(figure):
    rng = np.random.default_rng(0)
    cov = gt.random_state(2, squeezing_db=8, seed=1).cov + np.diag([0.1, 0.2, 0.3, 0])
    means, shift, half = *rng.standard_normal((2, 4)), rng.standard_normal((4, 4))

    def at(step):
        moved = np.linalg.cholesky(cov + step * (half + half.T))
        return figure.measure(Point.of(means + step * shift, moved))

    _, vectors, weights, by_means = at(0)
    slope = np.sum(weights * vectors * ((half + half.T) @ vectors))
    slope += 0 if by_means is None else by_means @ shift
    assert slope == pytest.approx((at(1e-6).value - at(-1e-6).value) / 2e-6, rel=1e-5)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda x: x.variance([1, 0]), "weights"),
        (lambda x: x.variance([0, 0, 0, 0]), "zero"),
        (lambda x: x.duan(0, 0), "modes"),
        (lambda x: x.reid(0, 2), "modes"),
        (lambda x: x.partial_transpose([0, 1]), "other side"),
        (lambda x: x.total_loss, "one mode"),
        (lambda x: x.fidelity(gt.GaussianState([0, 0], np.eye(2))), "2 mode"),
    ],
)
def test_bad_requests_are_refused(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(around(two_mode_squeezed(3)))
