import math

import numpy as np
import pytest
import strawberryfields as sf
from strawberryfields import ops
from thewalrus.quantum import Amat
from thewalrus.symplectic import squeezing

from sf_gtomo.circuits.sf.program import to_program
from sf_gtomo.circuits.sf.source import measured_circuit, source_circuit, state_of
from sf_gtomo.gaussian.random import random_state
from tests.circuits.programs import (
    assert_moments,
    build,
    busy_steps,
    stock_moments,
    stock_state,
    unitary,
)

GATES = [
    ops.Dgate(-0.3, 0.8),
    ops.Xgate(0.4),
    ops.Zgate(-0.7),
    ops.Sgate(0.3, 2.5),
    ops.Rgate(0.6),
    ops.Pgate(0.9),
    ops.Pgate(-1.4),
    ops.Fourier,
    ops.BSgate(0.3, 0.5),
    ops.MZgate(0.4, 1.1),
    ops.MZgate(0, 1.1),
    ops.sMZgate(0.4, 1.1),
    ops.S2gate(0.4, 0.9),
    ops.CXgate(0.8),
    ops.CXgate(-2.5),
    ops.CZgate(0.8),
    ops.CZgate(-0.3),
]
SYMPLECTIC = random_state(2, squeezing_db=5, seed=4).symplectic
OTHERS = [
    ops.Vac,
    ops.Coherent(0.4, 1.0),
    ops.Squeezed(0.4, 2.0),
    ops.DisplacedSqueezed(0.1, 0.2, 0.3, 0.4),
    ops.Thermal(0.8),
    ops.LossChannel(0.3),
    ops.LossChannel(0),
    ops.PassiveChannel(unitary(2) * [0.9, 0.2]),
    ops.Interferometer(unitary(3)),
    ops.GaussianTransform(SYMPLECTIC),
    ops.GraphEmbed(np.array([[0.2, 1, 0], [1, 0, 0.5], [0, 0.5, 0]]), 0.4),
    ops.GraphEmbed(np.array([[1, 0.5j], [0.5j, 0.3]]), 0.4, make_traceless=True),
    ops.BipartiteGraphEmbed(np.array([[0.7]]), 0.3, edges=True),
]


def after_busy(operation):
    return build(3, *busy_steps(), (operation, (2, 0, 1)[: operation.ns]))


@pytest.mark.parametrize("operation", GATES + [gate.H for gate in GATES] + OTHERS)
def test_operations_agree_with_the_stock_engine(operation, monkeypatch):
    monkeypatch.setattr(sf, "hbar", 0.7)
    assert_moments(state_of(after_busy(operation)), *stock_moments(after_busy(operation)))


def test_general_gaussian_gate_and_its_dagger():
    shift = np.array([0.1, 0.2, -0.3, 0.4])
    gate = ops.Ggate(SYMPLECTIC, shift)
    assert_moments(state_of(build(2, (gate, (0, 1)))), shift, SYMPLECTIC @ SYMPLECTIC.T)
    assert_moments(state_of(build(2, (gate, (0, 1)), (gate.H, (0, 1)))), np.zeros(4), np.eye(4))


@pytest.mark.parametrize("r", [0.4, -0.4])
def test_measurement_based_squeezer_agrees_with_the_bosonic_backend(r):
    operation = ops.MSgate(r, 0.7, 1.0, 0.8)
    expected = stock_state(after_busy(operation), "bosonic")
    order = [0, 2, 4, 1, 3, 5]
    cov = expected.covs()[0][np.ix_(order, order)]
    assert_moments(state_of(after_busy(operation)), expected.means()[0][order], cov)


@pytest.mark.parametrize("decomp", [True, False])
@pytest.mark.parametrize(
    "S", [np.diag([2, 0.5]), squeezing(0.5, 2.5), squeezing([0.2, 0.5], [0.3, 1])]
)
def test_gaussian_prepares_what_it_is_given(S, decomp, sf_hbar):
    means, n = np.arange(len(S)) + 1.0, len(S) // 2
    operation = ops.Gaussian(S @ S.T * sf_hbar / 2, means * math.sqrt(sf_hbar / 2), decomp=decomp)
    assert_moments(state_of(after_busy(operation), modes=[2, 0][:n]), means, S @ S.T)


@pytest.mark.parametrize("mesh", ["triangular", "rectangular_symmetric", "sun_compact"])
def test_the_mesh_does_not_matter(mesh):
    expected = stock_moments(after_busy(ops.Interferometer(unitary(3))))
    assert_moments(state_of(after_busy(ops.Interferometer(unitary(3), mesh=mesh))), *expected)


def test_a_unitary_typed_with_few_digits_keeps_the_state_pure():
    typed = ops.Interferometer(np.round(unitary(2), 7))
    assert state_of(build(2, (ops.Sgate(5), 0), (typed, (0, 1)))).is_pure


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("bipartite", [False, True])
def test_graphs_with_degenerate_spectra(seed, bipartite):
    U = unitary(4, seed)
    graph = U * [1, 1, 1 - 1e-12, 0] @ U.T
    graph = (graph + graph.T) / 2
    if bipartite:
        operation = ops.BipartiteGraphEmbed(graph, 0.5, edges=True)
        graph = np.kron([[0, 1], [1, 0]], graph)
    else:
        operation = ops.GraphEmbed(graph, 0.5)
    n = len(graph)
    state = state_of(build(n, (operation, tuple(range(n)))))
    block = Amat(state.cov)[n:, n:]
    scale = np.linalg.norm(block) / np.linalg.norm(graph)
    np.testing.assert_allclose(block, scale * graph, atol=1e-9)
    assert state.mean_photons == pytest.approx(0.5 * n)


