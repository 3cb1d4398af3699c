import numpy as np
import pytest
from scipy.stats import norm

import sf_gtomo as gt
from tests import lab_tables as lab
from tests.faulty_table import Truth, heterodyne_law

COV, MEANS = lab.ellipse(3, 4, 0.5), (0.6, -0.3)


@pytest.fixture(scope="module")
def shots():
    return lab.amplified(np.random.default_rng(0), COV, 100_000, means=MEANS)


def names(result):
    return [finding.name for finding in result.findings]


@pytest.mark.parametrize(("reach", "bins"), [(6, 60), (6, 10), (1.5, 20)])
def test_bin_width_and_range_are_corrected_exactly(reach, bins):
    edges, variances = np.linspace(-reach, reach, bins + 1), np.array([0.5, 2.5])
    x, p = (
        np.diff(norm.cdf(edges, m / 2, np.sqrt(v + 1) / 2))
        for m, v in zip(MEANS, variances, strict=True)
    )
    result = gt.fit(gt.Histogram(np.outer(x, p), edges, edges), vacuum_variance=0.5)
    assert result.state.cov == pytest.approx(np.diag(variances), abs=1e-4)
    assert result.state.means == pytest.approx(MEANS, abs=1e-4)
    assert (result.robust, result.epsilon, result.findings) == (None, None, ())
    assert "No error bars" in " ".join(result.warnings)


def test_counts_have_the_error_bars_of_their_shots(shots):
    counts, *edges = lab.binned(shots, 5, 80)
    direct = gt.fit(shots, 0.5).robust.squeezing_db
    for histogram in (gt.Histogram(counts, *edges), gt.Histogram(counts / 7.3, *edges, len(shots))):
        result = gt.fit(histogram, 0.5)
        found = result.robust.squeezing_db
        assert found.value == pytest.approx(direct.value, abs=0.3 * direct.standard_error)
        assert found.standard_error == pytest.approx(direct.standard_error, rel=0.1)
        distance = gt.trace_distance(result.state, gt.GaussianState(MEANS, COV))
        assert distance.upper < result.epsilon < 0.05


def test_faults_withhold_the_certificate(shots):
    counts, *edges = lab.binned(shots, 5, 60)
    honest, scaled = (gt.fit(gt.Histogram(k * counts, *edges), 0.5) for k in (1, 16))
    assert names(scaled) == ["scatter"]
    errors = (each.robust.squeezing_db.standard_error for each in (honest, scaled))
    assert next(errors) == pytest.approx(next(errors), rel=0.25)
    clipped = gt.Histogram(*lab.binned(np.clip(shots, -2.5, 2.5), 2.5, 30))
    assert names(gt.fit(clipped, 0.5)) == ["clipping"]
    two_peaks = gt.Histogram(*lab.binned(shots + np.resize([-0.6, 0.6], (len(shots), 1)), 6, 30))
    assert "shape" in names(gt.fit(two_peaks, 0.5))
    smooth = np.rint(1e4 * np.outer(*2 * [np.diff(norm.cdf(edges[0]))]) * 100)
    assert gt.fit(gt.Histogram(smooth, *edges), 0.5).robust is None


@pytest.mark.parametrize("binned", [False, True])
def test_a_reference_takes_off_noise_that_is_offset_and_correlated(binned):
    rng, count = np.random.default_rng(0), 400_000
    on, off = (
        lab.amplified(rng, cov, count, 100, 8, means) + rng.normal(5, 10, (count, 1))
        for cov, means in ((COV, MEANS), (1.4 * np.eye(2), (0, 0)))
    )
    if binned:
        on, off = (gt.Histogram(*lab.binned(x, 130, 30)) for x in (on, off))
    result = gt.fit(on, reference=gt.Reference(off, 100, photons=0.2))
    cov = result.robust.cov
    assert np.all(np.abs(cov.value - COV) < 3 * cov.standard_error)
    # Each record's variance of I is (V + 17 + 4) / 4 times the gain.
    expected = np.sqrt(2 / count) * np.hypot(COV[0, 0] + 21, 1.4 + 21)
    assert cov.standard_error[0, 0] == pytest.approx(expected, rel=0.1)
    assert result.state.means == pytest.approx(MEANS, abs=0.04)
    assert result.reports.added_photons == pytest.approx([10], abs=0.1)
    assert result.epsilon < 0.5


def test_a_range_of_gain_reaches_the_true_photon_number():
    rng = np.random.default_rng(0)
    on, off = (lab.amplified(rng, v * np.eye(2), 50_000, 90, 1) for v in (11, 1))
    exact, ranged = (
        gt.fit(on, reference=gt.Reference(off, gain)).robust.mean_photons
        for gain in (100, gt.Within(100, 10))
    )
    assert exact.upper < 5 < ranged.upper < 5.2


@pytest.mark.parametrize("mixer", [False, True])
def test_a_skew_may_be_optical_or_electronic(mixer):
    state = gt.GaussianState(None, 1.2 * np.eye(2))
    law = heterodyne_law(state, Truth(efficiency=0.8, phases=[0.02, -0.02]), mixer=mixer)
    readings = np.random.default_rng(0).multivariate_normal(*law, 10**6)
    histogram = gt.Histogram(*np.histogram2d(*readings.T, bins=40))
    result = gt.fit(histogram, 1, lab=gt.Lab(0.8, phase_error=0.02))
    assert result.robust.cov.lower[0, 1] < 0 < result.robust.cov.upper[0, 1]
    assert gt.trace_distance(result.state, state).upper < result.epsilon < 0.1


def test_mistakes_are_named(shots):
    counts, edges, _ = lab.binned(shots, 5, 20)
    other = shots[::-1] * 0.99
    for message, work in {
        "not their centres": lambda: gt.Histogram(counts, edges[1:], edges),
        "negative": lambda: gt.Histogram(counts - 1, edges, edges),
        "finer bins": lambda: gt.fit(gt.Histogram(*lab.binned(shots, 20, 11)), 0.5),
        "Widen": lambda: gt.fit(gt.Histogram(*lab.binned(shots, 0.5, 11)), 0.5),
        "never guessed": lambda: gt.fit(gt.Histogram(counts, edges, edges)),
        "leave out": lambda: gt.fit(shots, 1, reference=gt.Reference(other, 1)),
        "less than quantum": lambda: gt.fit(shots, reference=gt.Reference(other, 5)),
        "same as the signal": lambda: gt.fit(shots, reference=gt.Reference(shots, 0.1)),
        "I/Q": lambda: gt.fit(shots[:, 0], phases=shots[:, 1], reference=gt.Reference(other, 1)),
    }.items():
        with pytest.raises(ValueError, match=message):
            work()
