import numpy as np
import pytest

import sf_gtomo as gt
from tests.sources import StockDevice, entangled_program, stock_state

STATE = gt.random_state(1, squeezing_db=6, thermal_photons=0.2, displacement=2, seed=0)


class Table:
    """A device whose samples pass through `fault`."""

    def __init__(self, fault=lambda samples: samples, max_shots=None):
        self.simulator, self.fault, self.max_shots, self.jobs = (
            gt.Simulator(0),
            fault,
            max_shots,
            [],
        )

    def run(self, program, shots):
        self.jobs.append(shots)
        return self.fault(self.simulator.run(program, shots))


def test_a_driver_that_loops_the_stock_engine_reaches_epsilon():
    result = gt.tomography(entangled_program(), epsilon=0.4, device=StockDevice(seed=0))
    error = gt.trace_distance(stock_state(entangled_program()), result.state)
    assert error.upper < result.epsilon <= 0.4


@pytest.mark.parametrize("protocol", ["adaptive", "heterodyne", "transpose"])
def test_work_is_split_to_the_devices_limit_at_any_hbar(protocol, sf_hbar):
    table = Table(max_shots=700)
    result = gt.tomography(STATE, protocol, device=table, lab=gt.Lab(0.9, 0.02))
    assert max(table.jobs) == 700
    assert sum(table.jobs) == sum(each.shots for each in result.rounds)
    assert gt.trace_distance(STATE, result.state).upper < result.epsilon <= 0.1


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda samples: samples[:-1], r"shape .* \(200, 2\), got \(199, 2\)"),
        (lambda samples: samples.T, "shape"),
        (lambda samples: samples * np.nan, "finite"),
        (lambda samples: samples * 1j, "real"),
        (lambda samples: None, "samples"),
    ],
)
def test_malformed_samples_are_refused(fault, message):
    with pytest.raises(ValueError, match=message):
        gt.tomography(STATE, device=Table(fault))


def test_wrong_units_end_the_run_at_once():
    table = Table(lambda samples: samples / 2)
    result = gt.tomography(STATE, device=table)
    assert result.epsilon is None
    assert len(table.jobs) == 1
    assert "uncertainty" in " ".join(result.warnings)


def test_correlated_samples_withhold_the_certificate_unless_overridden():
    def filtered(samples):
        return samples + 0.5 * (np.roll(samples, 1, axis=0) - samples.mean(axis=0))

    withheld = gt.tomography(STATE, device=Table(filtered))
    assert withheld.epsilon is None
    assert "correlat" in " ".join(withheld.warnings)
    with pytest.raises(ValueError, match="withheld"):
        _ = withheld.intervals
    forced = gt.tomography(STATE, device=Table(filtered), ignore_diagnostics=True)
    assert forced.epsilon <= 0.1
    assert forced.overridden
