import json
from dataclasses import replace

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.cli.main import main
from sf_gtomo.errors import BelowFloorError, NoGuaranteeError
from tests.faulty_table import FaultyDevice, Truth, heterodyne_law, scan_readings
from tests.lab_records import holds, squeezed, stepped, two_mode_squeezed

VACUUM = gt.GaussianState.vacuum(1)


def record(state, truth, shots=200_000, seed=0, **options):
    law = heterodyne_law(state, truth, **options)
    return np.random.default_rng(seed).multivariate_normal(*law, shots)


def test_a_vacuum_level_within_its_range_certifies_no_false_entanglement():
    separable = gt.GaussianState(np.zeros(4), two_mode_squeezed(3).cov * 10**0.3)
    readings = record(separable, Truth(), 400_000)
    assert gt.fit(readings, 1.03).intervals.log_negativity(0).lower > 0
    assert gt.fit(readings, gt.Within(1.03, 0.03)).intervals.log_negativity(0).lower == 0


@pytest.mark.parametrize("mixer", [False, True])
def test_a_skew_is_covered_and_does_not_move_the_estimate(mixer):
    state = squeezed(6, 0, nu=1.5)
    readings = record(state, Truth(phases=[0.035, 0]), 400_000, mixer=mixer)
    exact, result = (gt.fit(readings, 1, lab=gt.Lab(phase_error=x)) for x in (0, 0.035))
    assert exact.epsilon < gt.trace_distance(result.state, state).lower < result.epsilon < 0.2
    assert result.state.cov == pytest.approx(exact.state.cov)
    assert result.budget == pytest.approx(
        {"statistics": exact.epsilon, "phase_error": result.epsilon - exact.epsilon}
    )


def test_diagnostics_allow_for_tolerances_and_no_more():
    readings = record(VACUUM, Truth(vacuum_variance=0.94))
    assert gt.fit(readings, 1).epsilon is None
    assert holds(gt.fit(readings, gt.Within(1, 0.06)).region, VACUUM)
    assert gt.fit(readings, gt.Within(1, 0.02)).epsilon is None

    signal, vacuum = (
        record(VACUUM, Truth(phases=[0.02, -0.02]), seed=x, mixer=True) for x in (0, 1)
    )
    assert gt.fit(signal, vacuum=vacuum).epsilon is None
    assert holds(gt.fit(signal, vacuum=vacuum, lab=gt.Lab(phase_error=0.02)).region, VACUUM)


@pytest.mark.parametrize("stated", [stepped(12, 5000), stepped(60_000, 1)], ids=["steps", "sweep"])
def test_a_scan_with_a_bent_phase_is_certified_within_its_tolerance(stated):
    state, rng = squeezed(3, means=(8, 3)), np.random.default_rng(0)
    readings = scan_readings(state, stated + 0.02 * np.sin(5 * stated), Truth(), rng)
    none, enough, little = (
        gt.fit(readings, 1, stated, lab=gt.Lab(phase_error=x)) for x in (0, 0.02, 0.001)
    )
    assert none.epsilon is None
    assert little.epsilon is None
    assert gt.trace_distance(enough.state, state).upper < enough.epsilon < 0.6


def test_a_target_below_the_floor_is_refused_before_the_certifying_round():
    state, lab = squeezed(10, nu=1.5), gt.Lab(gt.Within(0.99, 0.001), phase_error=0.02)
    device = FaultyDevice(state, Truth(efficiency=0.99, ancilla_phases=0.02), 0)
    with pytest.raises(BelowFloorError, match="largest part is the tolerance of `phase_error`"):
        gt.tomography(VACUUM, epsilon=0.02, lab=lab, device=device)
    assert device.shots < 6000
    result = gt.tomography(VACUUM, shots=200_000, lab=lab, device=device)
    assert (
        result.budget["statistics"] < gt.trace_distance(result.state, state).lower < result.epsilon
    )


def test_a_run_ends_when_a_wrong_number_stalls_it():
    device, level = FaultyDevice(VACUUM, Truth(vacuum_variance=0.96), 0), gt.Within(1, 0.04)
    result = gt.tomography(VACUUM, "heterodyne", epsilon=0.09, device=device, vacuum_variance=level)
    assert result.epsilon <= 0.09 or "ended early" in result.warnings[0]
    assert result.copies < 10**6


@pytest.mark.parametrize("protocol", ["adaptive", "transpose"])
def test_the_tolerances_that_a_plan_needs_reach_the_target(protocol):
    state = squeezed(8, 0)
    options = {"epsilon": 0.04, "protocol": protocol}
    lab = gt.Lab(gt.Within(0.9, 0.05), phase_error=0.05)
    plan = gt.plan(state=state, lab=lab, **options)
    assert plan.copies is None
    assert plan.floor > 0.04
    assert "systematic floor" in repr(plan)
    lab = gt.Lab(gt.Within(0.9, plan.needed["efficiency"]), phase_error=plan.needed["phase_error"])
    assert 0.018 < gt.plan(state=state, lab=lab, **options).floor <= 0.02
    result = gt.tomography(state, lab=lab, seed=0, **options)
    assert result.epsilon <= 0.04
    assert result.budget.systematic == pytest.approx(0.02, rel=0.4)


