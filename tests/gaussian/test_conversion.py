import numpy as np
import pytest
import strawberryfields as sf
from strawberryfields import ops

import sf_gtomo as gt
from tests.circuits.programs import assert_moments, build, busy_steps, stock_moments

pytestmark = pytest.mark.filterwarnings("ignore:The circuit consists")


def run(*steps, width=1, backend="gaussian", **options):
    return sf.Engine(backend, backend_options=options).run(build(width, *steps))


@pytest.mark.parametrize("backend", ["gaussian", "bosonic"])
def test_states_and_results_keep_their_own_hbar(sf_hbar, monkeypatch, backend):
    expected = stock_moments(build(3, *busy_steps()))
    result = run(*busy_steps(), width=3, backend=backend)
    monkeypatch.setattr(sf, "hbar", 5)
    assert_moments(gt.state_of(result), *expected)
    assert_moments(gt.state_of(result.state), *expected)


def test_every_function_of_states_takes_them():
    coherent, vacuum = run((ops.Dgate(0.3), 0)), run().state
    distance = np.sqrt(1 - np.exp(-0.09))
    assert gt.fidelity(coherent, vacuum) == pytest.approx(np.exp(-0.09))
    assert gt.trace_distance(vacuum, coherent).upper == pytest.approx(distance)
    assert gt.bounds.perturbation(coherent, vacuum) == pytest.approx(0.6 / np.sqrt(2))
    assert gt.bounds.fuchs_van_de_graaf(coherent, vacuum)[1] == pytest.approx(distance)
    assert gt.bounds.local(coherent, vacuum) >= distance
    assert gt.bounds.derivative(vacuum, [1, 0], np.zeros((2, 2))) == pytest.approx(np.sqrt(2))
    assert gt.plan(state=coherent).copies == gt.plan(state=gt.state_of(coherent)).copies
    assert np.allclose(stock_moments(gt.preparation(coherent))[0], [0.6, 0])
    interval = gt.tomography(coherent, seed=0).intervals.distance_to(vacuum)
    assert 0 < interval.lower <= distance <= interval.upper


def test_a_result_is_not_mistaken_for_the_vacuum_that_its_measurement_left():
    result = run((ops.S2gate(1.0), (0, 1)), (ops.MeasureHomodyne(0, select=1), 0), width=2)
    assert gt.state_of(result, modes=1).cov[0, 0] == pytest.approx(1 / np.cosh(2), abs=1e-6)
    with pytest.raises(ValueError, match="resets them to the vacuum"):
        gt.state_of(result, modes=0)
    with pytest.raises(ValueError, match="resets them to the vacuum"):
        gt.tomography(run((ops.Sgate(1.0), 0), (ops.MeasureHD, 0)))


def test_what_holds_no_gaussian_state_is_refused():
    vacuum = gt.GaussianState.vacuum(1)
    for other, message in [
        (run(backend="fock", cutoff_dim=2), "got BaseFockState"),
        (run((ops.Catstate(1.0), 0), backend="bosonic"), "sum of 4 Gaussians"),
        (sf.Result({"output": [np.zeros((3, 1))]}), "without a state"),
    ]:
        with pytest.raises(ValueError, match=message):
            gt.fidelity(vacuum, other)
