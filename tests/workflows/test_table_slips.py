"""The levels of a signal and of its calibration must be read alike, and count once."""

import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.cli.main import main
from tests.lab_tables import ellipse, variance_at

DEGREES, SHOTS = np.arange(0, 180, 10.0), 20_000
COV = ellipse(6, 10, 0)
LEVELS = variance_at(COV, np.radians(DEGREES))
FREQUENCIES = np.linspace(1e6, 9e6, 801)


@pytest.fixture
def noisy():
    rng = np.random.default_rng(0)
    return lambda level, size=None: level * rng.gamma(SHOTS / 2, 2 / SHOTS, size or np.shape(level))


@pytest.fixture
def save(tmp_path):
    def written(name, header, *columns):
        values = np.column_stack(np.broadcast_arrays(*columns))
        np.savetxt(
            tmp_path / name, values, "%.8g", ",", header=header, comments="", encoding="utf-8"
        )
        return tmp_path / name

    return written


def decibels(levels):
    return 10 * np.log10(levels)


def fit(source, **arguments):
    return gt.fit(source, measurement="homodyne", **arguments)


def has_6_db(result):
    return result.robust.squeezing_db.value == pytest.approx(6, abs=0.15)


@pytest.mark.parametrize(
    ("levels", "header", "scale"),
    [("rms", "PSD", np.sqrt), ("dbm", "Power", decibels), ("dbm", "Power (dB)", decibels)],
)
def test_a_stated_scale_overrules_the_vacuums_header_too(save, noisy, levels, header, scale):
    signal = save("s.csv", f"phase (deg),{header}", DEGREES, scale(noisy(900 * LEVELS)))
    vacuum = save("v.csv", header, scale(noisy(900, 50)))
    assert has_6_db(fit(signal, vacuum=vacuum, levels=levels))


def test_levels_in_volts_and_millivolts_are_converted(save, noisy):
    signal = save("s.csv", "phase (deg),rms (mV)", DEGREES, np.sqrt(noisy(LEVELS + 0.1)))
    vacuum = save("v.csv", "shot noise (mV)", np.sqrt(noisy(1.1, 50)))
    dark = save("d.csv", "dark (V)", np.sqrt(noisy(0.1, 50)) / 1000)
    assert has_6_db(fit(signal, vacuum=vacuum, dark=dark))
    bare = save("b.csv", "phase (deg),rms", DEGREES, np.sqrt(noisy(LEVELS + 0.1)))
    with pytest.raises(ValueError, match="one unit"):
        fit(bare, vacuum=vacuum, dark=dark)


def test_bandwidths_that_differ_are_refused(save, noisy):
    signal = save("s.csv", "RBW,300,kHz\nphase (deg),dBm", DEGREES, decibels(noisy(LEVELS)))
    vacuum = "RBW,{},Hz\ntime (s),dBm", np.arange(50) / 100, decibels(noisy(1, 50))
    assert has_6_db(fit(signal, vacuum=save("v.csv", vacuum[0].format(300_000), *vacuum[1:])))
    with pytest.raises(ValueError, match="bandwidth of 100000 Hz"):
        fit(signal, vacuum=save("v.csv", vacuum[0].format(100_000), *vacuum[1:]))


def test_a_vacuum_level_that_is_repeated_counts_once(save, noisy):
    # The vacuum's relative error is sqrt(2 / shots), which is 0.043 dB.
    filled = save(
        "t.csv", "phase (deg),variance,vacuum,shots", DEGREES, noisy(LEVELS), 1.002, SHOTS
    )
    assert fit(filled).robust.antisqueezing_db.standard_error == pytest.approx(0.045, abs=0.005)
    stored, times = noisy(1, 100), np.arange(100) / 100
    files = [
        save(f"n_{angle:.0f}deg.csv", "time (s),variance,vacuum", times, noisy(level, 100), stored)
        for angle, level in zip(DEGREES, LEVELS, strict=True)
    ]
    assert fit(files).robust.antisqueezing_db.standard_error > 0.8 * 0.0043


def test_a_vacuum_that_scatters_withholds_epsilon(save, noisy):
    vacuum = noisy(np.linspace(0.9, 1.1, len(DEGREES)))
    table = save(
        "t.csv", "phase (deg),variance,vacuum,shots", DEGREES, noisy(LEVELS), vacuum, SHOTS
    )
    assert [finding.name for finding in fit(table).findings] == ["calibration"]


def test_calibration_columns_get_their_roles(save, noisy):
    size = len(DEGREES)
    columns = noisy(LEVELS), noisy(1.3 * LEVELS), noisy(1, size), noisy(1.3, size)
    both = save("a.csv", "phase (deg),variance 1,variance 2,vacuum 1,vacuum 2", DEGREES, *columns)
    assert has_6_db(fit(both, options=gt.ReadOptions(columns="variance 1")))
    columns = noisy((LEVELS + 0.1) / 1.1), noisy(0.1 / 1.1, size)
    assert has_6_db(
        fit(save("b.csv", "phase (deg),noise (dB),LO blocked (dB)", DEGREES, *decibels(columns)))
    )
    columns = noisy(2 * LEVELS), noisy(2, size)
    assert has_6_db(
        fit(save("c.csv", "phase (deg),noise (dB),shot (dB)", DEGREES, *decibels(columns)))
    )


