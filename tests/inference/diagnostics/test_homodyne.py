import re

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.inference.diagnostics.harmonics import harmonic_findings, sector_of
from tests.lab_records import (
    homodyne,
    local_settings,
    squeezed,
    stepped,
    two_mode_squeezed,
    zero_and_one_photon,
)

SLOW, SWEPT = stepped(20, 1000), stepped(20_000, 1, 40 * np.pi)
RAMP = np.linspace(0, 1, 20_000)[:, None]


def findings(samples, phases, **options):
    result = gt.fit(samples, phases=phases, **(options or {"vacuum_variance": 1}))
    assert (result.epsilon is None) == bool(result.findings)
    return {finding.name: finding.message for finding in result.findings}


def clean(phases, db=6, **options):
    return homodyne(squeezed(db, **options), phases, np.random.default_rng(0))


def test_clean_records_are_rarely_withheld():
    rng = np.random.default_rng(0)
    cases = [
        (squeezed(20), stepped(100, 30)),
        (squeezed(20), stepped(6, 300)),
        (squeezed(15, means=(5, 0)), rng.uniform(0, 7, (2000, 1))),
        (squeezed(0), stepped(4, 15)),
        (two_mode_squeezed(6), local_settings(2, 100)),
    ]
    alarms = sum(bool(findings(homodyne(s, ph, rng), ph)) for s, ph in cases for _ in range(20))
    assert alarms <= 0.02 * 100


def test_a_sparse_sweep_past_a_narrow_quadrature_is_no_fault():
    rng = np.random.default_rng(0)
    sweeps = rng.uniform(0, 7, (100, 60, 1))
    assert sum(bool(findings(homodyne(squeezed(25), x, rng), x)) for x in sweeps) <= 2


def test_rounding_is_no_fault():
    assert findings(np.round(16 * clean(SLOW, means=(4, 0))) / 16, SLOW) == {}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("swept", [False, True])
def test_a_lossy_single_photon_is_not_gaussian(seed, swept):
    phases = stepped(2000, 1) if swept else stepped(20, 100)
    samples = zero_and_one_photon(phases, np.random.default_rng(seed), one=0.5)
    kurtosis = re.search(r"kurtosis is (\S+)", findings(samples, phases)["shape"])[1]
    assert float(kurtosis) == pytest.approx(9 / 2**2 - 3, abs=0.2)


def test_skewness_that_cancels_over_a_full_turn_is_found():
    phases = stepped(20, 500, 2 * np.pi)
    samples = zero_and_one_photon(phases, np.random.default_rng(0), one=0.15, coherence=0.357)
    assert "skewness" in findings(samples, phases)["shape"]


def test_a_shape_at_one_phase_is_found_there():
    samples = clean(SLOW, db=0)
    samples[5000:6000, 0] = np.random.default_rng(1).uniform(-(3**0.5), 3**0.5, 1000)
    assert "at 45 degrees" in findings(samples, SLOW)["shape"]


def test_a_shape_that_only_two_modes_together_show():
    rng, phases = np.random.default_rng(0), local_settings(2, 1000)
    samples = homodyne(two_mode_squeezed(6), phases, rng)
    samples[:, 1] *= rng.choice([-1, 1], len(samples))
    assert "of modes 0 and 1" in findings(samples, phases)["shape"]


@pytest.mark.parametrize(
    ("name", "phases", "spoil", "words"),
    [
        ("correlation", SLOW, lambda x: x + 0.3 * np.roll(x, 1), "1 apart"),
        ("drift", SWEPT, lambda x: x * (1 + RAMP / 4), "variance"),
        ("drift", SWEPT, lambda x: x + 0.2 * (RAMP - 0.5), "mean"),
        ("mean", SLOW, lambda x: x - 0.5, r"constant part of -0\.(4[7-9]|5[0-2])"),
        ("mean", SLOW, lambda x: x + 0.15 * np.cos(10 * SLOW), "sinusoid"),
        ("variance", SLOW, lambda x: x * (1.1 + 0.1 * np.cos(6 * SLOW)), "best fit"),
        ("uncertainty", SLOW, lambda x: x / 2**0.5, r"0\.(49|5).*half"),
        ("uncertainty", SLOW, lambda x: x / 1000, "volts"),
        ("shape", SLOW, lambda x: np.where(RAMP == 1, 1e6, x), "shot 20,000 of mode 0"),
    ],
)
def test_each_fault_is_named_alone(name, phases, spoil, words):
    found = findings(spoil(clean(phases)), phases)
    assert list(found) == [name]
    assert re.search(words, found[name])


