import json
from pathlib import Path

import pytest

import sf_gtomo as gt
from sf_gtomo.cli.main import main

EXAMPLE = str(Path(__file__).parents[2] / "tutorials" / "lossy_twin_beams.xbb")


def test_summary_shows_the_guarantee_the_truth_and_the_rounds(capsys):
    assert main(["run", EXAMPLE, "--seed", "1"]) == 0
    printed = capsys.readouterr().out
    for label in ("epsilon", "delta", "true distance", "copies", "cov", "unsqueeze", "certify"):
        assert label in printed


def test_json_is_a_loadable_result_that_honours_the_flags(capsys, tmp_path):
    flags = "--protocol transpose --shots 1e5 --delta 0.01 --efficiency 0.9 --cut 1 --seed 2"
    saved = tmp_path / "saved.json"
    assert (
        main(["run", EXAMPLE, *flags.split(), "--target", EXAMPLE, "-o", str(saved), "--json"]) == 0
    )
    printed = capsys.readouterr().out
    data = json.loads(printed)
    assert (data["copies"], data["delta"], data["lab"]["efficiency"]) == (200_000, 0.01, 0.9)
    assert data["true_distance"]["upper"] < data["epsilon"]
    assert data["intervals"]["distance_to_target"]["lower"] == 0
    assert data["intervals"]["log_negativity_of_cut"]["lower"] > 1
    (tmp_path / "printed.json").write_text(printed)
    assert gt.load(tmp_path / "printed.json").state == gt.load(saved).state


def test_a_bad_target_does_not_lose_the_result(capsys):
    assert main(["run", EXAMPLE, "--target", "missing.json"]) == 2
    printed = capsys.readouterr()
    assert "epsilon" in printed.out
    assert "missing.json" in printed.err


def test_template_parameters_are_bound_by_flag(capsys, tmp_path):
    (tmp_path / "t.xbb").write_text("name t\nversion 1.0\n\nDgate({size}) | 0\n")
    assert main(["run", str(tmp_path / "t.xbb"), "--set", "size=5", "--seed", "0", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["state"]["means"] == pytest.approx([10, 0], abs=0.1)


def test_plan_prints_the_papers_count(capsys):
    assert main(["plan", "--modes", "1", "--rule", "paper", "--squeezing-db", "20"]) == 0
    assert capsys.readouterr().out.startswith("983,275 copies")
    assert main(["plan", "--state", EXAMPLE, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["modes"] == 2


@pytest.mark.parametrize(
    ("body", "flags", "message"),
    [
        ("Sgate(0.5 | 0", [], "line 4"),
        ("Vgate(0.5) | 0", [], "Vgate"),
        ("Sgate({unset}) | 0", [], "--set unset=VALUE"),
        ("Sgate(0.5) | 0", ["--set", "r=1"], "--set"),
        ("Sgate(0.5) | 0", ["--epsilon", "2"], "epsilon"),
        ("Sgate(0.5) | 0", ["--modes", "3"], "modes"),
        (None, [], "program.xbb"),
    ],
)
def test_bad_input_exits_2_with_one_message(capsys, tmp_path, body, flags, message):
    path = tmp_path / "program.xbb"
    if body:
        path.write_text(f"name test\nversion 1.0\n\n{body}\n")
    assert main(["run", str(path), *flags]) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.count("\n") == 1
    assert message in printed.err
