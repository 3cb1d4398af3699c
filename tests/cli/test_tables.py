import json
from pathlib import Path

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.cli.main import main
from tests import lab_tables as lab

EXAMPLES = Path(__file__).parents[2] / "tutorials" / "tables"
COV, DEGREES = lab.ellipse(6, 10, 0.4), np.arange(0, 180, 20)
LEVELS = lab.variance_at(COV, np.radians(DEGREES))
DB = 10 * np.log10(LEVELS)


@pytest.fixture
def fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, measurement="homodyne"):
        words = [word.replace("@", f"{EXAMPLES}/") for word in line.split()]
        status = main(["fit", *words, "--measurement", measurement, "-o", "result.json"])
        return gt.load("result.json") if status == 0 else status

    return run


def write(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="")


@pytest.mark.parametrize(
    ("line", "measurement", "truth"),
    [
        ("@noise_table.csv --plot plot.png", "homodyne", 6),
        ("@noise_table.csv --shots 5000", "homodyne", 6),
        ("@zero_span.csv --phases sweep --rbw 1MHz --averaging-time 0.5ms", "homodyne", 6),
        ("@histogram.tsv --vacuum-variance 0.5 --histogram=-4:0.4", "heterodyne", 3),
        (
            "@microwave_on.tsv --histogram=-150:10 --reference @microwave_off.tsv --gain 20dB",
            "heterodyne",
            3,
        ),
    ],
)
def test_examples_give_their_true_squeezing(fit, line, measurement, truth):
    result = fit(line, measurement)
    squeezing = result.robust.squeezing_db
    assert abs(squeezing.value - truth) < 3 * squeezing.standard_error < 0.5
    assert not result.findings


@pytest.mark.parametrize(
    ("header", "columns", "flags"),
    [
        (
            "phase (rad),variance,N",
            (np.radians(DEGREES), 2 * LEVELS, 0 * DB + 999),
            "--vacuum-variance 2",
        ),
        ("noise (dB),angle (deg),error (dB)", (DB, DEGREES, 0 * DB + 0.1), ""),
        ("angle (deg),noise (mVrms),vacuum (mVrms)", (DEGREES, 3 * LEVELS**0.5, 0 * DB + 3), ""),
        ("theta (deg),variance (SNU),std", (DEGREES, LEVELS, LEVELS / 50), ""),
        ("", (DEGREES, DB), "--levels db"),
        (",".join(f"{x} deg" for x in DEGREES), (np.tile(DB, (3, 1)),), "--levels db"),
        (
            "f (kHz)," + ",".join(f"{x} deg" for x in DEGREES),
            ([1, 2, 3], np.array([DB, DB, 0 * DB])),
            "--levels db --band 1kHz:2kHz",
        ),
    ],
)
def test_layouts_of_one_table(fit, header, columns, flags):
    write("table.csv", header, *columns)
    assert fit(f"table.csv {flags}").state.cov == pytest.approx(COV)


def test_a_trace_for_each_phase_in_a_folder_with_its_calibration(fit):
    Path("run").mkdir()
    traces = {f"noise_{x}deg": level + 0.1 for x, level in zip(DEGREES, LEVELS, strict=True)}
    for name, power in {**traces, "vacuum": 1.1, "dark": 0.1}.items():
        write(f"run/{name}.csv", "time (s),power (dBm)", range(5), [10 * np.log10(power) - 70] * 5)
    assert fit("run --vacuum run/vacuum.csv --dark run/dark.csv").state.cov == pytest.approx(COV)


@pytest.mark.parametrize(
    ("preamble", "mark"),
    [
        ("Span;0.0;Hz\nx-Unit;s;\ny-Unit;dBm;\nDetector;SAMPLE;\nValues;5;", ";"),
        ("Swept SA\nRBW,300000\nX Axis Units,s\nY Axis Units,dBm\nDATA", ","),
    ],
)
def test_an_analysers_preamble_gives_the_units(tmp_path, preamble, mark):
    rows = [f"{0.001 * row:.3f}{mark}{-70.5 + row}" for row in range(5)]
    (tmp_path / "trace.dat").write_text("\n".join([preamble, *rows]))
    trace = gt.NoiseTable.read(tmp_path / "trace.dat", phases="sweep")
    assert trace.scale.kind == "dbm"
    assert trace.variances == pytest.approx(10 ** (-7.05 + np.arange(5) / 10))
    assert trace.times == pytest.approx(np.arange(5) / 1000)


def test_files_that_leave_something_open_name_the_flag(fit, capsys):
    write("volts.csv", "time (s),level (Vrms)", range(5), [1, 2, 1, 2, 1])
    write("vague.csv", "angle (deg),noise", DEGREES, DB)
    for line, message in {
        "@zero_span.csv": "--phases sweep",
        "@spectra.csv": "--band",
        "vague.csv": "--levels",
        "@noise_table.csv --levels variance": "contradicts",
        "@zero_span.csv --phases sweep --vacuum volts.csv": "one unit",
        "@noise_table.csv --rbw 1MHz": "--averaging-time",
    }.items():
        assert fit(line) == 2
        assert message in capsys.readouterr().err


def test_layouts_of_one_histogram(fit):
    shots = lab.amplified(np.random.default_rng(0), lab.ellipse(3, 4, 0.5), 50_000, means=(1, 0))
    x, p = -3.75 + 0.5 * np.arange(17), -4.76 + 0.08 * np.arange(120)
    counts, *edges = np.histogram2d(*shots.T, [np.r_[x - 0.25, 4.5], np.r_[p - 0.04, 4.8]])
    expected = gt.fit(gt.Histogram(counts, *edges), 0.5).state
    np.save("wide.npy", counts)
    np.savetxt("wide.txt", counts, "%d")
    np.savetxt("falling.txt", counts[::-1], "%d")
    np.savetxt("bordered.csv", np.block([[0, p], [x[:, None], counts]]), "%g", ",")
    rows, columns = np.nonzero(counts + 1)
    write("long.csv", "Q,I,count", p[columns], x[rows], counts[rows, columns])
    for line in (
        "wide.npy --histogram=-3.75:0.5,-4.76:0.08",
        "wide.txt --histogram=-3.75:0.5,-4.76:0.08",
        "falling.txt --histogram=4.25:-0.5,-4.76:0.08",
        "bordered.csv --histogram=file",
        "long.csv --histogram=file",
    ):
        state = fit(f"{line} --vacuum-variance 0.5", "heterodyne").state
        assert state.cov == pytest.approx(expected.cov), line
        assert state.means == pytest.approx(expected.means), line
    Path("spoilt.txt").write_text("x" + Path("wide.txt").read_text())
    for name in ("bordered.csv", "spoilt.txt"):
        assert fit(f"{name} --histogram=0:0.5,0:0.08 --vacuum-variance 0.5", "heterodyne") == 2


def test_spectrum_of_the_example(tmp_path, capsys):
    outputs = ["-o", str(tmp_path / "s.csv"), "--plot", str(tmp_path / "s.png")]
    for _ in range(2):
        assert main(["spectrum", str(EXAMPLES / "spectra.csv"), "--json", *outputs]) == 0
    found = json.loads(capsys.readouterr().out.splitlines()[0])
    low, high = 10 * np.log10(lab.oscillator(np.array(found["frequencies"])))
    assert found["figures"]["squeezing_db"]["value"] == pytest.approx(-low, abs=0.4)
    assert found["figures"]["antisqueezing_db"]["value"] == pytest.approx(high, abs=0.3)
    assert (tmp_path / "s.csv").read_text().startswith("frequency_hz,")
    assert (tmp_path / "s.png").exists()
