"""Each detector's numbers and calibration must reach its own column."""

import numpy as np
import polars as pl
import pytest

import sf_gtomo as gt

SHOTS, NAMES = 40_000, ["I1", "Q1", "I2", "Q2"]
EFFICIENCIES = np.array([0.9, 0.9, 0.6, 0.6])
XPXP = gt.ReadOptions(ordering="xpxp")


def written(path, values, names):
    pl.DataFrame(values, schema=names, orient="row").write_csv(path)
    return path


@pytest.fixture
def coherent():
    """Two coherent states with every mean at 2, as I1, Q1, I2, Q2."""
    return np.sqrt(2 * EFFICIENCIES) + np.random.default_rng(0).normal(size=(SHOTS, 4))


def fit(samples, **arguments):
    return gt.fit(samples, measurement="heterodyne", **{"vacuum_variance": 1, **arguments})


def test_a_list_in_the_order_of_interleaved_columns_is_refused(tmp_path, coherent):
    path = written(tmp_path / "iq.csv", coherent, NAMES)
    with pytest.raises(ValueError, match=r"0\.9 for I1, 0\.9 for I2, 0\.6 for Q1"):
        fit(path, efficiency=EFFICIENCIES)
    with pytest.raises(ValueError, match=r"0\.9 for column 3"):
        fit(gt.Trace(coherent, 1), efficiency=EFFICIENCIES, mode=gt.Band(0.1, 0.4), options=XPXP)
    with pytest.raises(ValueError, match="`gain` is read as"):
        gt.fit(path, measurement="heterodyne", reference=gt.Reference(coherent, [1, 1, 2, 2]))
    assert "1.2 for Q1" in " ".join(fit(path, vacuum_variance=[1, 1, 1.2, 1.2]).warnings)


@pytest.mark.parametrize(
    ("efficiency", "columns"),
    [
        ([0.9, 0.6], ()),
        ([gt.Within(0.9, 0.001), 0.6], ()),
        ([0.9, 0.6, 0.9, 0.6], ()),
        ([0.9, 0.6, 0.901, 0.6], ("I1", "I2", "Q1", "Q2")),
    ],
)
def test_a_plain_list_reaches_its_columns(tmp_path, coherent, efficiency, columns):
    path = written(tmp_path / "iq.csv", coherent, NAMES)
    result = fit(path, efficiency=efficiency, options=gt.ReadOptions(columns=columns))
    assert result.state.means == pytest.approx([2] * 4, abs=0.04)
    assert ("efficiency" in result.budget) == isinstance(efficiency[0], gt.Within)


def test_an_ordering_is_refused_for_an_array(tmp_path, coherent):
    with pytest.raises(ValueError, match="must be in xxpp order"):
        fit(coherent, options=XPXP)
    run = gt.LabRun.start(tmp_path / "run", modes=2)
    with pytest.raises(ValueError, match="must be in xxpp order"):
        run.submit(coherent, vacuum_variance=1, options=XPXP)


def test_files_are_matched_by_their_columns_names(tmp_path):
    rng, gains, names = np.random.default_rng(0), np.array([1, 1.5]), ["left", "right"]
    first, second = gains * np.sqrt([1.5, 2]) * rng.normal(size=(2, SHOTS, 2))
    signal = written(tmp_path / "first.csv", first, names)
    swapped = written(tmp_path / "second.csv", second[:, ::-1], names[::-1])
    vacuum = written(tmp_path / "blocked.csv", gains * rng.normal(size=(SHOTS, 2)), names)
    for source, variances in ((f"{signal}:right,left", [3, 2]), ([signal, swapped], [2, 3])):
        result = gt.fit(source, measurement="heterodyne", vacuum=vacuum)
        assert np.diag(result.state.cov) == pytest.approx(variances, rel=0.05)


def test_rows_select_from_the_record_of_a_homodyne_setting(tmp_path):
    run = gt.LabRun.start(tmp_path / "run", modes=1, protocol="adaptive-homodyne")
    shots = run.next().shots
    path = written(tmp_path / "x.csv", np.random.default_rng(0).normal(size=(shots, 1)), ["x"])
    run.submit(path, vacuum_variance=1, options=gt.ReadOptions(rows=(0, shots - 5)))
    assert run.next().shots == 5


def test_an_array_beside_an_interleaved_file_gets_a_warning(tmp_path, coherent):
    np.save(tmp_path / "iq.npy", coherent)
    vacuum = np.random.default_rng(1).normal(size=(SHOTS, 4))
    result = fit(tmp_path / "iq.npy", vacuum=vacuum, vacuum_variance=None, options=XPXP)
    assert "array is taken in xxpp order" in " ".join(result.warnings)


def test_results_of_an_engine_must_share_their_modes_and_hbar(monkeypatch):
    import strawberryfields as sf

    def run(mode, **arguments):
        program = sf.Program(2)
        with program.context as q:
            sf.ops.MeasureX | q[mode]
        return sf.Engine("gtomo", backend_options={"seed": 0}).run(program, shots=300, **arguments)

    phases = np.linspace(0, np.pi, 300)
    with pytest.raises(ValueError, match="different modes"):
        gt.fit([run(0), run(1)], phases=np.tile(phases, 2))
    signal, stateless = run(0), run(0, modes=[])
    monkeypatch.setattr(sf, "hbar", 1)
    with pytest.raises(ValueError, match="another hbar"):
        gt.fit(signal, phases=phases, vacuum=run(0))
    assert "current hbar of 1" in " ".join(gt.fit(stateless, phases=phases).warnings)
    stated = gt.fit(stateless, 1, phases)
    assert np.diag(stated.state.cov) == pytest.approx([1, 1], abs=0.4)
