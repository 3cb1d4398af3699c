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
    "options",
    [
        {"epsilon": 0.2},
        {"shots": 60, "protocol": "heterodyne"},
        {"shots": 5000, "protocol": "transpose", "lab": gt.Lab(0.8, 0.05)},
        {"epsilon": 0.5, "rule": "paper", "squeezing_db": 10},
    ],
    ids=["adaptive", "tiny budget", "lossy", "paper"],
)
def test_all_intervals_hold_together(options):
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
