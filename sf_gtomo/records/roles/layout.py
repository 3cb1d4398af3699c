"""Give a table's columns their roles: by the user's flags, by their names, by their values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.roles.labels import Label, in_mode_order, pair_quadratures, read_label
from sf_gtomo.records.roles.named_angles import Angle, angles_in
from sf_gtomo.records.roles.phases import fills_a_scan, is_smooth, is_swept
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
    """

    values: Sequence[int]
    phases: Sequence[int] = ()
    angles: Sequence[Angle] = ()
    stacked: bool = False
    quadrature_pairs: bool = False
    doubt: str = ""


def find_layout(table: Table, measurement: str, options: ReadOptions) -> Layout:
    """The layout. A homodyne table with no phases of its own gets neither phases nor angles."""
    columns = _Columns(table, options, measurement)
    if measurement == "heterodyne":
        return columns.heterodyne()
    return columns.homodyne() if measurement == "homodyne" else columns.calibration()


def find_columns(table: Table, wanted: Sequence[str | int]) -> list[int]:
    """Column indices for names, which may lack their unit and case, or numbers from 1."""
    found = []
    for entry in wanted:
        text = str(entry).strip().lower()
        names = [label.lower() for label in table.labels]
        matches = [c for c, name in enumerate(names) if name == text]
        # A header such as 0, 1, 2 must not shift what a small number means.
        if text.isdecimal() and 1 <= int(text) <= len(names):
            matches = [int(text) - 1]
        matches = matches or [
            c
            for c, name in enumerate(names)
            if name.replace("[", "(").split("(")[0].strip() == text
        ]
        if len(matches) != 1 or not text or table.kinds[matches[0]] == "t":
            raise ValueError(
                f"{entry!r} must name one column of numbers in {table.name}, which has "
                f"{table.call(table.numeric)}."
            )
        found.append(matches[0])
    return found


class _Columns:
    def __init__(self, table: Table, options: ReadOptions, measurement: str) -> None:
        self.table, self.options = table, options
        self.labels: dict[int, Label] = {c: read_label(table.labels[c]) for c in table.numeric}
        self.swept = {c for c in table.numeric if is_swept(table.head[:, c].real)}
        self.given, self.given_phases = self._given(measurement)
        if len(set(self.given)) < len(self.given) or set(self.given) & set(self.given_phases):
            raise ValueError(
                f"`columns` must name each column of {table.name} once, and no phase column; "
                f"got {table.call(self.given)}."
            )
        if not self.given:
            self._refuse_long_format()
        counters = {c for c in table.numeric if self._is_counter(c)}
        self.candidates = [c for c in table.numeric if c not in counters] or table.numeric
        if measurement != "calibration":
            signal = [c for c in self.candidates if not self.labels[c].is_calibration]
            if any(not self.labels[c].is_phase and c not in self.swept for c in signal):
                self.candidates = signal

    def _given(self, measurement: str) -> tuple[list[int], list[int]]:
        table, options = self.table, self.options
        try:
            return find_columns(table, options.columns), find_columns(table, options.phase_columns)
        except ValueError:
            # The options describe the signal's file, and a calibration file may be plainer.
            if measurement == "calibration":
                return [], []
            raise

    def _is_counter(self, column: int) -> bool:
        label, start = self.labels[column], self.table.head[:50, column].real
        if label.is_counter:
            return True
        if label.is_phase or len(start) < 3 or len(self.labels) == 1:
            return False
        counts = start[0] in (0, 1) and bool(np.all(np.diff(start) == 1))
        # Of just two unnamed columns, the one that counts may be a phase in degrees.
        return counts and (len(self.labels) > 2 or any(self.table.labels))

    def _refuse_long_format(self) -> None:
        for column, text in enumerate(self.table.labels):
            label, values = read_label(text), self.table.head[:, column].real
            few = len(np.unique(values)) <= max(len(values) // 20, 1)
            if label.is_group and (column not in self.labels or (few and not label.is_value)):
                raise ValueError(
                    f"{self.table.name} has {self.table.call([column])}, so its rows may belong "
                    "to different modes or traces. Give each mode its own column; or, if all "
                    "rows belong together, name the quadrature columns with `columns`."
                )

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
            if ordering and len(paired) > 2 and _to_xxpp(in_file, ordering) != paired:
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
        letters = [self.labels[c].letter for c in _to_xxpp(columns, self.options.expected_ordering)]
        if len(set(letters[: len(letters) // 2])) == 1:
            ordering = ordering or self.options.expected_ordering
        if len(columns) > 2 and ordering is None:
            raise ValueError(
                f"{table.name} has {table.call(columns)}, which may be x1 x2 .. p1 p2 .. or "
                "x1 p1 x2 p2 ... Pass `ordering='xxpp'` or `ordering='xpxp'`, or choose some with "
                "`columns`."
            )
        return Layout(_to_xxpp(columns, ordering), quadrature_pairs=True)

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
                "quadrature columns with `columns`."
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
        return Layout(_to_xxpp(values, ordering), doubt="" if ordering or self.given else doubt)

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


def _to_xxpp(columns: list[int], ordering: str | None) -> list[int]:
    return columns[0::2] + columns[1::2] if ordering == "xpxp" else columns
