import json
from pathlib import Path

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.cli.main import main
from sf_gtomo.cli.trace_options import duration, frequency
from tutorials.oscilloscope import Oscillator, Scope, piezo

TUTORIALS = Path(__file__).parents[2] / "tutorials"
BAND, SOURCE, SAMPLES = gt.Band(4e6, 6e6), Oscillator(), 400_000
TRUTH = SOURCE.decibels(4e6, 6e6)


@pytest.fixture
def scope():
    return Scope(np.random.default_rng(0), SAMPLES, lines=())


def fit(signal, vacuum, dark=None, mode=BAND, measurement="homodyne", **arguments):
    signal, vacuum, dark = (x if x is None else gt.Trace(x, 1e8) for x in (signal, vacuum, dark))
    arguments |= {"vacuum": vacuum, "dark": dark, "measurement": measurement, "delta": 0.01}
    return gt.fit(signal, mode=mode, **arguments)


def command(capsys, *arguments, name="fit"):
    status = main([name, *map(str, arguments), "--json"])
    out, err = capsys.readouterr()
    return json.loads(out) if status == 0 else err


def covers(result, truth=TRUTH, widths=(2.2, 0.8)):
    bars = result.robust.squeezing_db, result.robust.antisqueezing_db
    pairs = zip(bars, truth, widths, strict=True)
    return all(x.lower < true < x.upper < x.lower + width for x, true, width in pairs)


def test_the_tutorial_trace_gives_its_squeezing_and_its_shots(tmp_path, capsys):
    blanks = [f"--{name}={TUTORIALS / name}.npz" for name in ("vacuum", "dark")]
    flags = ["--measurement", "homodyne", "--band", "4MHz:6MHz", "--phases", "sweep"]
    shots, saved = tmp_path / "shots.npz", tmp_path / "result.json"
    command(capsys, TUTORIALS / "signal.npz", *blanks, *flags, "--save-shots", shots, "-o", saved)
    result = gt.load(saved)
    assert covers(result, widths=(1.5, 0.4))
    assert (result.guarantee, result.epsilon < 0.15) == ("asymptotic", True)
    assert "up to a rotation and a reflection" in " ".join(result.warnings)
    assert "every phase" not in " ".join(result.assumptions)
    again = gt.fit(shots, measurement="homodyne", vacuum=f"{shots}:vacuum", dark=f"{shots}:dark")
    assert np.allclose(again.robust.cov.value, result.robust.cov.value, atol=0.005)
    assert "not replaced" in command(
        capsys, TUTORIALS / "signal.npz", *blanks, *flags, "--save-shots", TUTORIALS / "dark.npz"
    )


@pytest.mark.parametrize(("turns", "guarantee"), [(1.6, "finite-sample"), (45, "asymptotic")])
def test_stated_phases_are_averaged_over_a_shot(scope, turns, guarantee):
    phases = piezo(scope.drive, turns)
    traces = scope.squeezed(SOURCE, phases), scope.vacuum(), scope.dark()
    asked = "finite-sample" if turns < 2 else "auto"
    result = fit(*traces, phases=phases % (2 * np.pi), guarantee=asked)
    assert covers(result)
    assert result.guarantee == guarantee


def test_files_state_their_phases_by_name_or_in_a_channel(scope, tmp_path, capsys):
    np.save(tmp_path / "vac.npy", scope.vacuum())
    for degrees in (0, 60, 120):
        phases = np.full(SAMPLES, np.radians(degrees))
        np.save(tmp_path / f"run_{degrees}deg.npy", scope.squeezed(SOURCE, phases))
    options = gt.ReadOptions(rate=1e8)
    common = {"measurement": "homodyne", "vacuum": tmp_path / "vac.npy", "mode": BAND}
    assert covers(gt.fit(tmp_path, options=options, electronic_noise=0.033, delta=0.01, **common))

    phases = piezo(scope.drive)
    light = scope.squeezed(SOURCE, phases)
    light[:50_000] = scope.vacuum()[:50_000]
    np.savez(tmp_path / "a.npz", light=light, phase_deg=np.degrees(phases), volts=scope.drive)
    flags = f"--measurement homodyne --vacuum {tmp_path}/vac.npy --band 4e6:6e6 --rate 100MS/s"
    flags += f" --electronic-noise 0.033 --time 0.5ms: --delta 0.01 -o {tmp_path}/a.json"
    for more in ("--columns light", "--ramp volts"):
        command(capsys, tmp_path / "a.npz", *flags.split(), *more.split())
        assert covers(gt.load(tmp_path / "a.json"))


def test_swept_pulses_with_a_displacement(scope):
    phases = piezo(scope.drive)
    signal = scope.pulses([0.25, 4], phases, 250.3e-9, 50e-9, mean=3)
    vacuum = scope.pulses([1, 1], phases, 250.3e-9, 50e-9)
    result = fit(signal, vacuum, scope.dark(), gt.Pulses(250e-9, "gaussian"), phases="sweep")
    assert covers(result, (6.02, 6.02))
    assert np.linalg.norm(result.state.means) == pytest.approx(3, abs=0.08)


