import math

import numpy as np
import pytest
import strawberryfields as sf
import sympy
from strawberryfields import ops

import sf_gtomo as gt
from sf_gtomo.circuits.sf.program import to_program
from sf_gtomo.circuits.sf.source import measured_circuit, source_circuit
from tests.circuits.programs import assert_moments, build, busy_steps, stock_moments

ALPHA = 1 + 0.5j


def teleportation(r):
    return build(
        3,
        (ops.Coherent(abs(ALPHA), np.angle(ALPHA)), 0),
        (ops.Squeezed(-r), 1),
        (ops.Squeezed(r), 2),
        (ops.BSgate(), (1, 2)),
        (ops.BSgate(), (0, 1)),
        (ops.MeasureX, 0),
        (ops.MeasureP, 1),
        (lambda q: ops.Xgate(math.sqrt(2) * q[0].par), 2),
        (lambda q: ops.Zgate(math.sqrt(2) * q[1].par), 2),
    )


@pytest.mark.parametrize("r", [0, 0.8, 10])
def test_teleportation(r, sf_hbar):
    state = gt.state_of(teleportation(r), modes=[2])
    assert_moments(state, [2, 1], (1 + 2 * math.exp(-2 * r)) * np.eye(2))


@pytest.mark.parametrize("protocol", ["adaptive", "transpose"])
def test_tomography_recovers_the_teleported_state(protocol):
    expected = gt.GaussianState([2, 1], (1 + 2 * math.exp(-1.6)) * np.eye(2))
    result = gt.tomography(teleportation(0.8), protocol, modes=[2], epsilon=0.05, seed=1)
    assert gt.trace_distance(result.state, expected).upper <= result.epsilon <= 0.05


def test_measured_modes_return_to_the_vacuum():
    program = teleportation(0.8)
    assert_moments(gt.state_of(program, modes=[0, 1]), np.zeros(4), np.eye(4))
    assert "Modes [0, 1] are reset" in source_circuit(program).notices[0]
    assert not source_circuit(program, modes=[2]).notices
    with pytest.raises(ValueError, match="must be a final measurement"):
        measured_circuit(program)


def average_state(measurement, gains, offset):
    """Modes 1 and 2 of the busy state once x + ip of mode 1 has gained offset + gains . outcome."""
    means, cov = stock_moments(build(3, *busy_steps()))
    unit = np.eye(8)  # The last two quadratures are heterodyne's vacuum noise.
    outcome = [math.cos(0.4) * unit[0] + math.sin(0.4) * unit[3]]
    if measurement is ops.MeasureHD:
        outcome = [(unit[0] + unit[6]) / 2, (unit[3] + unit[7]) / 2]
    shift = np.array(gains) @ np.array(outcome)
    rows = np.array([unit[1] + shift.real, unit[2], unit[4] + shift.imag, unit[5]])
    joint = np.eye(8)
    joint[:6, :6] = cov
    return rows[:, :6] @ means + [offset.real, 0, offset.imag, 0], rows @ joint @ rows.T


HOMODYNE = ops.MeasureHomodyne(0.4)
M = sf.math


