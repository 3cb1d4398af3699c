"""Tolerances on the exact moments of a faulty table, so that no statistical slack hides a gap."""

import numpy as np
import pytest

import sf_gtomo as gt
from benchmarks.tolerances import STATES, TOLERANCES, lab_with, share_and_distance
from sf_gtomo.inference.intervals import Intervals
from tests import noiseless
from tests.faulty_table import Truth
from tests.lab_records import holds, local_settings, squeezed, stepped

JOINT = ["signal", "ancilla", "transpose", "record", "mixer"]


def assert_covers(certificate, state):
    assert holds(certificate.region, state)
    assert noiseless.missed_figures(certificate, state) == []
    if state.num_modes == 1:
        assert noiseless.distance(certificate.state, state).lower <= certificate.epsilon < 1


@pytest.mark.parametrize("kind", JOINT)
@pytest.mark.parametrize("modes", [1, 2, 9])
def test_all_tolerances_at_once_cover_a_joint_measurement(kind, modes):
    rng, (lab, level) = np.random.default_rng(modes), lab_with(TOLERANCES)
    for seed in range(3 if modes < 9 else 1):
        state = gt.random_state(
            modes, squeezing_db=7, thermal_photons=0.4, displacement=2, seed=seed
        )
        truth = Truth.drawn(lab, 2 * modes, rng, edges=seed < 2, vacuum_variance=level)
        if kind == "mixer":
            truth = Truth(1 + level, 0.89, 0.055, truth.phases)
        assert_covers(noiseless.joint(kind, state, lab, truth, level), state)


@pytest.mark.parametrize("kind", JOINT)
def test_second_order_effects_of_large_phase_errors_are_covered(kind):
    lab, state = gt.Lab(phase_error=0.03), squeezed(8, 0, nu=1.5)
    for signs in [(1, 1, -1), (1, -1, 1), (0, 0, 1), (1, 0, 0)]:
        truth = Truth(phases=0.03 * np.array(signs[:2]), ancilla_phases=0.03 * signs[2])
        assert_covers(noiseless.joint(kind, state, lab, truth), state)


@pytest.mark.parametrize("phases", [stepped(4, 1), stepped(40, 1), local_settings(2, 1)], ids=len)
@pytest.mark.parametrize("harmonic", [0, 2, 7])
def test_a_scan_may_have_another_error_at_each_phase(phases, harmonic):
    modes, (lab, level) = phases.shape[1], lab_with(TOLERANCES)
    state = gt.random_state(modes, squeezing_db=7, thermal_photons=0.2, displacement=3, seed=1)
    truth = Truth.drawn(lab, modes, np.random.default_rng(0), edges=True, vacuum_variance=level)
    errors = 0.01 * np.sign(np.sin(harmonic * phases + 1))
    assert_covers(noiseless.scan(phases, errors, state, lab, truth, level), state)
    exact = noiseless.scan(phases, errors, state, lab_with({})[0], truth)
    assert not holds(exact.region, state)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        *((kind, "phase_error") for kind in ("signal", "transpose", "record", "scan")),
        *(("record", name) for name in ("vacuum_variance", "efficiency", "electronic_noise")),
        *(("ancilla", name) for name in ("max_squeezing_db", "ancilla_efficiency")),
        ("scan", "efficiency"),
        ("adaptive-homodyne", "efficiency"),
    ],
)
@pytest.mark.parametrize("state", ["6 dB, pure, displaced", "6/10 dB"])
def test_a_share_is_close_to_the_distance_that_it_can_cause(kind, name, state):
    share, distance = share_and_distance(kind, name, TOLERANCES[name] / 2, STATES[state])
    assert 0.9 * distance <= share <= 2.5 * distance


@pytest.mark.parametrize("kind", ["record", "transpose"])
def test_an_efficiency_does_not_matter_for_the_vacuum(kind):
    lab = gt.Lab(gt.Within(0.6, 0.1))
    certificate = noiseless.joint(kind, squeezed(0), lab, Truth(efficiency=0.5))
    assert certificate.epsilon < 1e-4


def intervals(kind, state, lab):
    certificate = noiseless.joint(kind, state, lab, Truth(efficiency=lab.efficiency))
    return Intervals(certificate.region, certificate.epsilon)


def test_a_rotation_widens_the_angle_and_not_the_squeezing():
    found = intervals("heterodyne", squeezed(12.5, 0, nu=10**0.25), gt.Lab(phase_error=0.02))
    assert found.epsilon > 0.1
    assert found.squeezing_angle.upper - found.squeezing_angle.lower > 0.04
    # A skew of 0.04 between the detectors can scale a variance by 4%, which is 0.17 dB.
    for figure, true in (found.squeezing_db, 10), (found.antisqueezing_db, 15):
        assert true - 0.25 < figure.lower <= true <= figure.upper < true + 0.25
    assert found.purity.upper - found.purity.lower < 0.01


def test_an_efficiency_widens_the_squeezing_by_its_closed_form():
    found = intervals(
        "record", squeezed(8, 0, nu=10**0.2), gt.Lab(gt.Within(0.9, 0.02))
    ).squeezing_db
    ends = -10 * np.log10(1 - (1 - 10**-0.6) * 0.9 / np.array([0.92, 0.88]))
    assert found.lower <= ends[0]
    assert ends[1] <= found.upper
    assert found.upper - found.lower < 1.1 * (ends[1] - ends[0])
