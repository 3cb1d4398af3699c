import itertools

import numpy as np
import pytest
from scipy import optimize, stats

import sf_gtomo as gt
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.region import Region
from sf_gtomo.inference.systematics import widened
from sf_gtomo.measurement.calibration import Blank, Calibration, CalibrationErrors
from sf_gtomo.measurement.model import ShotModel
from sf_gtomo.measurement.moments import Moments
from tests.lab_records import heterodyne, holds, homodyne, squeezed, stepped


def test_the_errors_hold_together_at_the_stated_level():
    rng, variance, dark_variance = np.random.default_rng(0), np.array([4.0, 9.0]), 1.5
    misses = np.zeros(3)
    for _ in range(500):
        vacuum, dark = (
            Blank.of(Moments.of(rng.normal(7, np.sqrt(x), (300, 2))), 2)
            for x in (variance + dark_variance, dark_variance)
        )
        calibration = Calibration(lab=gt.Lab(0.5), stated_variance=None, vacuum=vacuum, dark=dark)
        errors = calibration.errors(0.3)
        noise = (1 - 0.5 + dark_variance / variance) / 0.5
        misses += [
            np.any(np.abs(np.sqrt(calibration.vacuum_variance / variance) - 1) > errors.gain),
            np.any(np.abs(calibration.noise - noise) > errors.noise),
            np.any(np.abs(calibration.offset - 7) * calibration.scale > errors.offset),
        ]
    assert misses.sum() <= 0.3 * 500
    assert misses[2] / 500 == pytest.approx(0.1, abs=0.04)


@pytest.mark.parametrize("detectors", [2, 4])
@pytest.mark.parametrize("sizes", [(1e-3, 0, 0), (0, 2e-3, 0), (1e-3, 2e-3, 3e-3)])
def test_widening_covers_every_corner_of_the_calibration(detectors, sizes):
    state = gt.random_state(2, squeezing_db=8, thermal_photons=0.2, displacement=5, seed=0)
    zero, noise = np.zeros((4, 4)), np.linspace(1, 2, detectors)
    errors = CalibrationErrors(*(size * np.linspace(0.5, 1, detectors) for size in sizes))
    model = ShotModel(1.0, np.diag(np.sqrt(np.resize(noise, 4))))
    exact = Certificate(Region(state, zero, zero, 1e-9 * np.eye(4)), 0)
    certificate = widened(exact, model, errors, np.eye(4) if detectors == 4 else None)
    rng, added, bounds = np.random.default_rng(0), np.resize(noise, 4), []
    for signs in itertools.product([-0.999, 0.999], repeat=detectors):
        gain = 1 + np.resize(errors.gain * signs, 4)
        true_noise = added + np.resize(errors.noise * rng.choice([-0.999, 0.999], detectors), 4)
        offset = errors.offset * rng.choice([-1, 1], 4) if detectors == 4 else 0
        cov = (state.cov + np.diag(added)) * np.outer(gain, gain) - np.diag(true_noise)
        truth = gt.GaussianState(gain * (state.means + offset), cov)
        assert holds(certificate.region, truth)
        bounds.append(gt.bounds.local(state, truth))
    assert max(bounds) <= certificate.epsilon <= 4 * max(bounds)


@pytest.mark.parametrize("phases", [None, stepped(10, 4000)])
def test_the_error_of_short_calibration_records_enters_the_certificate(phases):
    rng, state = np.random.default_rng(0), squeezed(3, means=(2, -1))
    lab, held = {"efficiency": 0.8, "electronic_noise": 0.1}, np.zeros(2)
    for _ in range(20):
        signal = (
            heterodyne(state, 40_000, rng, **lab)
            if phases is None
            else homodyne(state, phases, rng, **lab)
        )
        vacuum, dark = (rng.normal(0, x**0.5, (500, signal.shape[1])) for x in (1.1, 0.1))
        options = {"phases": phases, "efficiency": 0.8, "ignore_diagnostics": True}
        result = gt.fit(5 * signal + 3, vacuum=5 * vacuum + 3, dark=5 * dark + 3, **options)
        shot_noise = vacuum.var(axis=0, ddof=1) - dark.var(axis=0, ddof=1)
        share = dark.var(axis=0, ddof=1) / shot_noise
        as_if_exact = gt.fit(
            signal - vacuum.mean(axis=0), shot_noise, electronic_noise=share, **options
        )
        assert result.state.cov == pytest.approx(as_if_exact.state.cov, abs=1e-4)
        held += [holds(x.region, state) for x in (result, as_if_exact)]
        assert not holds(result.region, squeezed(3, nu=3, means=(2, -1)))
    assert held[0] == 20
    assert held[1] < 10


@pytest.mark.parametrize("detectors", [1, 2], ids=["homodyne", "heterodyne"])
def test_the_signal_and_the_vacuum_record_share_delta(detectors):
    # Where one record is far shorter than the other, an interval's width tells its share.
    rng, delta = np.random.default_rng(0), 0.3
    short, long = (rng.standard_normal((shots, detectors)) for shots in (600, 1_200_000))
    short, long = ((x - x.mean(axis=0)) / x.std(axis=0, ddof=1) for x in (short, long))

    def width(signal, delta, **units):
        phases = stepped(4, len(signal) // 4) if detectors == 1 else None
        options = {"guarantee": "asymptotic", "ignore_diagnostics": True}
        cov = gt.fit(10 * signal, phases=phases, delta=delta, **units, **options).intervals.cov
        return np.trace(cov.upper - cov.lower) / np.trace(2 * cov.value)

    seen = width(short, delta, vacuum=long)
    signal_share = optimize.brentq(
        lambda x: width(short, x, vacuum_variance=1) - seen, delta / 100, 0.9, xtol=1e-3
    )
    gain = width(long, delta, vacuum=short) - width(long, delta, vacuum_variance=1)
    # Each detector's variance and offset can each be wrong in two directions.
    vacuum_share = 4 * detectors * stats.chi2(599).sf(599 * (1 + gain))
    assert 0.7 * delta < signal_share + vacuum_share <= delta
