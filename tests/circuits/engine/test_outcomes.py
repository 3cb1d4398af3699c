import math

import mpmath
import numpy as np
import pytest

from sf_gtomo.circuits.circuit import Circuit, Gate
from sf_gtomo.circuits.engine.outcomes import outcome_law, square_root_law
from sf_gtomo.circuits.sf.program import to_program
from sf_gtomo.gaussian.symplectic import db_to_r
from tests.circuits.programs import assert_drawn_from, stock_moments, unitary


def homodyne(*angles):
    return tuple(Gate("MeasureHomodyne", (angle,), (mode,)) for mode, angle in enumerate(angles))


def random_gates(width, count, seed):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        first, second = rng.permutation(width)[:2]
        size, angle = rng.uniform(0, 1), rng.uniform(-4, 4)
        choices = [
            Gate("Sgate", (size / 4, angle), (first,)),
            Gate("Dgate", (size, angle), (first,)),
            Gate("Rgate", (angle,), (first,)),
            Gate("BSgate", (3 * size, angle), (first, second)),
            Gate("LossChannel", (0.5 + size / 2,), (first,)),
            Gate("Interferometer", (unitary(2, rng),), (first, second)),
            Gate("PassiveChannel", (unitary(2, rng) * [1, size],), (first, second)),
            Gate("Thermal", (size,), (first,)),
            Gate("Vacuum", (), (first,)),
        ]
        yield choices[rng.choice(9, p=[0.14] * 7 + [0.01] * 2)]


def mismatch(law, mean, factor):
    """The largest error of `law`, in units of the reference's own spread in that direction."""
    ratio = np.linalg.solve(factor, law.factor)
    errors = ratio @ ratio.T - np.eye(len(mean)), np.linalg.solve(factor, law.mean - mean)
    return max(np.abs(error).max() for error in errors)


@pytest.mark.parametrize(("width", "count"), [(3, 20), (4, 300), (50, 150)])
def test_both_paths_agree_with_the_stock_engine(width, count, sf_hbar):
    gates = tuple(random_gates(width, count, seed=width))
    means, cov = stock_moments(to_program(Circuit(width, gates, ())))
    unit = np.eye(2 * width)
    rows = np.array([unit[0], math.cos(2) * unit[2] + math.sin(2) * unit[width + 2], unit[width]])
    factor = np.linalg.cholesky(rows @ cov @ rows.T + np.diag([1, 0, 1]))
    measurements = Gate("MeasureHomodyne", (2,), (2,)), Gate("MeasureHeterodyne", (), (0,))
    circuit = Circuit(width, gates + measurements, ())
    assert outcome_law(circuit).backend == "gaussian"
    for law in (outcome_law(circuit), square_root_law(circuit)):
        assert mismatch(law, rows @ means, factor) < 1e-10


def epr_circuit(decibels):
    """Outcomes with one wide and one narrow direction, neither along an axis."""
    r = db_to_r(decibels)
    gates = (
        Gate("Sgate", (r, 0.6), (0,)),
        Gate("Sgate", (-r, 0.6), (1,)),
        Gate("Dgate", (2.0, 1.0), (0,)),
        Gate("BSgate", (0.7, 0), (0, 1)),
        Gate("LossChannel", (1 - 1e-11,), (1,)),
        Gate("Rgate", (0.25,), (1,)),
    )
    return Circuit(2, gates + homodyne(0.3, 0.55), ())


