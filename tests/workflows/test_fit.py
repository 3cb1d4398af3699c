import re

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.records.record import record_from_arrays
from sf_gtomo.workflows.fit import homodyne as fit_homodyne
from tests.lab_records import (
    heterodyne,
    holds,
    homodyne,
    local_settings,
    squeezed,
    stepped,
    two_mode_squeezed,
)

NOISE = np.random.default_rng(0).standard_normal((2000, 2))


def test_a_heterodyne_variance_gives_the_photon_number():
    # Each column's variance is the vacuum's times 1 + photons.
    white = NOISE - NOISE.mean(axis=0)
    white = white @ np.linalg.inv(np.linalg.cholesky(np.cov(white.T))).T
    result = gt.fit(np.sqrt(223.2) * (white[:, 0] + 1j * white[:, 1]), vacuum_variance=200)
    assert result.state.mean_photons == pytest.approx(0.116)
    assert (result.protocol, result.guarantee, result.copies) == (
        "heterodyne",
        "finite-sample",
        2000,
    )
    assert result.warnings == ()


@pytest.mark.parametrize("unit", [1, 0.25, 3e-9])
@pytest.mark.parametrize("phases", [None, local_settings(2, 4000)])
def test_the_state_before_lossy_noisy_detectors_is_recovered_in_any_unit(unit, phases):
    rng, lab = np.random.default_rng(0), {"efficiency": 0.7, "electronic_noise": 0.2}
    state = gt.random_state(2, squeezing_db=3, thermal_photons=0.2, displacement=2, seed=0)
    samples = (
        heterodyne(state, 200_000, rng, **lab)
        if phases is None
        else homodyne(state, phases, rng, **lab)
    )
    gains = unit * np.arange(1, samples.shape[1] + 1)
    result = gt.fit(samples * np.sqrt(gains), gains, phases, **lab)
    assert holds(result.region, state)
    assert gt.trace_distance(result.state, state).upper <= result.epsilon < 0.25
    assert result.lab == gt.Lab(0.7, result.lab.electronic_noise)
    assert result.lab.electronic_noise == pytest.approx(0.2)


def test_entanglement_is_certified_from_local_settings():
    rng, phases = np.random.default_rng(0), local_settings(2, 3000)
    result = gt.fit(homodyne(two_mode_squeezed(6), phases, rng), 1, phases)
    _, lower, upper = result.intervals.log_negativity(0)
    assert 1.7 < lower < np.log2(10**0.6) < upper < 2.3
    separable = gt.fit(homodyne(gt.GaussianState.vacuum(2), phases, rng), 1, phases)
    assert separable.intervals.log_negativity(0).lower == pytest.approx(0, abs=1e-9)


def test_a_failed_diagnostic_withholds_the_certificate_unless_overridden():
    flat = np.random.default_rng(0).uniform(-3, 3, (5000, 2))
    result, forced = gt.fit(flat, 1), gt.fit(flat, 1, ignore_diagnostics=True)
    assert (result.epsilon, result.region, result.overridden) == (None, None, False)
    assert re.search(r"kurtosis is -1\.[12]", result.warnings[0])
    assert result.details["moments"]["cov"] == pytest.approx(2 * np.cov(flat.T) - np.eye(2))
    assert forced.overridden
    assert 0 < forced.epsilon < 1
    assert forced.findings == result.findings
    assert not gt.fit(2 * NOISE, 1, ignore_diagnostics=True).overridden


def test_unphysical_homodyne_moments_are_reported_as_measured():
    phases = stepped(10, 2000)
    result = gt.fit(homodyne(squeezed(6), phases, np.random.default_rng(0)), 2, phases)
    assert result.details["moments"]["cov"] == pytest.approx(squeezed(6).cov / 2, abs=0.03)
    assert "finite_sample" not in result.details


def test_an_asymptotic_certificate_says_so_and_gives_the_proved_one():
    phases = stepped(20, 500)
    samples = homodyne(squeezed(6), phases, np.random.default_rng(0))
    result, proved = (
        gt.fit(samples, 1, phases),
        gt.fit(samples, 1, phases, guarantee="finite-sample"),
    )
    assert result.guarantee == "asymptotic"
    assert "asymptotic" in result.warnings[0]
    assert result.epsilon < result.details["finite_sample"]["epsilon"] == proved.epsilon
    assert proved.warnings == ()


