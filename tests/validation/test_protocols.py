import functools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import binomtest

import sf_gtomo as gt
from sf_gtomo.validation.protocols import validate_protocols

validate = functools.partial(validate_protocols, modes=1, squeezing_db=10, workers=1)


def displacing(failure_rate, claim=0.1):
    """A protocol whose error is 0.2 with the given probability, and otherwise 0.05."""

    def protocol(state, *, seed, **target):
        error = 0.2 if np.random.default_rng(seed).random() < failure_rate else 0.05
        shift = state.factor[:, 0] * 2 * math.sqrt(-math.log1p(-(error**2)))
        estimate = state.transformed(np.eye(len(shift)), shift)
        return SimpleNamespace(state=estimate, epsilon=claim, copies=target.get("shots", 7))

    return protocol


def test_our_protocols_cover_over_a_grid():
    report = validate(purity=(1, 0.6), shots=50_000, trials=4)
    assert not report.violated
    copies = [row["median_copies"] for row in report.rows]
    assert copies == [50_000] * 4 + [100_000] * 2 + [50_000] * 2
    assert all(row["coverage"] == 1 and 1 < row["tightness"] < 15 for row in report.rows)


def test_rule_and_lab_reach_the_protocol():
    (row,) = validate("adaptive", squeezing_db=20, rule="paper", trials=1).rows
    assert row["median_copies"] == 983_275
    ideal, lossy = (
        validate("transpose", lab=lab, trials=1).rows[0] for lab in (None, gt.Lab(efficiency=0.5))
    )
    assert lossy["median_copies"] > 10 * ideal["median_copies"]


def test_states_have_the_grids_squeezing_and_purity():
    seen = []

    def record(state, **options):
        seen.append(state)
        return displacing(0)(state, **options)

    validate(record, modes=3, squeezing_db=25, purity=(1, 0.99), trials=2)
    assert [state.purity for state in seen] == pytest.approx([1, 0.99] * 2)
    assert [state.squeezing_db for state in seen] == pytest.approx([25] * 4, abs=0.02)
    assert seen[0] != seen[2]


@pytest.mark.parametrize(("failure_rate", "violated"), [(0.05, False), (0.2, True)])
def test_only_a_significant_shortfall_is_a_violation(failure_rate, violated):
    report = validate(displacing(failure_rate), trials=150)
    (row,) = report.rows
    failures = sum(run["distance"]["lower"] > 0.15 for run in report.trials)
    assert 0 < failures == row["failures"]
    interval = binomtest(150 - failures, 150).proportion_ci()
    assert (row["coverage_low"], row["coverage_high"]) == pytest.approx(interval)
    assert row["median_error"] == pytest.approx(0.05)
    assert report.violated == violated


def test_withheld_and_undecided_runs_are_not_called_sound():
    (row,) = validate(displacing(1, claim=None), trials=3).rows
    assert (row["withheld"], row["verdict"], row["tightness"]) == (3, "undecided", None)
    (row,) = validate(displacing(0, claim=0.05), trials=3).rows
    assert (row["undecided"], row["failures"], row["verdict"]) == (3, 0, "undecided")
    assert (row["coverage_low"], row["coverage_high"]) == (0, 1)


def test_a_row_does_not_depend_on_the_rest_of_the_grid():
    alone = validate(displacing(0.5), trials=20)
    among = validate(displacing(0.5), squeezing_db=(0, 10), trials=20)
    assert among.rows[1] == alone.rows[0] != validate(displacing(0.5), trials=20, seed=1).rows[0]


def test_figure_follows_the_longest_axis(tmp_path):
    figure = validate(displacing(0), modes=(1, 2), shots=(10, 100, 1000), trials=2).figure()
    copies = figure.axes[1]
    assert copies.get_xlabel() == "shots"
    assert [list(line.get_ydata()) for line in copies.lines] == [[10, 100, 1000]] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"protocols": "homodyne"}, "protocols must be one of"),
        ({"protocols": lambda state, **options: 3}, "run 0 of protocol <lambda>.*AttributeError"),
        ({"purity": 0}, "purity"),
        ({"purity": [1, 1.5]}, "purity"),
        ({"shots": (1000, 2)}, "shots"),
        ({"epsilon": 1}, "epsilon"),
        ({"rule": "fast"}, "rule"),
        ({"lab": 0.9}, "lab"),
        ({"trials": 0}, "trials"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        validate(**options)
