"""Adaptive homodyne from end to end: on the simulator, on faulty tables, paused and planned."""

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.errors import BelowFloorError, NoGuaranteeError
from sf_gtomo.inference.risk import LOOKS
from sf_gtomo.measurement.observation import by_sitting
from sf_gtomo.workflows.samplers import SimulatorSampler
from tests.faulty_table import Truth
from tests.homodyne_table import HomodyneTable
from tests.lab_records import holds
from tests.optical_table import homodyne_records, rows_under

NAME = "adaptive-homodyne"
LOSSY = gt.Lab(efficiency=0.9, electronic_noise=0.02)
ONE = gt.random_state(1, squeezing_db=10, displacement=2, seed=1)
TWO = gt.random_state(2, squeezing_db=[10, 6], displacement=3, seed=2)


def run_on(table, **options):
    source = gt.GaussianState.vacuum(table.state.num_modes)
    return gt.tomography(source, NAME, device=table, **options)


def covered(result, state):
    distance = gt.trace_distance(state, result.state, tolerance=0.02)
    return holds(result.region, state) and distance.upper <= result.epsilon


@pytest.mark.parametrize(
    ("modes", "db", "lab", "most"),
    [(1, 20, None, 5000), (1, 60, None, 7000), (2, 20, None, 15_000), (1, 20, LOSSY, 500_000)],
)
def test_the_target_is_met_at_the_cost_that_is_planned(modes, db, lab, most):
    states = [gt.random_state(modes, squeezing_db=db, seed=seed) for seed in range(3)]
    results = [gt.tomography(x, NAME, lab=lab, seed=seed) for seed, x in enumerate(states)]
    for state, result in zip(states, results, strict=True):
        assert gt.trace_distance(state, result.state).upper < result.epsilon <= 0.1
    copies = np.median([result.copies for result in results])
    assert copies < most
    assert 0.6 < gt.plan(modes, squeezing_db=db, lab=lab, protocol=NAME).copies / copies < 1.6


def test_a_run_has_passive_optics_only_and_most_shots_on_the_squeezing():
    state = gt.random_state(2, squeezing_db=15, seed=0)
    result = gt.tomography(state, NAME, lab=LOSSY, seed=0)
    last = by_sitting(result.rounds)[-1]
    assert last[0].shots > sum(each.shots for each in last[1:])
    assert last[0].squeezing_left_db(state) < 0.5
    gates = [type(c.op).__name__ for c in last[1].program.circuit]
    assert gates.count("Sgate") == 2
    assert gates.count("MeasureHomodyne") == 2


def test_beyond_the_dense_size_the_laws_are_those_of_the_programs(monkeypatch):
    state, laws, law = gt.random_state(9, squeezing_db=6, seed=0), [], SimulatorSampler._law

    def recorded(self, planned):
        laws.append((planned, law(self, planned)))
        return laws[-1][1]

    monkeypatch.setattr(SimulatorSampler, "_law", recorded)
    result = gt.tomography(state, NAME, epsilon=0.2, lab=LOSSY, seed=0)
    assert holds(result.region, state)
    assert gt.trace_distance(state, result.state).lower < result.epsilon <= 0.2
    planned, shared = laws[-2]
    alone = gt.Simulator().law(planned.program)
    assert shared.factor @ shared.factor.T == pytest.approx(alone.factor @ alone.factor.T)


@pytest.mark.parametrize("shots", [18, 19, 700, 5001])
def test_exactly_so_many_shots_are_spent(shots):
    result = gt.tomography(ONE, NAME, shots=shots, seed=0)
    assert result.copies == shots
    assert sum(each.delta for each in result.rounds) == 0.05
    assert covered(result, ONE)


def test_looks_keep_their_settings_and_share_delta_up_to_the_ceiling():
    barely_mixed = gt.random_state(2, squeezing_db=6, thermal_photons=0.03, seed=3)
    result = gt.tomography(barely_mixed, NAME, max_copies=9000, seed=0)
    looks = [each for each in by_sitting(result.rounds) if each[0].stage == "certify"]
    spent = [sum(each.delta for each in look) for look in looks]
    assert result.copies == 9000
    assert "ceiling" in result.warnings[0]
    assert len(looks) > 1
    assert (spent[0], sum(spent)) == pytest.approx((0.05 * LOOKS.share(0), 0.05))
    assert all(a.setting.same_as(b.setting) for a, b in zip(looks[0], looks[-1], strict=True))


def test_what_the_protocol_cannot_do_is_refused():
    with pytest.raises(ValueError, match="3 settings of 6 shots each need 18, got 17"):
        gt.tomography(ONE, NAME, shots=17)
    with pytest.raises(NoGuaranteeError, match="not one of the paper's"):
        gt.tomography(ONE, NAME, rule="paper")
    with pytest.raises(ValueError, match="each of the 2 real columns"):
        gt.tomography(TWO, NAME, lab=gt.Lab(efficiency=[0.9] * 4))
    with pytest.raises(BelowFloorError, match="phase_error"):
        gt.tomography(ONE, NAME, lab=gt.Lab(phase_error=0.05), seed=0)


def test_epsilon_holds_at_the_ends_of_the_tolerances():
    lab = gt.Lab(gt.Within(0.9, 0.01), gt.Within(0.03, 0.005), phase_error=0.006)
    truth = Truth.drawn(lab, 2, np.random.default_rng(0), edges=True, vacuum_variance=0.01)
    options = {"shots": 100_000, "vacuum_variance": gt.Within(1, 0.01)}
    result = run_on(HomodyneTable(TWO, 0, truth), lab=lab, **options)
    assert covered(result, TWO)
    assert result.epsilon < 0.5
    assert set(result.budget) == {"statistics", "vacuum_variance", *lab.uncertain}
    assert sum(result.budget.values()) == pytest.approx(result.epsilon)
    assert run_on(HomodyneTable(TWO, 0, truth), lab=gt.Lab(0.9, 0.03), shots=100_000).findings


