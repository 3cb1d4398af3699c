"""Choose among a file's arrays those that make the record."""

import math
from collections.abc import Sequence

from sf_gtomo.records.formats.nested import element_of, with_cells_joined
from sf_gtomo.records.formats.stored import File, StoredArray
from sf_gtomo.records.roles.labels import Label, pair_quadratures, read_label
from sf_gtomo.records.roles.named_angles import angles_in


def choose_arrays(
    path: File, arrays: list[StoredArray], keys: Sequence[str], measurement: str, *, own_keys: bool
) -> list[StoredArray]:
    """The arrays that make the record. `own_keys` says that the keys came with this very path."""
    if measurement != "heterodyne" and not any("{" in key for key in keys):
        arrays = with_cells_joined(arrays)
    usable = list(filter(_is_usable, arrays))
    if not usable:
        objects = any(array.dtype.hasobject for array in arrays)
        raise ValueError(
            f"{path} holds no array of numbers, only: {listing(arrays)}."
            + (" Python objects are never unpickled; save plain arrays." if objects else "")
        )
    if own_keys:
        return [_by_key(path, arrays, key) for key in keys]
    calibrations = [array for array in usable if read_label(array.key).is_calibration]
    if measurement == "calibration" and 0 < len(calibrations) < len(usable):
        rest = [array for array in usable if array not in calibrations]
        if len(calibrations) > 1 or not all(
            label_of(a).is_phase or label_of(a).is_counter for a in rest
        ):
            raise _which_array(path, usable, f"{path}:NAME")
        return calibrations
    if keys and usable[0].key:
        present = all(_matches(usable, key) for key in keys)
        if present or measurement != "calibration":
            return [_by_key(path, arrays, key) for key in keys]
    chosen = [a for a in usable if not label_of(a).is_counter and a not in calibrations] or usable
    if len(chosen) == 1 or (measurement != "heterodyne" and are_per_phase(chosen)):
        return chosen
    # The elements of a struct array may be modes, channels or runs.
    if len({element_of(array.key) for array in chosen}) > 1:
        raise _which_array(path, usable, "`keys` (one name or several)")
    phases = [array for array in chosen if label_of(array).is_phase]
    others = [array for array in chosen if array not in phases]
    if measurement != "homodyne":
        paired = pair_quadratures(dict(enumerate(map(label_of, others))))
        if paired and not any(array.dtype.kind == "c" for array in others):
            return [others[index] for index in paired]
    if phases and measurement != "heterodyne":
        values = (
            others if len(others) == len(phases) else [a for a in others if label_of(a).is_value]
        )
        if len(values) == len(phases):
            return values if measurement == "calibration" and len(values) == 1 else phases + values
    if measurement == "homodyne" and len(chosen) == 2 and chosen[0].shape == chosen[1].shape:
        return chosen
    raise _which_array(path, usable, "`keys` (one name or several)")


def label_of(array: StoredArray) -> Label:
    """The reading of the array's own name, without its groups."""
    return read_label(array.key.rsplit("/", 1)[-1])


def are_per_phase(arrays: list[StoredArray]) -> bool:
    """Whether the arrays' names differ in nothing but a phase."""
    return angles_in([array.key for array in arrays], alike=True) is not None


def _is_usable(array: StoredArray) -> bool:
    return array.dtype.kind in "iufc" and math.prod(array.shape) > 1


def _matches(arrays: list[StoredArray], key: str) -> list[StoredArray]:
    key = key.strip("/")
    named = [(array, (array.key, *array.aliases)) for array in arrays]
    exact = [array for array, names in named if key in names]
    ending = f"/{key}".lower()
    return exact or [
        a for a, names in named if any(f"/{n}".lower().endswith(ending) for n in names)
    ]


def _by_key(path: File, arrays: list[StoredArray], key: str) -> StoredArray:
    matches = _matches(list(filter(_is_usable, arrays)), key)
    if len(matches) != 1:
        raise ValueError(
            f"The key {key!r} must name one array of numbers in {path}, which holds: "
            f"{listing(arrays)}."
        )
    return matches[0]


def _which_array(path: File, arrays: list[StoredArray], remedy: str) -> ValueError:
    return ValueError(f"{path} holds several arrays: {listing(arrays)}. Choose with {remedy}.")


def listing(arrays: list[StoredArray]) -> str:
    """The arrays as a message names them."""
    names = [
        f"{array.key!r} ({array.text[:40] or 'empty'})"
        if array.dtype.kind == "U" and not array.shape
        else f"{array.dtype.name} array {array.key!r} {array.shape}".replace(" '' ", " ")
        for array in arrays[:12]
    ]
    return ", ".join(names) + (", ..." if len(arrays) > 12 else "") or "nothing"