def test_the_scan_table_is_before_the_detectors_and_survives_saving(tmp_path):
    phases, state = stepped(8, 5000), squeezed(6, 0, means=(2, 0))
    samples = homodyne(state, phases, np.random.default_rng(0), efficiency=0.5)
    gt.fit(samples, 1, phases, efficiency=0.5).save(tmp_path / "result.json")
    (table,) = gt.load(tmp_path / "result.json").details["scan"]
    angles, by_phase = phases[::5000, 0], samples.reshape(8, -1) / 0.5**0.5
    assert table["phase"] == pytest.approx(angles)
    assert table["shots"] == 8 * [5000]
    assert table["mean"] == pytest.approx(by_phase.mean(axis=1))
    assert table["variance"] == pytest.approx(by_phase.var(axis=1, ddof=1) - 1)
    expected = np.cos(angles) ** 2 / 10**0.6 + np.sin(angles) ** 2 * 10**0.6
    assert table["variance_error"] == pytest.approx((expected + 1) / 50, rel=0.06)
    assert table["fitted_variance"] == pytest.approx(expected, rel=0.04, abs=0.04)


def test_arrays_records_and_files_agree(tmp_path):
    samples = 2 * NOISE
    samples[3, 0] = np.nan
    np.save(tmp_path / "iq.npy", samples[:, 0] + 1j * samples[:, 1])
    record = record_from_arrays(samples, measurement="heterodyne")
    for source in (samples, record, tmp_path / "iq.npy", [str(tmp_path / "iq.npy")]):
        result = gt.fit(source, 2, measurement="heterodyne")
        assert result.copies == 1999
        assert "left out 1 row" in result.warnings[0]
        assert result.preview == pytest.approx(np.delete(samples, 3, axis=0)[:1000])


@pytest.mark.parametrize(
    ("vacuum", "words"),
    [
        (NOISE + 0.5 * np.roll(NOISE, 1, axis=0), "not independent"),
        (NOISE + 0.2 * NOISE[:, ::-1], "columns 1 and 2"),
    ],
)
def test_a_faulty_vacuum_record_withholds_the_certificate(vacuum, words):
    result = gt.fit(2 * NOISE, vacuum=vacuum)
    assert result.epsilon is None
    assert result.findings[0].name == "calibration"
    assert words in result.findings[0].message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vacuum_variance": None}, "never guessed"),
        ({"vacuum": NOISE}, "got both"),
        ({"dark": NOISE, "electronic_noise": 0.1}, "got both"),
        ({"vacuum_variance": 0}, "must be positive"),
        ({"vacuum_variance": [1, 1, 1]}, "each of the 2 real columns"),
        ({"vacuum_variance": np.nan}, "finite"),
        ({"efficiency": 1.2}, "efficiency"),
        ({"electronic_noise": -1}, "electronic_noise"),
        ({"delta": 1}, "delta"),
        ({"guarantee": "exact"}, "guarantee"),
        ({"measurement": "homodyne"}, "need phases"),
        ({"options": {"decimal": ","}}, "ReadOptions"),
        ({"vacuum_variance": None, "vacuum": NOISE, "dark": 2 * NOISE}, "swapped"),
        ({"dark": NOISE[:5]}, "dark record: expected at least 10"),
        ({"dark": np.tile(NOISE, 2)}, "2 detectors, got 4"),
        ({"dark": 0 * NOISE}, "constant"),
        ({"samples": "record.csv"}, "which files need"),
        ({"samples": "record.csv", "phases": 0}, "go with an array"),
        ({"samples": NOISE[:3]}, "too few shots"),
        ({"samples": NOISE[:5, 0], "phases": np.arange(5)}, "too few shots"),
        ({"samples": np.ones(50), "phases": np.arange(50)}, "do not vary"),
        ({"samples": np.r_[1e30, NOISE[1:, 0]], "phases": stepped(20, 100)}, "shot 1 of mode 0"),
        ({"samples": np.r_[[[1e30, 1e30]], NOISE]}, "shot 1 of column 1"),
        ({"samples": np.ones((50, 17)), "phases": 0}, "at most 16 modes"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        gt.fit(**{"samples": NOISE, "vacuum_variance": 1, **options})


def test_a_homodyne_record_beyond_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(fit_homodyne, "MAX_VALUES", 1000)
    with pytest.raises(ValueError, match="at most 1,000 values"):
        gt.fit(NOISE[:, 0], 1, NOISE[:, 1])
