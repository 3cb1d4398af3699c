"""Files that version 0.1.0 wrote open whole. as-read.json holds what that version read in them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sf_gtomo as gt
from tests.optical_table import measure, rows_under

STORED = Path(__file__).parent / "data" / "stored-0.1.0"
AS_READ = json.loads((STORED / "as-read.json").read_text())
SOURCE = gt.GaussianState([1, -0.5], np.diag([0.5, 2]))


def assert_holds(found, stored, path=""):
    """Every stored value is there. Keys may have been added."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value, f"{path}.{key}")
    elif isinstance(stored, list):
        for item, value in zip(found, stored, strict=True):
            assert_holds(item, value, path)
    else:
        assert found == (pytest.approx(stored) if isinstance(stored, float) else stored), path


@pytest.mark.parametrize("name", ["homodyne", "heterodyne", "withheld"])
def test_a_fit_keeps_every_value_through_loading_and_saving(tmp_path, name):
    stored = json.loads((STORED / f"{name}.json").read_text())
    del stored["format"]
    gt.load(STORED / f"{name}.json").save(tmp_path / "again.json")
    result = gt.load(tmp_path / "again.json")
    assert_holds(result.to_dict(preview=True), stored)
    assert_holds(result.details, stored["details"])
    assert stored["details"]["record"] in str(result)


@pytest.mark.parametrize("name", ["homodyne", "heterodyne"])
def test_a_fit_keeps_its_intervals(name):
    intervals = gt.load(STORED / f"{name}.json").intervals
    for figure, interval in AS_READ[name].items():
        assert list(getattr(intervals, figure)) == pytest.approx(interval)


def test_a_homodyne_fit_can_still_be_drawn(tmp_path):
    axes = gt.plots.variance_against_phase(gt.load(STORED / "homodyne.json"))
    assert axes.has_data()
    gt.plots.save(axes, tmp_path / "scan.svg")


def test_a_withheld_result_stays_withheld():
    result = gt.load(STORED / "withheld.json")
    assert result.epsilon is None
    assert result.findings
    with pytest.raises(ValueError, match="withheld"):
        result.intervals  # noqa: B018


@pytest.mark.parametrize(
    ("name", "rule", "epsilon", "lab"),
    [
        ("paper", "paper", 0.8, {}),
        (
            "lossy",
            "certified",
            0.2,
            {"efficiency": 0.9, "electronic_noise": 0.05, "max_squeezing_db": 2},
        ),
    ],
)
def test_an_open_run_finishes_as_it_began(tmp_path, name, rule, epsilon, lab):
    run = gt.LabRun(shutil.copytree(STORED / name, tmp_path / name))
    status = AS_READ[name]["status"]
    assert_holds({key: getattr(run.status(), key) for key in status}, status)
    for title in ("Ancillas", "Optics"):
        assert rows_under(run.next().table, title) == rows_under(AS_READ[name]["table"], title)

    rng, added = np.random.default_rng(0), 0
    while sheet := run.next():
        shots = measure(sheet.table, SOURCE, rng, None, lab.get("efficiency", 1))
        shots += rng.normal(0, np.sqrt(lab.get("electronic_noise", 0)), shots.shape)
        added += run.submit(shots, vacuum_variance=1).shots_used
    result = run.result()
    assert (result.rule, result.lab, result.copies) == (
        rule,
        gt.Lab(**lab),
        status["shots"] + added,
    )
    assert gt.trace_distance(SOURCE, result.state).upper < result.epsilon <= epsilon
