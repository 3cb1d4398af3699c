"""The variables of a classic NetCDF file. NetCDF-4 files are HDF5 files."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from sf_gtomo.records.formats.attributes import numbers_as_remarks, units_in, unpacked
from sf_gtomo.records.formats.stored import File, StoredArray, check_count


def netcdf_arrays(path: File) -> list[StoredArray]:
    """The file's variables, unpacked."""
    from scipy.io import netcdf_file

    def slices(key: str, length: tuple[int, ...], axis: int, step: int) -> Iterator[np.ndarray]:
        for start in range(0, length[axis], step):
            chosen = (slice(None),) * axis + (slice(start, start + step),)
            with path.open("rb") as stream, netcdf_file(stream, mmap=True) as file:
                block = np.array(file.variables[key].data[chosen])
            yield block

    with path.open("rb") as stream, netcdf_file(stream, mmap=True) as file:
        check_count(path, len(file.variables))
        # No view of the mapped file may outlive it.
        headers = [(k, v.shape, v.data.dtype, v._attributes) for k, v in file.variables.items()]
        remarks = numbers_as_remarks(file._attributes)
    arrays = []
    for key, shape, dtype, attributes in headers:
        array = StoredArray(key, shape, dtype, partial(slices, key, shape), units_in(attributes))
        array = replace(array, remarks=numbers_as_remarks(attributes) + remarks)
        arrays.append(unpacked(f"{path}:{key}", array, attributes, netcdf=True))
    return arrays
