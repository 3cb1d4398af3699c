import argparse

import numpy as np
import pytest

from sf_gtomo.cli.record_options import add_record_arguments, read_options_from
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.record import record_from_arrays
from tests.records.reading import DEGREES, NOISE, RADIANS, X, gather


def test_complex_samples_become_xxpp():
    record = record_from_arrays(NOISE[:, :2] + 1j * NOISE[:, 2:], measurement="heterodyne")
    np.testing.assert_array_equal(gather(record)[0], NOISE)


def test_each_unusable_row_is_counted_once_however_often_it_is_read():
    values, phases = np.ma.array(X.copy()), RADIANS.copy()
    values[:3] = np.nan, np.inf, 9.9e37
    values[3] = np.ma.masked
    phases[[0, 4, 5, 6]] = -999, np.nan, -999, -999
    record = record_from_arrays(values, phases, measurement="homodyne")
    gather(record)
    kept, angles, _ = gather(record)
    np.testing.assert_array_equal(np.c_[kept, angles], np.c_[X, RADIANS][7:])
    assert [warning.split()[3] for warning in record.warnings] == ["4", "1", "2"]
    assert "233 rows used" in record.description


def test_degrees_passed_as_radians_draw_a_warning():
    assert "degrees" in record_from_arrays(X, DEGREES, measurement="homodyne").warnings[0]
    assert record_from_arrays(X, RADIANS, measurement="homodyne").warnings == ()


@pytest.mark.parametrize(
    ("samples", "phases", "measurement", "message"),
    [
        (X, None, "heterodyne", "2n"),
        (NOISE, RADIANS, "heterodyne", "phases belong"),
        (X, None, "homodyne", "need phases"),
        (X, RADIANS[1:], "homodyne", "shape of samples"),
        (X.reshape(12, 20), RADIANS[::20], "homodyne", "shape of samples"),
        (X * 1j, RADIANS, "homodyne", "real"),
        (["1", "2"], None, "calibration", "numbers"),
        ([[1, 2], [3]], None, "calibration", "rectangular"),
        ([], None, "calibration", "shape"),
        (X * np.nan, None, "calibration", "no usable rows; 240"),
        (X, None, "counting", "measurement"),
    ],
)
def test_bad_arrays_are_refused(samples, phases, measurement, message):
    with pytest.raises(ValueError, match=message):
        gather(record_from_arrays(samples, phases, measurement=measurement))


@pytest.mark.parametrize(
    "option",
    [
        {"phase_unit": "grad"},
        {"ordering": "xp"},
        {"decimal": ";"},
        {"delimiter": "ab"},
        {"encoding": "rot13"},
        {"skip_rows": -1},
        {"phases": [np.nan]},
    ],
)
def test_bad_options_are_refused_by_name(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        ReadOptions(**option)


def test_flags_become_options():
    parser = argparse.ArgumentParser()
    add_record_arguments(parser)
    assert read_options_from(parser.parse_args([])) == ReadOptions()
    flags = ["--columns", "x, 3", "--phases=-30,0", "--key", "a", "--delimiter", "tab"]
    expected = ReadOptions(columns=("x", "3"), phases=(-30, 0), keys="a", delimiter="\t")
    assert read_options_from(parser.parse_args(flags)) == expected
