import math

import numpy as np
import pytest
import strawberryfields as sf
from strawberryfields import ops

from tests.circuits.programs import (
    assert_drawn_from,
    build,
    busy_steps,
    stock_moments,
    stock_state,
    unitary,
)

pytestmark = pytest.mark.filterwarnings("ignore:The circuit consists")


def engine(seed=1):
    return sf.Engine("gtomo", backend_options={"seed": seed})


def test_joint_samples_in_stock_units_and_order(sf_hbar):
    means, cov = stock_moments(build(3, *busy_steps()))
    measurements = [(ops.MeasureHomodyne(0.4), 2), (ops.MeasureHD, 0), (ops.MeasureP, 1)]
    samples = engine().run(build(3, *busy_steps(), *measurements), shots=50_000).samples
    assert samples.shape == (50_000, 3)
    assert not samples[:, 1:].imag.any()
    columns = [2 * samples[:, :1].real, 2 * samples[:, :1].imag]
    columns.append(samples[:, 1:].real * math.sqrt(2 / sf_hbar))
    unit = np.eye(6)
    rows = np.array([unit[0], unit[3], unit[4], math.cos(0.4) * unit[2] + math.sin(0.4) * unit[5]])
    expected = rows @ cov @ rows.T + np.diag([1, 1, 0, 0])
    assert_drawn_from(np.hstack(columns), rows @ means, expected)


def test_gates_after_a_measurement_keep_the_correlations():
    after = [(ops.Sgate(0.4, 1.0), 1), *[(ops.LossChannel(0.99), 1)] * 60, (ops.BSgate(), (1, 2))]
    means, cov = stock_moments(build(3, *busy_steps(), *after))
    steps = [*busy_steps(), (ops.MeasureX, 0), *after, (ops.MeasureX, 1), (ops.MeasureX, 2)]
    samples = engine().run(build(3, *steps), shots=50_000).samples
    assert_drawn_from(samples, means[:3], cov[:3, :3])


def test_squeezing_beyond_the_stock_backend():
    r = 11.0
    program = build(2, (ops.S2gate(r), (0, 1)), (ops.MeasureX, 0), (ops.MeasureX, 1))
    first, second = engine().run(program, shots=20_000).samples.T
    assert np.var(first - second) == pytest.approx(2 * math.exp(-2 * r), rel=0.05, abs=0)


def test_state_is_conditioned_on_the_first_shot(sf_hbar):
    result = engine().run(build(3, *busy_steps(), (ops.MeasureHomodyne(0.3), 1)), shots=5)
    selected = ops.MeasureHomodyne(0.3, select=result.samples[0, 0])
    expected = stock_state(build(3, *busy_steps(), (selected, 1)))
    np.testing.assert_allclose(result.state.means(), expected.means(), atol=1e-6)
    np.testing.assert_allclose(result.state.cov(), expected.cov(), atol=1e-6)


def test_drop_in_for_gates_parameters_and_post_selection(sf_hbar):
    def program():
        program = build(
            3,
            *busy_steps(),
            (ops.Interferometer(unitary(3)), (0, 1, 2)),
            (ops.CZgate(0.3).H, (0, 1)),
            (ops.MeasureHeterodyne(select=0.2 - 0.5j), 0),
            (ops.DisplacedSqueezed(0.1, 0.2, 0.3, 0.4), 0),
        )
        with program.context as q:
            ops.Pgate(program.params("shear")) | q[1]
        return program

    ours = engine().run(program(), args={"shear": 0.6})
    stock = sf.Engine("gaussian").run(program(), args={"shear": 0.6})
    np.testing.assert_allclose(ours.samples, stock.samples)
    np.testing.assert_allclose(ours.state.means(), stock.state.means(), atol=1e-10)
    np.testing.assert_allclose(ours.state.cov(), stock.state.cov(), atol=1e-10)


def test_feed_forward_of_one_shot():
    program = build(2, (ops.MeasureP, 0), (lambda q: ops.Xgate(3 * q[0].par), 1))
    result = engine().run(program)
    assert result.state.means()[1] == pytest.approx(3 * result.samples[0, 0])


def test_photon_counting_gets_the_state_that_the_stock_backend_would(monkeypatch):
    given = []

    def sampler(cov, shots, mean):  # The Walrus's own takes minutes to compile.
        given.append(np.column_stack([mean, cov]))
        return np.array([[4, 5]])

    monkeypatch.setattr(sf.backends.gaussianbackend.backend, "hafnian_sample_state", sampler)
    for runner in (engine(), sf.Engine("gaussian")):
        result = runner.run(build(3, *busy_steps(), (ops.MeasureFock(), (2, 0))))
        assert result.samples.tolist() == [[5, 4]]
    np.testing.assert_allclose(*given, atol=1e-12)


def test_many_shots_do_not_mix_photons_and_quadratures():
    program = build(2, (ops.S2gate(1.0), (0, 1)), (ops.MeasureX, 0), (ops.MeasureFock(), 1))
    with pytest.raises(ValueError, match="cannot be mixed"):
        engine().run(program, shots=2)


