"""Signal and calibration traces must be treated alike, on the time axis that their files state."""

import numpy as np
import pytest

import sf_gtomo as gt

PULSES, PERIOD = 30_000, 20
RATE, CARRIER = 100e6, 21e6
DEMODULATION = gt.Demodulation(CARRIER, 5e6)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def train(rng, areas, centre=10.0):
    """Gaussian pulses that are 5 samples wide, over a little electronic noise."""
    shape = 0.5 ** ((2 * (np.arange(PERIOD) - centre) / 5) ** 2)
    return np.outer(areas, shape).ravel() + rng.normal(0, 0.02, len(areas) * PERIOD)


def pulsed_thermal_light(rng, mode, cut=0, **arguments):
    """Fit light of variance 2, whose trace begins `cut` samples later than the vacuum's."""
    phases = np.repeat(np.linspace(0, 20, PULSES), PERIOD)[cut:]
    signal = gt.Trace(train(rng, rng.normal(0, 2**0.5, PULSES))[cut:], 1)
    vacuum = gt.Trace(train(rng, rng.normal(size=PULSES)), 1)
    return gt.fit(signal, phases=phases, vacuum=vacuum, mode=mode, **arguments)


@pytest.mark.parametrize("selection", [{"rows": (1003, None)}, {"time": (1003, None)}])
@pytest.mark.parametrize("stated", [{"offset": 10}, {"refine": False}])
def test_a_selection_leaves_the_windows_on_the_pulses(rng, selection, stated):
    mode = gt.Pulses(PERIOD, "gaussian", width=5, **stated)
    result = pulsed_thermal_light(rng, mode, options=gt.ReadOptions(**selection))
    assert result.epsilon is not None
    assert np.diag(result.state.cov) == pytest.approx([2, 2], rel=0.05)


def test_stated_windows_that_suit_only_one_trace_withhold_epsilon(rng):
    result = pulsed_thermal_light(rng, gt.Pulses(PERIOD, "gaussian", width=5, offset=10), cut=2)
    assert [finding.name for finding in result.findings] == ["timing"]


@pytest.mark.parametrize("delay", [3, -6.5])
def test_each_channel_has_its_own_cable_delay(rng, delay):
    def trace(areas):
        centres = 10 - delay / 2, 10 + delay / 2
        return gt.Trace(
            np.column_stack([train(rng, *x) for x in zip(areas, centres, strict=True)]), 1
        )

    common, *own = rng.normal(size=(3, PULSES))
    signal = trace([2.5 * common + own[0], 0.5 * common + own[1]])
    vacuum, mode = trace(rng.normal(size=(2, PULSES))), gt.Pulses(PERIOD, "gaussian", width=5)
    result = gt.fit(signal, vacuum=vacuum, measurement="heterodyne", mode=mode)
    assert result.state.cov == pytest.approx(np.array([[13.5, 2.5], [2.5, 1.5]]), rel=0.06)
    assert ("cables" in " ".join(result.warnings)) == (abs(delay) > PERIOD / 4)


def beat(rng, times, amplitude=1.0):
    return amplitude * np.cos(2 * np.pi * CARRIER * times) + rng.normal(size=times.shape)


def carrier_phase(trace):
    return np.angle(DEMODULATION.shots(trace, "heterodyne").mean(axis=0) @ [1, 1j])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("X,CH1,Start,Increment,\nSequence,Volt,-1.2345e-04,1e-08,\n", "{0},{1},\n"),
        ("X,CH1(V),t0 = -123.45us,tInc = 1e-08\n", ",{1}\n"),
        ("# sample rate: 100 MS/s\n# XOrigin: -0.00012345\nCH1\n", "{1}\n"),
    ],
)
def test_the_start_in_a_header_is_kept(tmp_path, rng, header, row):
    values = beat(rng, -123.45e-6 + np.arange(20_000) / RATE)
    path = tmp_path / "beat.csv"
    path.write_text(header + "".join(row.format(*x) for x in enumerate(values)))
    trace = gt.Trace.read(path)
    assert abs(carrier_phase(trace)) < 0.05
    assert trace.between(0).values == pytest.approx(values[12_345:])


def test_a_date_is_no_start(tmp_path, rng):
    path = tmp_path / "dated.csv"
    np.savetxt(path, rng.normal(size=100), header="fs: 1e6\nt0: 2024-05-06 12:00")
    assert gt.Trace.read(path).start == 0


