import json
import subprocess
import sys

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.cli.main import main
from tests.lab_records import heterodyne, homodyne, squeezed, stepped


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fitted(capsys, command):
    assert main(["fit", *command.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_scan_in_volts_with_calibration_files(capsys):
    rng, phases, state = np.random.default_rng(0), stepped(12, 2000), squeezed(4)
    volts = 0.01 * homodyne(state, phases, rng, efficiency=0.9, electronic_noise=0.1) + 0.002
    table = np.hstack([np.degrees(phases), volts, rng.uniform(size=volts.shape)])
    np.savetxt("scan.csv", table, delimiter=",", header="phase (deg),out,monitor", comments="")
    np.savetxt("vacuum.txt", rng.normal(0.002, 0.01 * 1.1**0.5, 30_000))
    np.save("dark.npy", rng.normal(0.002, 0.01 * 0.1**0.5, 30_000))
    data = fitted(
        capsys,
        "scan.csv --measurement homodyne --columns out --vacuum vacuum.txt --dark dark.npy "
        "--efficiency 0.9 --guarantee finite-sample --delta 0.1 -o result.json",
    )
    assert (data["guarantee"], data["delta"], data["copies"]) == ("finite-sample", 0.1, 24_000)
    assert data["details"]["detectors"]["vacuum_variance"] == pytest.approx([1e-4], rel=0.03)
    assert data["details"]["detectors"]["electronic_noise"] == pytest.approx([0.1], rel=0.05)
    assert gt.trace_distance(gt.load("result.json").state, state).upper <= data["epsilon"] < 0.2


def test_units_are_asked_for_and_a_wrong_one_is_named(capsys):
    shots = heterodyne(squeezed(3), 5000, np.random.default_rng(0)) / 2**0.5
    np.save("iq.npy", shots[:, 0] + 1j * shots[:, 1])
    assert main(["fit", "iq.npy", "--measurement", "heterodyne"]) == 2
    assert "--vacuum-variance" in capsys.readouterr().err
    command = "iq.npy --measurement heterodyne --vacuum-variance "
    assert fitted(capsys, command + "1/2")["epsilon"] == gt.fit(shots, 0.5).epsilon
    wrong = fitted(capsys, command + "1")
    assert wrong["epsilon"] is None
    assert "half the one assumed" in wrong["warnings"][0]
    assert fitted(capsys, command + "1 --ignore-diagnostics")["overridden"]


def test_fitting_imports_no_simulator():
    np.save("iq.npy", np.random.default_rng(0).standard_normal((100, 2)) @ [2, 2j])
    code = (
        "import sys; from sf_gtomo.cli.main import main\n"
        "main('fit iq.npy --measurement heterodyne --vacuum-variance 1'.split())\n"
        "print({'strawberryfields', 'thewalrus', 'scipy.stats'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "in trace distance" in run.stdout
    assert run.stdout.endswith("set()\n")
