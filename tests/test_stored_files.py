"""Files of the formats that version 0.2.0 added. They are never regenerated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sf_gtomo as gt
from tests.optical_table import measure
from tests.test_released_files import SOURCE, assert_holds

STORED = Path(__file__).parent / "data" / "stored-0.2.0"


@pytest.mark.parametrize("name", ["homodyne", "adaptive-homodyne"])
def test_a_result_opens_whole(name):
    stored = json.loads((STORED / f"{name}.json").read_text())
    assert stored.pop("format") == "sf-gtomo-result/2"
    assert_holds(gt.load(STORED / f"{name}.json").to_dict(preview=True), stored)


def test_an_open_run_remembers_what_was_withdrawn_and_finishes(tmp_path):
    run = gt.LabRun(shutil.copytree(STORED / "open", tmp_path / "run"))
    stored = json.loads((run.folder / "run.json").read_text())
    assert stored["format"] == "sf-gtomo-lab-run/2"
    withdrawn = np.load(run.folder / "withdrawn" / stored["withdrawn"][0]["file"])
    assert run.submit(withdrawn, vacuum_variance=1).rounds == (2,)
    rng = np.random.default_rng(1)
    while sheet := run.next():
        run.submit(measure(sheet.table, SOURCE, rng), vacuum_variance=1)
    assert gt.trace_distance(SOURCE, run.result().state).upper < run.result().epsilon <= 0.2


def test_saved_shots_open_whole():
    given = {"measurement": "homodyne", "vacuum_variance": 1}
    text, arrays = (gt.fit(STORED / f"shots.{suffix}", **given) for suffix in ("csv", "npz"))
    assert text.copies == arrays.copies == 300
    assert text.state.cov == pytest.approx(arrays.state.cov)


def test_a_spectrum_is_still_written_with_the_same_keys():
    stored = json.loads((STORED / "spectrum.json").read_text())
    power = [0.5, 1.75, 3.0] * np.random.default_rng(0).gamma(400, 1 / 400, (300, 3))
    spectra = np.linspace(1e6, 9e6, 300), power
    today = gt.spectrum(spectra, phases=np.radians([0, 45, 90]), vacuum_variance=1).to_dict()
    assert today["format"] == stored["format"] == "sf-gtomo-spectrum/1"
    assert today.keys() >= stored.keys()
    assert today["figures"].keys() >= stored["figures"].keys()
