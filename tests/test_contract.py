"""What every protocol and every estimator of records must do. A new one is tested by its name."""

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.protocols.names import PROTOCOLS
from tests.lab_records import heterodyne, holds, homodyne, squeezed, stepped
from tests.sources import entangled_program, stock_run, stock_state
from tests.test_released_files import assert_holds

ESTIMATORS = ("heterodyne record", "homodyne record")
METHODS = (*PROTOCOLS, *ESTIMATORS)
DETECTORS = {"efficiency": 0.9, "electronic_noise": 0.03}
STATES = [squeezed(6, means=(1, -2)), squeezed(3, 1.0, nu=1.02), squeezed(5, 2.0, nu=3)]


class Device:
    """The simulator behind detectors with this `gain`."""

    def __init__(self, seed, gain):
        self.simulator, self.gain = gt.Simulator(seed), gain

    def run(self, program, shots):
        return self.gain * self.simulator.run(program, shots)


def reconstruct(method, state, seed, *, gain=None, delta=0.05):
    """Return the result of 20,000 shots. With a `gain`, the readings are in other units."""
    rng, common = np.random.default_rng(seed), {"delta": delta, "ignore_diagnostics": True}
    if method in PROTOCOLS:
        source = {"seed": seed}
        if gain:
            source = {"device": Device(seed, gain), "vacuum_variance": gain**2}
        lab = gt.Lab(**DETECTORS)
        return gt.tomography(state, method, shots=20_000, lab=lab, **source, **common)
    phases, gain = None, gain or 1
    if method == "heterodyne record":
        shots = heterodyne(state, 20_000, rng, **DETECTORS)
    else:
        shots = homodyne(state, phases := stepped(10, 2000), rng, **DETECTORS)
    return gt.fit(gain * shots, gain**2, phases, guarantee="finite-sample", **DETECTORS, **common)


@pytest.mark.parametrize("uniform", [True, False])
@pytest.mark.parametrize("scheme", ["signal", "ancilla"])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_model_is_what_the_stock_engine_gives(protocol, scheme, uniform):
    options = {"shots": 6000, "scheme": scheme, "seed": 0}
    detectors = gt.tomography(entangled_program(), protocol, **options).rounds[0].setting.detectors
    spread = np.linspace(0, 0 if uniform else 0.1, detectors)
    lab = gt.Lab(0.8 + spread, 0.02 + spread, ancilla_efficiency=0.9)
    last = gt.tomography(entangled_program(), protocol, lab=lab, **options).rounds[-1]

    program = last.program
    angles = {c.reg[0].ind: c.op.p[0] for c in program.circuit if "Measure" in type(c.op).__name__}
    program.circuit = program.circuit[: -len(angles)]
    output, width = stock_run(program).state, program.num_subsystems
    rows = np.zeros((detectors, 2 * width))
    for mode, angle in angles.items():
        rows[mode, [mode, width + mode]] = np.cos(angle), np.sin(angle)
    rows = last.setting.readout(lab) @ rows

    truth, model = stock_state(entangled_program()), last.setting.model(lab)
    signal, noise = model.project(truth.factor), model.noise_factor
    assert np.allclose(rows @ output.means(), model.gain * model.project(truth.means), atol=1e-6)
    assert np.allclose(rows @ output.cov() @ rows.T, signal @ signal.T + noise @ noise.T, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_the_certificate_covers_and_says_something(method):
    misses, ratios = 0, []
    for seed, state in enumerate(5 * STATES):
        result = reconstruct(method, state, seed, delta=0.1)
        distance = gt.trace_distance(state, result.state)
        misses += distance.lower > result.epsilon or not holds(result.region, state)
        ratios.append(result.epsilon / distance.upper)
    # More than 4 of 15 have a chance of 1.3% at a rate of 0.1.
    assert misses <= 4
    assert 1.5 < np.median(ratios) < 15


@pytest.mark.parametrize("method", METHODS)
def test_a_displacement_or_other_units_change_nothing_else(method):
    plain = reconstruct(method, squeezed(6), 0, gain=1)
    moved = reconstruct(method, squeezed(6, means=(300, -200)), 0, gain=1)
    in_volts = reconstruct(method, squeezed(6), 0, gain=1e-3)
    for other, shift in ((moved, [300, -200]), (in_volts, 0)):
        assert other.epsilon == pytest.approx(plain.epsilon, rel=1e-2)
        assert other.state.cov == pytest.approx(plain.state.cov, abs=2e-3)
        assert other.state.means - shift == pytest.approx(plain.state.means, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_result_is_saved_and_loaded_whole(method, tmp_path):
    result = reconstruct(method, STATES[0], 0, gain=2)
    result.save(tmp_path / "result.json")
    loaded = gt.load(tmp_path / "result.json")
    assert_holds(loaded.to_dict(preview=True), result.to_dict(preview=True))
    assert str(loaded) == str(result)
    assert loaded.intervals.squeezing_db == result.intervals.squeezing_db
    for before, after in zip(result.rounds[-1:], loaded.rounds[-1:], strict=True):
        assert gt.to_blackbird(after.program) == gt.to_blackbird(before.program)
