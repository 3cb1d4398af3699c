import csv
import json
import math

import pytest

import sf_gtomo as gt
from sf_gtomo.inference.intervals import Interval


@pytest.fixture
def spectrum():
    rows = [
        {"squeezing_db": Interval(3.0, 2.501, 3.501), "antisqueezing_db": Interval(6, 5, 7)},
        {"squeezing_db": Interval(9.0, 7.0, math.inf)},
    ]
    return gt.Spectrum.from_rows([(1e6, 2e6), (2e6, 3e6)], rows, delta=0.05)


def test_table_rounds_outwards_and_marks_what_is_missing(spectrum):
    header, first, second = (line.split() for line in repr(spectrum).splitlines()[-3:])
    assert header[:2] == ["frequency", "(MHz)"]
    assert first[:4] == ["1.5", "3.00", "[2.50,", "3.51]"]
    assert second == ["2.5", "9.00", "[7.00,", "inf]", "-"]
    with pytest.raises(ValueError, match="give no noise_db"):
        _ = spectrum.noise_db


def test_saved_files_replace_only_spectra(spectrum, tmp_path):
    for name in 2 * ["s.csv", "s.json"]:
        spectrum.save(tmp_path / name)
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert [row["squeezing_db_upper"] for row in rows] == ["3.501", "inf"]
    assert rows[1]["antisqueezing_db"] == ""
    stored = json.loads((tmp_path / "s.json").read_text())
    assert stored["figures"]["squeezing_db"]["upper"] == [3.501, None]
    (tmp_path / "data.csv").write_text("1,2\n")
    with pytest.raises(ValueError, match="not an earlier spectrum"):
        spectrum.save(tmp_path / "data.csv")


def test_plot_draws_squeezing_below_shot_noise(spectrum):
    ax = gt.plots.spectrum(spectrum)
    assert ax.lines[0].get_xydata().tolist() == [[1.5, -3], [2.5, -9]]
    assert ax.lines[1].get_ydata()[0] == 6
