import re

import numpy as np
import pytest
from scipy import stats

from sf_gtomo.inference.diagnostics.drift import segment_findings
from sf_gtomo.inference.diagnostics.joint import JointMonitor
from sf_gtomo.inference.diagnostics.shape import Shape
from sf_gtomo.inference.diagnostics.uncertainty import uncertainty_findings
from sf_gtomo.measurement.model import ShotModel
from sf_gtomo.measurement.moments import Moments

HETERODYNE = ShotModel(1.0, np.eye(2))
# Variances from -100 to +100 dB, along axes that are not the columns.
STRETCH = np.array([[0.8, -0.6], [0.6, 0.8]]) * [1e-5, 1e5]


def findings(shots, level=0.01):
    monitor = JointMonitor()
    monitor.add(shots)
    return {finding.name: finding.message for finding in reversed(monitor.findings(level))}


def noise(rows, width=2, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, width))


def test_shape_scores_agree_with_scipy():
    values = np.random.default_rng(0).gamma(20, size=300)
    shape = Shape.of(300.0, np.array([np.sum(values**power) for power in range(1, 5)]))
    assert shape.sizes == pytest.approx([stats.skew(values), stats.kurtosis(values)])
    expected = [stats.skewtest(values).statistic, stats.kurtosistest(values).statistic]
    assert shape.scores == pytest.approx(expected)


@pytest.mark.parametrize(("rows", "width"), [(5, 2), (6, 8), (30, 2), (400, 2)])
def test_false_alarms_stay_within_the_level(rows, width):
    stretch = np.kron(STRETCH, np.eye(width // 2))
    alarms = sum(bool(findings(noise(rows, width, seed) @ stretch.T, 0.2)) for seed in range(150))
    assert alarms <= 0.2 * 150


def test_moments_and_findings_do_not_depend_on_the_chunks():
    shots = noise(150_000) * np.linspace(1, 1.1, 150_000)[:, None] + [1e6, 0]
    monitor = JointMonitor()
    for chunk in np.split(shots, [1, 10, 70_000, 70_001]):
        monitor.add(chunk)
        monitor.findings(0.01)
    assert {x.name: x.message for x in monitor.findings(0.01)} == findings(shots) != {}
    assert monitor.moments().count == 150_000
    assert monitor.moments().mean == pytest.approx(shots.mean(axis=0), abs=1e-6)
    assert monitor.moments().cov == pytest.approx(np.cov(shots.T), abs=1e-9)


def test_moments_keep_the_squeezed_direction():
    white, monitor = noise(100_000), JointMonitor()
    monitor.add(white @ STRETCH.T)
    unstretched = monitor.moments().transformed(np.linalg.inv(STRETCH))
    assert unstretched.cov == pytest.approx(np.cov(white.T), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("shape", lambda x: x + 0.05 * x**2),
        ("shape", lambda x: x + np.sign(np.random.default_rng(1).standard_normal(len(x)))),
        ("correlation", lambda x: x + 0.06 * np.roll(x, 1)),
        ("correlation", lambda x: x + 0.06 * np.roll(x, 5)),
        ("drift", lambda x: x + np.linspace(0, 0.2, len(x))),
        ("drift", lambda x: x * np.linspace(1, 1.15, len(x))),
    ],
)
def test_a_fault_in_the_squeezed_direction_alone_is_found(name, spoil):
    white = noise(20_000)
    white[:, 0] = spoil(white[:, 0])
    assert name in findings(white @ STRETCH.T)


def test_a_turning_ellipse_is_drift():
    x, p = (noise(20_000) * [1, 2]).T
    turned = (x + 1j * p) * np.exp(1j * np.linspace(-0.1, 0.1, 20_000))
    assert list(findings(np.column_stack([turned.real, turned.imag]))) == ["drift"]


def test_correlation_is_reported_with_its_size():
    white = noise(100_000)
    message = findings(white + 0.5 * np.roll(white, 1, axis=0))["correlation"]
    assert float(re.search(r"1 apart have correlation (\S+)", message)[1]) == pytest.approx(
        0.4, abs=0.01
    )


def test_clipping_is_told_from_rounding():
    rounded = np.round(noise(200_000) * 8) / 8
    assert findings(rounded) == {}
    coarse = (np.round(noise(2000, seed=seed) * 3) for seed in range(30))
    assert not any("clipping" in findings(shots) for shots in coarse)
    rounded[:, 1] = np.minimum(rounded[:, 1], 3.5)
    count = np.count_nonzero(rounded[:, 1] == 3.5)
    assert re.search(
        f"{count} shots .* column 2 .* largest value, 3.5", findings(rounded)["clipping"]
    )


@pytest.mark.parametrize("size", [9, 1e25])
def test_one_glitch_in_a_long_record_is_located(size):
    shots, monitor = noise(200_000), JointMonitor()
    shots[150_000, 1] = size
    monitor.add(shots)
    assert any("shot 150,001 of column 2" in finding.message for finding in monitor.findings(0.01))


def test_a_copied_column_is_named():
    assert "Column 2" in findings(noise(100)[:, [0, 0]])["shape"]


@pytest.mark.parametrize(
    ("ratio", "hint"), [(0.9, "electronic"), (0.5, "half"), (0.25, "quarter"), (1e-6, "volts")]
)
def test_variances_below_the_vacuum_name_the_likely_mistake(ratio, hint):
    (finding,) = uncertainty_findings(
        Moments.of(np.sqrt(2 * ratio) * noise(20_000)), HETERODYNE, 0.01
    )
    assert hint in finding.message
    assert float(re.search(r"are (\S+) times", finding.message)[1]) == pytest.approx(
        ratio, rel=0.03
    )


@pytest.mark.parametrize("rows", [4, 10, 1000])
def test_a_pure_state_passes_the_uncertainty_test(rows):
    batches = (Moments.of(noise(rows, seed=seed) * np.sqrt([1.1, 11])) for seed in range(200))
    assert sum(bool(uncertainty_findings(x, HETERODYNE, 0.1)) for x in batches) <= 0.1 * 200


def test_two_batches_are_compared_at_the_stated_level():
    def drifts(seed, scale):
        first, second = noise(50, seed=seed), noise(2000, seed=seed + 1000) * [scale, 1]
        return bool(segment_findings([Moments.of(x @ STRETCH.T) for x in (first, second)], 0.1))

    assert 5 <= sum(drifts(seed, 1) for seed in range(300)) <= 36
    assert all(drifts(seed, 2) for seed in range(20))


@pytest.mark.parametrize("degrees", [0, 22.5, 45, 67.5])
def test_a_fourfold_shape_is_found_at_any_angle(degrees):
    rng = np.random.default_rng(0)
    # The radius is a Gaussian's, so only the kurtosis's fourth harmonic tells.
    angles = rng.integers(4, size=5000) * np.pi / 2 + rng.normal(np.radians(degrees), 0.3, 5000)
    monitor = JointMonitor()
    monitor.add(rng.rayleigh(size=(5000, 1)) * np.column_stack([np.cos(angles), np.sin(angles)]))
    assert [finding.name for finding in monitor.findings(0.01)] == ["shape"]