def test_a_paused_run_keeps_its_tolerances(tmp_path):
    state, lab = squeezed(5, nu=1.5), gt.Lab(gt.Within(0.9, 0.01), phase_error=0.005)
    device = FaultyDevice(state, Truth(1.005, 0.89, phases=[0.005, -0.005]), 0)
    gt.LabRun.start(tmp_path / "run", modes=1, epsilon=0.15, lab=lab)
    while sheet := (run := gt.LabRun(tmp_path / "run")).next():
        run.submit(device.run(sheet.program, sheet.shots), vacuum_variance=gt.Within(1, 0.005))
    result = run.result()
    assert list(result.budget) == ["statistics", "vacuum_variance", "efficiency", "phase_error"]
    assert holds(result.region, state)
    assert result.lab == lab


def test_the_command_line_the_summary_and_the_file(tmp_path, capsys):
    np.save(path := tmp_path / "iq.npy", record(squeezed(3, nu=2), Truth(efficiency=0.9), 20_000))
    flags = [
        "--vacuum-variance",
        "1±1/100",
        "--efficiency",
        "0.90+-0.02,0.9",
        "--phase-error",
        "0.001",
    ]
    saved = tmp_path / "result.json"
    assert main(["fit", str(path), "--measurement", "heterodyne", *flags, "-o", str(saved)]) == 0
    lab = gt.Lab([gt.Within(0.9, 0.02), 0.9], phase_error=0.001)
    direct, loaded = gt.fit(np.load(path), gt.Within(1, 0.01), lab=lab), gt.load(saved)
    assert loaded.lab == lab
    assert loaded.budget == pytest.approx(dict(direct.budget))
    assert loaded.intervals.squeezing_db == pytest.approx(direct.intervals.squeezing_db)
    assert sum(json.loads(saved.read_text())["budget"].values()) == pytest.approx(direct.epsilon)
    printed = " ".join(capsys.readouterr().out.split())
    assert "% largest" in printed
    assert "Taken as exact: electronic noise 0;" in printed
    assert "vacuum variance 1 +- 0.01; efficiency 0.9 +- 0.02, 0; every phase +- 1 mrad" in printed


def test_an_exact_result_says_what_it_took_as_exact():
    result = gt.tomography(squeezed(6), seed=0)
    assert result.budget == {"statistics": result.epsilon}
    for name in ("efficiency 1", "every phase", "ancilla's squeezing", "interferometer"):
        assert name in result.assumptions[0]
        assert name in " ".join(repr(result).split())


def test_the_papers_rule_refuses_tolerances():
    with pytest.raises(NoGuaranteeError, match="tolerance of `phase_error`"):
        gt.tomography(VACUUM, rule="paper", squeezing_db=3, lab=gt.Lab(phase_error=0.01))
    with pytest.raises(NoGuaranteeError, match="tolerance of `vacuum_variance`"):
        gt.tomography(VACUUM, rule="paper", squeezing_db=3, vacuum_variance=gt.Within(1, 0.01))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gt.Within(0.9, -0.1), "tolerance must be at least 0"),
        (lambda: gt.Lab(gt.Within(0.9, 2)), "range of efficiency must lie above 0"),
        (lambda: gt.Lab(phase_error=2), "is in rad"),
        (lambda: gt.Lab(phase_error=gt.Within(0, 0.01)), "is a tolerance already"),
        (lambda: gt.fit(np.eye(20, 2), gt.Within(1, 1)), "range of vacuum_variance"),
        (lambda: gt.fit(np.eye(20, 2), 1, efficiency=0.8, lab=gt.Lab(0.9)), "got both"),
        (lambda: gt.fit(np.eye(20, 2), 1, efficiency=3 * [gt.Within(0.8, 0.1)]), "one for each"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_detected_squeezing_of_a_scan_does_not_depend_on_the_efficiency():
    phases, rng = stepped(12, 5000), np.random.default_rng(0)
    readings = scan_readings(squeezed(8, nu=10**0.2), phases, Truth(efficiency=0.86), rng)
    exact, found = (
        gt.fit(readings, 1, phases, efficiency=x, guarantee="finite-sample").intervals
        for x in (0.9, gt.Within(0.9, 0.04))
    )
    true = -10 * np.log10(0.86 * 10**-0.6 + 0.14)
    assert found.detected_squeezing_db.lower < true < found.detected_squeezing_db.upper
    assert np.ptp(found.detected_squeezing_db) < 1.15 * np.ptp(exact.detected_squeezing_db)
    assert np.ptp(found.squeezing_db) > 1.5 * np.ptp(exact.squeezing_db)


@pytest.mark.parametrize("units", ["stated", "recorded"])
def test_the_detected_squeezing_allows_for_the_error_of_a_dark_record(units, tmp_path):
    rng, noise = np.random.default_rng(0), 0.4
    phases = np.repeat([0, 0.05, -0.05, np.pi / 2], 50_000)
    variances = 0.05 * np.cos(phases) ** 2 + 20 * np.sin(phases) ** 2
    readings, vacuum = (rng.normal(0, np.sqrt(x + noise), len(phases)) for x in (variances, 1))
    # This record is two standard errors too loud, so the calibrated state is unphysical.
    dark = rng.standard_normal(1000)
    dark = (dark - dark.mean()) / dark.std() * np.sqrt(1.09 * noise)
    level = {"vacuum_variance": 1} if units == "stated" else {"vacuum": vacuum}
    result = gt.fit(readings, phases=phases, dark=dark, guarantee="finite-sample", **level)
    found = result.intervals.detected_squeezing_db
    assert found.lower < -10 * np.log10((0.05 + noise) / (1 + noise)) < found.upper
    result.save(tmp_path / "result.json")
    assert gt.load(tmp_path / "result.json").intervals.detected_squeezing_db == pytest.approx(found)
    assert replace(result, robust=None).intervals.detected_squeezing_db == found
