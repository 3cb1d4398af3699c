import numpy as np
import pytest
import strawberryfields as sf
from strawberryfields import ops

import sf_gtomo as gt
from sf_gtomo.circuits.circuit import Circuit, Gate
from sf_gtomo.circuits.formats.export import to_blackbird, to_xir
from sf_gtomo.circuits.formats.loading import load_program
from sf_gtomo.circuits.sf.source import measured_circuit, source_circuit
from tests.circuits.programs import assert_moments, build, busy_steps, stock_moments, unitary


@pytest.fixture(params=["blackbird", "xir"])
def language(request):
    return request.param


def export(source, language, **options):
    return (to_blackbird if language == "blackbird" else to_xir)(source, **options)


def reload(source, language, **options):
    return sf.io.loads(export(source, language, **options), ir=language)


def test_stock_loader_gives_the_same_state(language, sf_hbar):
    program = build(
        5,
        *busy_steps(),
        (ops.S2gate(0.4, 0.2).H, (0, 1)),
        (ops.Fourier, 2),
        (ops.MZgate(0.3, 1e-7).H, (2, 1)),
        (ops.Xgate(-0.4), 0),
        (ops.Interferometer(unitary(3)), (2, 0, 1)),
        (ops.PassiveChannel(0.9 * unitary(2)), (0, 2)),
        (ops.PassiveChannel([[-0.5j]]), 1),
        (ops.Squeezed(0.1, 0.2), 3),
    )
    loaded = reload(program, language)
    assert loaded.num_subsystems == 5
    assert_moments(gt.state_of(loaded), *stock_moments(program))
    np.testing.assert_allclose(stock_moments(loaded)[1], stock_moments(program)[1], atol=1e-10)


def test_every_digit_survives_both_loaders(language, tmp_path):
    gates = (
        Gate("Sgate", (11.512925464970229, -1e-300), (0,)),
        Gate("Dgate", (1e22, 1 / 3), (1,)),
        Gate("Interferometer", (unitary(3),), (1, 2, 0)),
        Gate("MeasureHomodyne", (0.0,), (0,)),
        Gate("MeasureHeterodyne", (), (2,)),
    )
    circuit = Circuit(3, gates, (0, 2))
    path = tmp_path / "circuit.txt"
    path.write_text(export(circuit, language))
    assert measured_circuit(reload(circuit, language)) == circuit
    assert measured_circuit(load_program(path)) == circuit


def test_operations_that_stock_software_gets_wrong_are_exported_right(language):
    program = build(
        3,
        (ops.Gaussian(np.diag([4, 0.25])), 2),
        (ops.ThermalLossChannel(0.5, 1.0), 1),
        (ops.Del, 0),
    )
    means, cov = stock_moments(reload(program, language))
    np.testing.assert_allclose(cov, np.diag([2, 4, 2, 0.25]), atol=1e-10)
    assert not means.any()


def test_bound_parameters_are_written_as_numbers(language):
    program = sf.Program(1)
    with program.context as q:
        ops.Sgate(2 * program.params("exported")) | q[0]
    program.bind_params({"exported": 0.25})
    assert source_circuit(reload(program, language)).gates == (Gate("Sgate", (0.5, 0), (0,)),)


def test_photon_counting_stays_one_joint_measurement(language):
    loaded = reload(build(2, (ops.S2gate(0.5), (0, 1)), (ops.MeasureFock(), (0, 1))), language)
    last = loaded.circuit[-1]
    assert isinstance(last.op, ops.MeasureFock)
    assert [register.ind for register in last.reg] == [0, 1]


@pytest.mark.parametrize("name", ["round 1-b", "7up", "name", "pi", "q0", "end", "Measure", "é"])
def test_any_name_reloads(language, name):
    loaded = reload(gt.GaussianState.vacuum(2), language, name=name, shots=12)
    assert (loaded.num_subsystems, loaded.run_options) == (2, {"shots": 12})
