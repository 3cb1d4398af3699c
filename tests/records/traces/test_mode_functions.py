import numpy as np
import pytest

from sf_gtomo.records.traces.band import Band
from sf_gtomo.records.traces.demodulation import Demodulation
from sf_gtomo.records.traces.pulses import Pulses
from sf_gtomo.records.traces.shots import Traces
from sf_gtomo.records.traces.trace import Trace
from tutorials.oscilloscope import Oscillator, Scope

RATE, SAMPLES = 100e6, 600_000
TIMES = np.arange(SAMPLES) / RATE
WHITE = np.random.default_rng(0).normal(size=SAMPLES)


def project(mode, *arrays, measurement="homodyne"):
    return mode.project(Traces(*([Trace(x, RATE)] for x in arrays)), measurement)


def said(projection):
    return " ".join([*projection.warnings, *(x.message for x in projection.findings)])


@pytest.mark.parametrize(
    "mode",
    [
        Band(4e6, 14e6),
        Pulses(100.3e-9, refine=False),
        Pulses(100e-9, "gaussian", width=30e-9, refine=False),
        Pulses(100e-9, [1, 3, -2, 1], refine=False),
        Demodulation(21e6, 10e6),
    ],
    ids=["band", "flat", "gaussian", "supplied", "carrier"],
)
def test_white_noise_gives_independent_shots_of_its_own_variance(mode):
    shots = mode.shots(Trace(WHITE, RATE))[:, 0]
    assert len(shots) == pytest.approx(120_000 if isinstance(mode, Band) else 60_000, rel=0.02)
    assert shots.var() == pytest.approx(1, abs=0.025)
    assert max(abs(np.mean(shots[lag:] * shots[:-lag])) for lag in range(1, 70)) < 0.018


def test_shots_do_not_depend_on_how_the_samples_arrive():
    whole = Trace(WHITE, RATE)
    pieces = whole.replaced(lambda: iter(np.array_split(WHITE[:, None], 77)))
    for mode in (Band(4e6, 6e6), Pulses(100.3e-9, refine=False), Demodulation(21e6, 1e6)):
        assert np.allclose(mode.shots(whole), mode.shots(pieces), atol=1e-3)


def test_a_line_50_db_above_the_noise_does_not_leak_into_the_band():
    band, line = Band(4e6, 6e6), 30 * np.sin(2 * np.pi * 7.03e6 * TIMES)
    assert np.std(band.shots(Trace(WHITE + line, RATE)) - band.shots(Trace(WHITE, RATE))) < 0.02


def test_a_band_undoes_the_roll_off_and_leaves_out_a_pickup_line():
    scope, source = Scope(np.random.default_rng(1), SAMPLES, corner=3e6), Oscillator(0.3, 1, 12e6)
    arrays = scope.squeezed(source, np.zeros(SAMPLES)), scope.vacuum(), scope.dark()
    projection = project(Band(2e6, 11e6), *arrays)
    signal, vacuum, dark = (x.flat.var() for x in projection.shots.values())
    expected = source.spectra(np.linspace(2e6, 11e6, 999))[0].mean()
    assert (signal - dark) / (vacuum - dark) == pytest.approx(expected, rel=0.025)
    assert "pickup line at 5.3" in said(projection)


def test_a_gap_on_one_side_does_not_tilt_the_average():
    scope = Scope(np.random.default_rng(3), SAMPLES, lines=((11e6, 0.5),))
    source = Oscillator()
    arrays = scope.squeezed(source, np.full(SAMPLES, np.pi / 2)), scope.vacuum(), scope.dark()
    projection = project(Band(7e6, 13e6, 150e3), *arrays)
    signal, vacuum, dark = (x.flat.var() for x in projection.shots.values())
    expected = source.spectra(np.linspace(7e6, 13e6, 999))[1].mean()
    assert (signal - dark) / (vacuum - dark) == pytest.approx(expected, rel=0.025)


def test_lines_in_the_signal_alone_clipping_and_poor_clearance_are_named():
    band, other = Band(4e6, 6e6), WHITE[::-1]
    assert not said(project(band, WHITE, other, 0.1 * WHITE))
    assert not said(project(band, np.rint(3 * WHITE)))
    line = project(band, WHITE + 0.2 * np.sin(2 * np.pi * 5e6 * TIMES), other)
    assert "line" in [x.name for x in line.findings]
    assert [x.name for x in project(band, np.clip(WHITE, -3, 3), other).findings] == ["clipping"]
    assert "by only 6.0 dB" in said(project(band, WHITE, WHITE, 0.5 * WHITE))


@pytest.mark.parametrize("shape", [None, "gaussian"])
def test_pulses_are_timed_from_the_trace_and_lose_their_hum(shape):
    scope = Scope(np.random.default_rng(2), SAMPLES, hum=2, lines=())
    arrays = [scope.pulses([v, v], np.zeros(SAMPLES), 250.3e-9, 50e-9) for v in (3, 1)]
    projection = project(Pulses(250e-9, shape), *arrays, scope.dark())
    assert projection.spacing == pytest.approx(25.03, abs=1e-4)
    signal, vacuum, dark = (x.flat.var() for x in projection.shots.values())
    assert (signal - dark) / (vacuum - dark) == pytest.approx(3, rel=0.05)
    assert dark < 0.12 * vacuum


def test_each_segment_is_a_shot():
    shots = Pulses(shape=[0, 3, 4, 0]).shots(Trace(WHITE[:400], RATE, segments=100))
    assert np.allclose(shots[:, 0], WHITE[:400].reshape(100, 4) @ [0, 0.6, 0.8, 0])


def test_demodulation_keeps_the_carriers_amplitude_and_phase():
    trace = Trace(2 * np.cos(2 * np.pi * 21e6 * TIMES + 0.7), RATE)
    x, p = Demodulation(21e6, 1e6).shots(trace, "heterodyne").mean(axis=0)
    # A cosine of amplitude A has the energy A^2 / 2 in each of a shot's 100 samples.
    assert x + 1j * p == pytest.approx(np.sqrt(200) * np.exp(0.7j), rel=2e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Band(6e6, 4e6), "low < high"),
        (lambda: project(Band(40e6, 60e6), WHITE), "up to 50 MHz"),
        (lambda: project(Band(4, 6), WHITE), "Frequencies are in Hz"),
        (lambda: project(Pulses(250), WHITE), "period must lie"),
        (lambda: project(Pulses(), WHITE), "`segments`"),
        (lambda: project(Demodulation(49e6, 5e6), WHITE), "need the frequencies"),
        (lambda: project(Band(4e6, 6e6), np.append(WHITE, np.nan)), "Sample 600,001"),
        (lambda: Traces([Trace(WHITE, RATE)], [Trace(WHITE, 2 * RATE)]), "one rate"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_vacuum_in_millivolts_is_converted():
    traces = Traces([Trace(WHITE, RATE, units="V")], [Trace(1e3 * WHITE, RATE, units="mV")])
    assert np.allclose(traces.vacuum[0].values, WHITE)
