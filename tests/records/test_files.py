"""Folders without their calibration records, and a file for each channel."""

import shutil

import numpy as np
import pytest

from sf_gtomo.records.read import read_record
from tests.records.reading import DEGREES, NOISE, RADIANS, P, X, check, gather, read, text, write

TIMES = np.arange(len(X)) * 1e-6


def test_a_folder_is_read_without_the_records_named_apart(tmp_path, monkeypatch):
    (folder := tmp_path / "run").mkdir()
    for name, columns in (("a.csv", [X, P]), ("vacuum.csv", [P, X]), ("b.csv", [-P, X])):
        write(folder, text(columns), name)
    shutil.make_archive(tmp_path / "run", "zip", folder)
    monkeypatch.chdir(folder)
    with pytest.raises(ValueError, match="seems to hold calibration records"):
        read(folder, "heterodyne")
    for path, exclude in (
        (folder, ["vacuum.csv", ["../run/b.csv"], None, NOISE]),
        (folder, ["vacuum.csv:1,2", "b.csv:1,2"]),
        ("../run.zip", ["../run.zip:vacuum.csv", "../run.zip:b"]),
    ):
        values = gather(read_record(path, measurement="heterodyne", exclude=exclude))[0]
        np.testing.assert_array_equal(values, np.c_[X, P])


def test_a_file_of_signal_and_vacuum_stays_in_its_folder(tmp_path):
    np.savez(tmp_path / "run.npz", signal=X + 1j * P, vacuum=P + 1j * X)
    exclude = [f"{tmp_path}/run.npz:vacuum"]
    values = gather(read_record(tmp_path, measurement="heterodyne", exclude=exclude))[0]
    np.testing.assert_array_equal(values, np.c_[X, P])


def channel(folder, name, values, times=TIMES):
    return write(folder, text([times, values], "LECROYWR8254,1,Waveform\nTime,Ampl"), name)


def test_channels_are_read_side_by_side_and_acquisitions_in_turn(tmp_path):
    names = ["C1Trace00001.csv", "C2Trace00001.csv", "C1Trace00002.csv", "C2Trace00002.csv"]
    for name, values in zip(names, NOISE.T, strict=True):
        channel(tmp_path, name, values)
    check(tmp_path, "heterodyne", [np.r_[NOISE[:, :2], NOISE[:, 2:]]], channels=True)
    for measurement in ("heterodyne", "homodyne", "calibration"):
        with pytest.raises(ValueError, match="`channels=True`"):
            read(tmp_path, measurement)
    (tmp_path / names[-1]).unlink()
    with pytest.raises(ValueError, match="a file for each channel"):
        read(tmp_path, "heterodyne", channels=True)


def test_the_names_of_channel_files_give_their_roles(tmp_path):
    for name, values in (("Q", P), ("I", X), ("phase", DEGREES)):
        np.save(tmp_path / name, values)
    i, q, phase = (tmp_path / f"{name}.npy" for name in ("I", "Q", "phase"))
    check([q, i], "heterodyne", [X, P], channels=True)
    check([i, phase], "homodyne", [X], [RADIANS], channels=True)


@pytest.mark.parametrize(
    ("times", "message"), [(2 * TIMES, "different times"), (TIMES[:200], "same number of rows")]
)
def test_channels_of_different_acquisitions_are_refused(tmp_path, times, message):
    paths = [channel(tmp_path, "C1.csv", X), channel(tmp_path, "C2.csv", P[: len(times)], times)]
    with pytest.raises(ValueError, match=message):
        read(paths, "heterodyne", channels=True)
