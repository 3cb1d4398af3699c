import json

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.gaussian.symplectic import passive, squeezer
from sf_gtomo.inference.intervals import Interval, Intervals
from sf_gtomo.inference.region import Region


def twin_beams(r, nu=1.0, means=(0, 0, 0, 0)):
    S = passive(np.array([[1, 1], [-1, 1]]) / np.sqrt(2)) @ squeezer([r, -r])
    return gt.GaussianState.from_williamson(means, S, [nu, nu])


@pytest.mark.parametrize("r", [0.8, 11.5])
def test_ends_match_closed_forms_for_a_region_of_scaled_states(r):
    region = Region(twin_beams(r, 2.0), -0.2 * np.eye(4), 0.4 * np.eye(4), np.zeros((4, 4)))
    intervals, nu = Intervals(region, 0.1), np.array([2.0, 2.4, 1.8])
    close = {"rel": 1e-3}
    assert intervals.purity == pytest.approx(nu**-2, **close)
    assert intervals.squeezing_db == pytest.approx(-10 * np.log10(nu * np.exp(-2 * r)), **close)
    assert intervals.log_negativity(0) == pytest.approx(np.log2(np.exp(2 * r) / nu), **close)
    rising = nu[[0, 2, 1]]
    assert intervals.antisqueezing_db == pytest.approx(
        10 * np.log10(rising * np.exp(2 * r)), **close
    )
    assert intervals.mean_photons == pytest.approx(rising * np.cosh(2 * r) - 1, **close)
    assert [end[0, 0] for end in intervals.cov] == pytest.approx(rising * np.cosh(2 * r), **close)


@pytest.mark.parametrize(
    ("options", "widest_db"),
    [
        ({"epsilon": 0.2}, 2.5),
        ({"shots": 60, "protocol": "heterodyne"}, 16),
        ({"shots": 5000, "protocol": "transpose", "lab": gt.Lab(0.8, 0.05)}, 2),
        ({"epsilon": 0.5, "rule": "paper", "squeezing_db": 10}, 1),
    ],
    ids=["adaptive", "tiny budget", "lossy", "paper"],
)
def test_all_intervals_hold_together(options, widest_db):
    r, nu, means, target = 0.8, 1.2, np.array([1.0, -2.0, 0.5, 0.0]), twin_beams(0.7)
    truth = twin_beams(r, nu, means)
    expected = {
        "purity": nu**-2,
        "squeezing_db": -10 * np.log10(nu * np.exp(-2 * r)),
        "antisqueezing_db": 10 * np.log10(nu * np.exp(2 * r)),
        "mean_photons": nu * np.cosh(2 * r) - 1 + means @ means / 4,
        "means": means,
        "cov": truth.cov,
    }
    distance, misses = gt.trace_distance(truth, target).upper, 0
    for seed in range(30):
        intervals = gt.tomography(truth, delta=0.1, seed=seed, **options).intervals
        pairs = [(getattr(intervals, name), value) for name, value in expected.items()]
        pairs.append((intervals.log_negativity([1]), np.log2(np.exp(2 * r) / nu)))
        pairs.append((intervals.distance_to(target), distance))
        misses += not all(np.all((i.lower <= x) & (x <= i.upper)) for i, x in pairs)
        # Intervals that allow everything would hold too.
        for interval in (intervals.squeezing_db, intervals.antisqueezing_db):
            assert interval.upper - interval.lower < widest_db
        assert np.all(intervals.means.upper - intervals.means.lower < widest_db / 4)
    assert misses <= 3


def test_entanglement_is_certified_only_where_it_exists():
    assert gt.tomography(twin_beams(0.5), seed=0).intervals.log_negativity(0).lower > 1
    product = gt.GaussianState.vacuum(2).transformed(squeezer([1, -1]))
    intervals = gt.tomography(product, seed=0).intervals
    assert intervals.log_negativity(0).lower == 0
    with pytest.raises(ValueError, match="other side"):
        intervals.log_negativity([0, 1])


def test_printing_rounds_outwards():
    assert str(Interval(1.0, 0.87659, 1.12341)) == "1.000 [0.876, 1.124]"


@pytest.mark.parametrize("centre", [1.000007e10, 38103946.7, 3e-11])
def test_printing_rounds_outwards_at_any_size(centre):
    lower, upper = centre * (1 - 1e-6), centre * (1 + 1e-6)
    printed = json.loads(str(Interval(centre, lower, upper)).partition(" ")[2])
    assert centre * (1 - 2e-6) < printed[0] <= lower
    assert upper <= printed[1] < centre * (1 + 2e-6)


def test_covariance_intervals_hold_when_the_thresholds_are_infinite():
    truth = gt.random_state(4, squeezing_db=3, seed=0)
    for seed in range(5):
        _, lower, upper = gt.tomography(truth, shots=20, delta=1e-9, seed=seed).intervals.cov
        # These shots bound no variance from above, and one that seemed to would hold by luck.
        assert np.all(np.diag(upper) > 1e6)
        assert np.all((lower <= truth.cov) & (truth.cov <= upper))


@pytest.mark.parametrize(("shots", "widest_db"), [(20, np.inf), (150, np.inf), (2500, 4)])
def test_short_homodyne_records_do_not_claim_more_than_they_know(shots, widest_db):
    rng, misses = np.random.default_rng(0), 0
    for _ in range(40):
        samples, phases = rng.normal(0, 10**0.5, shots), rng.uniform(0, np.pi, shots)
        figures = gt.fit(samples, 1, phases, ignore_diagnostics=True).intervals
        pairs = (figures.squeezing_db, -10), (figures.purity, 0.1), (figures.cov, 10 * np.eye(2))
        misses += not all(np.all((i.lower <= x) & (x <= i.upper)) for i, x in pairs)
        assert figures.squeezing_db.upper - figures.squeezing_db.lower < widest_db
    assert misses <= 2
