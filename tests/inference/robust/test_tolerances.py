"""The robust intervals hold at the ends of the stated ranges, far beyond the shots' error."""

import numpy as np
import pytest

import sf_gtomo as gt
from tests.faulty_records import Light, ellipse, sweeps
from tests.faulty_table import FaultyDevice, Truth, heterodyne_law, scan_readings
from tests.lab_records import stepped, two_mode_squeezed

STATE = gt.GaussianState.from_factor([2, -1], ellipse(6, 9))
LAB = gt.Lab(gt.Within(0.85, 0.03), gt.Within(0.05, 0.02), phase_error=0.03)


def misses(robust, state):
    """Return how far each figure is from the truth, in standard errors. All must hold it."""
    low, high = np.linalg.eigvalsh(state.cov)[[0, -1]]
    pairs = [(robust.squeezing_db, -10 * np.log10(low)), (robust.purity, state.purity)]
    pairs += [(robust.antisqueezing_db, 10 * np.log10(high)), (robust.cov, state.cov)]
    pairs += [(robust.means, state.means), (robust.mean_photons, state.mean_photons)]
    for found, true in pairs:
        assert np.all((found.lower <= true) & (true <= found.upper))
    return [np.max(np.abs(found.value - true) / found.standard_error) for found, true in pairs]


@pytest.mark.parametrize("mixer", [False, True])
def test_heterodyne_records(mixer):
    rng, worst = np.random.default_rng(0), []
    for _ in range(6):
        truth = Truth.drawn(LAB, 2, rng, edges=True, vacuum_variance=0.01)
        shots = rng.multivariate_normal(*heterodyne_law(STATE, truth, mixer=mixer), 200_000)
        worst += misses(gt.fit(shots, gt.Within(1, 0.01), lab=LAB, delta=0.01).robust, STATE)
    assert max(worst) > 10


@pytest.mark.parametrize("pattern", [np.ones, lambda n: (-1) ** np.arange(n)])
def test_a_scan_with_wrong_phases(pattern):
    rng, phases = np.random.default_rng(0), stepped(3, 100_000) + 0.3
    real = phases + 0.03 * np.repeat(pattern(3), 100_000)[:, None]
    record = scan_readings(STATE, real, Truth(), rng)
    robust = gt.fit(record, 1, phases, 0.01, lab=gt.Lab(phase_error=0.03)).robust
    assert max(misses(robust, STATE)) > 5
    assert robust.squeezing_angle.lower < 0.3 < robust.squeezing_angle.upper < 0.38


def test_an_adaptive_run_on_two_modes():
    rng, state = np.random.default_rng(0), two_mode_squeezed(6)
    lab = gt.Lab(gt.Within(1, 0.04), ancilla_efficiency=gt.Within(1, 0.03), phase_error=0.02)
    device = FaultyDevice(state, Truth.drawn(lab, 4, rng, edges=True), 0)
    source = gt.GaussianState.vacuum(2)
    robust = gt.tomography(source, shots=400_000, lab=lab, device=device, delta=0.01).robust
    assert max(misses(robust, state)) > 5
    assert robust.duan().lower < 10**-0.6 < robust.duan().upper < 0.4


def test_the_efficiency_does_not_widen_what_was_detected():
    rng, phases = np.random.default_rng(0), sweeps(20_000, 5)
    record = Light(decibels=(4, 6)).homodyne(phases, rng)
    exact, loose = (
        gt.fit(record, 1, phases, efficiency=x).robust for x in (0.8, gt.Within(0.8, 0.05))
    )
    assert loose.detected_squeezing_db == pytest.approx(exact.detected_squeezing_db)
    # The variance before the loss is 1 - (1 - v) / efficiency.
    least = 10 ** (-exact.detected_squeezing_db.value / 10)
    assert loose.squeezing_db.upper > -10 * np.log10(1 - (1 - least) / 0.75)


def test_the_detected_squeezing_may_exceed_what_the_stated_efficiency_allows():
    rng, phases = np.random.default_rng(0), stepped(12, 20_000)
    state = gt.GaussianState(None, np.diag([0.03, 40]))
    record = scan_readings(state, phases, Truth(efficiency=0.85), rng)
    found = gt.fit(record, 1, phases, efficiency=gt.Within(0.82, 0.03)).robust.detected_squeezing_db
    assert 7.3 < found.lower < -10 * np.log10(0.85 * 0.03 + 0.15) < found.upper < 7.8


@pytest.mark.parametrize("noise", [0.05, 0.15])
def test_the_detected_noise_of_thermal_light_follows_the_electronic_noise(noise):
    rng, phases = np.random.default_rng(0), stepped(6, 20_000)
    state = gt.GaussianState(None, np.diag([8, 12]))
    record = scan_readings(state, phases, Truth(electronic_noise=noise), rng)
    robust = gt.fit(record, 1, phases, electronic_noise=gt.Within(0.1, 0.05)).robust
    found = robust.detected_squeezing_db
    assert found.lower < -10 * np.log10((8 + noise) / (1 + noise)) < found.upper < found.lower + 0.6


def test_phase_noise_in_a_range():
    rng, phases = np.random.default_rng(0), sweeps(200_000, 5)
    record = Light(jitter=0.05).homodyne(phases, rng)
    result = gt.fit(record, 1, phases, phase_noise=gt.Within(0.04, 0.01))
    source = gt.GaussianState.from_factor([0, 0], ellipse(10, 15))
    assert max(misses(result.robust, source)) > 5
    assert result.budget["statistics"] < gt.bounds.fisher(result.state, source) < result.epsilon
    assert result.budget.largest == "phase_noise"
    assert result.intervals.squeezing_db.lower < 10 < result.intervals.squeezing_db.upper


def test_the_loss_magnifies_the_other_errors_of_adaptive_homodyne():
    lab = gt.Lab(gt.Within(0.7, 0.1), gt.Within(0.05, 0.05))
    state = gt.GaussianState.from_factor([0, 0], ellipse(3, 6))
    device = FaultyDevice(state, Truth(efficiency=0.6, electronic_noise=0.1), 0)
    options = {"shots": 3_000_000, "lab": lab, "device": device}
    robust = gt.tomography(gt.GaussianState.vacuum(1), "adaptive-homodyne", **options).robust
    assert robust.squeezing_db.lower < 3 < robust.squeezing_db.upper


def test_the_loss_magnifies_the_errors_of_a_scans_phases():
    rng, phases = np.random.default_rng(0), stepped(4, 500_000)

    def cov(real, **stated):
        variances = 0.5 * (0.9 * np.cos(real) ** 2 + 8 * np.sin(real) ** 2) + 0.5
        lab = gt.Lab(gt.Within(0.7, 0.2), **stated)
        return gt.fit(rng.normal(0, np.sqrt(variances)), 1, phases, lab=lab).robust.cov

    # The state is turned by 0.04 rad, and so are all the phases.
    assert cov(phases, phase_error=0.04).lower[0, 1] < -(8 - 0.9) * np.sin(0.08) / 2
    jittered = phases + rng.normal(0, 0.2, phases.shape)
    assert cov(jittered, phase_noise=gt.Within(0.1, 0.1)).upper[1, 1] > 8
