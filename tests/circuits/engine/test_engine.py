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
