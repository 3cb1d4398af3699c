"""The arrays in NumPy, MATLAB, HDF5 and NetCDF files: listed by their headers, read in slices."""

import posixpath
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from sf_gtomo.records.formats.hdf5 import hdf5_arrays, is_hdf5
from sf_gtomo.records.formats.matlab import matlab_arrays
from sf_gtomo.records.formats.netcdf import netcdf_arrays
from sf_gtomo.records.formats.numpy_files import npy_arrays, npz_arrays
from sf_gtomo.records.formats.remarks import START
from sf_gtomo.records.formats.stored import (
    File,
    Slices,
    StoredArray,
    reading,
)
from sf_gtomo.records.limits import check_claimed_shape
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.units import read_unit

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted spreadsheet workbook; save it as .xlsx or CSV",
    b"CDF\x05": "a NetCDF file in the CDF-5 format; save it as NetCDF-4",
    **dict.fromkeys(
        [b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"],
        "a pickle, which is never loaded since it can run code; save the arrays with numpy.savez",
    ),
}


def stored_arrays(path: File) -> list[StoredArray] | None:
    """The file's arrays, or None if it is not an array file. Its content decides, not its name."""
    with path.open("rb") as stream:
        start = stream.read(128)
    for mark, what in _REFUSED.items():
        if start.startswith(mark):
            raise ValueError(f"{path} is {what}.")
    if start.startswith(b"\x93NUMPY"):
        lister = npy_arrays
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        lister = npz_arrays
    elif start.startswith((b"CDF\x01", b"CDF\x02")):
        lister = netcdf_arrays
    elif is_hdf5(path):
        lister = hdf5_arrays
    elif start[124:128] in (b"\0\1IM", b"\1\0MI") or (path.suffix == ".mat" and b"\0" in start[:4]):
        lister = matlab_arrays
    else:
        return None
    with reading(path):
        arrays = [field for array in lister(path) for field in _fields(_guarded(path, array))]
        return _described(arrays)


def _described(arrays: list[StoredArray]) -> list[StoredArray]:
    """The arrays with what variables such as units, x_unit and sample_rate say about them."""
    stated = {a.key.lower(): a.text for a in arrays if a.text and "unit" in a.key.lower()}
    rates = tuple(
        f"{posixpath.basename(array.key)}: {next(array.slices(0, 1)).item()}"
        for array in arrays
        if set(array.shape) == {1} and array.dtype.kind in "iuf"
        if re.fullmatch(rf"(?i)fs|dt|sampl\w+|tinterval|{START}", posixpath.basename(array.key))
    )

    def units(array: StoredArray) -> tuple[str, ...]:
        key = array.key.lower()
        label = read_label(posixpath.basename(array.key))
        if own := [
            stated[k] for end in ("_unit", "_units", "unit", "units") if (k := key + end) in stated
        ]:
            return tuple(own[0].split(", "))
        beside = (posixpath.join(posixpath.dirname(key), name) for name in ("units", "unit"))
        shared = next((stated[name].split(", ") for name in beside if name in stated), [])
        measured = not (label.is_phase or label.is_counter or label.measured_in)
        return tuple(shared) if measured and any(map(read_unit, shared)) else ()

    return [replace(a, units=a.units or units(a), remarks=a.remarks + rates) for a in arrays]


def _guarded(path: File, array: StoredArray) -> StoredArray:
    def slices(axis: int, step: int) -> Iterator[np.ndarray]:
        check_claimed_shape(f"{path}:{array.key}".rstrip(":"), array.shape, path.stat().st_size)
        with reading(path):
            yield from array.slices(axis, step)

    return replace(array, slices=slices)


def _fields(array: StoredArray) -> list[StoredArray]:
    """A structured array as one array for each field; MATLAB's real and imag as one complex."""
    names = array.dtype.names
    if not names or array.dtype.hasobject:
        return [array]

    def picked(pick: Callable[[np.ndarray], np.ndarray]) -> Slices:
        return lambda axis, step: map(pick, array.slices(axis, step))

    if names == ("real", "imag"):
        slices = picked(lambda block: block["real"] + 1j * block["imag"])
        return [replace(array, dtype=np.dtype(complex), slices=slices)]
    units = array.units if len(array.units) == len(names) else (array.unit,) * len(names)
    return [
        StoredArray(
            f"{array.key}/{name}".lstrip("/"),
            array.shape,
            array.dtype[name],
            picked(partial(lambda field, block: block[field], name)),
            (unit,) if unit else (),
            remarks=array.remarks,
        )
        for name, unit in zip(names, units, strict=True)
    ]