def test_a_drifting_phase_is_found():
    assert "angle" in findings(clean(SWEPT + 0.15 * RAMP), SWEPT)["drift"]


def test_clipping_is_reported_in_the_records_units():
    volts = np.maximum(0.01 * clean(SLOW), -0.05)
    message = findings(volts, SLOW, vacuum_variance=1e-4)["clipping"]
    assert re.search(f"{np.sum(volts == -0.05)} shots .* smallest value, -0.05", message)


def test_the_error_of_a_short_vacuum_record_raises_no_alarm():
    rng, phases = np.random.default_rng(0), stepped(10, 2000)
    records = ((homodyne(squeezed(6), phases, rng), rng.standard_normal(300)) for _ in range(20))
    assert not any(findings(samples, phases, vacuum=vacuum) for samples, vacuum in records)


@pytest.mark.parametrize(("db", "swept"), [(0, True), (0, False), (6, True)])
def test_a_weak_coherence_of_zero_and_one_photon_is_found(db, swept):
    rng, found, stretch = np.random.default_rng(0), 0, 10 ** (db / 20)
    for _ in range(40):
        before = rng.uniform(0, 2 * np.pi, (2000, 1)) if swept else stepped(20, 100)
        samples = zero_and_one_photon(before, rng, one=0.24, coherence=0.29)
        # Squeezing turns the quadrature at each phase into a multiple of another one.
        axis = np.cos(before) * stretch + 1j * np.sin(before) / stretch
        found += "shape" in findings(samples / np.abs(axis), np.angle(axis))
    assert found >= 0.8 * 40


def test_a_third_cumulant_that_only_both_phases_together_show():
    rng = np.random.default_rng(0)
    phases, points = rng.uniform(0, 2 * np.pi, (20_000, 2)), rng.standard_normal((4, 20_000))
    # The second mode's x follows the first one's intensity, whatever its phase.
    points[1] += 0.1 * (points[0] ** 2 + points[2] ** 2 - 2)
    samples = 2 * (points[:2].T * np.cos(phases) + points[2:].T * np.sin(phases))
    assert re.search(r"skewness .* harmonic \(0, 1\)", findings(samples, phases)["shape"])


def test_a_kurtosis_that_changes_sign_with_the_phase_is_found():
    rng = np.random.default_rng(0)
    phases, normal = rng.uniform(0, 2 * np.pi, 20_000), rng.standard_normal(20_000)
    # To first order, z + a (z^3 - 3 z) has the excess kurtosis 24 a.
    samples = 2 * (normal + 0.5 / 24 * np.cos(2 * phases) * (normal**3 - 3 * normal))
    direction = np.array([np.cos(phases), np.sin(phases)])
    (finding,) = harmonic_findings(samples / 2, (sector_of(direction),), "mode 0", 1e-3, 1)
    size = re.search(r"kurtosis swings by (\S+) .* harmonic 2 ", finding.message)[1]
    assert float(size) == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize(("shots", "spread"), [(40, 7), (2000, 7), (2000, 0.1)])
def test_the_harmonics_keep_their_level(shots, spread):
    rng = np.random.default_rng(0)
    angles = spread * rng.standard_cauchy(shots)
    sectors = (sector_of(np.array([np.cos(angles), np.sin(angles)])),)
    records = rng.standard_normal((1000, shots))
    assert sum(bool(harmonic_findings(x, sectors, "", 0.02, 1)) for x in records) <= 30
