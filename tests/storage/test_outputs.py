import csv
import json
import os
import stat
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import sf_gtomo as gt
from sf_gtomo.cli.main import main
from sf_gtomo.storage.atomic import write_atomically

TESTS = Path(__file__).parents[1]
RESULT = TESTS / "data" / "result-1.json"
REPORTS = [TESTS / "validation" / f"report_1.{ending}" for ending in ("csv", "json")]
LEDGER = TESTS / "data" / "lab-run-1" / "open" / "run.json"
SWEEP = "validate bounds --pairs 1 --modes 1 --workers 1"

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def report(name="mine"):
    return gt.validate_bounds({name: lambda a, b: 1}, pairs=1, modes=1, workers=1)


@pytest.mark.parametrize(
    "command",
    [
        "fit absent.csv --measurement heterodyne -o other.csv",
        "run absent.xbb -o other.json",
        "lab result absent -o other.json",
        "run absent.xbb --plot other.pdf",
        "plan --plot other.png",
        f"{SWEEP} -o other.csv",
        f"{SWEEP} --plot other.svg",
    ],
)
def test_commands_refuse_an_unrelated_file_before_they_start(capsys, command):
    other = Path(command.split()[-1])
    other.write_text("x,p\n1,2\n")
    assert main(command.split()) == 2
    printed = capsys.readouterr()
    assert "is not an earlier" in printed.err
    assert (printed.out, other.read_text()) == ("", "x,p\n1,2\n")


def test_two_outputs_cannot_share_a_file(capsys):
    assert main(["run", "absent.xbb", "-o", "a.png", "--plot", "a"]) == 2
    assert "different files" in capsys.readouterr().err


@pytest.mark.parametrize(
    "content", [b"[1]", b"\xff\x00", *map(Path.read_bytes, [*REPORTS, LEDGER])], ids=len
)
def test_a_result_replaces_no_other_kind(content):
    Path("out").write_bytes(content)
    with pytest.raises(ValueError, match="not an earlier result"):
        gt.load(RESULT).save("out")
    assert Path("out").read_bytes() == content


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_earlier_result_is_known_however_it_was_rewritten(encoding):
    stored = json.loads(RESULT.read_text())
    Path("out").write_text(json.dumps(stored, indent=1, sort_keys=True), encoding=encoding)
    gt.load(RESULT).save("out")
    assert Path("out").read_bytes().startswith(b'{"format"')


@pytest.mark.parametrize("earlier", REPORTS, ids=["csv", "json"])
def test_a_report_replaces_a_released_report_but_no_result(earlier):
    out = Path(earlier.name)
    out.write_bytes(earlier.read_bytes())
    report().save(out)
    assert "mine" in out.read_text()
    out.write_bytes(RESULT.read_bytes())
    with pytest.raises(ValueError, match="not an earlier validation"):
        report().save(out)


@pytest.mark.parametrize("ending", ["png", "pdf", "svg", "eps", "jpg", "tiff", "svgz"])
def test_a_plot_replaces_an_earlier_plot(ending):
    path = Path(f"a.{ending}")
    Figure((1, 1)).savefig(path)
    before = path.read_bytes()
    gt.plots.save(Figure((1, 1)).add_subplot(), path)
    assert path.read_bytes() != before


def test_a_plot_spares_a_paper():
    Path("paper.pdf").write_bytes(b"%PDF-1.5\n%\xd0\xd4\xc5\xd8\n/Creator (Matplotlib)")
    with pytest.raises(ValueError, match="not an earlier plot"):
        gt.plots.save(Figure((1, 1)).add_subplot(), "paper.pdf")


def test_a_plot_that_fails_keeps_the_earlier_one():
    Figure((1, 1)).savefig("a.svg")
    before, axes = Path("a.svg").read_bytes(), Figure().add_subplot(title=r"$\nonsense$")
    with pytest.raises(ValueError, match="nonsense"):
        gt.plots.save(axes, "a.svg")
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(mode):
    Path("out").touch()
    Path("out").chmod(mode)
    gt.load(RESULT).save("out")
    assert stat.S_IMODE(Path("out").stat().st_mode) == mode


@posix
def test_a_fresh_file_has_the_usual_mode():
    Path("usual").touch()
    write_atomically("ours", "text")
    assert Path("ours").stat().st_mode == Path("usual").stat().st_mode


@posix
@pytest.mark.parametrize("name", ["a" * 255, "\N{GRINNING FACE}" * 63], ids=["ascii", "wide"])
def test_the_longest_names_can_be_written(name):
    gt.load(RESULT).save(name)
    assert [path.name for path in Path().iterdir()] == [name]


def test_a_name_that_is_too_long_is_bad_input():
    assert main(["run", "absent.xbb", "-o", "a" * 300]) == 2


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("+A1", "'+A1"),
        ("-A1", "'-A1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("a;=1+1", "a;'=1+1"),
        ("two-mode", "two-mode"),
    ],
)
def test_no_name_reaches_a_table_as_a_formula(name, cell):
    found = report(name)
    assert next(csv.DictReader(found.to_csv().splitlines()))["bound"] == cell
    assert found.to_dict()["rows"][0]["bound"] == name