@pytest.mark.parametrize("axis", [FREQUENCIES[:401], np.geomspace(1e6, 9e6, 801)])
def test_spectra_are_averaged_over_the_same_frequencies(noisy, save, axis):
    def rolled_off(level, frequencies=FREQUENCIES):
        return noisy(level / (1 + (frequencies / 6e6) ** 2))

    curves = map(rolled_off, variance_at(COV, np.radians([0, 45, 90])))
    signal = save("s.csv", "frequency (Hz),0deg (W),45deg (W),90deg (W)", FREQUENCIES, *curves)
    vacuum = save("v.csv", "frequency (Hz),power (W)", axis, rolled_off(1, axis))
    assert has_6_db(fit(signal, vacuum=vacuum, mode=gt.Band(2e6, 8e6)))
    found = gt.spectrum(signal, vacuum=vacuum, band=(1e6, 7e6), resolution=3e6)
    assert found.squeezing_db.value == pytest.approx([6, 6], abs=0.05)


@pytest.mark.parametrize(
    ("header", "power"),
    [
        ("PSD (pA/√Hz)", 0.5),
        ("PSD (Vpk/√Hz)", 0.5),
        ("PSD (V/Hz^1/2)", 0.5),
        ("PSD (V/sqrt(Hz))", 0.5),
        ("PSD (V_rms^2/Hz)", 1),
        ("RMS power", 1),
    ],
)
def test_a_density_is_read_as_an_amplitude_or_a_power(save, noisy, header, power):
    signal, vacuum = (
        save(name, f"frequency (Hz),{header}", FREQUENCIES, noisy(level, 801) ** power)
        for name, level in (("s.csv", 0.25), ("v.csv", 1))
    )
    found = gt.spectrum(signal, vacuum=vacuum, resolution=8e6)
    assert found.figures["noise_db"].value == pytest.approx([-6.02], abs=0.02)


def test_locked_spectra_refuse_what_they_cannot_undo_and_doubt_what_cannot_be(save, noisy):
    def locked(least, most, header="SQZ (dB),A-SQZ (dB)", **arguments):
        curves = decibels([noisy(least, 801), noisy(most, 801)])
        return gt.spectrum(
            save("s.csv", f"frequency (Hz),{header}", FREQUENCIES, *curves), **arguments
        )

    assert not locked(0.25, 10).warnings
    assert locked(0.25, 10).antisqueezing_db.value == pytest.approx(10, abs=0.05)
    for found in (locked(0.05, 2), locked(0.25, 10, efficiency=0.5)):
        assert "uncertainty principle" in " ".join(found.warnings)
    assert "noise level" in " ".join(locked(4, 10, "squeezing (dB),anti-squeezing (dB)").warnings)
    for lab in (gt.Lab(phase_noise=0.1), gt.Lab(phase_error=0.1)):
        with pytest.raises(ValueError, match="three or more phases"):
            locked(0.25, 10, lab=lab)


def counted(rng, variances, shots=100_000):
    """The centres of I and Q, and the counts, as three columns."""
    centres, edges = np.linspace(-6, 6, 31), np.linspace(-6.2, 6.2, 32)
    counts = np.histogram2d(*rng.normal(0, np.sqrt(variances), (shots, 2)).T, [edges, edges])[0]
    return *(x.ravel() for x in np.meshgrid(centres, centres, indexing="ij")), counts.ravel()


def test_a_histograms_axes_keep_their_names_and_units(save):
    rng = np.random.default_rng(0)
    x, p, counts = counted(rng, [0.5, 2])
    signal = gt.Histogram.read(save("s.csv", "Q (mV),I (mV),P", p, x, counts))
    x, p, counts = counted(rng, [0.5, 0.5])
    vacuum = save("v.csv", "I (V),Q (V),count", x / 1000, p / 1000, counts)
    assert np.diag(gt.fit(signal, vacuum=vacuum).state.cov) == pytest.approx([1, 7], rel=0.04)


def test_flags_reach_every_histogram_or_are_refused(save, capsys):
    rng = np.random.default_rng(0)
    signal, vacuum = (
        save(name, "", *counted(rng, variances)[2].reshape(31, 31).T / 1e5)
        for name, variances in (("s.csv", [0.5, 2]), ("v.csv", [0.5, 0.5]))
    )
    bins = np.array([-6, 0.4])
    result = gt.fit(gt.Histogram.read(signal, bins, bins, shots=100_000), vacuum=vacuum)
    assert result.robust.mean_photons.value == pytest.approx(1.5, abs=0.05)
    with pytest.raises(ValueError, match="would move its bins"):
        gt.Histogram.read(signal, bins, options=gt.ReadOptions(rows=(3, 28)))
    flags = "--measurement homodyne --phases sweep --ramp CH2 --shots 100"
    assert main(["fit", str(signal), *flags.split()]) == 2
    assert "take no --ramp" in capsys.readouterr().err
