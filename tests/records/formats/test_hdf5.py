"""HDF5, and NetCDF in both its forms."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

from tests.records.reading import DEGREES, RADIANS, P, X, check, read

SHOTS = np.c_[X, P]


def classic(path, stored, attributes):
    with netcdf_file(path, "w") as file:
        file.createDimension("shot", len(stored))
        file.createDimension("quadrature", 2)
        variable = file.createVariable("iq", stored.dtype, ("shot", "quadrature"))
        variable[:] = stored
        for name, value in attributes.items():
            setattr(variable, name, value)


def version_4(path, stored, attributes):
    with h5py.File(path, "w") as file:
        file.attrs["_NCProperties"] = np.bytes_("version=2")
        file["shot"] = np.zeros(len(stored), "f4")
        file["shot"].make_scale("This is a netCDF dimension but not a netCDF variable.")
        file["iq"] = stored
        file["iq"].attrs.update(
            {k: np.atleast_1d(v) for k, v in attributes.items() if k != "units"}
        )
        file["iq"].attrs["units"] = np.bytes_(attributes["units"])


@pytest.mark.parametrize("save", [classic, version_4])
@pytest.mark.parametrize("fill", [-999, None])
def test_packed_netcdf_values_are_unpacked_and_gaps_left_out(tmp_path, save, fill):
    stored = np.round((SHOTS - 0.5) * 1024).astype("i2")
    stored[stored == -999] = -998
    expected = stored[1:] / 1024 + 0.5
    stored[0, 1] = fill or -32767
    attributes = {"scale_factor": 1 / 1024, "add_offset": 0.5, "units": "mV"}
    save(tmp_path / "a.nc", stored, attributes | ({"_FillValue": np.int16(fill)} if fill else {}))
    record = check(tmp_path / "a.nc", "heterodyne", [expected])
    assert record.units == {"mV"}
    assert "left out 1 row" in record.warnings[0]


@pytest.mark.parametrize("soft", [True, False])
def test_an_internal_link_is_a_second_name(tmp_path, soft):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["raw/ch1"], file["raw/ch2"] = X, DEGREES
        for name, target in (("x", "/raw/ch1"), ("phase", "/raw/ch2"), ("raw/loop", "/raw")):
            file[name] = h5py.SoftLink(target) if soft else file[target]
    check(tmp_path / "a.h5", "homodyne", [X], [RADIANS])
    with pytest.raises(ValueError, match="are one array"):
        read(tmp_path / "a.h5", "heterodyne", keys=["x", "raw/ch1"])


@pytest.mark.parametrize(
    ("attribute", "units"), [([b"mV"], ["mV", "mV"]), (["V", "mV"], ["V", "mV"])]
)
def test_units_in_an_array_and_a_user_block(tmp_path, attribute, units):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=4096) as file:
        file["iq"] = SHOTS
        file["iq"].attrs["units"] = attribute
    with (tmp_path / "a.h5").open("r+b") as stream:
        stream.write(b"Run 7, written by the acquisition script\n")
    assert list(map(str, check(tmp_path / "a.h5", "heterodyne", [X, P]).column_units)) == units


def test_a_file_that_is_open_for_writing_is_called_so(tmp_path):
    script = "import h5py, sys; f = h5py.File(sys.argv[1], 'w'); f.flush(); print(); input()"
    command = [sys.executable, "-uc", script, tmp_path / "a.h5"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        with pytest.raises(ValueError, match="open for writing"):
            read(tmp_path / "a.h5", "heterodyne")
        writer.communicate(b"\n")
