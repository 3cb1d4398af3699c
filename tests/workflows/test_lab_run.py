import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sf_gtomo as gt
from tests.optical_table import detector_law, measure

STATE = gt.random_state(2, squeezing_db=12, thermal_photons=0.05, displacement=1, seed=3)
SQUEEZED = gt.GaussianState([1.0, -0.5], [[0.1, 0.0], [0.0, 10.0]])
STORED = Path(__file__).parents[1] / "data" / "lab-run-1"


@pytest.fixture
def rng():
    return np.random.default_rng(11)


@pytest.fixture
def run(tmp_path):
    return gt.LabRun.start(tmp_path / "run", modes=1)


def finish(run, state, rng, efficiency=1.0):
    while sheet := run.next():
        run.submit(0.5 * measure(sheet.table, state, rng, None, efficiency), vacuum_variance=0.25)
    return run.result()


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path: path.read_bytes() for path in files}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scheme": "ancilla"},
        {"protocol": "transpose"},
        {"lab": gt.Lab(efficiency=0.95, max_squeezing_db=6)},
        {"rule": "paper", "epsilon": 0.8, "squeezing_db": 12},
    ],
)
def test_a_table_set_from_the_text_reaches_epsilon(tmp_path, rng, options):
    options = {"epsilon": 0.15, "lab": gt.Lab(), **options}
    run = gt.LabRun.start(tmp_path, modes=2, **options)
    result = finish(run, STATE, rng, options["lab"].efficiency)
    assert gt.trace_distance(STATE, result.state).upper < result.epsilon <= options["epsilon"]
    assert sum(each.shots for each in result.rounds) == run.status().shots
    assert run.status().state == "finished"
    result.save(tmp_path / "result.json")
    assert gt.load(tmp_path / "result.json").epsilon == result.epsilon


@pytest.mark.parametrize("scheme", ["signal", "ancilla"])
@pytest.mark.parametrize("kind", ["blackbird", "xir"])
def test_the_exported_files_measure_what_the_table_says(tmp_path, rng, kind, scheme):
    import strawberryfields as sf

    state = gt.random_state(3, squeezing_db=10, displacement=1, seed=1)
    run = gt.LabRun.start(tmp_path, modes=3, scheme=scheme)
    run.submit(measure(run.next().table, state, rng), vacuum_variance=1)
    sheet = run.next()
    assert sheet.files["table"].read_text().strip() == sheet.table
    loaded = sf.io.load(str(sheet.files[kind]), ir=kind)
    program, detectors = sf.Program(6), {}
    with program.context as q:
        sf.ops.Gaussian(state.cov, state.means, decomp=False) | q[:3]
        for command in loaded.circuit:
            modes = [q[mode.ind] for mode in command.reg]
            if isinstance(command.op, sf.ops.MeasureHomodyne):
                detectors[modes[0].ind] = float(command.op.p[0])
            else:
                assert isinstance(command.op, sf.ops.Sgate | sf.ops.Rgate | sf.ops.BSgate)
                command.op | modes
    output = sf.Engine("gaussian").run(program).state
    angles = np.array([detectors[mode] for mode in range(6)])
    readout = np.hstack([np.diag(np.cos(angles)), np.diag(np.sin(angles))])
    means, cov = detector_law(sheet.table, state)
    np.testing.assert_allclose(readout @ output.means(), means, atol=1e-5)
    np.testing.assert_allclose(readout @ output.cov() @ readout.T, cov, atol=1e-5)


def test_the_lengths_of_the_records_do_not_change_the_result(tmp_path, rng):
    shots = rng.normal(size=(30_000, 2)) * 1.1
    results = []
    for size in (30_000, 777):
        run = gt.LabRun.start(tmp_path / str(size), modes=1, protocol="heterodyne", epsilon=0.08)
        start = 0
        while run.status().state == "open":
            receipt = run.submit(shots[start : start + size], vacuum_variance=1)
            start += size
        results.append(run.result())
        assert receipt.shots_used + receipt.shots_unused == size
        assert start - receipt.shots_unused == results[-1].copies
    whole, parts = results
    assert [r.shots for r in whole.rounds] == [r.shots for r in parts.rounds]
    assert len(whole.rounds) > 1
    assert whole.epsilon == pytest.approx(parts.epsilon, rel=1e-9)
    used = shots[sum(r.shots for r in whole.rounds if r.stage != "certify") : whole.copies]
    np.testing.assert_allclose(parts.state.cov, 2 * np.cov(used.T) - np.eye(2), atol=1e-9)


