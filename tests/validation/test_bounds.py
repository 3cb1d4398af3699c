import csv
import functools
import io
import json
import math

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.distance.pair import Pair
from sf_gtomo.validation.bounds import validate_bounds

validate = functools.partial(validate_bounds, pairs=28, modes=1, workers=1)


def test_our_bounds_survive():
    report = validate(pairs=105, modes=(1, 2, 3))
    assert not report.violated
    assert report.counterexamples == ()
    assert [row["pairs"] for row in report.rows] == [35] * 18
    assert all(row["least_ratio"] > 1 - 1e-6 and row["undecided"] < 5 for row in report.rows)
    assert "search" in {trial["family"] for trial in report.trials}


def test_the_printed_bound_is_found_false():
    report = validate("invalid_printed_perturbation")
    (worst,) = report.counterexamples
    assert report.violated
    # Small displacements of a pure state expose the whole missing factor.
    assert worst.claimed / worst.distance.lower == pytest.approx(math.sqrt(0.5), rel=1e-3)
    assert gt.bounds.invalid_printed_perturbation(worst.a, worst.b) == worst.claimed
    assert gt.trace_distance(worst.a, worst.b).lower > worst.claimed
    assert "invalid_printed_perturbation is FALSE" in str(report)


def test_a_fault_in_the_local_bound_cannot_hide_in_the_reference(monkeypatch):
    monkeypatch.setattr(Pair, "local_bound", lambda pair: 1e-7)
    assert validate("local").rows[0]["violations"] >= 27


def test_the_search_drives_a_ratio_down():
    def blind_to_heat(a, b):
        cooled = (a.from_williamson(x.means, x.symplectic, [1]) for x in (a, b))
        return 3 * gt.bounds.local(*cooled)

    trials = validate(blind_to_heat, pairs=100).trials
    ratios = [each["claims"]["blind_to_heat"][1] / each["distance"]["upper"] for each in trials]
    assert np.median(ratios[24::25]) < 0.1 < 1 < np.median(ratios)


def test_users_bounds_from_above_and_below():
    report = validate(
        {
            "trivial": lambda a, b: math.inf,
            "infidelity": lambda a, b: 1 - gt.fidelity(a, b),
            "too high a floor": lambda a, b: (gt.bounds.fuchs_van_de_graaf(a, b)[1], 1),
        }
    )
    assert [row["verdict"] for row in report.rows] == ["ok", "VIOLATED", "VIOLATED"]
    above, below = report.counterexamples
    assert above.claimed < above.distance.lower
    assert below.claimed > below.distance.upper


def test_files_and_figure(tmp_path):
    report = validate(["local", "invalid_printed_perturbation"], pairs=8)
    report.save(tmp_path / "report.json")
    report.save(tmp_path / "report.csv")
    data = json.loads((tmp_path / "report.json").read_text())
    assert (data["format"], data["violated"]) == ("sf-gtomo-validation/1", True)
    assert (
        gt.GaussianState.from_dict(data["counterexamples"][0]["a"]) == report.counterexamples[0].a
    )
    rows = list(csv.DictReader(io.StringIO((tmp_path / "report.csv").read_text())))
    assert [float(row["median_ratio"]) for row in rows] == [r["median_ratio"] for r in report.rows]
    sound, false = report.figure().axes
    assert (sound.get_legend(), false.get_title()) == (None, "invalid_printed_perturbation")
    assert false.lines[1].get_ydata().min() == report.rows[1]["least_ratio"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": "locl"}, "bounds must be one of .*'local'"),
        ({"bounds": []}, "at least one"),
        ({"bounds": [lambda a, b: 1, lambda a, b: 2]}, "twice"),
        ({"bounds": lambda a, b: math.nan}, "must return a real number.* pair 0"),
        ({"bounds": lambda a, b: None}, "must return a real number"),
        ({"bounds": lambda a, b: 1 / 0}, "raised ZeroDivisionError.* pair 0"),
        ({"pairs": 0}, "pairs"),
        ({"modes": [1, 0]}, "modes"),
        ({"seed": None}, "seed"),
        ({"workers": 0}, "workers"),
        ({"max_squeezing_db": 200}, "max_squeezing_db"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        validate(**options)
