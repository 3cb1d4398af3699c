import numpy as np
import pytest
import strawberryfields as sf
from strawberryfields import ops

import sf_gtomo as gt
from tests.sources import entangled_program, stock_state

VACUUM = gt.GaussianState.vacuum(1)


def one_mode(*operations):
    program = sf.Program(1)
    with program.context as q:
        for operation in operations:
            operation | q[0]
    return program


@pytest.mark.parametrize("rule", ["paper", "certified"])
@pytest.mark.parametrize("thermal_photons", [0, 0.2], ids=["pure", "mixed"])
@pytest.mark.parametrize("modes", [1, 2])
@pytest.mark.parametrize(
    ("protocol", "db"),
    [("heterodyne", 0), ("heterodyne", 10)]
    + [(name, db) for name in ("adaptive", "transpose") for db in (0, 20, 60)],
)
def test_protocols_meet_their_epsilon(protocol, db, modes, thermal_photons, rule):
    truth = gt.random_state(
        modes, squeezing_db=db, thermal_photons=thermal_photons, displacement=5, seed=db
    )
    result = gt.tomography(gt.preparation(truth), protocol, rule=rule, squeezing_db=db, seed=1)
    assert gt.trace_distance(truth, result.state).upper < result.epsilon <= 0.1
    if rule == "paper":
        assert result.copies == gt.plan(modes, protocol=protocol, rule=rule, squeezing_db=db).copies


@pytest.mark.parametrize("scheme", ["signal", "ancilla"])
def test_paper_takes_ten_rounds_without_a_bound(scheme):
    result = gt.tomography(entangled_program(), rule="paper", scheme=scheme, seed=0)
    assert [each.stage for each in result.rounds] == ["unsqueeze"] * 10 + ["certify"]
    assert gt.trace_distance(stock_state(entangled_program()), result.state).upper < 0.1


def test_the_users_program_is_untouched_and_rounds_are_programs():
    program = entangled_program()
    before = [str(command) for command in program.circuit]
    result = gt.tomography(program, seed=0)
    assert not program.locked
    assert [str(command) for command in program.circuit] == before
    assert all(isinstance(each.program, sf.Program) for each in result.rounds)
    assert {each.backend for each in result.rounds} == {"gaussian"}


def test_result_depends_on_the_seed_alone(sf_hbar, monkeypatch):
    legacy_state = np.random.get_state()[1].copy()  # noqa: NPY002
    found = gt.tomography(entangled_program(), seed=4).state
    monkeypatch.setattr(sf, "hbar", 2)
    assert found == gt.tomography(entangled_program(), seed=4).state
    assert found != gt.tomography(entangled_program(), seed=5).state
    assert np.array_equal(legacy_state, np.random.get_state()[1])  # noqa: NPY002


def test_result_says_which_sampling_path_ran():
    result = gt.tomography(VACUUM, "heterodyne", shots=10**9, seed=0)
    assert result.rounds[-1].sampling == "moments"
    assert gt.tomography(VACUUM, seed=0).rounds[-1].sampling == "shots"


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (one_mode(ops.Kgate(0.1)), {}, "Kgate"),
        (one_mode(ops.Sgate(sf.Program(1).params("never_bound"))), {}, "never_bound"),
        (one_mode(ops.Sgate(20)), {}, "dB"),
        (one_mode(ops.Dgate(1e15)), {}, "round"),
        ("circuit.xbb", {}, "source"),
        (VACUUM, {"epsilon": 0}, "epsilon must be strictly between"),
        (VACUUM, {"epsilon": 1.5}, "epsilon must be strictly between"),
        (VACUUM, {"delta": float("nan")}, "delta must be strictly between"),
        (VACUUM, {"epsilon": 0.1, "shots": 100}, "not both"),
        (VACUUM, {"shots": 3}, "too few shots"),
        (VACUUM, {"shots": 10.5}, "whole number"),
        (VACUUM, {"shots": 1000, "rule": "paper"}, "too few shots"),
        (VACUUM, {"protocol": "homodyne"}, "protocol must be one of"),
        (VACUUM, {"rule": "paper", "lab": gt.Lab(0.9)}, "assumes ideal"),
        (VACUUM, {"seed": -1}, "seed"),
        (VACUUM, {"device": sf.Engine("gaussian")}, "method run"),
    ],
)
def test_bad_input_is_refused_by_cause(source, options, message):
    with pytest.raises(ValueError, match=message):
        gt.tomography(source, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"epsilon": 1e-9},
        {"shots": 10**15},
        {"protocol": "heterodyne", "rule": "paper", "squeezing_db": 60},
    ],
)
def test_an_absurd_run_says_so_before_its_first_shot(options):
    class Untouchable:
        def run(self, program, shots):
            pytest.fail("a shot was taken")

    with pytest.raises(ValueError, match=r"would need .* copies"):
        gt.tomography(VACUUM, device=Untouchable(), **options)


@pytest.mark.parametrize(
    "options",
    [{"efficiency": 0}, {"efficiency": 90}, {"electronic_noise": -1}, {"max_squeezing_db": -3}],
)
def test_impossible_labs_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        gt.Lab(**options)


def test_the_model_of_electronic_noise_does_not_bias_a_bright_state():
    truth = gt.GaussianState([1e9, 0], np.eye(2))
    result = gt.tomography(truth, lab=gt.Lab(electronic_noise=0.01), seed=0)
    assert gt.trace_distance(truth, result.state).upper < result.epsilon <= 0.1