def test_stock_faults_are_absent():
    program = build(3, (ops.Gaussian(np.diag([4, 0.25])), 2), (ops.ThermalLossChannel(0.5, 1), 1))
    with program.context as q:
        (new,) = ops.New(1)
        ops.Thermal(3) | new
        ops.Del | q[0]
    cov = engine().run(program).state.cov()
    np.testing.assert_allclose(cov, np.diag([2, 4, 7, 2, 0.25, 7]), atol=1e-12)


def test_seed_repeats_an_engine_but_not_its_runs():
    program = build(1, (ops.MeasureX, 0))
    first, second = engine(7), engine(7)
    runs = [first.run(program, shots=9).samples]
    assert np.array_equal(runs[0], second.run(program, shots=9).samples)
    runs.append(first.run(program, shots=9).samples)
    first.reset()
    runs.append(first.run(program, shots=4).samples)
    runs.append(engine(8).run(program, shots=9).samples)
    assert len(np.unique(np.vstack(runs))) == 31


@pytest.mark.parametrize(
    ("seed", "shots", "step", "message"),
    [
        (-1, 1, ops.Vac, "seed"),
        (1, 0, ops.MeasureX, "shots"),
        (1, 1, ops.LossChannel(1.5), "LossChannel"),
        (1, 1, ops.Sgate(15), "120 dB"),
    ],
)
def test_bad_input_is_refused(seed, shots, step, message):
    with pytest.raises(ValueError, match=message):
        engine(seed).run(build(1, (step, 0)), shots=shots)


@pytest.mark.parametrize("selected_first", [False, True])
@pytest.mark.parametrize(
    ("selection", "variance"),
    [(ops.MeasureHomodyne(0, select=0), 1 / math.cosh(2)), (ops.MeasureHeterodyne(select=0), 1)],
)
def test_many_shots_are_conditioned_on_a_selected_zero(selection, variance, selected_first):
    measurements = [(ops.MeasureX, 0), (selection, 1)]
    if selected_first:
        measurements.reverse()
    samples = engine().run(build(2, (ops.S2gate(1.0), (0, 1)), *measurements), shots=20_000).samples
    assert_drawn_from(samples[:, :1].real, [0], variance * np.eye(1))
    assert not samples[:, 1].any()


def test_one_shot_is_conditioned_on_a_later_selection():
    steps = (ops.S2gate(3.0), (0, 1)), (ops.MeasureX, 0), (ops.MeasureHomodyne(0, select=50), 1)
    x = engine().run(build(2, *steps)).samples[0, 0]
    assert x == pytest.approx(50 * math.tanh(6), abs=5 / math.sqrt(math.cosh(6)))


def test_a_selection_that_cannot_come_first_is_refused():
    steps = (ops.S2gate(1.0), (0, 1)), (ops.MeasureX, 0), (ops.BSgate(), (0, 1))
    with pytest.raises(ValueError, match="post-selection on mode 1 is correlated"):
        engine().run(build(2, *steps, (ops.MeasureHomodyne(0, select=0), 1)), shots=10)


def test_new_modes_keep_their_numbers_when_a_selection_moves():
    program = sf.Program(1)
    with program.context as q:
        (first,), (second,) = ops.New(1), ops.New(1)
        ops.Dgate(1.0) | first
        ops.S2gate(1.0) | (q[0], second)
        ops.MeasureHomodyne(0, select=2) | second
    assert np.allclose(engine().run(program).state.means()[:3], [2 * math.tanh(2), 2, 0])


@pytest.mark.parametrize("r", [0.4, -0.7])
def test_measurement_based_squeezing_matches_the_bosonic_backend(r):
    program = build(3, *busy_steps(), (ops.MSgate(r, 0.6, r_anc=1.0, eta_anc=0.8), 1))
    expected, state = stock_state(program, "bosonic"), engine().run(program).state
    order = [0, 2, 4, 1, 3, 5]
    assert np.allclose(state.means(), expected.means()[0][order])
    assert np.allclose(state.cov(), expected.covs()[0][np.ix_(order, order)])
    with pytest.raises(ValueError, match=r"MSgate.*avg=True"):
        engine().run(build(1, (ops.MSgate(r, avg=False), 0)))


def test_a_general_gaussian_gate_and_its_inverse():
    S, d = np.array([[2.0, 1.0], [3.0, 2.0]]), np.array([0.5, -1.0])
    state = engine().run(build(1, (ops.Ggate(S, d), 0))).state
    assert np.allclose(state.means(), d)
    assert np.allclose(state.cov(), S @ S.T)
    undone = engine().run(build(1, (ops.Ggate(S, d), 0), (ops.Ggate(S, d).H, 0))).state
    assert np.allclose(undone.means(), 0)
    assert np.allclose(undone.cov(), np.eye(2))


def test_the_identity_as_a_bipartite_graph_is_not_skipped():
    program = build(2, (ops.BipartiteGraphEmbed(np.eye(1), 0.5, edges=True), (0, 1)))
    assert np.allclose(stock_state(program).cov(), np.eye(4))
    assert engine().run(program).state.mean_photon(0)[0] == pytest.approx(0.5)
