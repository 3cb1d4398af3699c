import json

import numpy as np
import pytest

from sf_gtomo.circuits.circuit import Circuit, Gate
from sf_gtomo.circuits.sf.program import preparation, to_program
from sf_gtomo.circuits.sf.source import state_of, state_of_circuit
from sf_gtomo.gaussian.random import random_state
from sf_gtomo.gaussian.state import GaussianState
from tests.circuits.programs import assert_moments, stock_moments, unitary

GATES = (
    Gate("Thermal", (0.2,), (1,)),
    Gate("Sgate", (0.5, 1 / 3), (0,)),
    Gate("Dgate", (0.7, 0.2), (2,)),
    Gate("BSgate", (0.4, 0.8), (0, 2)),
    Gate("Rgate", (0.9,), (0,)),
    Gate("Interferometer", (unitary(3),), (2, 0, 1)),
    Gate("PassiveChannel", (unitary(2, 1) * [0.9, 0.5],), (1, 2)),
    Gate("LossChannel", (0.7,), (0,)),
)
CIRCUIT = Circuit(3, GATES, (0, 1, 2), ("a notice",))


def test_transposing_flips_every_momentum():
    means, cov = stock_moments(to_program(CIRCUIT))
    flip = np.repeat([1, -1], 3)
    assert_moments(state_of_circuit(CIRCUIT.transposed()), flip * means, np.outer(flip, flip) * cov)


def test_relabelling_moves_the_state_with_its_outputs():
    moved = CIRCUIT.relabelled({0: 4, 1: 0, 2: 2}, 5)
    assert moved.outputs == (4, 0, 2)
    assert_moments(state_of_circuit(moved), *stock_moments(to_program(CIRCUIT)))


def test_json_is_exact():
    assert Circuit.from_dict(json.loads(json.dumps(CIRCUIT.to_dict()))) == CIRCUIT
    assert CIRCUIT.transposed() != CIRCUIT


def test_the_stored_format_is_read():
    stored = """{"format": "sf-gtomo-circuit/1", "width": 1, "outputs": [0], "notices": [],
        "gates": [["Dgate", [1.0, 0.0], [0]], ["Interferometer", [[[0.0]], [[1.0]]], [0]]]}"""
    assert_moments(state_of_circuit(Circuit.from_dict(json.loads(stored))), [0, 2], np.eye(2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Gate("Kgate", (1,), (0,)), "name must be"),
        (lambda: Gate("Sgate", (1,), (0,)), "cannot take"),
        (lambda: Gate("BSgate", (1, 0), (0, 0)), "cannot take"),
        (lambda: Gate("Interferometer", (np.eye(3),), (0, 1)), "cannot take"),
        (lambda: Circuit(2, GATES, (0,)), "modes below 2"),
        (lambda: Circuit(3, GATES, (0, 0)), "outputs must be distinct"),
        (lambda: Circuit(3, (Gate("MeasureHeterodyne", (), (1,)), *GATES), ()), "unmeasured"),
        (lambda: Circuit.from_dict(CIRCUIT.to_dict() | {"format": "other"}), "format"),
        (lambda: Circuit.from_dict({}), "must have the format"),
    ],
)
def test_malformed_circuits_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    "matrix", [np.eye(3), np.eye(3)[[1, 2, 0]], -np.eye(3)[::-1], -np.eye(1), 1j * np.eye(1)]
)
def test_stock_engine_runs_special_interferometers(matrix):
    means, cov = stock_moments(to_program(CIRCUIT))
    full = np.eye(3, dtype=complex)
    full[: len(matrix), : len(matrix)] = matrix
    S = np.block([[full.real, -full.imag], [full.imag, full.real]])
    gates = (*GATES, Gate("Interferometer", (matrix,), range(len(matrix))))
    after = stock_moments(to_program(Circuit(3, gates, ())))
    np.testing.assert_allclose(after[0], S @ means, atol=1e-12)
    np.testing.assert_allclose(after[1], S @ cov @ S.T, atol=1e-12)


@pytest.mark.parametrize(
    "state",
    [
        GaussianState.vacuum(2),
        GaussianState([1, 0, 0, 0, -2, 0], np.diag([4, 1, 1, 0.25, 1, 1])),
        GaussianState(None, np.diag([3, 3, 3, 3])),
        random_state(3, squeezing_db=10, thermal_photons=0.5, displacement=1, seed=1),
    ],
)
def test_preparation_on_the_stock_engine(state, sf_hbar):
    assert_moments(state, *stock_moments(preparation(state)))


@pytest.mark.parametrize("photons", [0, 0.5])
def test_preparation_holds_100_db(photons):
    state = random_state(3, squeezing_db=100, thermal_photons=photons, displacement=1, seed=2)
    prepared = state_of(preparation(state))
    ratios = np.linalg.svd(np.linalg.solve(state.factor, prepared.factor), compute_uv=False)
    assert np.abs(ratios - 1).max() < 1e-4
    assert prepared.is_pure == (photons == 0)
