import numpy as np
import pytest

from tests.records.reading import DEGREES, NOISE, RADIANS, P, X, check, read, text, write

COUNTER = np.arange(240)
SECOND = np.tile([0.0, 45, 90], 80)
STACKED = [NOISE[:, :3].T.ravel()], [np.repeat(np.radians([0, 45, 90]), 240)]


@pytest.mark.parametrize(
    ("header", "order"),
    [
        (None, [0, 1]),
        ("ch1,ch2", [0, 1]),
        ("ch2,ch1", [1, 0]),
        ("P,X", [1, 0]),
        ("Q,I", [1, 0]),
        ("q,p", [0, 1]),
        ("p,q", [1, 0]),
        ("Quadrature (V),In-phase (V)", [1, 0]),
        ("phase quadrature,amplitude quadrature", [1, 0]),
        ("Im(alpha),Re(alpha)", [1, 0]),
        ("x1,x2,p1,p2", [0, 1, 2, 3]),
        ("I_1,Q_1,I_2,Q_2", [0, 2, 1, 3]),
        ("p10,x10,p2,x2", [3, 1, 2, 0]),
        ("xB,pB,xA,pA", [2, 0, 3, 1]),
        ("x,power,p", [0, 2]),
    ],
)
def test_heterodyne_columns_come_out_in_xxpp_order(tmp_path, header, order):
    path = write(tmp_path, text([NOISE[:, : max(order) + 1]], header))
    check(path, "heterodyne", [NOISE[:, order]])


def test_the_order_of_unnamed_modes_is_asked_for(tmp_path):
    path = write(tmp_path, text([NOISE]))
    with pytest.raises(ValueError, match="`ordering="):
        read(path, "heterodyne")
    check(path, "heterodyne", [NOISE], ordering="xxpp")
    check(path, "heterodyne", [NOISE[:, [0, 2, 1, 3]]], ordering="xpxp")
    check(path, "heterodyne", [NOISE[:, [3, 0]]], columns=[4, "1"])


@pytest.mark.parametrize("header", [None, "time (s),a,b"])
def test_a_time_column_is_not_a_quadrature(tmp_path, header):
    record = check(write(tmp_path, text([COUNTER / 7, X, P], header)), "heterodyne", [X, P])
    assert "not used" in record.description


@pytest.mark.parametrize(
    ("columns", "header"),
    [
        ([DEGREES, X, SECOND, P], "phi1,x1,phi2,x2"),
        ([P, X, DEGREES, SECOND], "x_2,x_1,theta_1,theta_2"),
        ([DEGREES, SECOND, X, P], None),
        ([COUNTER / 9, X, DEGREES, P, SECOND], None),
    ],
)
def test_homodyne_modes_keep_their_own_phases(tmp_path, columns, header):
    path = write(tmp_path, text(columns, header))
    check(path, "homodyne", [X, P], [RADIANS, np.radians(SECOND)])


def test_a_shared_phase_column_must_be_confirmed(tmp_path):
    path = write(tmp_path, text([DEGREES, X, P], "phase,x1 (V),x2 (V)"))
    with pytest.raises(ValueError, match="`columns`"):
        read(path, "homodyne")
    check(path, "homodyne", [X, P], [RADIANS, RADIANS], columns=["X1", "x2"])
    check(path, "homodyne", [P], [RADIANS], columns="x2")


@pytest.mark.parametrize("phase_first", [True, False])
def test_random_phases_are_told_from_noise(tmp_path, phase_first):
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, 240)
    columns = [phases, X] if phase_first else [X, phases]
    check(write(tmp_path, text(columns)), "homodyne", [X], [phases])


@pytest.mark.parametrize(
    "header",
    [
        "0,45,90",
        "0.0,45.0,90.0",
        "0°,45°,90°",
        "0 deg,45 deg,90 deg",
        "x_0deg,x_45deg,x_90deg",
        "phi=0,phi=45,phi=90",
        "deg0,deg45,deg90",
        "0,pi/4,pi/2",
        f"0,{np.pi / 4!r},{np.pi / 2!r}",
        "# 0,45,90",
    ],
)
def test_one_column_per_phase(tmp_path, header):
    path = write(tmp_path, text([NOISE[:, :3]], header))
    check(path, "homodyne", *STACKED)
    check(path, "calibration", STACKED[0])


