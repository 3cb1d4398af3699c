import numpy as np
import pytest

import sf_gtomo as gt


@pytest.mark.parametrize(
    ("state", "protocol", "rule", "lab"),
    [
        ({"modes": 1, "squeezing_db": 20}, "adaptive", "certified", gt.Lab()),
        ({"modes": 3, "squeezing_db": 60}, "adaptive", "certified", gt.Lab()),
        ({"modes": 2, "squeezing_db": 10}, "heterodyne", "certified", gt.Lab()),
        ({"modes": 1, "squeezing_db": 20}, "adaptive", "certified", gt.Lab(0.9)),
        ({"modes": 2, "squeezing_db": 15}, "transpose", "certified", gt.Lab(0.8, 0.1)),
        (
            {"modes": 2, "squeezing_db": 20, "thermal_photons": 1},
            "adaptive",
            "certified",
            gt.Lab(1, 0, 9),
        ),
        ({"modes": 1, "squeezing_db": 10}, "heterodyne", "paper", gt.Lab()),
    ],
)
def test_plan_is_near_the_median_of_runs(state, protocol, rule, lab):
    truth = gt.random_state(**state, seed=1)
    options = {"protocol": protocol, "rule": rule, "lab": lab}
    median = np.median([gt.tomography(truth, seed=seed, **options).copies for seed in range(31)])
    assert 1 / 1.5 < gt.plan(state=truth, **options).copies / median < 1.5


@pytest.mark.parametrize(
    ("squeezing_db", "lab"),
    [(None, gt.Lab()), (15, gt.Lab()), (80, gt.Lab()), (20, gt.Lab(0.9, 0.05, 9, 0.95))],
)
def test_one_mode_stands_for_many_that_are_alike(squeezing_db, lab):
    stretch = np.repeat(10 ** (np.array([-1, 1]) * (squeezing_db or 0) / 20), 3)
    whole = gt.GaussianState.vacuum(3).transformed(np.diag(stretch))
    options = {"squeezing_db": squeezing_db, "lab": lab}
    assert gt.plan(3, **options).costs == pytest.approx(gt.plan(state=whole, **options).costs)


def test_a_plan_for_many_modes_decomposes_no_large_matrix(monkeypatch):
    sizes, svd = [], np.linalg.svd
    monkeypatch.setattr(np.linalg, "svd", lambda a, **k: sizes.append(len(a)) or svd(a, **k))
    assert gt.plan(1000, squeezing_db=10).copies > 1000**2 / 0.2**2
    assert max(sizes) <= 20


def test_cheapest_protocol_depends_on_the_lab():
    assert gt.plan(2, squeezing_db=20).cheapest == "transpose"
    found = gt.plan(2, squeezing_db=20, lab=gt.Lab(efficiency=0.9))
    assert found.costs["adaptive", "paper"] is None
    assert found.costs["adaptive", "certified"] < found.costs["heterodyne", "certified"] / 10


def test_absurd_costs_are_reported_rather_than_refused():
    found = gt.plan(1, protocol="heterodyne", squeezing_db=100)
    assert 1e22 < found.copies < 1e24


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "number of modes"),
        ({"modes": 0}, "modes must be"),
        ({"modes": 100_000}, "at most 1000,"),
        ({"modes": 10**400}, "modes must be"),
        ({"modes": 2, "state": gt.GaussianState.vacuum(1)}, "the state has 1"),
        ({"modes": 1, "squeezing_db": 200}, "at most 120"),
        ({"modes": 1, "rule": "paper", "lab": gt.Lab(0.5)}, "assumes ideal"),
    ],
)
def test_bad_plans_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gt.plan(**options)