@pytest.mark.parametrize("stated", [False, True])
def test_a_pair_under_one_sweep_gives_figures_but_no_epsilon(scope, stated):
    phases = piezo(scope.drive)
    blanks = (np.column_stack([take(), take()]) for take in (scope.vacuum, scope.dark))
    signal = scope.entangled(SOURCE, np.column_stack([phases, phases]))
    result = fit(signal, *blanks, phases=phases if stated else "sweep")
    assert covers(result)
    assert (result.epsilon, result.findings[0].name) == (None, "shared phases")


def test_hum_and_steady_light_get_no_phases(scope):
    still = np.zeros(SAMPLES)
    with pytest.raises(ValueError, match=r"no phases and no squeezing. It lies at \+[23]\.\d\d dB"):
        fit(scope.squeezed(Oscillator(0, thermal=1), still), scope.vacuum(), phases="sweep")
    hum = 20 * np.sin(2 * np.pi * 3 * scope.drive)
    signal, vacuum = (scope.vacuum() + x for x in (hum, hum[::-1]))
    with pytest.raises(ValueError, match="no phases"):
        fit(signal, vacuum, mode=gt.Pulses(250e-9), phases="sweep")


def test_the_spectrum_of_the_tutorial_trace(capsys):
    blanks = [f"--{name}={TUTORIALS / name}.npz" for name in ("vacuum", "dark")]
    flags = ["--phases=sweep", "--band=1MHz:21MHz", "--resolution=4MHz", "--delta=0.005"]
    found = command(capsys, TUTORIALS / "signal.npz", *blanks, *flags, name="spectrum")
    truths = np.transpose([SOURCE.decibels(*band) for band in found["bands"]])
    for name, truth in zip(("squeezing_db", "antisqueezing_db"), truths, strict=True):
        lower, upper = (np.array(found["figures"][name][end]) for end in ("lower", "upper"))
        assert np.all((lower < truth) & (truth < upper) & (upper < lower + 1.5))


@pytest.mark.parametrize("swept", [False, True])
def test_a_spectrum_at_stated_phases(scope, swept):
    phases = piezo(scope.drive) if swept else np.zeros(SAMPLES)
    arrays = scope.squeezed(SOURCE, phases), scope.vacuum(), scope.dark()
    signal, vacuum, dark = (gt.Trace(x, 1e8) for x in arrays)
    stated = {"vacuum": vacuum, "dark": dark, "phases": phases if swept else None, "delta": 0.005}
    found = gt.spectrum(signal, band=(4e6, 12e6), resolution=4e6, **stated)
    truth = np.array([SOURCE.decibels(*band)[0] for band in found.bands])
    value, lower, upper = found.squeezing_db if swept else np.negative(found.noise_db)
    assert np.all(np.abs(value - truth) < np.minimum(np.abs(upper - lower) / 2, 0.5))


def test_a_beat_note_is_demodulated():
    signal, vacuum = np.random.default_rng(1).normal(size=(2, SAMPLES))
    signal += 0.3 * np.cos(2 * np.pi * 0.21 * np.arange(SAMPLES) + 0.5)
    result = fit(signal, vacuum, mode=gt.Demodulation(21e6, 2e6), measurement="heterodyne")
    # The tone is 0.3 sqrt(50 / 2) deviations of a shot, and heterodyne halves the light.
    assert result.state.means == pytest.approx(2.121 * np.array([0.878, 0.479]), abs=0.08)


def test_swept_shots_need_no_mode_function_but_a_trace_does(scope, tmp_path, capsys):
    phases = piezo(np.linspace(0, 1, 20_000))
    shots = np.random.default_rng(2).normal(0, np.hypot(0.5 * np.cos(phases), 2 * np.sin(phases)))
    assert covers(gt.fit(shots, 1, "sweep", 0.01), (6.02, 6.02))
    for trace in (gt.Trace(shots, 1e8), scope.vacuum()):
        with pytest.raises(ValueError, match="Give a mode function"):
            gt.fit(trace, 1, "sweep")
    flags = ["--measurement", "homodyne", "--vacuum-variance", "1", "--phases", "sweep"]
    assert "a --band of sidebands" in command(capsys, TUTORIALS / "signal.npz", *flags)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs its phases"),
        ({"phases": np.zeros(7)}, "one for each of the trace's 400,000 samples"),
        ({"phases": "ramp"}, 'numbers or "sweep"'),
        ({"phases": 0.0, "mode": (4e6, 6e6)}, "must be a Band"),
        ({"measurement": "heterodyne"}, "a channel each for I and Q"),
        ({"phases": gt.Sweep(ramp=1)}, "no channel left"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(np.arange(SAMPLES), np.arange(SAMPLES), **arguments)


@pytest.mark.parametrize("chosen", [{"rows": (100, 5100)}, {"time": (0.0995, 5.0995)}])
def test_rows_of_shots_are_selected(tmp_path, chosen):
    shots = np.random.default_rng(3).normal(size=(6000, 2)) * 2
    table = np.column_stack([np.arange(6000), shots])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="time (ms),I,Q", comments="")
    options = gt.ReadOptions(**chosen)
    result = gt.fit(tmp_path / "a.csv", 1, measurement="heterodyne", options=options)
    assert np.allclose(result.state.cov, gt.fit(shots[100:5100], 1).state.cov)


def test_a_frequency_typed_in_small_letters_is_in_megahertz_and_a_time_is_not():
    assert (frequency("4mhz"), frequency("100ms/s"), duration("4ms")) == (4e6, 1e8, 4e-3)
