"""Give a table's columns their roles: by the user's flags, by their names, by their values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.roles.candidates import Candidates
from sf_gtomo.records.roles.candidates import find_columns as find_columns
from sf_gtomo.records.roles.labels import in_mode_order, pair_quadratures
from sf_gtomo.records.roles.named_angles import Angle, angles_in
from sf_gtomo.records.roles.not_shots import (
    refuse_noise_levels,
)
from sf_gtomo.records.roles.phases import fills_a_scan, is_smooth
from sf_gtomo.records.table import Table

_NAME_THEM = "Name them with `phase_columns` and `columns`, by name or by number from 1."


@dataclass(frozen=True)
class Layout:
    """The roles of a table's columns.

    Attributes:
        values: The quadrature columns, by mode, or in xxpp order for real heterodyne data.
        phases: The phase column of each, if the table has them.
        angles: The fixed phase of each, if that is known instead.
        stacked: The columns are one mode at several phases, not several modes.
        quadrature_pairs: The first half of the columns is x and the second p.
        doubt: What had to be assumed.
        given: The quadrature columns that the user named, in that order.
    """

    values: Sequence[int]
    phases: Sequence[int] = ()
    angles: Sequence[Angle] = ()
    stacked: bool = False
    quadrature_pairs: bool = False
    doubt: str = ""
    given: Sequence[int] = ()


def find_layout(table: Table, measurement: str, options: ReadOptions) -> Layout:
    """The layout. A homodyne table with no phases of its own gets neither phases nor angles."""
    columns = _Columns(table, options, measurement)
    if measurement == "heterodyne":
        layout = columns.heterodyne()
    else:
        layout = columns.homodyne() if measurement == "homodyne" else columns.calibration()
    refuse_noise_levels(table, [c for c in layout.values if columns.holds_levels(c)])
    return replace(layout, given=columns.given)


class _Columns(Candidates):
    """The layout that the candidates have in each kind of record."""

    def heterodyne(self) -> Layout:
        table, ordering = self.table, self.options.ordering
        columns = self.given or self.candidates
        complex_columns = [c for c in columns if table.kinds[c] == "c"]
        if complex_columns and self.given not in ([], complex_columns):
            raise ValueError(f"{table.name}: {table.call(columns)} mix complex and real numbers.")
        if complex_columns:
            return Layout(complex_columns)
        paired = pair_quadratures({c: self.labels[c] for c in columns}, sort=not self.given)
        if paired and not (self.given and (len(paired) < len(columns) or len(columns) == 2)):
            in_file = [c for c in columns if c in paired]
            if ordering and len(paired) > 2 and to_xxpp(in_file, ordering) != paired:
                raise ValueError(
                    f"`ordering={ordering!r}` contradicts the names of {table.call(in_file)} in "
                    f"{table.name}. Leave it out to go by the names."
                )
            return Layout(paired, quadrature_pairs=True)
        if not self.given:
            columns = self._without_settings(columns)
            columns = self._by_number(columns) if len(columns) == 2 else columns
        if len(columns) % 2:
            raise ValueError(
                f"A heterodyne record needs complex values or two real columns for each mode, "
                f"but {table.name} has {table.call(columns)}. Choose with `columns`."
            )
        letters = [self.labels[c].letter for c in to_xxpp(columns, self.options.expected_ordering)]
        if len(set(letters[: len(letters) // 2])) == 1:
            ordering = ordering or self.options.expected_ordering
        if len(columns) > 2 and ordering is None:
            raise ValueError(
                f"{table.name} has {table.call(columns)}, which may be x1 x2 .. p1 p2 .. or "
                "x1 p1 x2 p2 ... Pass `ordering='xxpp'` or `ordering='xpxp'`, or choose some with "
                "`columns`."
            )
        return Layout(to_xxpp(columns, ordering), quadrature_pairs=True)

    def _without_settings(self, columns: list[int]) -> list[int]:
        """Drop an unnamed time column, and refuse what looks like a homodyne record."""
        settings = self._phase_like(columns)
        settings = settings if len(settings) < len(columns) else []
        if settings == columns[:1] and len(columns) % 2 and columns[0] in self.swept:
            columns, settings = columns[1:], []
        if len(columns) > 2 and self._angles(columns):
            settings = columns
        if settings := [c for c in columns if self.labels[c].is_phase] or settings:
            raise ValueError(
                f"{self.table.name} has phases or other settings in {self.table.call(settings)}, "
                "which a heterodyne record does not. Pass `measurement='homodyne'`, or name the "
                "quadrature columns with `columns`. A matrix of counts is read as a `histogram`."
            )
        return columns

    def homodyne(self) -> Layout:
        table = self.table
        layout = self._real_layout()
        if any(table.kinds[c] == "c" for c in [*layout.values, *layout.phases]):
            raise ValueError(
                f"{table.name} holds complex values, which a homodyne record does not. Pass "
                "`measurement='heterodyne'`."
            )
        if layout.phases and self.options.phases:
            raise ValueError(
                f"`phases` is for files with no phases, but {table.name} has them in "
                f"{table.call(layout.phases)}. If those are not phases, pass `columns` too."
            )
        return layout

    def _real_layout(self) -> Layout:
        table, values, phases = self.table, self.given, self.given_phases
        free = [c for c in self.candidates if c not in values and c not in phases]
        if not phases:
            if self.options.phases and (values or not self._phase_like(free)):
                return Layout(values or free)
            if angles := self._angles(values or free):
                return Layout(values or free, angles=angles, stacked=True)
            phases = self._named_phases(free) or self._unnamed_phases(free)
        if not values:
            values = [c for c in free if c not in phases]
            for keep in (lambda c: c not in self.swept, lambda c: self.labels[c].is_value):
                if len(values) > max(len(phases), 1):
                    values = list(filter(keep, values)) or values
        if not phases and values:
            return Layout(values)
        if len(phases) == 1 and self.given:
            phases = phases * len(values)
        if len(phases) != len(values):
            raise ValueError(
                f"A homodyne record needs a phase for each quadrature, but {table.name} seems to "
                f"have phases in {table.call(phases)} and quadratures in {table.call(values)}. "
                + _NAME_THEM
            )
        return Layout(values, phases) if self.given_phases else self._by_mode(values, phases)

    def _named_phases(self, columns: list[int]) -> list[int]:
        named = [c for c in columns if self.labels[c].is_phase]
        if len(named) == len(columns) and not self.given:  # such as "phase" and "x at phase"
            named = [c for c in named if self.labels[c].is_only_phase]
        others = [c for c in columns if c not in named and c in self.swept]
        noise = len(columns) > len(named) + len(others) or self.given
        if named and others and not noise and not self._phase_like(named):
            raise ValueError(
                f"In {self.table.name}, {self.table.call(named)} is named as the phase, but "
                f"{self.table.call(others)} looks like it. " + _NAME_THEM
            )
        return named

    def _unnamed_phases(self, columns: list[int]) -> list[int]:
        if len(columns) + len(self.given) == 1:
            return []
        if self.given and len(columns) in (1, len(self.given)):
            return columns
        phases = self._phase_like(columns)
        phases = phases or [c for c in columns if is_smooth(self.table.head[:, c].real)]
        if len(phases) == len(columns):
            phases = [c for c in phases if c in self.swept]
        rising = [c for c in phases if np.all(np.diff(self.table.head[:, c].real) > 0)]
        one_too_many = 2 * len(phases) == len(columns) + 1 and len(phases) > 1
        return phases[1:] if one_too_many and rising == columns[:1] else phases  # the time

    def _by_mode(self, values: list[int], phases: list[int]) -> Layout:
        value_of = {self.labels[c].mode: c for c in values}
        phase_of = {self.labels[c].mode: c for c in phases}
        if len(value_of) == len(values) and value_of.keys() <= phase_of.keys():
            modes = list(value_of) if self.given else in_mode_order(list(value_of))
            return Layout([value_of[mode] for mode in modes], [phase_of[mode] for mode in modes])
        return Layout(values, phases)

    def calibration(self) -> Layout:
        table = self.table
        named = [c for c in self.candidates if self.labels[c].is_calibration]
        others = [c for c in self.candidates if c not in named and not self.labels[c].is_phase]
        if named and others and not set(self.given) & set(named):
            raise ValueError(
                f"{table.name} has {table.call(self.candidates)}. Say which to calibrate with, "
                f"as {table.name}:NAME."
            )
        columns = self.given or self.candidates
        if len(columns) == 1:
            return Layout(columns)
        if self._angles(columns):
            return Layout(columns, stacked=True)
        labels = {c: self.labels[c] for c in columns}
        if pair_quadratures(labels) or "c" in table.kinds:
            return self.heterodyne()
        if not self.given and any(label.is_phase for label in labels.values()):
            return Layout(self._real_layout().values)
        settings = [] if self.given else self._phase_like(columns)
        values = [c for c in columns if c not in settings] or columns
        if self.options.phases and len(self.options.phases) == len(values):
            return Layout(values, stacked=True)
        if not self.given and (len(values) == 2 or {labels[c].letter for c in values} == {"x"}):
            values = self._by_number(values)
        if settings or len(values) % 2 or len(values) == 2:
            return Layout(values)
        doubt = "its columns are taken in the order of the modes (xxpp for heterodyne)."
        ordering = self.options.ordering
        return Layout(to_xxpp(values, ordering), doubt="" if ordering or self.given else doubt)

    def _by_number(self, columns: list[int]) -> list[int]:
        """Columns such as ch2, ch1 in the order of their numbers."""
        column_of = {self.labels[c].mode: c for c in columns}
        if len(column_of) < len(columns):
            return columns
        return [column_of[mode] for mode in in_mode_order(list(column_of))]

    def _angles(self, columns: list[int]) -> list[Angle] | None:
        if any(c in self.swept for c in columns):
            return None
        return angles_in([self.table.labels[c] for c in columns], alike=True)

    def _phase_like(self, columns: list[int]) -> list[int]:
        return [c for c in columns if c in self.swept or fills_a_scan(self.table.head[:, c].real)]


def to_xxpp(columns: list[int], ordering: str | None) -> list[int]:
    """The `columns`, which stand in this `ordering`, as all x and then all p."""
    return columns[0::2] + columns[1::2] if ordering == "xpxp" else columns
