"""The robust figures on records with a real table's faults. benchmarks/robust.py has the sweeps."""

import json

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.errors import UndeterminedError
from tests.faulty_records import Light, sweeps, true_figures
from tests.lab_records import heterodyne, homodyne, squeezed, stepped, two_mode_squeezed


def holds(interval, value):
    return bool(np.all((interval.lower <= value) & (value <= interval.upper)))


@pytest.mark.parametrize(
    ("light", "inflation"),
    [
        (Light(), 1),
        (Light(correlation=0.8), (1 + 0.8**2) / (1 - 0.8**2)),
        (Light(tails=8), 1 + 6 / (8 - 4) / 2),
        (Light(photon=True), 1 / 3),
    ],
)
def test_the_error_of_a_variance_follows_the_shots(light, inflation):
    """Against N independent Gaussian shots, whose variance v has the error v sqrt(2 / N)."""
    rng, phases = np.random.default_rng(0), stepped(3, 100_000)[:, 0]
    found = gt.fit(light.homodyne(phases, rng), 1, phases).robust.quadrature_variance(0)
    expected = light.cov[0, 0] * np.sqrt(2 * inflation / 100_000)
    assert found.standard_error == pytest.approx(expected, rel=0.2)
    assert abs(found.value - light.cov[0, 0]) < 3.5 * expected


def test_correlated_heterodyne_shots_are_covered():
    rng, light = np.random.default_rng(0), Light(correlation=0.8, decibels=(3, 6))
    truth, held = true_figures(light.cov), []
    for _ in range(50):
        result = gt.fit(light.heterodyne(10_000, rng), 1)
        assert result.epsilon is None
        assert result.robust.findings == result.findings
        held += [holds(getattr(result.robust, name), value) for name, value in truth.items()]
    assert 0.9 <= np.mean(held) < 1


def test_the_vacuum_is_neither_squeezed_nor_entangled():
    rng = np.random.default_rng(0)
    found = [gt.fit(rng.standard_normal((3000, 8)), 1).robust for _ in range(25)]
    assert sum(x.squeezing_db.lower > 0 for x in found) <= 1
    assert sum(x.partial_transpose([0, 1]).upper < 1 for x in found) <= 1


@pytest.mark.parametrize("shared", [False, True])
def test_a_correlated_vacuum_record_passes_on_its_error(shared):
    rng = np.random.default_rng(0)
    vacuum = Light(correlation=0.8).noise(40_000, rng)[:, : 1 if shared else 2]
    robust = gt.fit(rng.normal(0, np.sqrt(2), (400_000, 2)), vacuum=vacuum).robust
    # Each variance is 2 Var(y) / Var(vacuum) - 1 = 3, and the photons are a quarter of the sum.
    relative = np.sqrt(2 * (1 + 0.8**2) / (1 - 0.8**2) / 40_000)
    assert robust.cov.standard_error[0, 0] == pytest.approx(4 * relative, rel=0.25)
    expected = relative * (2 if shared else np.sqrt(2))
    assert robust.mean_photons.standard_error == pytest.approx(expected, rel=0.25)


def test_loss_is_undone_beside_what_was_detected():
    rng, phases = np.random.default_rng(0), stepped(30, 3000)
    table = {"efficiency": 0.8, "electronic_noise": 0.1}
    result = gt.fit(homodyne(squeezed(6), phases, rng, **table), 1, phases, 0.001, **table)
    for figures in (result.robust, result.intervals):
        assert holds(figures.squeezing_db, 6)
        assert holds(figures.detected_squeezing_db, -10 * np.log10((0.8 * 10**-0.6 + 0.3) / 1.1))
        assert holds(figures.squeezing_angle, 0.3)
        assert holds(figures.fidelity(squeezed(0)), 2 / (10**0.3 + 10**-0.3))
    assert result.robust.squeezing_db.property_of == "the light"
    assert result.robust.purity.property_of == "its Gaussian counterpart"


def test_the_fidelity_to_a_thermal_state():
    result = gt.fit(heterodyne(squeezed(0, nu=3), 50_000, np.random.default_rng(0)), 1, delta=0.01)
    # Between thermal states of 1 and 2 photons.
    expected = 1 / (np.sqrt(2 * 3) - np.sqrt(1 * 2)) ** 2
    for figures in (result.robust, result.intervals):
        assert holds(figures.fidelity(squeezed(0, nu=5)), expected)
    assert result.robust.fidelity(squeezed(0, nu=5)).standard_error < 0.005


