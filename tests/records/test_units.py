import h5py
import numpy as np
import pytest

import sf_gtomo as gt
from tests.records.reading import DEGREES, NOISE, RADIANS, P, X, check, read, text, write

SIGNAL = np.random.default_rng(1).normal(size=(600, 2)) * [2, 1.5]
VACUUM = np.random.default_rng(2).normal(size=(3000, 2))
HEADERS = [
    "I ({}),Q ({})",
    "I [{}],Q [{}]",
    "I_{},Q_{}",
    "I/{},Q/{}",
    "I / {},Q / {}",
    "I in {},Q in {}",
    "I {},Q {}",
    "CH1{},CH2{}",
    "I ({}) raw,Q ({}) raw",
    "I,Q\n{},{}",
    "I,Q\n[{}],[{}]",
    "# I,Q\n# {},{}",
    "Channel A,Channel B\n({}),({})\n",
    "I,Q\n{},{}\nsignal,signal",
    "{},{}\nI,Q",
    "{},{}",
    "# units: {}, {}\nI,Q",
    "# I in {}, Q in {}\nI,Q",
    "Vertical Units,{},{}\nCH1,CH2",
    "CH1 unit: {}\nCH2 unit: {}\nCH1,CH2",
]


def fit(path, **arguments):
    return gt.fit(path, measurement="heterodyne", **arguments)


def measured(result):
    return np.array(result.details["moments"]["cov"])


@pytest.mark.parametrize("header", HEADERS)
def test_a_unit_is_read_wherever_it_is_stated(tmp_path, header):
    path = write(tmp_path, text([X, P], header.format("V", "mV")))
    record = check(path, "heterodyne", [X, P])
    assert list(map(str, record.column_units)) == ["V", "mV"]
    with pytest.raises(ValueError, match="V and mV"):
        fit(path, vacuum_variance=1)
    record.check_vacuum_variance([1, 1e6])


@pytest.mark.parametrize("header", ["x_H,p_H,x_V,p_V", "xA,pA,xB,pB", "x (A),p (A),x (B),p (B)"])
def test_a_modes_letter_is_no_unit(tmp_path, header):
    path = write(tmp_path, text([NOISE], header))
    assert not check(path, "heterodyne", [NOISE[:, [0, 2, 1, 3]]]).units


@pytest.mark.parametrize(
    ("header", "scales"),
    [
        ("I,Q\n(mV),(mV)", 1e3),
        ("Q_uV,I_V", None),
        ("I (µV),Q (millivolts)", [1e6, 1e3]),
        ("# all values in mV\nI,Q", 1e3),
    ],
)
def test_the_calibration_is_converted_to_the_signals_units(tmp_path, header, scales):
    shots = SIGNAL[:, ::-1] * [1e6, 1] if scales is None else SIGNAL * scales
    signal = write(tmp_path, text([shots], header))
    vacuum = write(tmp_path, text([VACUUM], "I (V),Q (V)"), "vacuum.csv")
    dark = write(tmp_path, text([VACUUM[::-1] * 200], "I (mV),Q (mV)"), "dark.csv")
    expected = fit(SIGNAL, vacuum=VACUUM, dark=VACUUM[::-1] / 5)
    np.testing.assert_allclose(measured(fit(signal, vacuum=vacuum, dark=dark)), measured(expected))


def test_files_in_different_units_need_a_vacuum_record_with_a_unit(tmp_path):
    paths = [
        write(tmp_path, text([SIGNAL[:300]], "I (V),Q (V)"), "a.csv"),
        write(tmp_path, text([SIGNAL[300:] * 1e3], "I (mV),Q (mV)"), "b.csv"),
    ]
    with h5py.File(tmp_path / "vacuum.h5", "w") as file:
        file["v"] = VACUUM * 1e6
        file["v"].attrs["units"] = "uV"
    np.testing.assert_allclose(
        measured(fit(paths, vacuum=tmp_path / "vacuum.h5")), measured(fit(SIGNAL, vacuum=VACUUM))
    )
    for calibration in ({"vacuum_variance": 1}, {"vacuum": VACUUM}):
        with pytest.raises(ValueError, match="V and mV"):
            fit(paths, **calibration)


def test_units_that_do_not_convert_are_refused_and_a_missing_one_is_reported(tmp_path):
    signal = write(tmp_path, text([SIGNAL], "I (V),Q (V)"))
    with pytest.raises(ValueError, match="in counts, but the signal in V"):
        fit(signal, vacuum=write(tmp_path, text([VACUUM], "I (counts),Q (counts)"), "v.csv"))
    assert "taken to be in V" in " ".join(fit(signal, vacuum=VACUUM).warnings)


def test_one_modes_columns_come_out_in_one_unit(tmp_path):
    path = write(tmp_path, text([X, P * 1e3], "# units: V, mV\n0 deg,90 deg"))
    np.testing.assert_allclose(read(path, "homodyne")[0].ravel(), np.r_[X, P])


def test_units_may_not_change_within_a_file(tmp_path):
    path = write(tmp_path, text([X, P], "# I (V),Q (V)") + text([X, P], "# I (mV),Q (mV)"))
    with pytest.raises(ValueError, match="changes the units"):
        read(path, "heterodyne")


def test_phases_in_milliradians(tmp_path):
    path = write(tmp_path, text([RADIANS * 1e3, X], "Phase (mrad),X"))
    check(path, "homodyne", [X], [np.radians(DEGREES)])
