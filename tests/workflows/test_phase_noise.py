"""Phase noise, stated and unstated, in fits, on devices and in paused runs."""

import json
import re

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.cli.main import main
from tests.faulty_records import Light, ellipse, sweeps
from tests.faulty_table import FaultyDevice, Truth
from tests.lab_records import two_mode_squeezed, wigner_points, zero_and_one_photon
from tests.optical_table import detector_law

SOURCE = gt.GaussianState.from_factor([0, 0], ellipse(10, 15))
PHASES = sweeps(300_000, 20)


@pytest.fixture(scope="module")
def record():
    return Light(jitter=0.04).homodyne(PHASES, np.random.default_rng(0))


def names(result):
    return [finding.name for finding in result.findings]


def estimated(result):
    assert names(result)[0] == "phase_noise"
    return float(re.search(r"`phase_noise=([\d.]+)`", result.findings[0].message)[1])


def check_certified(result, most):
    assert gt.bounds.fisher(result.state, SOURCE) < result.epsilon < most
    assert result.guarantee == "asymptotic"
    assert result.intervals.squeezing_db.lower < 10 < result.intervals.squeezing_db.upper


def test_stated_jitter_is_undone(record):
    result = gt.fit(record, 1, PHASES, phase_noise=0.04)
    check_certified(result, 0.2)
    detected = -10 * np.log10(np.linalg.eigvalsh(Light(jitter=0.04).cov)[0])
    for _, lower, upper in (x.detected_squeezing_db for x in (result.robust, result.intervals)):
        assert detected - 0.6 < lower < detected < upper < detected + 0.6


@pytest.mark.parametrize("stated", [0, 0.025, 0.052])
def test_jitter_that_is_not_as_stated_is_estimated(record, stated):
    result = gt.fit(record, 1, PHASES, phase_noise=stated)
    assert result.epsilon is None
    assert estimated(result) == pytest.approx(0.04, rel=0.25)


def test_jitter_is_seen_between_entangled_modes():
    rng = np.random.default_rng(0)
    phases = rng.uniform(0, 2 * np.pi, (200_000, 2))
    x, p = np.hsplit(wigner_points(two_mode_squeezed(10), len(phases), rng), 2)
    real = phases + rng.normal(0, 0.06, phases.shape)
    record = x * np.cos(real) + p * np.sin(real)
    assert estimated(gt.fit(record, 1, phases)) == pytest.approx(0.06, rel=0.25)
    result = gt.fit(record, 1, phases, phase_noise=0.06)
    assert result.intervals.duan().lower < 0.1 < result.intervals.duan().upper < 0.125


@pytest.mark.parametrize("light", [Light(tails=8), Light(photon=True)])
def test_other_shapes_do_not_pass_for_jitter(light):
    rng, phases = np.random.default_rng(0), sweeps(50_000, 5)
    for given in ((light.homodyne(phases, rng), 1, phases), (light.heterodyne(50_000, rng), 1)):
        for stated in (0, 0.03):
            found = names(gt.fit(*given, phase_noise=stated))
            assert "shape" in found
            assert "phase_noise" not in found


@pytest.mark.parametrize(("one", "shots"), [(0.24, 5000), (0.1, 40_000)])
def test_a_superposition_of_photon_numbers_is_never_plainly_called_jitter(one, shots):
    phases = np.repeat(np.linspace(0, np.pi, 20, endpoint=False), shots // 20)[:, None]
    messages = []
    for seed in range(12):
        record = zero_and_one_photon(phases, np.random.default_rng(seed), one=one, coherence=0.29)
        result = gt.fit(record, 1, phases)
        messages += [x.message for x in result.findings if x.name == "phase_noise"]
    # Only the weaker light resembles a dephased Gaussian state.
    assert bool(messages) == (one == 0.1)
    assert all("superposition of photon numbers" in message for message in messages)


def test_too_much_stated_jitter_gives_no_figures():
    record = Light(decibels=(15, 15)).heterodyne(50_000, np.random.default_rng(0))
    result = gt.fit(record, 1, phase_noise=0.08)
    assert result.robust is None
    assert "`phase_noise` is too large" in result.findings[-1].message


@pytest.mark.parametrize("protocol", ["adaptive", "transpose", "adaptive-homodyne"])
def test_the_simulator_jitters(protocol):
    result = gt.tomography(SOURCE, protocol, epsilon=0.15, lab=gt.Lab(phase_noise=0.04), seed=0)
    check_certified(result, 0.15)
    assert result.robust.detected_squeezing_db.upper < 9


def test_a_run_ends_if_the_stated_jitter_is_not_there():
    device = FaultyDevice(gt.GaussianState.from_factor([0, 0], ellipse(15, 15)), Truth(), 0)
    result = gt.tomography(gt.GaussianState.vacuum(1), lab=gt.Lab(phase_noise=0.03), device=device)
    assert result.epsilon is None
    assert device.shots < 10**6


def test_a_paused_run_undoes_jitter(tmp_path):
    rng = np.random.default_rng(0)
    run = gt.LabRun.start(tmp_path / "run", modes=1, epsilon=0.15, lab=gt.Lab(phase_noise=0.04))
    still = gt.GaussianState.vacuum(1)
    while sheet := run.next():
        # The table is linear: its response to a mean, plus what it adds to the vacuum's noise.
        table = str(sheet)
        response = np.array(
            [detector_law(table, gt.GaussianState(x, still.cov))[0] for x in np.eye(2)]
        )
        added = detector_law(table, still)[1] - response.T @ response
        light = Light(jitter=0.04).points(sheet.shots, rng)
        noise = rng.multivariate_normal(np.zeros(2), added, sheet.shots)
        run.submit(light @ response + noise, vacuum_variance=1)
    result = gt.LabRun(tmp_path / "run").result()
    check_certified(result, 0.15)
    assert result.robust.squeezing_db.standard_error < 0.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gt.Lab(phase_noise=40), "40 mrad are 0.04 rad"),
        (lambda: gt.Lab(phase_noise=-0.1), "phase_noise"),
        (lambda: gt.tomography(SOURCE, lab=gt.Lab(phase_noise=[0.1, 0.2])), "each of the 1 mode"),
        (lambda: gt.plan(1, rule="paper", lab=gt.Lab(phase_noise=0.1)), "cannot be undone"),
        (lambda: gt.fit(np.eye(2), 1, phase_noise=0.1, guarantee="finite-sample"), "asymptotic"),
    ],
)
def test_mistakes_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_command_line_gives_the_flag_and_takes_it(tmp_path, capsys):
    np.save(tmp_path / "iq.npy", Light(jitter=0.06).heterodyne(50_000, np.random.default_rng(0)))
    (tmp_path / "target.json").write_text(json.dumps(SOURCE.to_dict()))
    command = ["fit", str(tmp_path / "iq.npy"), "--measurement=heterodyne", "--vacuum-variance=1"]
    assert main([*command, "--variance", "1,0"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert re.search(r"variance of 1,0 [\d.]+ ± ", text)
    flag = re.search(r"--phase-noise [\d.]+\d", text)[0].split()
    assert main([*command, *flag, "--target", str(tmp_path / "target.json"), "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    for figures in (data["intervals"], data["robust"]):
        assert figures["squeezing_db"]["lower"] < 10 < figures["squeezing_db"]["upper"]
        assert figures["fidelity_to_target"]["upper"] > 0.99
