"""The scales on which noise levels are written."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.gaussian.checks import check_choice
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.roles.not_shots import names_a_spread
from sf_gtomo.records.table import Table
from sf_gtomo.records.units import read_unit

LEVELS = {
    "variance": "variances",
    "rms": "rms values",
    "db": "dB relative to shot noise",
    "dbm": "dB of power",
}
_DECIBELS = re.compile(r"(?<![a-z\d])db(m|m?v|uv|c|fs|w)?(?:rms)?(?![a-z])")
_POWER_UNIT = re.compile(r"[munpf]?(w|[va] ?(_?(rms|pk|pp))?\^?\*?\*?2)(\b.*)?")
_POWER_WORDS = {"variance", "variances", "var", "vars", "varianz", "power", "psd"}
_RMS_WORDS = {"std", "stdev", "stddev", "deviation", "rms"}
_MOST_DB = 1000


@dataclass(frozen=True)
class Scale:
    """One of `LEVELS`, with the `unit` and the resolution bandwidth `rbw` that a file states.

    `overruled` is the kind that its header suggested, if the user named another.
    """

    kind: str
    unit: str = ""
    rbw: float | None = None
    overruled: str = ""

    def __post_init__(self) -> None:
        check_choice("`levels`", self.kind, LEVELS)

    def __str__(self) -> str:
        named = self.unit and self.kind != "db"
        return f"{LEVELS[self.kind]} ({self.unit})" if named else LEVELS[self.kind]

    @property
    def is_relative(self) -> bool:
        """Whether it puts the shot noise at 1."""
        return self.kind == "db" or self.unit == "SNU"

    def variances(self, name: str, values: Array) -> Array:
        """Return the `values` as variances, or as powers in proportion to them."""
        if self.kind in ("db", "dbm"):
            if np.abs(values).max() > _MOST_DB:
                raise ValueError(f"{name} must be in dB, got {values[np.abs(values).argmax()]:g}.")
            return 10 ** (values / 10)
        if not values.min() > 0:
            raise ValueError(
                f"{name} must be positive, as {LEVELS[self.kind]} are; got {values.min():g}. For "
                'decibels pass `levels="db"` or `levels="dbm"`.'
            )
        return values**2 if self.kind == "rms" else values

    def converted(self, other: Scale) -> tuple[Scale, float]:
        """Return this scale in the unit of `other` if that is plain, and the variances' factor."""
        own, wanted = read_unit(self.unit), read_unit(other.unit)
        factor = own.factor_to(wanted) if own and wanted and self.kind == other.kind else None
        if not factor or not (self.kind == "rms" or (own and own.base == "W")):
            return self, 1.0
        return replace(self, unit=other.unit), factor**2 if self.kind == "rms" else factor

    def check_like(self, name: str, other: Scale, owner: str = "the signal") -> None:
        """Refuse levels that are in another unit than the others, or of another bandwidth."""
        units = {re.sub(r"rms|[\W_]", "", x.unit.lower()) for x in (self, other)} - {""}
        if len(units) > 1 or {self.kind, other.kind} == {"db", "dbm"}:
            raise ValueError(
                f"{name} holds {self}, but {owner} {other}. Save them all in one unit."
            )
        absolute = not self.is_relative and "hz" not in "".join(units)
        if absolute and self.rbw and other.rbw and self.rbw != other.rbw:
            raise ValueError(
                f"{name} was taken with a resolution bandwidth of {self.rbw:g} Hz, but {owner} "
                f"with {other.rbw:g} Hz. Noise power grows with it, so they must share one."
            )


def scale_of(table: Table, column: int) -> Scale | None:
    """Return the scale that a column's unit or name states, if it states one."""
    name, stated = f"{table.key} {table.labels[column]}", table.units[column]
    unit, words = str(stated or ""), set(read_label(name).words)
    if decibels := _DECIBELS.search(unit.lower()) or _DECIBELS.search(name.lower()):
        return Scale("dbm" if decibels[1] else "db", unit or decibels[0])
    if _POWER_UNIT.fullmatch(unit.lower()):
        return Scale("variance", unit)
    if (stated and stated.is_level) or (words & _RMS_WORDS and not {"rms", "power"} <= words):
        return Scale("rms", unit)
    if words & _POWER_WORDS or names_a_spread(name) or unit == "SNU":
        return Scale("variance", unit)
    return None
