import numpy as np
import pytest
import strawberryfields as sf
from strawberryfields import ops

import sf_gtomo as gt
from tests.circuits.programs import assert_moments, stock_moments, stock_state

pytestmark = pytest.mark.filterwarnings("ignore:The circuit consists")


def one_loop(bins=5, measurement=ops.MeasureX):
    angles = np.random.default_rng(0).uniform(0.3, 1.2, (bins, 2)).T.tolist()
    program = sf.TDMProgram(N=3)
    with program.context(*angles) as (p, q):
        ops.Sgate(0.5, 0.2) | q[2]
        ops.Dgate(0.3) | q[2]
        ops.BSgate(p[0], 0.4) | (q[0], q[2])
        ops.Rgate(p[1]) | q[2]
        ops.LossChannel(0.9) | q[0]
        if measurement:
            measurement | q[0]
    return program


def two_bands(shift):
    program = sf.TDMProgram(N=[1, 3])
    with program.context([0.3, 0.9, 0.5, 1.1], shift=shift) as (p, q):
        ops.Sgate(0.5) | q[0]
        ops.Dgate(p[0]) | q[3]
        ops.BSgate(p[0], 0.7) | (q[0], q[3])
        ops.BSgate(0.6, 0.1) | (q[0], q[1])
        ops.MeasureX | q[0]
        ops.MeasureX | q[1]
    return program


@pytest.mark.parametrize("measurement", [ops.MeasureX, ops.MeasureFock(), None])
def test_pulses_are_those_of_the_stock_space_unrolling(measurement):
    reference = one_loop(measurement=None)
    reference.space_unroll()
    program = one_loop(measurement=measurement)
    assert_moments(gt.state_of(program), *stock_moments(reference))
    assert not program.locked
    assert not program.is_unrolled


@pytest.mark.parametrize("shift", ["default", 1, 2])
def test_two_bands_follow_the_stock_unrolling(shift):
    """Each measurement of SF's unrolled circuit is replaced by a swap into a mode of its own."""
    stock = two_bands(shift)
    stock.unroll()
    places = (4 + 4 * detector + time for time in range(4) for detector in range(2))
    reference = sf.Program(12)
    with reference.context:
        for command in stock.circuit:
            modes = [register.ind for register in command.reg]
            if isinstance(command.op, ops.Measurement):
                ops.BSgate(np.pi / 2, 0) | (modes[0], next(places))
            else:
                command.op | modes
    expected = stock_state(reference).reduced_gaussian(list(range(4, 12)))
    assert_moments(gt.state_of(two_bands(shift)), *expected)
    assert_moments(gt.state_of(stock), *expected)


def test_chosen_pulses_of_a_long_train():
    reference = one_loop(9, measurement=None)
    reference.space_unroll()
    means, cov = stock_moments(reference)
    rows = [8, 4, 6, 17, 13, 15]
    program = one_loop(50_000)
    truth = gt.GaussianState(means[rows], cov[np.ix_(rows, rows)])
    assert_moments(gt.state_of(program, [8, 4, 6]), truth.means, truth.cov)
    result = gt.tomography(program, modes=[8, 4, 6], seed=0)
    assert gt.trace_distance(truth, result.state).upper <= result.epsilon
    assert result.rounds[0].program.num_subsystems == 9


def test_daggers_and_expressions_take_effect():
    program = sf.TDMProgram(N=1)
    with program.context([0.1, 0.3]) as (p, q):
        ops.Sgate(2 * p[0]).H | q[0]
        ops.MeasureX | q[0]
    assert_moments(gt.state_of(program), np.zeros(4), np.diag(np.exp([0.4, 1.2, -0.4, -1.2])))


@pytest.mark.parametrize(
    ("options", "modes", "message"),
    [
        ({"bins": 1001}, None, "at most 1,000 pulses"),
        ({"bins": 50_000}, [49_999], "limit is 200,000"),
        ({}, [5], "below the program's 5 pulses"),
        ({}, [1, 1], "distinct"),
        ({"measurement": ops.MeasureHomodyne(0, select=0)}, None, "post-selection"),
    ],
)
def test_refusals(options, modes, message):
    with pytest.raises(ValueError, match=message):
        gt.state_of(one_loop(**options), modes)