@pytest.mark.parametrize("kind", ["one axis", "a start", "own times", "unbroken times"])
def test_each_segment_is_demodulated_at_its_own_time(tmp_path, rng, kind):
    step = {"own times": 4003, "unbroken times": 2001}.get(kind, 0)
    times = (-1234 + step * np.arange(10)[:, None] + np.arange(2001)) / RATE
    values = beat(rng, times)
    arrays = {"t": times.ravel(), "ch1": values.ravel()} if step else {"t": times[0], "ch1": values}
    if kind == "a start":
        arrays = {"t0": times[0, 0], "fs": RATE, "ch1": values}
    np.savez(tmp_path / "beat.npz", **arrays)
    trace = gt.Trace.read(tmp_path / "beat.npz", segments=10)
    # A beat of amplitude 1, over 20 samples a shot.
    for part in (trace, trace[101:]):
        mean = DEMODULATION.shots(part, "heterodyne").mean(axis=0)
        assert mean == pytest.approx([10**0.5, 0], abs=0.15)


def test_the_dark_trace_takes_the_vacuums_unit_if_the_signal_has_none(rng):
    signal, vacuum, dark = rng.normal(size=(3, 100_000)) * np.sqrt([[3 + 0.5], [1 + 0.5], [0.5]])
    result = gt.fit(
        gt.Trace(signal, 1),
        phases=np.linspace(0, 20, len(signal)),
        vacuum=gt.Trace(vacuum, 1, units="mV"),
        dark=gt.Trace(dark / 1000, 1, units="V"),
        mode=gt.Band(0.1, 0.4),
    )
    assert np.diag(result.state.cov) == pytest.approx([3, 3], rel=0.06)
    assert "taken to be in mV" in " ".join(result.warnings)


@pytest.mark.parametrize("suffix", [".csv", ".npz"])
def test_saved_shots_say_what_a_second_fit_would_lose(tmp_path, rng, suffix):
    x, p, blocked, *noise = rng.normal(size=(6, 400_000))
    vacuum, dark = gt.Trace(blocked + noise[0] / 4, 1), gt.Trace(noise[1] / 4, 1)
    path, homodyne = tmp_path / f"shots{suffix}", {"measurement": "homodyne"}
    for turns, findings in ((1, []), (40, ["sweep"])):
        phases = np.linspace(0, 2 * np.pi * turns, len(x))
        signal = gt.Trace(x * np.cos(phases) / 2 + 4 * p * np.sin(phases) + noise[2] / 4, 1)
        given = {"vacuum": vacuum, "dark": dark, "phases": phases, "mode": gt.Band(0.04, 0.06)}
        gt.fit(signal, save_shots=path, **given)
        again = gt.fit(path, [1], **homodyne)
        if not findings:
            assert again.robust.squeezing_db.value == pytest.approx(6.02, abs=0.4)
            assert again.budget["vacuum_variance"] > 0.01
        assert [finding.name for finding in again.findings if finding.name == "sweep"] == findings
    if suffix == ".csv":
        path.write_bytes(path.read_bytes().replace(b"shots/1", b"shots/2"))
        with pytest.raises(ValueError, match="newer"):
            gt.fit(path, 1, **homodyne)


def under_a_triangle(rng, variances, periods, start, turns=1.5, samples=60_000):
    drive = np.abs((np.linspace(0, periods, samples) + 0.25) % 1 * 2 - 1)
    phases = 2 * np.pi * turns * drive + start
    x, p = np.sqrt(variances)[:, None] * rng.normal(size=(2, samples))
    fringe = 1 + np.cos(phases + 1) + rng.normal(0, 0.02, samples)
    light = x * np.cos(phases) + p * np.sin(phases)
    return gt.fit(light, 1, gt.Sweep(fringe=fringe), measurement="homodyne")


def test_the_strokes_of_a_fringe_do_not_find_squeezing_in_the_vacuum(rng):
    results = [under_a_triangle(rng, np.ones(2), 8, 0.3) for _ in range(8)]
    assert sum(x.robust.squeezing_db.lower > 0 for x in results) <= 1


@pytest.mark.parametrize("turn", [0.12, 0.2, 1.3])
def test_a_fringe_under_a_triangle_gives_a_certificate(rng, turn):
    """The piezo turns so far from the fringe's extremes."""
    result = under_a_triangle(rng, np.array([0.25, 5]), 2, turn - 1)
    assert result.epsilon < 0.04
    assert result.robust.squeezing_db.value == pytest.approx(6.02, abs=0.25)


def test_a_weak_displacement_keeps_its_sign_from_trace_to_trace(rng):
    traces = []
    for start in rng.uniform(0, 7, 8):
        phases = start + np.linspace(0, 8, 10_000)
        deviations = np.hypot(0.7 * np.cos(phases), 1.6 * np.sin(phases))
        traces.append(gt.Trace(rng.normal(0.27 * np.cos(phases), deviations), 1))
    vacuum = gt.Trace(rng.normal(size=200_000), 1)
    result = gt.fit(
        traces, vacuum=vacuum, phases="sweep", measurement="homodyne", mode=gt.Pulses(1)
    )
    assert np.linalg.norm(result.state.means) == pytest.approx(0.27, abs=0.03)
    assert np.linalg.eigvalsh(result.state.cov)[0] == pytest.approx(0.49, rel=0.05)


