import json
import os
from pathlib import Path

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.distance.printing import rounded_up

STORED = Path(__file__).parents[1] / "data" / "result-1.json"


def test_a_result_survives_whole_at_100_db(tmp_path):
    result = gt.tomography(gt.random_state(2, squeezing_db=100, displacement=9, seed=0), seed=0)
    result.save(tmp_path / "result.json")
    loaded = gt.load(tmp_path / "result.json")
    assert loaded.state == result.state
    assert loaded.intervals.squeezing_db == result.intervals.squeezing_db
    assert str(loaded) == str(result)
    assert np.array_equal(loaded.preview, result.preview)
    assert gt.to_blackbird(loaded.rounds[-1].program) == gt.to_blackbird(result.rounds[-1].program)
    assert gt.trace_distance(gt.state_of(gt.preparation(loaded.state)), result.state).upper < 1e-3


def test_format_1_opens_whole():
    stored, loaded = json.loads(STORED.read_text()), gt.load(STORED)
    assert (loaded.epsilon, loaded.copies) == (stored["epsilon"], stored["copies"])
    assert np.allclose(loaded.state.cov, stored["state"]["cov"])
    assert [each.shots for each in loaded.rounds] == [each["shots"] for each in stored["rounds"]]
    assert loaded.lab == gt.Lab(efficiency=0.9, max_squeezing_db=15)
    assert loaded.intervals.log_negativity(0).lower > 0
    assert loaded.rounds[-1].program.num_subsystems == 4


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_windows_encodings_load(tmp_path, encoding):
    (tmp_path / "copy.json").write_text(STORED.read_text(), encoding=encoding)
    assert gt.load(tmp_path / "copy.json").state == gt.load(STORED).state


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:200], "not JSON"),
        (lambda text: "[1, 2]", "must have the format"),
        (lambda text: text.replace("result/1", "result/9"), "newer sf_gtomo"),
        (lambda text: text.replace('"region"', '"area"'), "lacks the entry 'region'"),
        (lambda text: text.replace('"delta": 0.05', '"delta": "low"'), "damaged: delta"),
    ],
)
def test_damaged_files_are_refused_by_cause(tmp_path, edit, message):
    (tmp_path / "bad.json").write_text(edit(STORED.read_text()))
    with pytest.raises(ValueError, match=message):
        gt.load(tmp_path / "bad.json")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("no space left")

    (tmp_path / "result.json").write_text(STORED.read_text())
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        gt.load(STORED).save(tmp_path / "result.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == [STORED.read_text()]


@pytest.mark.parametrize(("value", "text"), [(0.1, "0.1"), (0.09121, "0.0913"), (0.09991, "0.1")])
def test_a_printed_epsilon_is_never_rounded_down(value, text):
    assert rounded_up(value) == text
