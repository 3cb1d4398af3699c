"""What the attributes of an HDF5 or NetCDF array say: its unit, its packing and its gaps."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sf_gtomo.records.formats.stored import StoredArray

_UNIT_NAMES = ("units", "unit", "yunits", "yunit", "y_units", "y_unit", "unit_string")
# What NetCDF puts where nothing was written, unless the variable names another value.
_INTEGER_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_INTEGER_FILLS |= {"i8": -9223372036854775806, "u8": 18446744073709551614}
_FLOAT_FILL = 9.969209968386869e36


def texts(attribute: object) -> tuple[str, ...]:
    """The strings in an attribute, which may be one or an array of them."""
    items = np.ravel(np.asarray(attribute, dtype=object))
    decoded = [_decoded(item) if isinstance(item, bytes) else item for item in items]
    return tuple(str(item).strip("\0 ") for item in decoded if isinstance(item, str))


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def units_in(attributes: Mapping[str, Any]) -> tuple[str, ...]:
    """The unit that the attributes state, or one for each column."""
    lowered = {name.lower(): value for name, value in attributes.items()}
    return next(filter(None, (texts(lowered.get(name)) for name in _UNIT_NAMES)), ())


def numbers_as_remarks(attributes: Mapping[str, Any]) -> tuple[str, ...]:
    """The attributes that are one real number each, such as a sample rate."""
    values = {name: np.ravel(value) for name, value in attributes.items()}
    return tuple(f"{k}: {v[0]}" for k, v in values.items() if v.size == 1 and v.dtype.kind in "iuf")


def unpacked(
    name: str, array: StoredArray, attributes: Mapping[str, Any], *, netcdf: bool
) -> StoredArray:
    """The array as NetCDF's conventions define it: stored * scale_factor + add_offset.

    Fill values and missing values become NaN.
    """
    stored = array.dtype
    gaps = [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]
    if netcdf and "_FillValue" not in attributes:
        gaps += [_FLOAT_FILL] if stored.kind == "f" else [_INTEGER_FILLS.get(stored.str[1:], [])]
    unsigned = stored.kind == "i" and "true" in map(str.lower, texts(attributes.get("_Unsigned")))
    packing = [attributes.get("scale_factor", 1), attributes.get("add_offset", 0)]
    packed = "scale_factor" in attributes or "add_offset" in attributes
    if stored.kind not in "iufc" or not (gaps or unsigned or packed):
        return array

    def slices(axis: int, step: int) -> Iterator[np.ndarray]:
        try:
            scale, offset = (float(np.asarray(number).item()) for number in packing)
            marks = np.concatenate([[], *(np.ravel(gap).astype(float) for gap in gaps)])
        except ValueError:
            raise ValueError(
                f"{name} needs one number each as its scale_factor and add_offset, and numbers as "
                "its fill values."
            ) from None
        if stored.kind == "f":
            marks = marks.astype(stored)
        for block in array.slices(axis, step):
            values = block.astype(stored.str.replace("i", "u")) if unsigned else block
            yield np.where(np.isin(block, marks), np.nan, values.astype(dtype) * scale + offset)

    dtype = np.result_type(stored, float)
    return replace(array, dtype=dtype, slices=slices)