def test_turns_on_a_fringes_extremes_withhold_epsilon(rng):
    result = under_a_triangle(rng, np.array([0.92, 1.09]), 5, -1)
    assert "turns on an extreme" in result.findings[0].message


def test_many_turns_beside_a_fringes_extremes_are_found(rng):
    result = under_a_triangle(rng, np.array([0.92, 1.09]), 8, 0.15 - 1, turns=1)
    assert result.robust.squeezing_db.lower < 0.36 < result.robust.squeezing_db.upper
    assert result.epsilon is not None
    assert "17 strokes" in result.reports.phases


def test_a_channel_that_is_timed_in_one_trace_only_withholds_epsilon(rng):
    def trace(variance, pulses):
        first, second = np.sqrt(variance) * rng.normal(size=(2, pulses))
        weak = train(rng, 0.01 * second, centre=12)
        return gt.Trace(np.column_stack([train(rng, first), weak]), 1)

    mode = gt.Pulses(PERIOD, "gaussian", width=5)
    result = gt.fit(trace(8, PULSES), vacuum=trace(1, 1000), measurement="heterodyne", mode=mode)
    assert "in only some traces" in " ".join(finding.message for finding in result.findings)


class Files:
    """Heterodyne traces of variances 2 and 5, whose Q channel has the larger gain."""

    def __init__(self, folder, rng):
        self.folder, self.rng = folder, rng

    def light(self):
        return self.rng.normal(size=(2, 20_000)) * [[1.5**0.5], [1.5 * 3**0.5]]

    def vacuum(self):
        return self.rng.normal(size=(2, 20_000)) * [[1], [1.5]]

    def save(self, name, header, *channels, start=0.0):
        rows = np.column_stack([start + np.arange(len(channels[0])) / RATE, *channels])
        np.savetxt(self.folder / name, rows, "%.8g", ",", header=f"Time (s),{header}", comments="")
        return str(self.folder / name)

    def each(self, names, channels):
        return [self.save(name, "Ampl", x) for name, x in zip(names.split(), channels, strict=True)]

    def check(self, signal, vacuum, **options):
        given = {"mode": gt.Band(5e6, 45e6), "options": gt.ReadOptions(**options)}
        result = gt.fit(signal, vacuum=vacuum, measurement="heterodyne", **given)
        assert np.diag(result.state.cov) == pytest.approx([2, 5], rel=0.1)


@pytest.fixture
def files(tmp_path, rng):
    return Files(tmp_path, rng)


def test_channels_are_matched_by_their_names(files):
    (x, p), (i, q) = files.light(), files.vacuum()
    files.check(files.save("s.csv", "Q,I", p, x), files.save("v.csv", "i,q", i, q))
    signal = files.save("s.csv", "A,B", x, p)
    files.check(signal, files.save("v.csv", "b,a", q, i))
    files.check(signal, files.save("v.csv", "A,B", q, i) + ":B,A")


def test_files_of_channels_are_matched_by_their_names(files):
    vacuum = files.each("C2vac.csv C1vac.csv", files.vacuum()[::-1])
    signal = files.each("C1a.csv C2a.csv C1b.csv C2b.csv", [*files.light(), *files.light()])
    files.check(signal, vacuum, channels=True)
    signal = files.each("run_Q.csv run_I.csv", files.light()[::-1])
    files.check(signal, files.each("vac_I.csv vac_Q.csv", files.vacuum()), channels=True)


def test_files_of_channels_must_start_together(files):
    x, p = files.light()
    with pytest.raises(ValueError, match="start together"):
        gt.Trace.read(
            [files.save("C1.csv", "Ampl", x), files.save("C2.csv", "Ampl", p, start=5e-6)]
        )


def test_segments_in_a_row_take_no_time(tmp_path, rng):
    times = (3000 * np.arange(4)[:, None] + np.arange(1000)) / RATE
    np.savez(tmp_path / "segments.npz", t=times, ch1=rng.normal(size=times.shape))
    with pytest.raises(ValueError, match="Select `rows`"):
        gt.Trace.read(tmp_path / "segments.npz", segments=4).between(0, 5e-5)


@pytest.mark.parametrize("header", ["fs: 1e6\nt0 = -5 ms", "t0 = -5 ms.\nfs: 1e6\nCH1"])
def test_a_start_is_read_with_its_unit(tmp_path, rng, header):
    np.savetxt(tmp_path / "one.csv", rng.normal(size=100), header=header)
    assert gt.Trace.read(tmp_path / "one.csv").start == -5e-3
