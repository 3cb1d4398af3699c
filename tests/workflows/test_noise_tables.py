import numpy as np
import pytest
from scipy.stats import norm

import sf_gtomo as gt
from sf_gtomo.report.methods import methods
from tests import lab_tables as lab

COV = lab.ellipse(6, 10, 0.4)
PHASES = np.linspace(0, np.pi, 18, endpoint=False)
EXACT = lab.variance_at(COV, PHASES)


def covers(interval, truth):
    return interval.lower <= truth <= interval.upper


def test_three_phases_have_the_error_of_a_sample_variance():
    table = gt.NoiseTable(np.radians([0, 45, 90]), [0.5, 2.25, 4.0], shots=[20_001, 500, 500])
    variance = gt.fit(table, vacuum_variance=1).robust.quadrature_variance(0)
    assert variance.value == pytest.approx(0.5)
    assert variance.standard_error == pytest.approx(0.5 * np.sqrt(2 / 20_000), rel=1e-3)


def test_bandwidth_and_time_give_the_radiometer_error_and_the_vacuum_adds_its_own():
    dbm = 10 * np.log10([0.5, 2.25, 4.0]) - 70
    table = gt.NoiseTable(np.radians([0, 45, 90]), dbm, levels="dbm", rbw=1e6, averaging_time=0.01)
    result = gt.fit(table, vacuum=[-70.0])
    error = result.robust.quadrature_variance(0).standard_error
    assert error == pytest.approx(0.5 * np.sqrt(2 / 1e4), rel=1e-3)
    assert result.epsilon is None


def test_dark_noise_and_loss_are_undone():
    raw = 3 * (0.8 * EXACT + 0.2) + 0.6
    table = gt.NoiseTable(PHASES, raw, shots=10**6)
    for units in (
        {"vacuum": [3.6] * 3, "dark": [0.6] * 3},
        {"vacuum_variance": 3, "electronic_noise": 0.2},
    ):
        assert gt.fit(table, efficiency=0.8, **units).state.cov == pytest.approx(COV)
    relative = gt.NoiseTable(PHASES, 10 * np.log10(raw / 3.6), shots=10**6, levels="db")
    assert gt.fit(relative, efficiency=0.8, electronic_noise=0.2).state.cov == pytest.approx(COV)


def test_a_dark_level_widens_the_detected_squeezing_by_its_own_error():
    table = gt.NoiseTable(PHASES, 3 * EXACT + 0.6, shots=10**6)
    rough, fine = (
        gt.fit(table, 3, dark=0.6 + x * np.tile([-1, 1], 20)).intervals.detected_squeezing_db
        for x in (0.06, 1e-4)
    )
    assert covers(fine, -10 * np.log10((10**-0.6 + 0.2) / 1.2))
    assert np.ptp(fine) < 0.2 < np.ptp(rough) < 2


def test_only_counts_give_a_certificate_and_results_say_what_they_assume(tmp_path):
    levels = lab.sample_variances(np.random.default_rng(0), EXACT, 5000)
    counted, bare = (gt.fit(gt.NoiseTable(PHASES, levels, n), 1) for n in (5000, None))
    assert (counted.guarantee, counted.copies) == ("asymptotic", 90_000)
    assert (
        gt.trace_distance(counted.state, gt.GaussianState(None, COV)).upper < counted.epsilon < 0.1
    )
    bare.save(tmp_path / "bare.json")
    bare = gt.load(tmp_path / "bare.json")
    assert bare.epsilon is None
    assert covers(bare.robust.squeezing_db, 6)
    assert "taken as zero" in " ".join(bare.assumptions)
    assert "scatter" in " ".join(bare.assumptions)
    assert "from homodyne data. They were 18 noise levels" in methods(bare)
    few = gt.fit(gt.NoiseTable(PHASES[::5], EXACT[::5]), 1)
    assert few.robust is None
    assert few.state.cov == pytest.approx(COV)


def test_overstated_counts_are_found_out():
    levels = lab.sample_variances(np.random.default_rng(0), EXACT, 500)
    result, bare = (gt.fit(gt.NoiseTable(PHASES, levels, n), 1) for n in (50_000, None))
    assert [finding.name for finding in result.findings] == ["scatter"]
    assert result.epsilon is None
    assert tuple(result.robust.squeezing_db) == pytest.approx(tuple(bare.robust.squeezing_db))


def test_intervals_cover_behind_a_video_filter():
    rng, phases, hits = np.random.default_rng(0), lab.piezo(600, 1.2), 0
    for _ in range(40):
        powers = lab.variance_at(COV, phases), np.ones(600)
        signal, vacuum = (lab.zero_span(rng, x, 20, 0.8) for x in powers)
        result = gt.fit(gt.NoiseTable(phases, signal, levels="dbm"), vacuum=vacuum)
        hits += covers(result.robust.antisqueezing_db, 10)
    assert hits >= 35


