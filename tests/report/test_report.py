import base64
import hashlib
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.cli.main import main
from sf_gtomo.report.table import latex_text
from tests.lab_records import heterodyne, homodyne, squeezed, stepped, two_mode_squeezed

ROOT = Path(__file__).parents[2]
NAME = "run_1 & <b>50%.csv"
COLUMN = "<img src=x>$\\input{a}"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    @property
    def pictures(self):
        return {found["alt"]: found["src"] for tag, found in self.tags if tag == "img"}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder, phases = tmp_path_factory.mktemp("report"), stepped(12, 1500)
    shots = homodyne(squeezed(6, nu=1.2), phases, np.random.default_rng(0), efficiency=0.9)
    header = f"phase_rad,{COLUMN}"
    np.savetxt(folder / NAME, np.c_[phases, shots], delimiter=",", header=header, comments="")
    flags = ["--vacuum-variance", "1", "--efficiency", "0.9+-0.01", "--measurement", "homodyne"]
    outputs = ["--report", str(folder / "report.html"), "-o", str(folder / "result.json")]
    assert main(["fit", str(folder / NAME), *flags, *outputs]) == 0
    return folder


def test_the_page_holds_this_results_numbers(fitted):
    page, result = Page(fitted / "report.html"), gt.load(fitted / "result.json")
    for expected in (result.intervals.squeezing_db, result.robust.purity, *result.assumptions):
        assert str(expected) in page.text
    assert "from 18,000 homodyne shots" in page.text
    assert f"sf_gtomo {gt.__version__}" in page.text
    assert set(page.pictures) == {"noise", "wigner", "budget"}


def test_the_page_is_self_contained_and_vector(fitted):
    page = Page(fitted / "report.html")
    links = [x[key] for _, x in page.tags for key in ("src", "href") if key in x]
    assert all(link.startswith("data:image/svg+xml;base64,") for link in links)
    for source in page.pictures.values():
        assert b"<image" not in base64.b64decode(source.partition(",")[2])


def test_names_stay_text(fitted):
    page = Page(fitted / "report.html")
    assert NAME in page.text
    assert repr(COLUMN) in page.text
    assert not {"b", "script"} & {tag for tag, _ in page.tags}
    assert r"run\_1 \& \textless{}b\textgreater{}50\%.csv" in page.text
    assert latex_text("\\input{ü}^~ a--b 中") == (
        r"\textbackslash{}input\{\"{u}\}\textasciicircum{}\textasciitilde{} a-{}-b (U+4E2D)"
    )


def test_a_withheld_result_claims_nothing_and_names_its_failures(tmp_path):
    rng = np.random.default_rng(0)
    shots = heterodyne(two_mode_squeezed(6), 5000, rng) + rng.exponential(size=(5000, 4))
    gt.fit(shots, 1).report(tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert "No bound on the trace distance is claimed" in page.text
    assert re.search(r"shape.*failed: ", page.text)
    assert "Certified" not in page.text
    assert "combinations" in page.pictures


def test_a_stored_result_of_the_first_format_has_a_report(tmp_path):
    gt.load(ROOT / "tests" / "data" / "result-1.json").report(tmp_path / "report.html")
    text = Page(tmp_path / "report.html").text
    assert "simulated copies" in text
    assert "did not record" in text


def test_two_close_phases_have_a_report(tmp_path):
    phases = stepped(2, 1500, span=0.16)
    result = gt.fit(homodyne(squeezed(9), phases, np.random.default_rng(0)), 1, phases)
    _, lower, upper = result.robust.quadrature_variance(0)
    assert lower < squeezed(9).cov[0, 0] < upper
    result.report(tmp_path / "report.html")
    assert "wigner" not in Page(tmp_path / "report.html").pictures


def test_only_an_earlier_report_is_replaced(fitted, tmp_path):
    result = gt.load(fitted / "result.json")
    result.report(fitted / "report.html")
    (tmp_path / "index.html").write_text("<html>mine</html>")
    with pytest.raises(ValueError, match="not an earlier report"):
        result.report(tmp_path / "index.html")


def test_a_fit_notes_its_files_and_arguments(fitted):
    made = gt.load(fitted / "result.json").provenance
    (file,) = made.inputs
    assert file.name.endswith(NAME)
    assert file.sha256 == hashlib.sha256((fitted / NAME).read_bytes()).hexdigest()
    assert made.arguments["measurement"] == "homodyne"
    assert "--efficiency 0.9+-0.01" in made.command


def test_arrays_are_noted_by_their_bytes(tmp_path):
    shots = np.random.default_rng(0).normal(size=(500, 2))
    run = gt.LabRun.start(tmp_path, modes=1, protocol="heterodyne", shots=500)
    run.submit(shots, vacuum_variance=1)
    for result in (gt.fit(shots, 1), run.result()):
        assert result.provenance.inputs[0].sha256 == hashlib.sha256(shots.tobytes()).hexdigest()


def test_a_run_without_a_seed_can_be_repeated():
    first = gt.tomography(squeezed(6))
    assert gt.tomography(squeezed(6), seed=first.provenance.seed).state == first.state
    used = gt.Simulator(3)
    seeds = [gt.tomography(squeezed(6), device=used).provenance.seed for _ in range(2)]
    assert seeds == [3, None]


def test_a_device_is_noted_by_its_type_alone():
    class Cloud:
        run = gt.Simulator(0).run

        def __repr__(self):
            return "Cloud(token='hunter2')"

    result = gt.tomography(squeezed(6), device=Cloud(), shots=3000)
    assert "hunter2" not in json.dumps(result.to_dict())


def test_the_citation_names_this_version():
    assert f"\nversion: {gt.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_a_report_states_no_number_that_was_not_used(tmp_path):
    table = gt.NoiseTable(np.radians([0, 45, 90, 135]), [0.5, 1.75, 3, 1.75])
    result = gt.fit(table, vacuum_variance=1, lab=gt.Lab(efficiency=0.8))
    assert "efficiency" not in result.provenance.arguments
    assert "efficiency=0.8" in result.provenance.arguments["lab"]
    result.report(tmp_path / "report.html")
    assert "not known" in (tmp_path / "report.html").read_text(encoding="utf-8")