def test_surplus_shots_never_count_for_another_setting(run, rng):
    first = run.next()
    receipt = run.submit(measure(first.table, SQUEEZED, rng, 5000), vacuum_variance=1)
    assert (receipt.rounds, receipt.shots_unused) == ((1,), 5000 - first.shots)
    with pytest.raises(ValueError, match="not been shown"):
        run.submit(measure(first.table, SQUEEZED, rng), vacuum_variance=1)
    assert run.status().shots == first.shots


def test_a_short_record_leaves_the_round_open(run, rng):
    first = run.next()
    shots = measure(first.table, SQUEEZED, rng, 51)
    shots[7, 0] = np.nan
    assert "1 row" in run.submit(shots, vacuum_variance=1).warnings[0]
    assert (run.next().round, run.next().shots) == (1, first.shots - 50)
    with pytest.raises(ValueError, match="no result"):
        run.result()


@pytest.mark.parametrize(
    ("disguise", "vacuum"),
    [
        (lambda shots: shots, 1),
        (lambda shots: shots[:, 0] + 1j * shots[:, 1], 1),
        (lambda shots: (shots / 2).round(5), 0.25),
        (lambda shots: shots[40:], 1),
        (lambda shots: shots[:30], 1),
        (lambda shots: np.vstack([shots[::-1][:20], shots]), 1),
    ],
)
def test_the_same_shots_are_refused_in_any_guise(run, rng, disguise, vacuum):
    shots = measure(run.next().table, SQUEEZED, rng)
    run.submit(shots, vacuum_variance=1)
    run.next()
    before = contents(run.folder)
    with pytest.raises(ValueError, match="already submitted"):
        run.submit(disguise(shots), vacuum_variance=vacuum)
    assert contents(run.folder) == before


@pytest.mark.parametrize(
    ("width", "options", "message"),
    [
        (4, {"vacuum_variance": 1}, "must have 2 real columns"),
        (3, {"vacuum_variance": 1}, "2n"),
        (2, {"vacuum_variance": 4}, "uncertainty principle"),
        (2, {"vacuum_variance": 0}, "vacuum_variance"),
        (2, {"vacuum_variance": None}, "vacuum_variance"),
        (2, {"vacuum_variance": [1, 1, 1]}, "vacuum_variance"),
        (2, {"vacuum_variance": 1, "round": 2}, "open one, 1"),
    ],
)
def test_a_refused_record_changes_nothing(run, rng, width, options, message):
    before = contents(run.folder)
    with pytest.raises(ValueError, match=message):
        run.submit(rng.normal(size=(200, width)), **options)
    assert contents(run.folder) == before


def test_each_detector_may_have_its_own_vacuum_level(tmp_path, rng):
    run = gt.LabRun.start(tmp_path, modes=1, protocol="heterodyne", shots=4000)
    run.submit(rng.normal(size=(4000, 2)) * [2, 30], vacuum_variance=[4, 900])
    result = run.result()
    assert gt.trace_distance(result.state, gt.GaussianState.vacuum(1)).upper < result.epsilon < 0.2
    with pytest.raises(ValueError, match="No more shots"):
        run.submit(rng.normal(size=(9, 2)), vacuum_variance=1)


@pytest.mark.parametrize("fault", ["shape", "drift", "uncertainty"])
def test_failed_diagnostics_withhold_the_certificate(tmp_path, rng, fault):
    run = gt.LabRun.start(tmp_path, modes=1, protocol="heterodyne", shots=4000)
    for part in range(4):
        shots = {
            "shape": rng.uniform(-3, 3, size=(1000, 2)),
            "drift": rng.normal(size=(1000, 2)) + 0.5 * (part == 3),
            "uncertainty": rng.normal(size=(1000, 2)) / 2,
        }[fault]
        run.submit(shots, vacuum_variance=1, ignore_diagnostics=fault == "uncertainty")
    assert run.result().epsilon is None
    assert fault in [finding.name for finding in run.result().findings]
    assert run.result(ignore_diagnostics=True).overridden


