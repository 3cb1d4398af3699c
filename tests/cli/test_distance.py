import json
import math

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.cli.main import main
from sf_gtomo.cli.states import read_state
from tests.distance.fock_oracle import thermal_distance

VACUUM = '{"means": [0, 0], "cov": [[1, 0], [0, 1]], "hbar": 2}'
PROGRAMS = {
    "source.xbb": "name source\nversion 1.0\n\nSgate(0.3, 0) | 0\n",
    "source.XIR": "Sgate(0.3, 0) | [0];\n",
}


@pytest.fixture
def write(tmp_path):
    def write(name, text, encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return str(tmp_path / name)

    return write


def isotropic(variance, modes=1):
    cov = (variance * np.eye(2 * modes)).tolist()
    return json.dumps({"means": [0] * 2 * modes, "cov": cov, "hbar": 2})


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_against_a_state(name, write, capsys):
    assert main(["distance", write(name, PROGRAMS[name]), write("v.json", VACUUM), "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert data["fidelity"] == pytest.approx(1 / math.cosh(0.3))
    assert data["lower"] <= math.sqrt(1 - 1 / math.cosh(0.3)) <= data["upper"]
    assert data["upper"] - data["lower"] < 1e-9
    assert (data["method"], data["warnings"]) == ("closed form", [])


def test_text_output_warns_of_a_wide_bracket(write, capsys):
    files = [write("a.json", isotropic(3)), write("b.json", isotropic(4))]
    for flags, warned in (([], False), (["--max-memory", "0"], True)):
        assert main(["distance", *files, *flags]) == 0
        out, err = capsys.readouterr()
        words = out.split()
        assert float(words[2]) <= thermal_distance(1, 1.5) <= float(words[6])
        assert ("over the tolerance" in err) == warned


def test_different_numbers_of_modes(write, capsys):
    assert main(["distance", write("a.json", VACUUM), write("b.json", isotropic(1, 2))]) == 2
    assert "b.json has 2" in capsys.readouterr().err


def test_a_saved_result_keeps_its_precision(tmp_path):
    state = gt.random_state(2, squeezing_db=90, seed=0)
    gt.Result(state, 0.1, 0.05, 100, "adaptive").save(tmp_path / "result.json")
    assert read_state(tmp_path / "result.json") == state


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_units_order_and_encodings(encoding, write):
    cov = np.diag([0.25, 1, 2, 3]).tolist()
    data = {"name": "état", "means": [1, 2, 3, 4], "cov": cov, "hbar": 1, "ordering": "xpxp"}
    state = read_state(write("state.json", json.dumps(data, ensure_ascii=False), encoding))
    assert state.means == pytest.approx(math.sqrt(2) * np.array([1, 3, 2, 4]))
    assert state.cov == pytest.approx(np.diag([0.5, 4, 2, 6]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not JSON"),
        ("1,0\n0,1\n", "not JSON"),
        ("[[1, 0], [0, 1]]", "must be a JSON object, got list"),
        (VACUUM.replace(', "hbar": 2', ""), "hbar is missing"),
        (VACUUM.replace("}", ', "hbar": 1}'), "'hbar' appears twice"),
        (VACUUM.replace("}", ', "order": "xpxp"}'), "did you mean 'ordering'"),
        (VACUUM.replace("means", "Mean"), "did you mean 'means'"),
        (isotropic(0.5), "not a quantum state"),
        ('{"format": "sf-gtomo-plan/1"}', "got 'sf-gtomo-plan/1'"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(text, message, write):
    with pytest.raises(ValueError, match=f"bad.json: .*{message}"):
        read_state(write("bad.json", text))


def test_a_state_file_may_spell_its_convention_loosely(write):
    data = {"cov": [[1, 0, 0, 0], [0, 2, 0, 0], [0, 0, 3, 0], [0, 0, 0, 4]], "means": [0] * 4}
    state = read_state(write("a.json", json.dumps(data | {"hbar": "1", "ordering": "XPXP"})))
    assert state.cov.diagonal().tolist() == pytest.approx([2, 6, 4, 8])
    with pytest.raises(ValueError, match="hbar"):
        read_state(write("b.json", json.dumps(data | {"hbar": "two"})))
