"""Sizes past a limit exit 2, and a fault of ours exits neither 1 nor 2."""

import itertools
import time
from pathlib import Path

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo import progress
from sf_gtomo.cli.main import main

SWEEP = "--modes 1 --workers 1"


@pytest.fixture(autouse=True)
def in_folder_with_a_program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.xbb").write_text("name a\nversion 1.0\nSgate(0.1) | 0\n")


@pytest.mark.parametrize(
    "command",
    [
        "plan --modes 100000",
        "validate bounds --modes 100000",
        "validate protocols --modes 100000",
        "validate bounds --pairs 1000000000000",
        "validate protocols --trials 1e6",
        "validate protocols --shots 1e300",
        "validate bounds --pairs 3 --workers 100000",
        "lab start run --modes 100000",
        "lab start run --modes 1 --max-copies 1e300",
        "run a.xbb --max-copies 1e300",
    ],
)
def test_a_size_past_its_limit_is_bad_input(capsys, command):
    assert main(command.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert "at most" in message


@pytest.mark.parametrize(
    "call",
    [
        lambda: gt.random_state(100_000),
        lambda: gt.GaussianState.vacuum(100_000),
        lambda: gt.validate_bounds(modes=itertools.count(1)),
        lambda: gt.validate_protocols(
            modes=range(1, 99), squeezing_db=range(99), shots=range(900, 999)
        ),
        lambda: gt.Simulator().run(gt.tomography(gt.random_state(1)).rounds[0].program, 10**12),
    ],
)
def test_python_has_the_same_limits(call):
    with pytest.raises(ValueError, match="at most"):
        call()


@pytest.mark.parametrize("digits", [400, 5000])
def test_an_integer_beyond_float64_is_bad_input(capsys, digits):
    Path("a.json").write_text(f'{{"hbar":2,"means":[{"1" * digits},0],"cov":[[1,0],[0,1]]}}')
    assert main(["distance", "a.json", "a.xbb"]) == 2
    assert f"{digits:,} digits is too large" in capsys.readouterr().err
    with pytest.raises(ValueError, match="means must be"):
        gt.GaussianState([10**digits, 0], np.eye(2))
    with pytest.raises(ValueError, match="hbar must be"):
        gt.GaussianState([0, 0], np.eye(2), hbar=10**digits)


@pytest.mark.parametrize("fault", [np.linalg.LinAlgError, MemoryError, KeyError])
@pytest.mark.parametrize(
    ("command", "broken"),
    [
        ("plan", "numpy.linalg.eigh"),
        ("distance a.xbb a.xbb", "sf_gtomo.circuits.sf.source.state_of"),
        (f"validate protocols --trials 1 {SWEEP}", "sf_gtomo.workflows.tomography.tomography"),
        (f"validate bounds --pairs 1 {SWEEP}", "sf_gtomo.distance.bounds.derivative"),
    ],
)
def test_an_unexpected_error_has_its_own_status(capsys, monkeypatch, command, broken, fault):
    def fail(*args, **kwargs):
        raise fault("planted")

    gt.state_of, gt.tomography  # noqa: B018  (loaded first, so that `gt` never keeps `fail`)
    monkeypatch.setattr(broken, fail)
    assert main(command.split()) == 70
    error = capsys.readouterr().err
    assert all(part in error for part in ("Traceback", "planted", "Please report"))


@pytest.mark.parametrize("code", ["def f(a, b): raise SystemExit(1)", "raise SystemExit(1)"])
def test_a_bound_that_exits_is_no_violation(code):
    Path("mine.py").write_text(code)
    assert main(f"validate bounds --bound mine.py:f --pairs 1 {SWEEP}".split()) == 2


def test_one_long_step_shows_progress_and_a_short_one_does_not(capsys, monkeypatch):
    with progress.working_on("short"):
        pass
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_DELAY", 0.01)
    shown, deadline = "", time.monotonic() + 10
    with progress.working_on("long"):
        while "long [" not in shown and time.monotonic() < deadline:
            time.sleep(0.02)
            shown += capsys.readouterr().err
    assert "long [" in shown