def test_records_of_the_planned_length_calibrate_volts_and_offsets():
    state = gt.random_state(1, squeezing_db=4, seed=4)
    lengths = gt.plan(state=state, lab=LOSSY, protocol=NAME, epsilon=0.2).record_shots
    table = HomodyneTable(state, 0, Truth(1e-6, 0.9, 0.02), wiring=lambda x: x + 0.004)
    blanks = {name: table.blank(shots, dark=name == "dark") for name, shots in lengths.items()}
    result = run_on(table, lab=gt.Lab(efficiency=0.9), epsilon=0.2, **blanks)
    assert covered(result, state)
    assert 0.01 < result.budget["calibration"] < 0.04


@pytest.mark.parametrize(
    ("state", "fault", "name", "words"),
    [
        (ONE, {"truth": Truth(0.5)}, "uncertainty", "half the one assumed"),
        (ONE, {"angles": np.radians}, "disagreement", "a program gives them in radians"),
        (TWO, {"wiring": lambda x: x[:, ::-1]}, "disagreement", "columns 1 and 2 are swapped"),
        (TWO, {"wiring": lambda x: x * [1, -1]}, "disagreement", "sign of the detector"),
        (TWO, {"angles": np.negative}, "disagreement", "opposite sign"),
    ],
)
def test_a_slip_at_the_table_withholds_epsilon_and_is_named(state, fault, name, words):
    result = run_on(HomodyneTable(state, 0, **fault))
    assert result.epsilon is None
    assert any(each.name == name and words in each.message for each in result.findings)


def test_a_wrong_vacuum_level_neither_meets_a_small_target_nor_runs_to_the_ceiling():
    table = HomodyneTable(ONE, 0, truth=Truth(0.85))
    result = run_on(table, epsilon=0.03, ignore_diagnostics=True, max_copies=2_000_000)
    assert result.epsilon > 0.03
    assert result.copies < 200_000
    assert any("no Gaussian state explains" in each for each in result.warnings)


def test_a_phase_that_jumps_after_the_steering_ends_the_run():
    state = gt.random_state(1, squeezing_db=30, seed=5)
    clean = run_on(HomodyneTable(state, 0))
    steering = sum(each.shots for each in clean.rounds if each.stage != "certify")
    table = HomodyneTable(state, 0, angles=lambda x: x + 0.3 * (table.shots > steering))
    result = run_on(table)
    assert result.epsilon is None
    assert result.copies < 5 * clean.copies


@pytest.mark.parametrize("state", [ONE, gt.random_state(2, thermal_photons=[0, 1], seed=6)])
def test_a_paused_run_is_set_from_its_sheets_alone(state, tmp_path):
    run = gt.LabRun.start(tmp_path / "run", modes=state.num_modes, protocol=NAME, epsilon=0.4)
    rng, first = np.random.default_rng(0), run.next()
    assert list(first.sitting) == list(range(1, 2 * state.num_modes + 2))
    assert (tmp_path / "run" / "round-003.xbb").exists()
    while sheet := run.next():
        for number, shots in homodyne_records(sheet.table, state, rng):
            np.save(tmp_path / "record.npy", shots)
            run.submit(tmp_path / "record.npy", vacuum_variance=1, round=number)
    assert run.result().epsilon <= 0.4
    assert covered(run.result(), state)


def test_one_modes_sheet_is_three_angles_and_a_record_can_be_withdrawn(tmp_path):
    run = gt.LabRun.start(tmp_path, modes=1, protocol=NAME)
    table = run.next().table
    rows = [[float(cell) for cell in row] for row in rows_under(table, "Angles of")]
    assert rows == [[1, 67, 0], [2, 67, 60], [3, 67, -60]]
    assert "beam splitter" not in table
    records = [shots for _, shots in homodyne_records(table, ONE, np.random.default_rng(0))]
    with pytest.raises(ValueError, match="must have 1 real column"):
        run.submit(np.hstack(records), vacuum_variance=1)
    for number, shots in enumerate(records):
        np.savetxt(file := tmp_path / f"{number}.csv", shots)
        run.submit(file, vacuum_variance=1)
    following = run.next().table
    run.undo()
    assert run.next().sitting == {3: 67}
    run.submit(records[2], vacuum_variance=1)
    assert run.next().table == following


def test_a_plan_prices_a_scan_and_leaves_out_what_the_detectors_do_not_suit():
    found = gt.plan(state=ONE, lab=gt.Lab(efficiency=[0.9, 0.8]))
    assert found.costs[NAME, "certified"] is None
    rng, phases = np.random.default_rng(0), np.pi / 25 * np.arange(gt.plan(state=ONE).scan_copies)
    x, p = rng.multivariate_normal(ONE.means, ONE.cov, len(phases)).T
    scan = gt.fit(x * np.cos(phases) + p * np.sin(phases), 1, phases % (2 * np.pi))
    assert 0.05 < scan.epsilon < 0.15


def test_the_pictures_show_the_angles():
    pytest.importorskip("matplotlib")
    result = gt.tomography(TWO, NAME, epsilon=0.3, seed=0)
    figure = gt.plots.overview(result)
    texts = [text.get_text() for ax in figure.axes for text in ax.texts]
    assert f"{np.degrees(result.rounds[-1].setting.phases[1]):.2f}°" in texts
    assert "50:50" not in texts
    assert any(ax.get_xlabel() == "sitting" for ax in figure.axes)