def test_one_column_per_phase_beside_other_columns(tmp_path):
    content = text([COUNTER, NOISE[:, :3]], "shot,0°,45°,90°").replace("\n", ",ok\n")
    check(write(tmp_path, content), "homodyne", *STACKED)
    check(write(tmp_path, text([NOISE[:, :3]])), "homodyne", *STACKED, phases=[0, 45, 90])


@pytest.mark.parametrize("delimiter", ",\t")
@pytest.mark.parametrize("short", [0, 1])
def test_columns_of_unequal_length_keep_their_phases(tmp_path, delimiter, short):
    table = NOISE[:, :2].copy()
    table[20:, short] = np.nan
    content = text([table], f"0 deg{delimiter}90 deg", delimiter).replace("nan", "")
    kept = np.isfinite(table.T.ravel())
    phases = np.repeat([0, np.pi / 2], 240)
    check(write(tmp_path, content), "homodyne", [table.T.ravel()[kept]], [phases[kept]])


@pytest.mark.parametrize(
    ("columns", "header", "expected"),
    [
        ([X], None, [X]),
        ([X], "vacuum", [X]),
        ([COUNTER, X], "time,voltage", [X]),
        ([DEGREES, X], None, [X]),
        ([X, 0 * DEGREES], "x,phase", [X]),
        ([DEGREES, X, SECOND, P], "phi1,x1,phi2,x2", [X, P]),
        ([X, P], None, [X, P]),
        ([P, X], "x2,x1", [X, P]),
        ([NOISE], "x1,p1,x2,p2", [NOISE[:, [0, 2, 1, 3]]]),
    ],
)
def test_a_calibration_record_keeps_the_quadratures_alone(tmp_path, columns, header, expected):
    check(write(tmp_path, text(columns, header)), "calibration", expected)


def test_the_signals_flags_do_not_spoil_a_bare_calibration_file(tmp_path):
    check(write(tmp_path, text([X])), "calibration", [X], columns=[2], phase_columns=[1])


def test_signal_and_vacuum_in_one_file_are_never_confused(tmp_path):
    path = write(tmp_path, text([DEGREES, X, P], "phase,x,vacuum"))
    check(path, "homodyne", [X], [RADIANS])
    with pytest.raises(ValueError, match=":NAME"):
        read(path, "calibration", columns="x")
    check(f"{path}:vacuum", "calibration", [P], columns="x")


@pytest.mark.parametrize(
    ("columns", "header", "measurement", "options", "message"),
    [
        ([DEGREES, X], None, "heterodyne", {}, "`measurement='homodyne'`"),
        ([X, P], "amplitude,phase", "heterodyne", {}, "`measurement='homodyne'`"),
        ([X, P], "0°,90°", "heterodyne", {}, "`measurement='homodyne'`"),
        ([X, P], "signal,vacuum", "heterodyne", {}, "two real columns"),
        ([NOISE], "x1,p1,x2,p2", "heterodyne", {"ordering": "xxpp"}, "contradicts"),
        ([X, P], None, "heterodyne", {"columns": [1, 1]}, "once"),
        ([X, P], "x,p", "heterodyne", {"columns": ["x", "y"]}, "'y' must name"),
        ([X, P], None, "homodyne", {}, "`phase_columns`"),
        ([X, P], "x1,x2", "homodyne", {"phase_unit": "deg"}, "`phase_columns`"),
        ([X, P], "x1 0deg,x2 90deg", "homodyne", {}, "`phase_columns`"),
        ([X, DEGREES], "phase,x", "homodyne", {}, "looks like it"),
        ([COUNTER % 2, DEGREES, X], "mode,phase,x", "homodyne", {}, "different modes"),
        ([DEGREES, X], "phase,x", "homodyne", {"phases": [0]}, "`phases` is for"),
        ([X], None, "homodyne", {}, "no phases"),
    ],
)
def test_doubtful_roles_are_refused(tmp_path, columns, header, measurement, options, message):
    with pytest.raises(ValueError, match=message):
        read(write(tmp_path, text(columns, header)), measurement, **options)


@pytest.mark.parametrize(
    "odd", [X.clip(-1.4, 1.4) * 2 + P / 1e3, np.sign(X) * 2 + P / 3, COUNTER / 30 + X]
)
def test_faulty_noise_is_left_for_the_diagnostics_to_name(tmp_path, odd):
    check(write(tmp_path, text([odd, P])), "heterodyne", [odd, P])


def test_a_measured_phase_may_jitter(tmp_path):
    phases = np.linspace(0.2, 5.5, 240) + P / 20
    check(write(tmp_path, text([X, phases])), "homodyne", [X], [phases], phase_unit="rad")
