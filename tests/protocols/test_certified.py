import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.inference.risk import LOOKS
from tests.lab_records import holds

IMPERFECT = gt.Lab(0.85, 0.05, max_squeezing_db=6, ancilla_efficiency=0.9)
STATES = {
    "pure": {"modes": 2, "squeezing_db": 10},
    "nearly pure": {"modes": 1, "squeezing_db": 10, "thermal_photons": 0.002},
    "hot": {"modes": 1, "squeezing_db": 10, "thermal_photons": 2},
    "hot and pure": {"modes": 2, "squeezing_db": 5, "thermal_photons": [0.3, 0]},
    "displaced": {"modes": 1, "displacement": 1e4},
}


def runs(count, state, protocol="adaptive", **options):
    for seed in range(count):
        truth = gt.random_state(**state, seed=seed)
        yield truth, gt.tomography(truth, protocol, seed=seed, **options)


def error(truth, result):
    return gt.trace_distance(truth, result.state, tolerance=2e-3).upper


@pytest.mark.parametrize("lab", [gt.Lab(), IMPERFECT], ids=["ideal", "imperfect"])
@pytest.mark.parametrize("protocol", ["adaptive", "heterodyne", "transpose"])
@pytest.mark.parametrize("state", STATES.values(), ids=STATES)
def test_coverage(state, protocol, lab):
    outcomes = list(runs(10, state, protocol, delta=0.3, lab=lab))
    assert all(result.epsilon <= 0.1 for _, result in outcomes)
    # Both may miss as often as delta says. For a pure state epsilon has little room to spare.
    assert sum(not holds(result.region, truth) for truth, result in outcomes) <= 3
    assert sum(error(truth, result) > result.epsilon for truth, result in outcomes) <= 2


def test_tiny_delta_is_never_violated_and_costs_only_a_logarithm():
    for truth, result in runs(10, STATES["pure"], delta=1e-9):
        assert error(truth, result) < result.epsilon <= 0.1
        assert result.copies < 150_000


@pytest.mark.parametrize("protocol", ["adaptive", "heterodyne", "transpose"])
@pytest.mark.parametrize("shots", [6, 12])
@pytest.mark.parametrize("delta", [0.05, 1e-9])
def test_tiny_budgets_certify_nothing(protocol, shots, delta):
    for _, result in runs(3, STATES["pure"], protocol, shots=shots, delta=delta):
        assert result.epsilon == 1
        assert "certify nothing" in str(result)


@pytest.mark.parametrize("protocol", ["adaptive", "transpose"])
@pytest.mark.parametrize("modes", [1, 2])
def test_tightness(protocol, modes):
    outcomes = list(runs(40, {"modes": modes, "squeezing_db": 20}, protocol))
    worst = np.quantile([error(*outcome) for outcome in outcomes], 0.95)
    assert 1 < np.median([result.epsilon for _, result in outcomes]) / worst <= 3


@pytest.mark.parametrize(("modes", "limit"), [(1, 3500), (2, 8000), (4, 20_000), (8, 55_000)])
def test_copies_barely_depend_on_squeezing(modes, limit):
    def median(db):
        return np.median([r.copies for _, r in runs(9, {"modes": modes, "squeezing_db": db})])

    assert median(20) <= limit
    assert median(60) <= 1.5 * limit


def test_a_barely_mixed_state_ends_with_the_local_bound_at_its_own_cost():
    # The local bound is g / 2, and g is about 0.42 d^1.5 + d over the root of the shots, or more.
    state = {"modes": 8, "thermal_photons": 0.02}
    copies = [result.copies for _, result in runs(5, state)]
    assert ((0.42 * 16**1.5 + 16) / 0.2) ** 2 < np.median(copies) < 170_000


def test_transposed_cost_does_not_change_with_squeezing():
    def mean(db):
        return np.mean(
            [r.copies for _, r in runs(20, {"modes": 2, "squeezing_db": db}, "transpose")]
        )

    assert mean(100) == pytest.approx(mean(0), rel=0.2)


def test_looks_never_spend_more_than_delta():
    assert 0.999 < sum(map(LOOKS.share, range(1000))) <= 1
    most_looks = 0
    for _, result in runs(10, {"modes": 4, "thermal_photons": 0.02}, delta=0.2, max_copies=40_000):
        looks = [each for each in result.rounds if each.stage == "certify"]
        most_looks = max(most_looks, len(looks))
        assert sum(each.request.delta for each in result.rounds) <= 0.2 + 1e-15
        assert len({id(each.setting) for each in looks}) == 1
    assert most_looks >= 3


@pytest.mark.parametrize("protocol", ["adaptive", "heterodyne", "transpose"])
@pytest.mark.parametrize("shots", [100, 3001, 10**7])
def test_a_fixed_budget_is_spent_exactly(protocol, shots):
    ((truth, result),) = runs(1, STATES["nearly pure"], protocol, shots=shots)
    assert sum(each.shots for each in result.rounds) == shots
    assert result.copies == shots * (2 if protocol == "transpose" else 1)
    assert gt.trace_distance(truth, result.state).upper <= result.epsilon


def test_a_hopeless_run_ends_at_the_ceiling_with_a_valid_result():
    ((truth, result),) = runs(1, {"modes": 1, "squeezing_db": 20}, "heterodyne", max_copies=10**6)
    assert result.copies == 10**6
    assert max(0.1, error(truth, result)) < result.epsilon < 1
    assert "ceiling" in result.warnings[0]


@pytest.mark.parametrize("scheme", ["signal", "ancilla"])
def test_no_compiled_squeezer_exceeds_the_cap(scheme):
    lab = gt.Lab(max_squeezing_db=15)
    ((truth, result),) = runs(1, {"modes": 2, "squeezing_db": 20}, lab=lab, scheme=scheme)
    strongest = max(
        20 * np.log10(np.exp(abs(command.op.p[0])))
        for each in result.rounds
        for command in each.program.circuit
        if type(command.op).__name__ == "Sgate" and command.reg[0].ind >= 2
    )
    assert 14.999 < strongest <= 15
    assert error(truth, result) < result.epsilon <= 0.1