@pytest.mark.parametrize(
    ("measurement", "gate", "gains", "offset"),
    [
        (HOMODYNE, lambda m: ops.Xgate(1 - m / 2), [-0.5], 1),
        (HOMODYNE, lambda m: ops.Zgate(3 * (m + 1)).H, [-3j], -3j),
        (HOMODYNE, lambda m: ops.Dgate(m, 0.7), [2 * np.exp(0.7j)], 0),
        (ops.MeasureHD, lambda m: ops.Xgate(M.re(m) - 2 * M.im(m)), [1, -2], 0),
        (ops.MeasureHD, lambda m: ops.Dgate(M.Abs(m), M.arg(m)), [2, 2j], 0),
        (ops.MeasureHD, lambda m: ops.Dgate(M.Abs(m) / 4, np.pi / 2 - M.arg(m)), [0.5j, 0.5], 0),
    ],
)
def test_linear_feed_forward_gives_the_average_state(measurement, gate, gains, offset):
    program = build(3, *busy_steps(), (measurement, 0), (lambda q: gate(q[0].par), 1))
    means, cov = average_state(measurement, gains, offset)
    assert_moments(gt.state_of(program, modes=[1, 2]), means, cov)
    stock = stock_moments(to_program(source_circuit(program)))[1]
    rows = [1, 2, len(stock) // 2 + 1, len(stock) // 2 + 2]
    np.testing.assert_allclose(stock[np.ix_(rows, rows)], cov, atol=1e-10)


def test_measuring_and_preparing_again_reuses_wires():
    again = (ops.MeasureHD, 0), (lambda q: ops.Coherent(M.Abs(q[0].par), M.arg(q[0].par)), 0)
    program = build(1, (ops.Dgate(1.0), 0), *again * 5)
    assert_moments(gt.state_of(program), [2, 0], (1 + 2 * 5) * np.eye(2))
    assert source_circuit(program).width == 3


def test_an_ignored_measurement_resets_its_mode():
    def program(operation):
        return build(3, *busy_steps(), (operation, 0), (ops.BSgate(), (0, 1)))

    for measurement in (ops.MeasureX, ops.MeasureFock()):
        assert_moments(gt.state_of(program(measurement)), *stock_moments(program(ops.Vac)))


@pytest.mark.parametrize(
    "measurement", [ops.MeasureHomodyne(0.4, select=0.7), ops.MeasureHeterodyne(select=0.3 - 1j)]
)
def test_post_selection_gives_the_conditional_state(measurement, sf_hbar):
    def program():
        shift = (lambda q: ops.Xgate(M.re(q[0].par) ** 2), 2)
        return build(3, *busy_steps(), (measurement, 0), shift, (ops.BSgate(), (0, 1)))

    assert_moments(gt.state_of(program()), *stock_moments(program()), atol=1e-6)
    assert "post-selects" in source_circuit(program()).notices[0]


def test_post_selection_sees_earlier_feed_forward():
    program = build(
        3,
        (ops.MeasureX, 0),
        (lambda q: ops.Xgate(q[0].par), 1),
        (ops.MeasureHomodyne(0, select=4), 1),
        (lambda q: ops.Xgate(q[0].par), 2),
    )
    assert_moments(gt.state_of(program, modes=2), [2, 0], np.diag([1.5, 1]))


@pytest.mark.parametrize(
    ("measurement", "gate", "message"),
    [
        (ops.MeasureX, lambda m: ops.Xgate(m**2), "non-linear"),
        (ops.MeasureX, lambda m: ops.Xgate(M.sign(m)), "non-linear"),
        (ops.MeasureX, lambda m: ops.Xgate(sympy.Piecewise((m, m < 99), (0, True))), "non-linear"),
        (ops.MeasureX, lambda m: ops.Dgate(M.Abs(m)), "non-linear"),
        (ops.MeasureX, lambda m: ops.Dgate(1, m), "non-linear"),
        (ops.MeasureX, lambda m: ops.Rgate(m), "Rgate on mode 1: .*non-linear"),
        (ops.MeasureX, lambda m: ops.DisplacedSqueezed(0, 0, m), "non-linear"),
        (ops.MeasureHD, lambda m: ops.Dgate(M.Abs(m) ** 2, M.arg(m)), "non-linear"),
        (ops.MeasureHD, lambda m: ops.Dgate(M.Abs(m + 1), M.arg(m)), "non-linear"),
        (ops.MeasureHD, lambda m: ops.Dgate(1, M.arg(m)), "non-linear"),
        (ops.MeasureHD, lambda m: ops.Dgate(M.Abs(m), 2 * M.arg(m)), "non-linear"),
        (ops.MeasureHD, lambda m: ops.Dgate(m), "must be real"),
        (ops.MeasureFock(), lambda m: ops.Xgate(m), "MeasureFock .*feed-forward of photon"),
        (ops.MeasureFock(select=1), lambda m: ops.Vac, "MeasureFock .*post-selection"),
        (ops.Vac, lambda m: ops.Xgate(m), "before it is measured"),
    ],
)
def test_what_is_not_gaussian_is_refused(measurement, gate, message):
    with pytest.raises(ValueError, match=message):
        gt.state_of(build(2, (measurement, 0), (lambda q: gate(q[0].par), 1)))
