import numpy as np
import pytest
from scipy import optimize, stats

import sf_gtomo as gt
from sf_gtomo.measurement.calibration import Blank, Calibration
from sf_gtomo.measurement.moments import Moments
from tests import noiseless
from tests.faulty_table import Truth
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
        blocked, share = (np.sort(x.ratios, axis=0) for x in calibration.uncertainties(0.3))
        ratios = (
            (variance + dark_variance) / vacuum.variance,
            (1 + calibration.electronic_noise) / (1 + dark_variance / variance),
        )
        misses += [
            *(
                np.any(np.clip(x, *ends) != x)
                for x, ends in zip(ratios, (blocked, share), strict=True)
            ),
            np.any(
                np.abs(calibration.offset - 7) * calibration.scale > calibration.offset_error(0.3)
            ),
        ]
    assert misses.sum() <= 0.3 * 500
    assert misses[2] / 500 == pytest.approx(0.1, abs=0.04)


@pytest.mark.parametrize("kind", ["signal", "transpose", "record"])
@pytest.mark.parametrize("records", [("vacuum",), ("dark",), ("vacuum", "dark")])
def test_widening_covers_the_corners_of_the_records_intervals(kind, records):
    state = gt.random_state(1, squeezing_db=6, thermal_photons=0.2, displacement=2, seed=0)
    rng, shots, reached = np.random.default_rng(0), 10**6, []
    # A third of delta, over two detectors' offsets and variances, each with two ends.
    edge = 0.99 * stats.norm.isf(0.05 / 3 / (4 * (len(records) + 1))) / shots**0.5
    lab = gt.Lab(gt.Within(0.8, 0.002), 0 if "dark" in records else gt.Within(0.3, 0.005))
    for _ in range(8):
        stated = 0 if "vacuum" in records else 0.003
        truth = Truth.drawn(lab, 2, rng, edges=True, vacuum_variance=stated)
        if "dark" in records:
            truth.electronic_noise = np.full(2, 0.3)
        blanks = {}
        for name in records:
            level = truth.vacuum_variance * (truth.electronic_noise + (name == "vacuum"))
            mean, wrong = rng.choice([-edge, edge], (2, 2))
            blanks[name] = Blank(shots, mean * level**0.5, level * (1 + 2**0.5 * wrong))
        certificate = noiseless.joint(kind, state, lab, truth, stated, **blanks)
        assert holds(certificate.region, state)
        reached.append(noiseless.distance(certificate.state, state).lower / certificate.epsilon)
    assert 0.2 < max(reached) <= 1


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
        measured = as_if_exact.reports.moments.cov
        assert result.reports.moments.cov == pytest.approx(measured, abs=2e-3)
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
