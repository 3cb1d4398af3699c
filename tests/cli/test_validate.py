import csv
import io
import json
from pathlib import Path

import pytest

from sf_gtomo.cli.main import main

BOUNDS = ["validate", "bounds", "--pairs", "8", "--modes", "1", "--workers", "1"]
PROTOCOLS = ["validate", "protocols", "--modes", "1", "--workers", "1"]
OWN_FUNCTIONS = """
import dataclasses
import sf_gtomo as gt

def infidelity(a, b):
    return 1 - gt.fidelity(a, b)

def boastful(state, **options):
    result = gt.tomography(state, "transpose", **options)
    return dataclasses.replace(result, epsilon=result.epsilon / 50)
"""


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(OWN_FUNCTIONS)


def test_valid_bounds_exit_zero(capsys):
    assert main(BOUNDS) == 0
    assert "No violation, over 8 pairs" in capsys.readouterr().out


def test_the_printed_bound_exits_one_with_its_files(capsys):
    files = ["-o", "report.csv", "--plot", "report.png", "--checkpoint", "sweep.jsonl"]
    assert main([*BOUNDS, "--bound", "local,invalid-printed-perturbation", "--json", *files]) == 1
    data = json.loads(capsys.readouterr().out)
    assert [row["verdict"] for row in data["rows"]] == ["ok", "VIOLATED"]
    assert Path("report.png").read_bytes().startswith(b"\x89PNG")
    assert len(Path("report.csv").read_text().splitlines()) == 3
    assert len(Path("sweep.jsonl").read_text().splitlines()) == 9


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_reports_keep_the_fields_of_their_format(suffix):
    def fields(path):
        if suffix == "csv":
            return path.read_text().splitlines()[0]
        data = json.loads(path.read_text())
        return data["format"], *map(list, (data, data["rows"][0], data["counterexamples"][0]))

    main([*BOUNDS, "--bound", "invalid_printed_perturbation", "-o", f"report.{suffix}"])
    stored = Path(__file__).parents[1] / "validation" / f"report_1.{suffix}"
    assert fields(Path(f"report.{suffix}")) == fields(stored)


def test_a_users_bound_from_a_file_or_a_module(capsys):
    assert main([*BOUNDS, "--bound", "mine.py:infidelity", "sf_gtomo.distance.bounds:local"]) == 1
    out = capsys.readouterr().out
    assert "infidelity is FALSE" in out
    assert "local is FALSE" not in out


def test_a_grid_of_protocols_as_csv(capsys):
    grid = ["--protocol", "transpose", "--squeezing-db", "0,20", "--shots", "1e3", "1e4"]
    assert main([*PROTOCOLS, *grid, "--trials", "2", "--csv"]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert [float(row["median_copies"]) for row in rows] == [2000, 20000] * 2
    assert [float(row["squeezing_db"]) for row in rows] == [0, 0, 20, 20]


def test_a_users_overconfident_protocol_exits_one(capsys):
    assert main([*PROTOCOLS, "--protocol", "mine.py:boastful", "--trials", "4"]) == 1
    assert "VIOLATED in 2 of 2 rows" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--bound", "printed"], "invalid_printed_perturbation"),
        (["--bound", "mine.py:missing"], "no function named 'missing'"),
        (["--bound", "absent.py:bound"], "cannot load absent.py"),
        (["--plot", "figure.txt"], "--plot must end in"),
        (["--json", "--csv"], "not both"),
        (["-o", "same.json", "--checkpoint", "same.json"], "different files"),
        (["--checkpoint", "mine.py"], "not a checkpoint"),
    ],
)
def test_bad_input_exits_two(flags, message, capsys):
    assert main([*BOUNDS, *flags]) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert not out