def test_a_sweep_is_as_good_as_its_true_phases():
    phases = lab.piezo(600, 2.4, 1.0)
    trace = lab.zero_span(np.random.default_rng(0), lab.variance_at(COV, phases))
    swept, known = (gt.fit(gt.NoiseTable(x, trace, levels="db")) for x in ("sweep", phases))
    found, best = swept.robust.squeezing_db, known.robust.squeezing_db
    assert found.value == pytest.approx(best.value, abs=best.standard_error / 2)
    assert 0.95 < found.standard_error / best.standard_error < 1.2
    assert swept.epsilon is None
    assert "rotation and a reflection" in " ".join(swept.assumptions)


def test_a_slow_video_filter_hides_squeezing_that_the_interval_still_reaches():
    power = lab.variance_at(COV, lab.piezo(600, 2.4))
    trace = lab.zero_span(np.random.default_rng(0), power, 400, memory=0.75)
    result = gt.fit(gt.NoiseTable("sweep", trace, levels="db"))
    squeezing = result.robust.squeezing_db
    assert squeezing.value + 4 * squeezing.standard_error < 6 < squeezing.upper
    assert "fills in the dips" in " ".join(result.warnings)


@pytest.mark.parametrize("memory", [0, 0.9])
def test_swept_thermal_light_gets_no_phases(memory):
    rng = np.random.default_rng(0)
    for _ in range(5):
        trace = lab.zero_span(rng, np.full(400, 2.0), memory=memory)
        with pytest.raises(ValueError, match=r"no phases and no squeezing|whole fringe"):
            gt.fit(gt.NoiseTable("sweep", trace, levels="db"))


def test_stated_ranges_and_phase_noise_reach_the_truth():
    def squeezing(levels, **table):
        table = gt.fit(gt.NoiseTable(PHASES, levels, shots=10**9), 1, lab=gt.Lab(**table))
        return table.robust.squeezing_db

    lossy = 0.88 * EXACT + 0.12
    assert not covers(squeezing(lossy, efficiency=0.9), 6)
    assert squeezing(lossy, efficiency=gt.Within(0.9, 0.02)).upper == pytest.approx(6, abs=0.01)
    # Phases that err towards the dip make it look deeper.
    wrong = lab.variance_at(COV, PHASES - 0.01 * np.sign(np.sin(2 * (PHASES - 0.4))))
    assert covers(squeezing(wrong, phase_error=0.01), 6)
    jitter = np.random.default_rng(0).normal(0, 0.1, 20_000)
    blurred = [lab.variance_at(COV, f + np.concatenate([jitter, -jitter])).mean() for f in PHASES]
    assert squeezing(blurred, phase_noise=0.1).value == pytest.approx(6, abs=0.05)


@pytest.mark.parametrize("true", [0.04, 0.06])
def test_a_range_of_phase_noise_widens_epsilon_and_the_error_bars(true):
    jitter = true * norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    blurred = [lab.variance_at(COV, f + jitter).mean() for f in PHASES]
    table = gt.NoiseTable(PHASES, blurred, shots=10**7)
    result = gt.fit(table, 1, phase_noise=gt.Within(0.05, 0.01))
    assert covers(result.robust.squeezing_db, 6)
    assert gt.trace_distance(result.state, gt.GaussianState(None, COV)).upper < result.epsilon
    assert result.budget.largest == "phase_noise"


@pytest.mark.parametrize("level", [0.97, 1.03])
def test_ranges_hold_together_where_the_loss_magnifies_another_error(level):
    table = gt.NoiseTable(PHASES, level * (0.6 * EXACT + 0.4), shots=10**9)
    robust = gt.fit(table, gt.Within(1, 0.03), efficiency=gt.Within(0.7, 0.1)).robust
    assert covers(robust.squeezing_db, 6)
    assert covers(robust.antisqueezing_db, 10)


@pytest.mark.parametrize("level", [0.97, 1.03])
def test_the_detected_squeezing_follows_a_range_of_shot_noise_over_a_dark_level(level):
    table, dark = (gt.NoiseTable(PHASES, level * x + 0.1, shots=10**9) for x in (EXACT, 0 * EXACT))
    found = gt.fit(table, gt.Within(1, 0.03), dark=dark).robust.detected_squeezing_db
    assert covers(found, -10 * np.log10((level * 10**-0.6 + 0.1) / (level + 0.1)))
    assert found.upper - found.lower < 0.3


