"""Settle the unit of every phase in a record, and find the placeholders among them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.options import PHASE_UNITS
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.roles.phases import guess_unit, outline, split_placeholders

_UNIT_NAMES = {
    "rad": "radians",
    "deg": "degrees",
    "pi": "multiples of pi",
    "turn": "turns",
    "mrad": "milliradians",
}
# So few phases are a list of settings, which need not make a scan on their own.
_FEW = 8
CONVERT_TO_PHASES = (
    "Turn a time or a piezo voltage into phases with your scan's calibration, and save those as "
    "a column named 'phase (deg)'."
)


@dataclass(frozen=True)
class PhaseSource:
    """A phase column or a fixed phase: where it is, its outline, and the unit the file states.

    `named` is False for a column that nothing calls a phase, and `other_unit` is a stated unit
    that is no angle. `clock` says that it is named as a time or an index, or rises as they do.
    """

    place: str
    distinct: Array
    stated: str | None
    named: bool = True
    other_unit: str | None = None
    clock: bool = False


@dataclass(frozen=True)
class PhaseReading:
    """How to take one source: `scale` turns it into radians; placeholders are as written."""

    scale: float
    understood: str
    placeholders: Array
    warning: str = ""


def unit_in_remarks(remarks: Sequence[str]) -> str | None:
    """The unit in a line such as "# phase unit: deg", but not in "# phase offset: 3 deg"."""
    units = set()
    for remark in remarks:
        label = read_label(remark)
        if (label.is_phase or {"unit", "units"} & set(label.words)) and not re.search(
            r"\d", remark
        ):
            units.add(label.unit)
    units.discard(None)
    return units.pop() if len(units) == 1 else None


def settle_units(sources: Sequence[PhaseSource], given: str | None) -> list[PhaseReading]:
    """The reading of each source. Those of one stated unit, or of none, are judged together."""
    for source in sources:
        if source.other_unit and not given:
            raise ValueError(
                f"The values in {source.place} are in {source.other_unit}, which is no angle. "
                f"{CONVERT_TO_PHASES} If they are phases already, pass `phase_unit`."
            )
    readings = {}
    for unit in {given or source.stated for source in sources}:
        group = {i: s for i, s in enumerate(sources) if (given or s.stated) == unit}
        pooled = outline(np.concatenate([source.distinct for source in group.values()]))
        real, placeholders = split_placeholders(pooled, unit)
        settled = unit or _infer(list(group.values()), real, placeholders)
        why = "as given" if given else "as stated" if unit else "judged by their range"
        for index, source in group.items():
            warning = ""
            likely = source.stated if given and source.stated else guess_unit(real)
            if likely not in (None, settled) and settled in ("rad", "deg") and np.any(real):
                warning = (
                    f"phases are taken as {_UNIT_NAMES[settled]}, {why}, but they seem to be "
                    f"{_UNIT_NAMES[likely or settled]}."
                )
            readings[index] = PhaseReading(
                PHASE_UNITS[settled], f"{_UNIT_NAMES[settled]}, {why}", placeholders, warning
            )
    return [readings[index] for index in range(len(sources))]


def _infer(group: list[PhaseSource], real: Array, placeholders: Array) -> str:
    if len(real) == 0:
        return "rad"  # Every row is left out, and reported.
    unit = guess_unit(real)
    places = {unit: "the rest"} if unit else {}
    for source in group:
        own = np.setdiff1d(source.distinct, placeholders)
        # Degrees beside a column in radians would swamp it in the pooled range.
        swamped = unit == "deg" and len(own) > _FEW and np.abs(own).max() < 7
        if alone := "rad" if swamped else np.any(own) and guess_unit(own):
            places[alone] = source.place
    if len(places) > 1:
        raise ValueError(
            f"The phases seem to be in different units: degrees in {places['deg']}, radians in "
            f"{places['rad']}. State each unit in its header, as in 'phase (deg)'; or, if they "
            "are all the same, pass `phase_unit`."
        )
    if unit is None:
        place = group[0].place
        if len({s.place for s in group}) > 1:
            place += " and elsewhere"
        raise ValueError(
            f"The phases in {place} run from {real[0]:g} to {real[-1]:g}, which does not tell "
            "degrees from radians. Pass `phase_unit='deg'` or `phase_unit='rad'` (or pi, or turn)."
        )
    if not any(source.named for source in group) and not guess_unit(real, strict=True):
        raise ValueError(
            f"The values in {group[0].place} run from {real[0]:g} to {real[-1]:g}, which may be "
            "radians, but also seconds or volts. If they are phases, pass `phase_unit='rad'`. "
            + CONVERT_TO_PHASES
        )
    if clock := next((source for source in group if source.clock), None):
        raise ValueError(
            f"The values in {clock.place} may be a time, an index or a frequency, which is never "
            f"taken as a phase. If they are phases, pass `phase_unit={unit!r}`. {CONVERT_TO_PHASES}"
        )
    return unit