def exact_law(circuit):
    """The dense covariance, evolved with 60 digits by the textbook matrices."""
    n = circuit.width
    with mpmath.workdps(60):
        mean, cov = mpmath.zeros(2 * n, 1), mpmath.eye(2 * n)
        for gate in circuit.gates:
            S, noise = mpmath.eye(2 * n), mpmath.zeros(2 * n)
            a, b = mpmath.mpf(gate.params[0]), mpmath.mpf(gate.params[-1])
            x, p = gate.modes[0], gate.modes[0] + n
            if gate.name == "Sgate":
                even, odd = mpmath.cosh(a), mpmath.sinh(a)
                S[x, x], S[p, p] = even - odd * mpmath.cos(b), even + odd * mpmath.cos(b)
                S[x, p] = S[p, x] = -odd * mpmath.sin(b)
            elif gate.name == "Dgate":
                mean[x] += 2 * a * mpmath.cos(b)
                mean[p] += 2 * a * mpmath.sin(b)
            elif gate.name == "LossChannel":
                S[x, x] = S[p, p] = mpmath.sqrt(a)
                noise[x, x] = noise[p, p] = 1 - a
            else:
                other = gate.modes[-1]
                planes = [(x, other), (p, other + n)] if gate.name == "BSgate" else [(x, p)]
                angle = -a if gate.name == "MeasureHomodyne" else a
                for i, j in planes:
                    S[i, i] = S[j, j] = mpmath.cos(angle)
                    S[i, j], S[j, i] = -mpmath.sin(angle), mpmath.sin(angle)
            mean, cov = S * mean, S * cov * S.T + noise
        factor = mpmath.cholesky(cov[:n, :n])
        return np.array(mean.tolist(), dtype=float)[:n, 0], np.array(factor.tolist(), dtype=float)


@pytest.mark.parametrize(
    ("decibels", "backend", "tolerance"),
    [
        (20, "gaussian", 1e-11),
        (45, "gaussian", 1e-6),
        (55, "square-root", 1e-9),
        (100, "square-root", 1e-5),
        (120, "square-root", 1e-3),
    ],
)
def test_law_against_extended_precision(decibels, backend, tolerance):
    circuit = epr_circuit(decibels)
    law = outcome_law(circuit)
    assert law.backend == backend
    assert mismatch(law, *exact_law(circuit)) < tolerance


def test_squeezing_that_is_undone_still_counts_against_the_backend():
    gates = Gate("Sgate", (9, 0.4), (0,)), Gate("Sgate", (-9, 0.4), (0,))
    law = outcome_law(Circuit(1, gates + homodyne(1.0), ()))
    assert law.factor[0, 0] ** 2 == pytest.approx(1, abs=1e-7)


def test_a_hot_mode_mixed_in_weakly_stays_on_the_backend():
    gates = [Gate("Sgate", (2, 0), (0,))]
    for mode in (0, 1):
        gates += [Gate("Thermal", (1e9,), (2,)), Gate("BSgate", (1e-5, 0), (mode, 2))]
    law = outcome_law(Circuit(3, (*gates, *homodyne(0, 0)), ()))
    assert law.backend == "gaussian"
    expected = np.diag([math.exp(-4) + 0.2, 1.2])
    np.testing.assert_allclose(law.factor @ law.factor.T, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        ([("Sgate", (db_to_r(121), 0.3))], "121.0 dB .* limited to 120 dB"),
        ([("Sgate", (1e6, 0))], "limited to 120 dB"),
        ([("Sgate", (8, 1)), ("Sgate", (8, 1)), ("Sgate", (-16, 1))], "limited to 120 dB"),
        ([("Thermal", (1e14,))], "limited to 120 dB"),
        ([("Dgate", (1e12, 0))], "displaces"),
        ([("Dgate", (1e300, 0)), ("Dgate", (-1e300, 0))], "displaces"),
        ([("Sgate", (11, 0)), ("Dgate", (1e8, 1))], "displaces"),
    ],
)
def test_rounding_error_is_refused(gates, message):
    circuit = Circuit(1, (*(Gate(*gate, (0,)) for gate in gates), *homodyne(0)), ())
    with pytest.raises(ValueError, match=message):
        outcome_law(circuit)


def test_draws_follow_the_law():
    mean, factor = exact_law(epr_circuit(6))
    samples = outcome_law(epr_circuit(6)).draw(50_000, np.random.default_rng(3))
    assert_drawn_from(samples, mean, factor @ factor.T)
