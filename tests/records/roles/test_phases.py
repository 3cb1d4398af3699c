import numpy as np
import pytest

from sf_gtomo.records import read as read_module
from tests.records.reading import DEGREES, RADIANS, P, X, check, read, text, write


@pytest.mark.parametrize(
    ("phases", "scale"),
    [
        (np.linspace(0, np.pi, 240), 1),
        (np.linspace(-np.pi, np.pi, 240), 1),
        (np.linspace(0, 4 * np.pi, 240), 1),
        (np.repeat([0, 0.785, 1.571], 80), 1),
        (np.linspace(0, np.pi / 2, 240), 1),
        (np.linspace(0, 360, 240), np.pi / 180),
        (np.linspace(-90, 90, 240, endpoint=False), np.pi / 180),
        (np.repeat([0, 60, 120], 80), np.pi / 180),
    ],
)
def test_the_unit_of_an_ordinary_scan_is_plain(tmp_path, phases, scale):
    record = check(write(tmp_path, text([phases, X], "phase,x")), "homodyne", [X], [phases * scale])
    assert "judged by their range" in record.description


@pytest.mark.parametrize(
    "phases",
    [np.linspace(0, top, 240) for top in (1, 2, 5, 40, 100, 1000)] + [np.repeat(range(6), 40)],
)
def test_any_other_range_asks_for_the_unit(tmp_path, phases):
    path = write(tmp_path, text([phases, X], "phase,x"))
    with pytest.raises(ValueError, match="`phase_unit"):
        read(path, "homodyne")
    check(path, "homodyne", [X], [phases * np.pi], phase_unit="pi")


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("theta_rad,x", 1),
        ("Phase [DEG],x", np.pi / 180),
        ("phase/pi,x", np.pi),
        ("# Phase unit: degrees\nphase,x", np.pi / 180),
        ("# phase offset: 3 deg\n# angles in radians\nphase,x", 1),
    ],
)
def test_a_stated_unit_is_used(tmp_path, header, scale):
    phases = np.linspace(0, 40, 240)
    check(write(tmp_path, text([phases, X], header)), "homodyne", [X], [phases * scale])


def test_a_unit_against_the_evidence_is_obeyed_with_a_warning(tmp_path):
    record = check(
        write(tmp_path, text([DEGREES, X])), "homodyne", [X], [DEGREES], phase_unit="rad"
    )
    assert "seem to be degrees" in record.warnings[0]


def test_files_in_different_units_are_not_pooled(tmp_path):
    paths = [write(tmp_path, text([a, X]), n) for a, n in ((DEGREES, "a.csv"), (RADIANS, "b.csv"))]
    with pytest.raises(ValueError, match=r"different units"):
        read(paths, "homodyne")


@pytest.mark.parametrize("kept_bytes", [0, 2**28])
@pytest.mark.parametrize(
    ("phases", "marks"),
    [(DEGREES, [999]), (DEGREES, [-9999, 1e9]), (RADIANS, [99]), (RADIANS, [-999])],
)
def test_placeholders_are_counted_and_left_out(tmp_path, monkeypatch, phases, marks, kept_bytes):
    monkeypatch.setattr(read_module, "_KEPT_BYTES", kept_bytes)
    marked = np.concatenate([np.repeat(marks, 60), phases])
    path = write(tmp_path, text([marked, np.concatenate([P[: 60 * len(marks)], X])]))
    record = check(path, "homodyne", [X], [RADIANS])
    for mark, warning in zip(marks, record.warnings, strict=True):
        assert f"60 rows with the placeholder phase {mark:g}" in warning


def save_each(folder, names):
    for index, name in enumerate(names):
        np.save(folder / f"{name}.npy", X[: 100 + index])
    return [folder / f"{name}.npy" for name in names]


@pytest.mark.parametrize(
    ("names", "degrees"),
    [
        (["quad_-30deg", "quad_0deg", "quad_22.5deg"], [-30, 0, 22.5]),
        (["run1_m30deg", "run2_22p5deg"], [-30, 22.5]),
        (["quad-0deg", "quad-30deg", "quad--60deg"], [0, 30, -60]),
        (["quad0deg", "quad-30deg"], [0, -30]),
        (["2024_phase_000", "2024_phase_045", "2024_phase_090"], [0, 45, 90]),
        (["x_0", "x_60", "x_120"], [0, 60, 120]),
    ],
)
def test_phases_in_file_names(tmp_path, names, degrees):
    lengths = 100 + np.arange(len(names))
    values, phases = np.concatenate([X[:n] for n in lengths]), np.repeat(degrees, lengths)
    check(save_each(tmp_path, names), "homodyne", [values], [np.radians(phases)])


@pytest.mark.parametrize(
    "names", [["quad-30deg", "quad-60deg"], ["q_0deg", "q_22_5deg"], ["run1", "run2"], ["a", "b"]]
)
def test_doubtful_file_names_ask_for_the_phases(tmp_path, names):
    paths = save_each(tmp_path, names)
    with pytest.raises(ValueError, match="`phases`"):
        read(paths, "homodyne", phase_unit="deg")
    phases = np.repeat([0, np.pi / 2], [100, 101])
    check(paths, "homodyne", [np.r_[X[:100], X[:101]]], [phases], phases=[0, 90])


def test_a_phase_in_a_remark_holds_for_the_whole_file(tmp_path):
    content = text([X], "# LO phase: 30 deg")
    check(write(tmp_path, content), "homodyne", [X], [np.full(240, np.pi / 6)])
    with pytest.raises(ValueError, match="changes the phase"):
        read(write(tmp_path, content + text([P], "# LO phase: 60 deg")), "homodyne")


def test_one_file_for_each_setting_of_two_modes(tmp_path):
    paths = [write(tmp_path, text([X, P]), "a.csv"), write(tmp_path, text([P, X]), "b.csv")]
    phases = np.repeat(np.radians([[0, 90], [45, 0]]), 240, axis=0)
    check(paths, "homodyne", [np.r_[X, P], np.r_[P, X]], [phases], phases=[0, 90, 45, 0])