@pytest.mark.parametrize("points", [4, 18])
def test_phases_may_scatter_as_far_as_their_tolerance_and_no_further(points):
    phases = np.linspace(0, np.pi, points, endpoint=False)
    real = phases + np.random.default_rng(0).choice([-0.02, 0.02], points)
    table = gt.NoiseTable(phases, lab.variance_at(COV, real), shots=10**7)
    allowed, beyond = (gt.fit(table, 1, lab=gt.Lab(phase_error=x)) for x in (0.02, 0.002))
    assert [finding.name for finding in beyond.findings] == ["scatter"]
    assert gt.trace_distance(allowed.state, gt.GaussianState(None, COV)).upper < allowed.epsilon
    assert covers(allowed.robust.squeezing_db, 6)


def test_a_wrong_vacuum_level_gives_no_figures():
    result = gt.fit(gt.NoiseTable(PHASES, EXACT, shots=5000), vacuum_variance=2)
    assert [finding.name for finding in result.findings] == ["uncertainty"]
    assert (result.epsilon, result.robust) == (None, None)


@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        (([0, np.pi, 1], [1, 1, 2]), {"vacuum_variance": 1}, "three phases"),
        (([0, 1, 2], [1, -1, 2]), {}, "must be positive"),
        (([0, 1], [1, 1, 2]), {}, "must have shape"),
        (([0, 1, 2], [1, 1, 2], 1), {}, "at least 2"),
        ((PHASES, EXACT), {}, "never guessed"),
        ((None, EXACT), {"vacuum_variance": 1}, "needs its `phases`"),
        ((PHASES, EXACT), {"vacuum": [1, 1.1], "dark": [2, 2.1]}, "swapped"),
        ((PHASES, EXACT), {"measurement": "heterodyne"}, "homodyne"),
        ((PHASES, EXACT), {"vacuum_variance": 1, "guarantee": "finite-sample"}, "asymptotic"),
    ],
)
def test_mistakes_are_named(table, arguments, message):
    with pytest.raises(ValueError, match=message):
        gt.fit(gt.NoiseTable(*table), **arguments)


def test_spectra_cover_an_oscillator_despite_roll_off_and_a_window():
    rng, frequencies = np.random.default_rng(0), np.linspace(1e6, 21e6, 1201)
    least, most = lab.oscillator(frequencies)
    shot = 1 / (1 + (frequencies / 15e6) ** 2)
    *signal, vacuum, dark = (
        (frequencies, lab.averaged_spectrum(rng, x * shot + 0.1, 50))
        for x in (least, (least + most) / 2, most, 1, 0)
    )
    blanks = {"vacuum": vacuum, "dark": dark, "resolution": 0.25e6}
    levels = np.column_stack([power for _, power in signal])
    found = gt.spectrum((frequencies, levels), phases=np.radians([0, 45, 90]), **blanks)
    locked = gt.spectrum(signal[0], **blanks)
    low, high = 10 * np.log10(lab.oscillator(found.frequencies))
    for figure, truth in (
        (found.squeezing_db, -low),
        (found.antisqueezing_db, high),
        (locked.noise_db, low),
    ):
        assert np.mean((figure.lower <= truth) & (truth <= figure.upper)) >= 0.9
        assert np.median(figure.upper - figure.lower) < 2


def test_everyday_slips_with_levels_do_not_pass_in_silence():
    phases = np.radians(np.arange(0, 180, 15))
    rng = np.random.default_rng(0)
    noise = rng.gamma(2500, 1 / 2500, (3, len(phases)))
    levels, again = (0.25 * np.cos(phases) ** 2 + 8 * np.sin(phases) ** 2) * noise[:2]
    table = gt.NoiseTable(phases, levels)

    def said(table, vacuum):
        return " ".join(gt.fit(table, vacuum=vacuum).warnings)

    assert "% rms" not in said(table, noise[2])
    assert "should be flat" in said(table, again)
    assert "radians" in said(gt.NoiseTable(np.degrees(phases), levels), noise[2])
    with pytest.raises(ValueError, match="same as the signal's"):
        said(table, levels)
    with pytest.raises(ValueError, match="mW for dBm"):
        gt.fit(gt.NoiseTable(phases, 10 * np.log10(levels) - 80, levels="dbm"))


@pytest.mark.parametrize("unit", ["deg", None])
def test_spectra_in_arrays_take_phases_in_degrees_from_the_options(unit):
    power = [0.5, 1.75, 3.0] * np.random.default_rng(0).gamma(400, 1 / 400, (800, 3))
    spectra = np.linspace(1e6, 9e6, 800), power
    options = gt.ReadOptions(phases=[0, 45, 90], phase_unit=unit)
    found = gt.spectrum(spectra, vacuum_variance=1, resolution=8e6, options=options)
    assert found.squeezing_db.value == pytest.approx([10 * np.log10(2)], abs=0.05)
