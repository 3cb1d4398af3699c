import numpy as np
import pytest

import sf_gtomo as gt
from sf_gtomo.cli.main import main
from tests.lab_records import homodyne, squeezed, stepped, two_mode_squeezed

pyplot = pytest.importorskip("matplotlib.pyplot")

STATE = gt.GaussianState([1, 2], [[2.0, 1.0], [1.0, 5.0]])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_wigner_contours_are_level_sets_of_the_state():
    for sigma, line in enumerate(gt.plots.wigner(STATE).lines[:3], 1):
        points = line.get_xydata() - [1, 2]
        assert np.allclose(
            np.sum(points @ np.linalg.inv([[2, 1], [1, 5]]) * points, axis=1), sigma**2
        )


@pytest.mark.parametrize("protocol", ["heterodyne", "transpose"])
def test_shots_are_drawn_around_the_states_mean(protocol):
    shots = gt.plots.wigner(gt.tomography(STATE, protocol, shots=5000, seed=0)).lines[0]
    assert np.allclose(shots.get_xydata().mean(axis=0), [1, 2], atol=0.25)


def test_heat_map_holds_the_covariance():
    assert np.allclose(gt.plots.covariance(STATE).images[0].get_array(), [[2, 1], [1, 5]])


def test_circuit_shows_every_rail_squeezer_and_detector():
    lab = gt.Lab(0.9, 0.1, max_squeezing_db=5, ancilla_efficiency=0.8)
    result = gt.tomography(gt.random_state(2, squeezing_db=10, seed=0), lab=lab, seed=0)
    ax = gt.plots.circuit(result.rounds[-1])
    texts = [text.get_text() for text in ax.texts]
    assert [texts.count(label) for label in ("S 5.0 dB", "loss 20%", "$x$", "$p$")] == [2] * 4
    assert [tick.get_text() for tick in ax.get_yticklabels()][1:3] == ["signal 1", "ancilla 0"]


def test_squeezing_falls_from_the_states_own_to_nearly_none():
    result = gt.tomography(gt.random_state(1, squeezing_db=60, seed=0), seed=0)
    left = gt.plots.squeezing_by_round(result).lines[0].get_ydata()
    assert left[0] == pytest.approx(60, abs=0.5)
    assert abs(left[-1]) < 1.5


def test_fitted_variance_follows_the_closed_form():
    phases = np.repeat(np.linspace(0, np.pi, 20, endpoint=False), 2000)
    noise = np.random.default_rng(0).standard_normal(len(phases))
    result = gt.fit(
        noise * np.hypot(np.cos(phases), 3 * np.sin(phases)), phases=phases, vacuum_variance=1
    )
    ax = gt.plots.variance_against_phase(result)
    degrees, variance = next(x for x in ax.lines if x.get_label() == "fitted state").get_data()
    assert np.allclose(variance, 1 + 8 * np.sin(np.radians(degrees)) ** 2, rtol=0.06)
    with pytest.raises(ValueError, match="with rounds"):
        gt.plots.squeezing_by_round(result)


def test_heterodyne_cost_grows_a_hundredfold_in_10_db_and_the_others_do_not():
    lines = {
        line.get_label(): line.get_ydata() for line in gt.plots.copies_against_squeezing().lines
    }
    assert lines["heterodyne"][-1] / lines["heterodyne"][-5] == pytest.approx(100, rel=0.25)
    assert max(np.ptp(np.log(lines[name])) for name in ("adaptive", "transpose")) < 0.4


def test_plot_flag_writes_a_picture(tmp_path):
    (tmp_path / "s.xbb").write_text("name s\nversion 1.0\n\nSgate(1.0) | 0\n")
    for command in (["run", str(tmp_path / "s.xbb")], ["plan"]):
        picture = tmp_path / f"{command[0]}.png"
        assert main([*command, "--plot", str(picture)]) == 0
        assert pyplot.imread(picture).std() > 0.05


def test_an_entangled_pair_is_drawn_by_its_squeezed_combinations():
    ax = gt.plots.squeezed_combinations(gt.tomography(two_mode_squeezed(8), shots=10**6, seed=0))
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert set(labels[:2]) == {"$0.71x_{0}-0.71x_{1}$", "$0.71p_{0}+0.71p_{1}$"}
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([-8, -8, 8, 8], abs=0.05)


def test_the_noise_is_in_db_and_no_legend_covers_it():
    phases = stepped(20, 2000)
    result = gt.fit(homodyne(squeezed(6), phases, np.random.default_rng(0)), 1, phases)
    ax = gt.plots.noise_against_phase(result)
    curve = next(line for line in ax.lines if line.get_label() == "fitted state").get_ydata()
    assert (curve.min(), curve.max()) == pytest.approx((-6, 6), abs=0.15)
    figure = gt.plots.overview(result)
    figure.draw_without_rendering()
    for each in figure.axes:
        if each.get_legend():
            box = each.get_legend().get_window_extent()
            assert not any(box.overlaps(x.get_window_extent()) for x in (each, *each.child_axes))
