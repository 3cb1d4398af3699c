import numpy as np
import pytest
import strawberryfields as sf
from scipy import stats
from strawberryfields import ops

import sf_gtomo as gt
from sf_gtomo.circuits.compiler import compile_round
from sf_gtomo.circuits.sf.program import to_program
from sf_gtomo.circuits.sf.source import source_circuit
from sf_gtomo.gaussian.random import random_unitary
from sf_gtomo.measurement.setting import Setting
from tests.sources import StockDevice, entangled_program, stock_run, stock_state

UNITARY = random_unitary(2, np.random.default_rng(3))
R = np.array([0.9, 0.4])
SETTINGS = {
    "heterodyne": Setting.plain(2, "signal"),
    "signal": Setting(UNITARY, R, "signal"),
    "ancilla": Setting(UNITARY, R, "ancilla"),
    "transpose": Setting.plain(2, "transpose"),
    "homodyne": Setting.of_homodyne(UNITARY, np.array([0.3, -1.1])),
}
LABS = {
    "ideal": gt.Lab(),
    "lossy": gt.Lab(efficiency=0.7, ancilla_efficiency=0.8),
    "noisy": gt.Lab(electronic_noise=0.2),
    "both": gt.Lab(efficiency=0.7, electronic_noise=0.2, ancilla_efficiency=0.8),
}


def round_program(setting, lab):
    return to_program(compile_round(setting, source_circuit(entangled_program()), lab))


def assumed_law(setting, lab):
    state, model = stock_state(entangled_program()), setting.model(lab)
    root = np.hstack([model.project(state.factor), model.noise_factor])
    return model.gain * model.project(state.means), root @ root.T


@pytest.mark.parametrize("lab", LABS.values(), ids=LABS)
@pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)
def test_state_at_the_detectors_has_the_law_that_the_estimator_assumes(setting, lab):
    program = round_program(setting, lab)
    angles = {c.reg[0].ind: c.op.p[0] for c in program.circuit if "Measure" in type(c.op).__name__}
    program.circuit = program.circuit[: -len(angles)]
    state, width = stock_run(program).state, program.num_subsystems
    rows = np.zeros((len(angles), 2 * width))
    for mode, angle in angles.items():
        rows[mode, [mode, width + mode]] = np.cos(angle), np.sin(angle)
    rows = setting.readout(lab) @ rows
    mean, cov = assumed_law(setting, lab)
    assert np.allclose(rows @ state.means(), mean, atol=1e-7)
    assert np.allclose(rows @ state.cov() @ rows.T, cov, atol=1e-6)


@pytest.mark.parametrize("name", SETTINGS)
def test_single_shots_on_the_stock_engine_follow_that_law(name):
    setting, lab, shots = SETTINGS[name], gt.Lab(), 250
    samples = StockDevice(seed=1).run(round_program(setting, lab), shots) @ setting.readout(lab).T
    mean, cov = assumed_law(setting, lab)
    white = np.linalg.solve(np.linalg.cholesky(cov), (samples - mean).T)
    scatter = white @ white.T / shots
    centred = np.cov(white, bias=True)
    likelihood_ratio = shots * (np.trace(scatter) - np.linalg.slogdet(centred)[1] - len(mean))
    assert stats.chi2.sf(likelihood_ratio, len(mean) * (len(mean) + 3) / 2) > 1e-3


def test_model_matches_the_closed_form_for_one_mode():
    lab = gt.Lab(efficiency=0.5, electronic_noise=0.1, ancilla_efficiency=0.8)
    K = Setting(np.eye(1), np.array([np.log(2)]), "signal").model(lab).noise_factor
    assert np.allclose(K @ K.T, np.diag([0.8 / 4 + 0.2 + 2.4, 0.8 * 4 + 0.2 + 2.4]))


@pytest.mark.parametrize("lab", LABS.values(), ids=LABS)
@pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)
def test_squeezers_act_only_on_fresh_ancillas(setting, lab):
    touched = {0, 1} if setting.scheme != "transpose" else {0, 1, 2, 3}
    passive = {"BSgate", "Rgate", "Interferometer", "LossChannel", "Thermal", "MeasureHomodyne"}
    for gate in compile_round(setting, lab=lab).gates:
        assert gate.name in passive or (gate.name == "Sgate" and not touched & set(gate.modes))
        touched |= set(gate.modes)


@pytest.mark.parametrize("protocol", ["adaptive", "heterodyne", "transpose"])
def test_a_subsystem_comes_back_in_the_order_asked(protocol):
    program = sf.Program(3)
    with program.context as q:
        for mode, r in enumerate([0.5, 1.0, 1.5]):
            ops.Dgate(r) | q[mode]
    result = gt.tomography(program, protocol, modes=[2, 0], seed=0)
    assert np.allclose(result.state.means, [3, 1, 0, 0], atol=0.1)
