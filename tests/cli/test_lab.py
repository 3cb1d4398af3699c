import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.cli.main import main
from tests.optical_table import measure


@pytest.fixture
def lab(tmp_path, capsys):
    def call(action, *flags, status=0):
        assert main(["lab", action, str(tmp_path / "run"), *map(str, flags)]) == status
        printed = capsys.readouterr()
        return json.loads(printed.out) if "--json" in flags else printed.out + printed.err

    return call


def test_a_two_mode_run_from_files_in_several_forms(lab, tmp_path):
    state, rng = gt.random_state(2, squeezing_db=15, seed=4), np.random.default_rng(0)
    assert "Round 1 needs" in lab("start", "--modes", 2, "--epsilon", 0.2)
    while (step := lab("next", "--json"))["state"] == "open":
        shots = measure(Path(step["files"]["table"]).read_text(), state, rng) / np.sqrt(2)
        path = tmp_path / ("record.npy", "plain.txt", "named.csv")[step["round"] % 3]
        np.save(tmp_path / "record.npy", shots[:, :2] + 1j * shots[:, 2:])
        np.savetxt(tmp_path / "plain.txt", shots)
        np.savetxt(tmp_path / "named.csv", shots[:, [0, 2, 1, 3]], "%g", ";", header="x0;p0;x1;p1")
        done = lab("submit", path, "--vacuum-variance", 0.5, "--round", step["round"], "--json")
        assert done["receipt"]["shots_used"] == step["shots_wanted"]
    assert step["rounds_done"] >= 3
    printed = lab("result", "--json", "--output", tmp_path / "result.json")
    result = gt.load(tmp_path / "result.json")
    assert gt.trace_distance(state, result.state).upper < printed["epsilon"] <= 0.2
    assert "finished" in lab("status")


def test_refusals_exit_with_one_message(lab, tmp_path):
    assert "holds no run" in lab("status", status=2)
    lab("start", "--modes", 2)
    assert "Homodyne detectors" in lab("next")
    path, shots = tmp_path / "a.csv", np.random.default_rng(0).normal(size=(500, 4))
    np.savetxt(path, shots[:, :2])
    assert "must have 4" in lab("submit", path, "--vacuum-variance", 1, status=2)
    np.savetxt(path, shots, header="x0 p2 x1 p3")
    assert "--ordering" in lab("submit", path, "--vacuum-variance", 1, status=2)
    np.savetxt(path, shots)
    assert "last 100 shots" in lab("submit", path, "--vacuum-variance", 1)
    assert "already submitted" in lab("submit", path, "--vacuum-variance", 1, status=2)
    assert "no result" in lab("result", status=2)
    with pytest.raises(SystemExit, match="2"):
        lab("submit", path)


def test_only_next_imports_strawberry_fields(tmp_path):
    np.savetxt(tmp_path / "a.csv", np.random.default_rng(0).normal(size=(900, 2)))
    script = """
import sys
from sf_gtomo.cli.main import main
for line in ("start r --modes 1 --protocol heterodyne --shots 900",
             "submit r a.csv --vacuum-variance 1", "status r", "result r"):
    assert main(["lab", *line.split()]) == 0
sys.exit(bool({"strawberryfields", "thewalrus"} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
