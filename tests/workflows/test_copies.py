"""Copied data must not count twice, in traces and summaries as in shots."""

import numpy as np
import pytest

import sf_gtomo as gt
from tests import lab_tables as lab
from tutorials.oscilloscope import Oscillator, Scope

COV, BAND = lab.ellipse(6, 10, 0.4), gt.Band(4e6, 6e6)


def noisy(phases, rng, shots=5000):
    return lab.variance_at(COV, phases) * rng.chisquare(shots - 1, np.shape(phases)) / (shots - 1)


@pytest.mark.parametrize("overlap", [0, 30_001])
def test_overlapping_exports_of_a_trace_are_found_wherever_they_start(overlap):
    scope = Scope(np.random.default_rng(0), 600_000, lines=())
    phases = np.linspace(0, 4, scope.samples)
    signal, vacuum = scope.squeezed(Oscillator(), phases), gt.Trace(scope.vacuum(), 1e8)
    cuts = slice(300_000), slice(300_000 - overlap, None)
    traces = [gt.Trace(signal[cut], 1e8) for cut in cuts]
    given = {"vacuum": vacuum, "phases": [phases[cut] for cut in cuts]}
    result = gt.fit(traces, measurement="homodyne", mode=BAND, **given)
    assert (result.robust is None) == bool(overlap)
    if overlap:
        assert result.epsilon is None
        with pytest.raises(ValueError, match="of signal trace 1"):
            gt.spectrum(traces, band=(4e6, 6e6), resolution=1e6, **given)


def test_a_spectrum_refuses_the_signal_as_its_own_vacuum():
    rng = np.random.default_rng(1)
    trace = gt.Trace(rng.normal(size=200_000), 1e8)
    with pytest.raises(ValueError, match="of vacuum trace 1"):
        gt.spectrum(trace, vacuum=trace)
    spectrum = np.linspace(1e6, 9e6, 400), rng.gamma(400, 1 / 400, 400)
    with pytest.raises(ValueError, match="count twice"):
        gt.spectrum(spectrum, vacuum=spectrum)


def test_a_table_entered_twice_counts_once_and_one_measured_twice_does_not():
    rng, phases = np.random.default_rng(2), np.tile(np.linspace(0, 3, 8), 2)
    levels = noisy(phases, rng).round(2)
    measured, copied = (
        gt.fit(gt.NoiseTable(phases, x, 5000), vacuum_variance=1)
        for x in (levels, np.tile(levels[:8], 2))
    )
    assert (measured.copies, copied.copies) == (80_000, 40_000)
    errors = [x.robust.antisqueezing_db.standard_error for x in (measured, copied)]
    assert errors[1] / errors[0] == pytest.approx(np.sqrt(2), rel=0.1)
    assert "occurs 2 times" in " ".join(copied.warnings)


def test_a_copy_of_one_file_among_several_is_named(tmp_path):
    rng, phases = np.random.default_rng(3), np.linspace(0, 3, 8)
    for name in ("a.csv", "b.csv"):
        rows = np.column_stack([phases, noisy(phases, rng)])
        np.savetxt(tmp_path / name, rows, delimiter=",", header="phase_rad,variance", comments="")
    assert gt.fit(tmp_path, measurement="homodyne", vacuum_variance=1).robust
    (tmp_path / "b copy.csv").write_bytes((tmp_path / "b.csv").read_bytes())
    with pytest.raises(ValueError, match=r"b copy\.csv"):
        gt.fit(tmp_path, measurement="homodyne", vacuum_variance=1)


def test_a_long_table_is_refused_for_a_copied_stretch_and_not_for_being_periodic():
    rng, phases = np.random.default_rng(4), np.tile([0.0, 2.0, 1.0, 2.5], 100)
    levels = noisy(phases, rng, 10**7)
    assert gt.fit(gt.NoiseTable(phases, levels), vacuum_variance=1).robust
    levels[300:] = levels[100:200]
    with pytest.raises(ValueError, match="of the levels"):
        gt.fit(gt.NoiseTable(phases, levels), vacuum_variance=1)
