"""Slips that would otherwise lose a file or certify a wrong state."""

from pathlib import Path

import numpy as np
import pytest

from sf_gtomo.cli.main import main

NOISE = np.random.default_rng(0).normal(size=(3000, 2))


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="")


def refused(capsys, command):
    assert main(command.split()) == 2
    return capsys.readouterr().err


@pytest.mark.parametrize(
    "inputs", ["data/a.csv", "data/a.csv:x,p", "data", "b.csv --dark data/a.csv"]
)
def test_an_input_is_never_overwritten(capsys, inputs):
    Path("data").mkdir()
    for name in ("data/a.csv", "b.csv"):
        write(name, "x,p", NOISE)
    before = Path("data/a.csv").read_bytes()
    command = f"fit {inputs} --measurement heterodyne --vacuum-variance 0.5 -o data/a.csv"
    assert "would replace an input" in refused(capsys, command)
    assert Path("data/a.csv").read_bytes() == before


def test_an_earlier_result_may_be_replaced():
    write("a.csv", "x,p", NOISE)
    command = ["fit", ".", "--measurement=heterodyne", "--vacuum-variance=0.5", "-o", "out.json"]
    assert main(command) == main(command) == 0


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("piezo (V),x", "in V, which is no angle"),
        ("phase [mV],x", "in mV, which is no angle"),
        ("Sekunden,x", "is not taken as a phase"),
        ("", "also seconds or volts"),
        ("time,x", "column 1 'time' is not taken as a phase"),
    ],
)
def test_volts_and_seconds_are_not_taken_for_radians(capsys, header, message):
    write("a.csv", header, np.linspace(1, 4.3, 3000), NOISE[:, 0])
    assert message in refused(capsys, "fit a.csv --measurement homodyne --vacuum-variance 1")


@pytest.mark.parametrize(
    "arguments",
    [
        "milli.csv volts.csv --vacuum-variance 1",
        "both.csv --vacuum-variance 1",
    ],
)
def test_stated_units_must_agree(capsys, arguments):
    write("milli.csv", "I (mV),Q (mV)", 1000 * NOISE)
    write("volts.csv", "I (V),Q (V)", NOISE[::-1] + 0.1)
    write("both.csv", "I (V),Q (mV)", NOISE * [1, 1000])
    assert "mV" in refused(capsys, f"fit {arguments} --measurement heterodyne")
