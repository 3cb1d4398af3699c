"""Workbooks, Parquet files and zip archives."""

import datetime
import gc
import io
import tempfile
import zipfile

import numpy as np
import openpyxl
import polars as pl
import pytest

from tests.records.reading import DEGREES, RADIANS, P, X, check, read, text


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def rows(*columns):
    return np.column_stack(columns).tolist()


def archive(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in files.items():
            packed.writestr(name, content)
    return path


def npy(values):
    stream = io.BytesIO()
    np.save(stream, values)
    return stream.getvalue()


def test_a_sheet_with_a_title_units_dates_and_a_margin(tmp_path):
    when = datetime.datetime(2026, 1, 2, 3, 4, 5)
    table = [["Run 7"], [], [None, "date", "Phase", "X"], [None, None, "deg", "mV"]]
    table += [[None, when, *row] for row in rows(DEGREES, X)]
    path = workbook(tmp_path / "a.xlsx", notes=[["power", 3]], data=table)
    assert check(path, "homodyne", [X], [RADIANS]).units == {"mV"}


def test_sheets_are_chosen_by_name(tmp_path):
    path = workbook(tmp_path / "a.xlsx", signal=rows(X, P), vacuum=rows(P, X))
    check(path, "heterodyne", [X, P])
    check(f"{path}:vacuum", "calibration", [P, X])
    with pytest.raises(ValueError, match="Choose one"):
        read(path, "calibration")
    path = workbook(tmp_path / "b.xlsx", monday=rows(X, P), tuesday=rows(P, X))
    check(path, "heterodyne", [P, X], keys=["Tuesday"])
    with pytest.raises(ValueError, match="`keys`"):
        read(path, "heterodyne")


def test_a_sheet_for_each_phase(tmp_path):
    path = workbook(tmp_path / "a.xlsx", **{"0 deg": rows(X), "90 deg": rows(P)})
    check(path, "homodyne", [np.r_[X, P]], [np.repeat([0, np.pi / 2], len(X))])


def test_parquet_with_text_nulls_and_an_index(tmp_path):
    columns = {"__index_level_0__": range(240), "run": "a", "Q_mV": P, "I_mV": [None, *X[1:]]}
    pl.DataFrame(columns).write_parquet(tmp_path / "a[1].parquet", row_group_size=50)
    record = check(tmp_path / "a[1].parquet", "heterodyne", [X[1:], P[1:]])
    assert record.units == {"mV"}
    assert "left out 1 row" in record.warnings[0]


@pytest.mark.parametrize("name", ["a.parquet", "a.xlsx", "a.zip"])
def test_a_file_cut_short_is_named(tmp_path, name):
    pl.DataFrame({"x": X, "p": P}).write_parquet(tmp_path / "a.parquet")
    workbook(tmp_path / "a.xlsx", data=rows(X, P))
    archive(tmp_path / "a.zip", {"a.csv": text([X, P])})
    path = tmp_path / name
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ValueError, match=f"{name} is damaged"):
        read(path, "heterodyne")


def test_a_zip_is_read_as_the_folder_that_it_packs(tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    files = {"scan/x_90deg.npy": npy(P), "scan/x_0deg.csv": text([X]), "scan/README.txt": "hello"}
    path = archive(tmp_path / "a.zip", files | {"__MACOSX/scan/._x_0deg.csv": b"\0\5"})
    record = check(path, "homodyne", [np.r_[X, P]], [np.repeat([0, np.pi / 2], len(X))])
    assert "a.zip/scan/x_0deg.csv" in record.description
    del record
    gc.collect()
    assert not list(temporary.iterdir())


def test_the_folders_of_a_zip_are_not_mixed(tmp_path):
    path = archive(tmp_path / "a.zip", {"on/a.csv": text([X, P]), "off/a.csv": text([P, X])})
    with pytest.raises(ValueError, match="folders off, on"):
        read(path, "heterodyne")
    check(f"{path}:off", "heterodyne", [P, X])


def test_a_name_in_a_zip_is_never_a_path(tmp_path):
    (tmp_path / "inner").mkdir()
    path = archive(tmp_path / "inner" / "a.zip", {"../out.csv": text([X, P])})
    check(path, "heterodyne", [X, P])
    assert not list(tmp_path.rglob("out.csv"))


def test_a_zip_that_expands_too_far_is_refused(tmp_path):
    with pytest.raises(ValueError, match="expands over"):
        read(archive(tmp_path / "a.zip", {"a.csv": "0,0\n" * 2**23}), "heterodyne")
