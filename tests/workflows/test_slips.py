"""Mistakes at the table must end in a right certificate or in none."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import strawberryfields as sf

import sf_gtomo as gt
from sf_gtomo.cli.main import main
from tests.optical_table import measure

STATE = gt.random_state(1, squeezing_db=12, displacement=1, seed=4)
PAIR = gt.random_state(2, squeezing_db=10, displacement=1, seed=2)


def distance(result, state=STATE):
    return gt.trace_distance(state, result.state).upper


def taken_run(folder, vacuum_variance, **options):
    run, rng, records = gt.LabRun.start(folder, modes=1, **options), np.random.default_rng(0), []
    while sheet := run.next():
        records.append(measure(sheet.table, STATE, rng))
        run.submit(records[-1], vacuum_variance=vacuum_variance)
    return run, records


def finish(run, rng):
    while sheet := run.next():
        run.submit(measure(sheet.table, STATE, rng), vacuum_variance=1)
    return run.result()


def test_withdrawn_shots_are_read_under_their_own_settings(tmp_path):
    run, records = taken_run(tmp_path, 0.8, epsilon=0.02)
    settings = [each.setting.squeezing for each in run.result(ignore_diagnostics=True).rounds]
    for _ in records:
        run.undo()
    for shots in records:
        run.next()
        run.submit(shots, vacuum_variance=1)
    result = finish(run, np.random.default_rng(1))
    assert np.array_equal([x.setting.squeezing for x in result.rounds[: len(records)]], settings)
    assert distance(result) < result.epsilon <= 0.02


def test_withdrawn_shots_are_refused_once_the_steering_has_changed(tmp_path):
    run, records = taken_run(tmp_path, 1)
    for _ in records:
        run.undo()
    with pytest.raises(ValueError, match="taken for round 2"):
        run.submit(records[1], vacuum_variance=1)
    run.submit(measure(run.next().table, STATE, np.random.default_rng(5)), vacuum_variance=1)
    run.next()
    with pytest.raises(ValueError, match="taken for round 2"):
        run.submit(records[1], vacuum_variance=1)


def test_shots_that_the_first_format_withdrew_need_the_users_word(tmp_path):
    stored = Path(__file__).parents[1] / "data" / "lab-run-1" / "open"
    run = gt.LabRun(shutil.copytree(stored, tmp_path / "run"))
    source = gt.GaussianState([1.0, -0.5], np.diag([0.1, 10]))
    shots = measure(run.next().table, source, np.random.default_rng(0), 200)
    (run.folder / "withdrawn").mkdir()
    np.save(run.folder / "withdrawn" / "00005-0123abcd.npy", shots)
    with pytest.raises(ValueError, match="earlier release"):
        run.submit(shots, vacuum_variance=1)
    assert run.submit(shots, vacuum_variance=1, ignore_diagnostics=True).shots_used == 200


@pytest.mark.parametrize(
    "options", [{"epsilon": 0.02}, {"rule": "paper", "epsilon": 0.5, "squeezing_db": 12}]
)
def test_the_units_of_a_whole_run_can_be_corrected(tmp_path, options):
    run, records = taken_run(tmp_path, 0.8, **options)
    assert main(["lab", "recalibrate", str(tmp_path), "--vacuum-variance", "1"]) == 0
    assert run.status().shots == sum(map(len, records))
    result = finish(run, np.random.default_rng(1))
    assert distance(result) < result.epsilon <= options["epsilon"]
    assert "corrected" in " ".join(result.warnings)
    before = (tmp_path / "run.json").read_bytes()
    with pytest.raises(ValueError, match="uncertainty"):
        run.recalibrate(vacuum_variance=4)
    assert (tmp_path / "run.json").read_bytes() == before


class Miswired:
    def __init__(self, fault, seed=0):
        self.simulator, self.fault = gt.Simulator(seed), fault

    def run(self, program, shots):
        return self.fault(self.simulator.run(program, shots))


@pytest.mark.parametrize(
    ("state", "fault", "cause"),
    [
        (STATE, lambda x: x * [1, -1], "sign of the detector"),
        (STATE, lambda x: x[:, ::-1], "columns 1 and 2 are swapped"),
        (PAIR, lambda x: x * [1, 1, -1, 1], "sign of the detector in column 3"),
        (PAIR, lambda x: x[:, [0, 2, 1, 3]], "x0, p0, x1|columns 2 and 3"),
    ],
)
def test_a_miswired_device_is_stopped_and_the_cause_named(state, fault, cause):
    result = gt.tomography(state, device=Miswired(fault))
    assert result.epsilon is None
    assert len(result.rounds) <= 3
    with pytest.raises(ValueError, match=cause):
        raise ValueError(result.findings[0].message)


def test_a_setting_that_was_never_applied_is_named(tmp_path):
    run, rng = gt.LabRun.start(tmp_path, modes=1), np.random.default_rng(0)
    first, said = run.next().table, ""
    while not said and (sheet := run.next()):
        shots = measure(first, STATE, rng, sheet.shots)
        said = " ".join(run.submit(shots, vacuum_variance=1, ignore_diagnostics=True).warnings)
    assert "not applied" in said


def test_a_paused_run_with_an_inverted_sign_is_withheld(tmp_path):
    run, rng = gt.LabRun.start(tmp_path, modes=1, shots=3000), np.random.default_rng(0)
    while sheet := run.next():
        shots = measure(sheet.table, STATE, rng) * [1, -1]
        run.submit(shots, vacuum_variance=1, ignore_diagnostics=True)
    assert run.result().epsilon is None
    assert "disagreement" in [finding.name for finding in run.result().findings]


def test_a_sound_device_is_rarely_withheld():
    results = [gt.tomography(STATE, device=Miswired(np.array, seed)) for seed in range(20)]
    assert sum(result.epsilon is None for result in results) <= 1


def raw(shots, rng, gains=(3.0, 5.0)):
    """Readings of detectors with their own gains, an offset, and 5% of electronic noise."""
    return (shots + rng.normal(0, 0.05**0.5, shots.shape) + 0.3) * gains


def blanks(rng, shots=400_000):
    return {"vacuum": raw(rng.normal(size=(shots, 2)), rng), "dark": raw(np.zeros((shots, 2)), rng)}


@pytest.mark.parametrize("scheme", ["signal", "ancilla"])
def test_a_paused_run_takes_vacuum_and_dark_records(tmp_path, scheme):
    state, rng = gt.random_state(1, squeezing_db=5, seed=0), np.random.default_rng(0)
    lab, units = gt.Lab(efficiency=[0.95, 0.8]), blanks(rng)
    run = gt.LabRun.start(tmp_path, modes=1, lab=lab, scheme=scheme, epsilon=0.15)
    while sheet := run.next():
        shots = measure(sheet.table, state, rng) * np.sqrt([0.95, 0.8])
        shots += rng.normal(0, np.sqrt([0.05, 0.2]), shots.shape)
        run.submit(raw(shots, rng), **units)
    result = run.result()
    assert distance(result, state) < result.epsilon <= 0.15
    assert result.reports.detectors.offset == pytest.approx([0.9, 1.5], abs=0.03)
    assert result.reports.detectors.electronic_noise == pytest.approx([0.05, 0.05], abs=0.002)


def test_a_device_takes_them_too_and_pays_for_short_ones():
    state, rng = gt.random_state(1, squeezing_db=5, seed=0), np.random.default_rng(0)
    device = Miswired(lambda shots: raw(shots, rng))
    short, long = (
        gt.tomography(state, device=device, shots=200_000, **blanks(rng, shots))
        for shots in (3000, 400_000)
    )
    assert distance(long, state) < long.epsilon < short.epsilon / 3
    assert distance(short, state) < short.epsilon
    with pytest.raises(ValueError, match="no room for epsilon"):
        gt.tomography(state, device=device, epsilon=0.05, **blanks(rng, 3000))


def test_certifying_shots_share_one_calibration(tmp_path):
    rng = np.random.default_rng(0)
    run = gt.LabRun.start(tmp_path, modes=1, protocol="heterodyne", shots=3000)

    def submit(**units):
        return run.submit(raw(rng.normal(size=(1000, 2)), rng), **units)

    submit(**blanks(rng, 9000))
    assert "agrees with that of record 1" in submit(**blanks(rng, 9000)).warnings[0]
    drifted = {name: 0.85 * shots for name, shots in blanks(rng, 9000).items()}
    for units in (drifted, {"vacuum_variance": [9, 25]}):
        with pytest.raises(ValueError, match="share the calibration"):
            submit(**units)


def sf_run(measurement, shots, engine="gtomo"):
    program = sf.Program(1)
    with program.context as q:
        sf.ops.Thermal(2) | q[0]
        measurement | q[0]
    options = {"seed": shots} if engine == "gtomo" else {}
    return sf.Engine(engine, backend_options=options).run(program, shots=shots)


def test_the_units_of_an_sf_result_are_known(sf_hbar):
    heterodyne = sf_run(sf.ops.MeasureHD, 20_000)
    angles = [0, 1, 2]
    scan = [sf_run(sf.ops.MeasureHomodyne(x), 7000 + x) for x in angles]
    phases = np.repeat(angles, [7000, 7001, 7002])
    for result in (gt.fit(heterodyne), gt.fit(scan, phases=phases)):
        assert result.state.mean_photons == pytest.approx(2, abs=0.1)
    with pytest.raises(ValueError, match="1/2 at every hbar"):
        gt.fit(heterodyne, vacuum_variance=1)
    with pytest.raises(ValueError, match="angles"):
        gt.fit(scan)
    with pytest.raises(ValueError, match="mixes"):
        gt.fit([heterodyne, scan[0]])


def test_the_stock_engines_single_shots_can_be_listed():
    np.random.seed(0)  # noqa: NPY002
    result = gt.fit([sf_run(sf.ops.MeasureHD, 1, "gaussian") for _ in range(300)])
    assert result.state.mean_photons == pytest.approx(2, abs=0.5)