def test_thermal_loss_heats_only_its_own_mode():
    means, cov = stock_moments(build(3, *busy_steps()))
    kept = np.sqrt([1, 1, 0.6, 1, 1, 0.6])
    cov = np.outer(kept, kept) * cov + np.diag(1 - kept**2) * (2 * 1.5 + 1)
    program = after_busy(ops.ThermalLossChannel(0.6, 1.5))
    assert_moments(state_of(program), kept * means, cov)
    stock = stock_state(to_program(source_circuit(program)))
    np.testing.assert_allclose(stock.reduced_gaussian([0, 1, 2])[1], cov, atol=1e-12)


def test_new_and_deleted_modes():
    program = build(2, (ops.Thermal(1), 0), (ops.Thermal(2), 1), (ops.Del, 0))
    with program.context:
        (new,) = ops.New(1)
        ops.Thermal(3) | new
    assert_moments(state_of(program), np.zeros(4), np.diag([5, 7, 5, 7]))
    assert_moments(state_of(program, modes=[new, 1]), np.zeros(4), np.diag([7, 5, 7, 5]))
    for modes in ([0], [1, 1], [3], [], [1.5], "1"):
        with pytest.raises(ValueError, match="mode"):
            state_of(program, modes=modes)


def test_states_are_read_at_their_own_hbar(sf_hbar, monkeypatch):
    means, cov = stock_moments(build(3, *busy_steps()))
    stock = stock_state(build(3, *busy_steps()))
    monkeypatch.setattr(sf, "hbar", 5)
    rows = [2, 0, 5, 3]
    prepared = to_program(source_circuit(stock, modes=[2, 0]))
    assert_moments(state_of(prepared), means[rows], cov[np.ix_(rows, rows)])


def test_final_measurements_are_dropped_with_a_notice():
    program = build(3, *busy_steps(), (ops.MeasureFock(), (0, 1)), (ops.MeasureX, 2))
    assert_moments(state_of(program), *stock_moments(build(3, *busy_steps())))
    (notice,) = source_circuit(program).notices
    assert "MeasureFock and MeasureHomodyne" in notice
    with pytest.raises(ValueError, match="MeasureFock on mode 0"):
        measured_circuit(program)


def test_the_program_is_left_as_it_was():
    program = after_busy(ops.S2gate(0.3).H)
    before = list(map(str, program.circuit))
    assert source_circuit(program) == source_circuit(program)
    assert list(map(str, program.circuit)) == before
    assert not program.locked


def test_parameters_are_read_when_the_program_is():
    program = sf.Program(1)
    with program.context as q:
        ops.Xgate(sf.math.sin(program.params("a")) * program.params("b")) | q[0]
    program.params("b").default = 4
    with pytest.raises(ValueError, match="Xgate on mode 0: its parameter 'a' is unbound"):
        state_of(program)
    for value in (math.pi / 6, np.float32(0), np.array(1)):
        program.bind_params({"a": value})
        assert_moments(state_of(program), [4 * math.sin(value), 0], np.eye(2), atol=1e-14)


def test_a_pure_program_is_pure_at_100_db():
    r = 5 * math.log(10)
    steps = [(ops.S2gate(r, 0.3), (0, 1)), (ops.Interferometer(unitary(3)), (0, 1, 2))]
    state = state_of(build(3, *steps, *[(ops.BSgate(0.3, 0.2), (1, 2))] * 500))
    assert state.is_pure
    assert state.squeezing_db == pytest.approx(100, abs=1e-3)


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (ops.Kgate(0.1), "Kgate on mode 2: .*not a Gaussian"),
        (ops.Vgate(0.1), "Vgate"),
        (ops.CKgate(0.1), r"CKgate on modes \[2, 0\]"),
        (ops.Fock(1), "Fock"),
        (ops.Catstate(1.0), "Catstate"),
        (ops.GKP(), "GKP"),
        (ops.MSgate(0.1, avg=False), "avg=True"),
        (ops.Sgate(np.nan), "finite"),
        (ops.Sgate("r"), "numbers"),
        (ops.Sgate(np.ones(2)), "one number"),
        (ops.Dgate(1j), "real"),
        (ops.Sgate(15), "120 dB"),
        (ops.CXgate(1e200), "120 dB"),
        (ops.Thermal(-1), "at least 0"),
        (ops.LossChannel(1.1), "at most 1"),
        (ops.PassiveChannel(1.1 * np.eye(2)), "amplify"),
        (ops.Interferometer(0.9 * unitary(2)), "unitary"),
        (ops.Gaussian(np.eye(2) / 2, decomp=False), "not a quantum state"),
        (ops.GraphEmbed(np.eye(2)), "identity"),
    ],
)
def test_refusals_name_the_operation_and_the_cause(operation, message):
    with pytest.raises(ValueError, match=message):
        state_of(after_busy(operation))


@pytest.mark.parametrize("source", [np.eye(2), "source.xbb", sf.TDMProgram(2)])
def test_other_sources_are_refused(source):
    with pytest.raises(ValueError, match=r"sf\.Program"):
        state_of(source)