def test_a_detectors_offset_is_not_taken_for_noise():
    rng, phases = np.random.default_rng(0), stepped(6, 20_000)
    result = gt.fit(homodyne(squeezed(6), phases, rng) + 0.5, 1, phases, 0.001)
    assert result.epsilon is None
    assert holds(result.robust.cov, squeezed(6).cov)
    assert holds(result.robust.means, 0)


def test_only_wrong_units_and_repeats_suppress_the_figures():
    shots = np.random.default_rng(0).standard_normal((5000, 2))
    for result in (gt.fit(shots, 2), gt.fit(np.vstack([shots, shots]), 1)):
        assert result.robust is None
        assert any("No robust figures" in warning for warning in result.warnings)
    # Correlation makes this pure state's variances look impossible to a test for independent shots.
    rng, light = np.random.default_rng(0), Light(correlation=0.99, decibels=(0, 0))
    results = [gt.fit(light.heterodyne(30_000, rng), 1) for _ in range(10)]
    alarmed = [x for x in results if "uncertainty" in {finding.name for finding in x.findings}]
    assert sum(x.robust is not None for x in alarmed) >= max(len(alarmed) - 1, 1)


def test_a_glitch_or_a_handful_of_shots_gives_no_error_bar():
    rng, phases = np.random.default_rng(0), stepped(400, 50)
    record = homodyne(squeezed(6), phases, rng)
    record[77] = 1e4
    for result in (gt.fit(record, 1, phases), gt.fit(rng.normal(0, 2, (12, 2)), 1)):
        assert "none has an error bar" in repr(result)
    with pytest.raises(UndeterminedError, match="Too few"):
        result.robust.variance([1, 0])


def test_one_or_two_phases_give_their_variances():
    rng, state = np.random.default_rng(0), squeezed(6, angle=0, means=(1, 2))
    phases = np.repeat([[0], [1.5708], [3.1416]], 4000, axis=0)
    result = gt.fit(homodyne(state, phases, rng), 1, phases, 0.001, ignore_diagnostics=True)
    assert (result.epsilon, [x.name for x in result.findings]) == (None, ["undetermined"])
    assert "Missing: cov(x0, p0)." in result.findings[0].message
    assert holds(result.robust.quadrature_db(0), -6)
    assert holds(result.robust.mean_photons, state.mean_photons)
    assert np.isnan(result.robust.cov.value[0, 1])
    assert "squeezing" not in repr(result)
    for ask in (lambda x: x.squeezing_db, lambda x: x.quadrature_variance(0.1), lambda x: x.purity):
        with pytest.raises(UndeterminedError, match="do not determine"):
            ask(result.robust)

    one = gt.fit(homodyne(state, phases[:4000], rng), 1, phases[:4000], 0.001).robust
    assert holds(one.variance([1, 0]), 10**-0.6)
    assert np.isnan(one.cov.value[1, 1])
    assert gt.fit(homodyne(state, phases, rng), 2, phases).robust is None
    with pytest.raises(ValueError, match="90 degrees apart"):
        gt.fit(homodyne(state, phases[:4000], rng), 1, phases[:4000], phase_noise=0.02)


def test_two_settings_show_entanglement():
    rng, phases = np.random.default_rng(0), np.repeat([[0, 0], [np.pi / 2] * 2], 5000, axis=0)
    robust = gt.fit(homodyne(two_mode_squeezed(6), phases, rng), 1, phases, 0.001).robust
    assert holds(robust.duan(angles=(0, 0)), 10**-0.6)
    assert holds(robust.reid(angles=(0, 0)), (2 / (10**0.6 + 10**-0.6)) ** 2)
    with pytest.raises(UndeterminedError):
        robust.partial_transpose()


def test_the_figures_survive_saving(tmp_path):
    rng, phases = np.random.default_rng(0), sweeps(5000, 2)
    result = gt.fit(
        Light(tails=5).homodyne(phases, rng), phases=phases, vacuum=rng.normal(size=999)
    )
    result.save(tmp_path / "result.json")
    loaded = gt.load(tmp_path / "result.json")
    assert repr(loaded) == repr(result)
    assert loaded.robust.variance([1, 2]) == pytest.approx(result.robust.variance([1, 2]))
    stored = json.loads((tmp_path / "result.json").read_text())["robust"]["squeezing_db"]
    assert stored["standard_error"] == result.robust.squeezing_db.standard_error
