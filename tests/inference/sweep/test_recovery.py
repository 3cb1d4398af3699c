import numpy as np
import pytest
from scipy.signal import lfilter

from sf_gtomo.errors import UndeterminedError
from sf_gtomo.inference.published import Detection
from sf_gtomo.inference.robust.figures import Robust
from sf_gtomo.inference.sweep.cells import Cells
from sf_gtomo.inference.sweep.estimate import misfit_findings, moment_estimate
from sf_gtomo.inference.sweep.recovery import NoPhaseDependenceError, recover
from tutorials.oscilloscope import piezo

ROWS = 1000
DRIVE = np.arange(ROWS) / ROWS
TRIANGLE = np.abs((2.3 * DRIVE + 0.2) % 1 * 2 - 1)
SAWTOOTH = np.interp((3.4 * DRIVE + 0.3) % 1, [0, 0.93, 1], [0, 1, 0])


def cells_of(shots, monitors=None, parts=0):
    monitors = np.zeros((ROWS, 0)) if monitors is None else monitors.reshape(ROWS, -1)
    return Cells.of(shots, np.arange(ROWS) * 1.0, 0, np.zeros(ROWS, int) + parts, monitors)


def swept(seed, phases, variances=(0.25, 8), mean=(0, 0), size=40):
    x, p = np.random.default_rng(seed).normal(mean, np.sqrt(variances), (ROWS, size, 2)).T
    return np.transpose(x * np.cos(phases) + p * np.sin(phases))[..., None]


def figures(recovery):
    modes = recovery.curves.cells.modes
    return Robust(moment_estimate(recovery.curves, np.zeros(modes)), 0.01, Detection.ideal(modes))


def covers(interval, truth, width):
    return interval.lower < truth < interval.upper < interval.lower + width


@pytest.mark.parametrize("source", ["noise", "ramp", "fringe"])
@pytest.mark.parametrize("drive", [DRIVE, TRIANGLE, SAWTOOTH], ids=["one", "triangle", "sawtooth"])
def test_a_nonlinear_piezo_is_followed(drive, source):
    phases = piezo(drive, bow=np.where(np.gradient(drive) > 0, 0.1, -0.04))
    noise = 1e-3 * np.random.default_rng(0).normal(size=ROWS)
    monitor = {"ramp": drive + noise, "fringe": 3 + np.cos(phases + 0.7) + noise}.get(source)
    recovery = recover(cells_of(swept(1, phases), monitor), source, 1e-3)
    assert covers(figures(recovery).squeezing_db, 6.02, 1.7)
    assert not misfit_findings(recovery.curves, 1e-3)
    assert 0.8 < recovery.kept.mean() < (0.94 if drive is SAWTOOTH else 1.01)
    if source != "fringe":
        found = recovery.phases(np.arange(ROWS))[:, 0]
        assert np.std(np.cos(2 * found) - np.cos(2 * phases[recovery.kept])) < 0.06


def test_a_displaced_state_in_several_acquisitions():
    parts = np.arange(ROWS) // 500
    phases = piezo(2 * DRIVE % 1) + 2.0 * parts
    recovery = recover(cells_of(swept(2, phases, mean=(3, 4)), parts=parts), "noise", 1e-3)
    assert covers(figures(recovery).mean_photons, (0.25 + 8 - 2 + 25) / 4, 0.4)


@pytest.mark.parametrize("source", ["noise", "fringe"])
def test_an_entangled_pair(source):
    phases = np.column_stack([piezo(DRIVE), piezo(DRIVE, 3.7 if source == "fringe" else 1.6)])
    a, b = swept(3, phases[:, 0]), swept(4, phases[:, 0], (8, 0.25))
    c, d = swept(3, phases[:, 1]), swept(4, phases[:, 1], (8, 0.25))
    shots = np.concatenate([a + b, c - d], axis=2) / np.sqrt(2)
    fringes = np.cos(phases + np.array([1, -2])) if source == "fringe" else None
    result = figures(recover(cells_of(shots, fringes), source, 1e-3))
    assert covers(result.squeezing_db, 6.02, 1.3)
    assert covers(result.partial_transpose(), 0.25, 0.1)


@pytest.mark.parametrize("variance", [1, 5])
def test_steady_noise_is_given_no_phases(variance):
    for seed in range(25):
        cells = cells_of(swept(seed, piezo(DRIVE), (variance, variance), size=4), TRIANGLE)
        with pytest.raises(NoPhaseDependenceError):
            recover(cells, "ramp" if seed % 2 else "noise", 1e-3)


def test_noise_that_swells_at_random_is_given_no_phases():
    slow = lfilter([0.2], [1, -0.98], np.random.default_rng(0).normal(size=(2, ROWS)))
    shots = swept(0, DRIVE, (1, 1)) * np.sqrt(1 + np.sum(slow**2, axis=0))[:, None, None]
    with pytest.raises(NoPhaseDependenceError, match="swells and fades"):
        recover(cells_of(shots), "noise", 1e-3)


def test_the_phases_error_enters_the_error_bars():
    # The likelihood is all but level along a trade between the sweep's speed and the state.
    cells = cells_of(swept(5, np.pi * (1.05 * DRIVE - 0.25), (0.5, 2)))
    curves = recover(cells, "noise", 1e-3).curves
    as_known = type(curves)(curves.cells, curves.model, curves.paths)
    errors = [
        Robust(moment_estimate(x, np.zeros(1)), 0.05, Detection.ideal(1)).mean_photons
        for x in (curves, as_known)
    ]
    assert errors[0].standard_error > 1.3 * errors[1].standard_error


def test_what_cannot_be_followed_is_named():
    with pytest.raises(UndeterminedError, match="whole fringe"):
        recover(cells_of(swept(6, 2 * DRIVE), DRIVE), "ramp", 1e-3)
    with pytest.raises(UndeterminedError, match="too fast"):
        recover(cells_of(swept(6, 900 * DRIVE)), "noise", 1e-3)
    with pytest.raises(ValueError, match="shows no ramp"):
        recover(cells_of(swept(6, piezo(DRIVE)), swept(7, DRIVE, size=1)), "ramp", 1e-3)
    shaken = piezo(DRIVE) + 0.15 * np.sin(300 * DRIVE)
    assert misfit_findings(recover(cells_of(swept(6, shaken)), "noise", 1e-3).curves, 1e-3)