def test_a_target_out_of_reach_halts_the_run_and_keeps_the_record(tmp_path, rng):
    run = gt.LabRun.start(tmp_path, modes=1, protocol="heterodyne", rule="paper", max_copies=10**6)
    while run.status().state == "open":
        shots = measure(run.next().table, gt.random_state(1, squeezing_db=50, seed=0), rng)
        run.submit(shots, vacuum_variance=1)
    assert run.status().state == "halted"
    assert run.status().shots >= len(shots)
    with pytest.raises(ValueError, match="ceiling"):
        run.next()


def test_start_never_overwrites(run, tmp_path):
    with pytest.raises(ValueError, match="already holds a run"):
        gt.LabRun.start(run.folder, modes=2)
    with pytest.raises(ValueError, match="other files"):
        gt.LabRun.start(tmp_path, modes=2)
    with pytest.raises(ValueError, match="holds no run"):
        gt.LabRun(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "sf-gtomo-lab-run/9"}, "newer"),
        ({"rounds": None}, "damaged"),
        ({"pieces": []}, "do not add up"),
        ({"open_round": None}, "exactly one"),
    ],
)
def test_a_damaged_or_newer_folder_is_refused(tmp_path, change, message):
    data = json.loads((STORED / "open" / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps({**data, **change}))
    with pytest.raises(ValueError, match=message):
        gt.LabRun(tmp_path)


def test_an_open_run_of_version_1_can_be_finished(tmp_path, rng):
    run = gt.LabRun(shutil.copytree(STORED / "open", tmp_path / "run"))
    stored = json.loads((run.folder / "run.json").read_text())
    assert run.status().shots_wanted == stored["open_round"]["shots"] - 50
    result = finish(run, SQUEEZED, rng)
    assert gt.trace_distance(SQUEEZED, result.state).upper < result.epsilon <= 0.2


def test_a_finished_run_of_version_1_keeps_its_result_without_its_shots():
    stored = json.loads((STORED / "finished" / "run.json").read_text())
    result = gt.LabRun(STORED / "finished").result()
    assert result.epsilon == stored["conclusion"]["epsilon"]
    assert gt.trace_distance(SQUEEZED, result.state).upper < result.epsilon


def test_undo_mends_a_mistyped_vacuum_variance(tmp_path, rng):
    shots = rng.normal(size=(3000, 2)) * 2
    run = gt.LabRun.start(tmp_path, modes=1, protocol="heterodyne", shots=3000)
    with pytest.raises(ValueError, match="no record"):
        run.undo()
    run.submit(shots[:1000], vacuum_variance=1)
    run.submit(shots[1000:], vacuum_variance=0.1)
    run.undo()
    assert (run.status().state, run.status().shots_wanted) == ("open", 2000)
    assert np.array_equal(np.load(next((tmp_path / "withdrawn").iterdir())), shots[1000:])
    run.submit(shots[1000:], vacuum_variance=1)
    result = run.result()
    assert np.allclose(result.state.cov, 2 * np.cov(shots.T) - np.eye(2))
    assert result.epsilon < 0.2
    assert ["withdrawn" in warning for warning in result.warnings] == [True]


def test_undo_returns_to_the_setting_of_the_withdrawn_round(run, rng):
    first = run.next()
    run.submit(measure(first.table, SQUEEZED, rng), vacuum_variance=1)
    assert run.next().table != first.table
    run.undo()
    assert run.next().table == first.table
    assert finish(run, SQUEEZED, rng).warnings == ()


def test_options_of_the_wrong_type_are_refused(run):
    with pytest.raises(ValueError, match="must be a ReadOptions"):
        run.submit("record.csv", vacuum_variance=1, options={"delimiter": ";"})
    for name, value in (("phases", ["a"]), ("delimiter", 3)):
        with pytest.raises(ValueError, match=name):
            gt.ReadOptions(**{name: value})
