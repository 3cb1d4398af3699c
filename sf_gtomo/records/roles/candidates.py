"""Which of a table's columns may hold shots or phases at all."""

from collections.abc import Sequence

import numpy as np

from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.roles.labels import Label, read_label
from sf_gtomo.records.roles.not_shots import (
    NoiseLevelsError,
    frequency_column,
    is_axis,
    is_noise_level,
    is_statistic,
    may_be_shots,
    refuse_noise_levels,
)
from sf_gtomo.records.roles.phases import is_swept
from sf_gtomo.records.table import Table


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


class Candidates:
    """The columns that the user has `given`, and the `candidates` for shots and phases."""

    def __init__(self, table: Table, options: ReadOptions, measurement: str) -> None:
        self.table, self.options, self.measurement = table, options, measurement
        self.labels: dict[int, Label] = {c: read_label(table.labels[c]) for c in table.numeric}
        self.swept = {c for c in table.numeric if is_swept(table.head[:, c].real)}
        self.given, self.given_phases = self._given(measurement)
        if len(set(self.given)) < len(self.given) or set(self.given) & set(self.given_phases):
            raise ValueError(
                f"`columns` must name each column of {table.name} once, and no phase column; "
                f"got {table.call(self.given)}."
            )
        if not self.given:
            self._refuse_spectrum()
            self._refuse_long_format()
        counters = {c for c in table.numeric if self._is_counter(c)}
        self.candidates = [c for c in table.numeric if c not in counters] or table.numeric
        if not self.given:
            self._set_noise_levels_aside()
        if measurement != "calibration":
            signal = [c for c in self.candidates if not self.labels[c].is_calibration]
            if any(not self.labels[c].is_phase and c not in self.swept for c in signal):
                self.candidates = signal

    def holds_levels(self, column: int) -> bool:
        """Whether the column holds the size of noise. The user's word settles a vague name."""
        vouched = column in self.given or self.measurement == "calibration"
        vouched = vouched and may_be_shots(self.table, column)
        return is_noise_level(self.table, column) and not vouched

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
        if is_axis(self.table, column):
            return True
        if label.is_phase or len(start) < 3 or len(self.labels) == 1:
            return False
        counts = start[0] in (0, 1) and bool(np.all(np.diff(start) == 1))
        # Of just two unnamed columns, the one that counts may be a phase in degrees.
        return counts and (len(self.labels) > 2 or any(self.table.labels))

    def _refuse_spectrum(self) -> None:
        column = frequency_column(self.table)
        if column is not None:
            raise NoiseLevelsError(
                f"{self.table.name} seems to be a spectrum, with frequencies in "
                f"{self.table.call([column])}, and a record holds single shots. If its rows are "
                "shots, name the quadrature columns with `columns`.",
                self.table,
                [c for c in self.table.numeric if c != column],
            )

    def _set_noise_levels_aside(self) -> None:
        """A power may be logged beside shots, but what stands beside a variance may be a mean."""
        table = self.table
        rest = [c for c in self.candidates if self.labels[c].is_phase or not self.holds_levels(c)]
        levels = [c for c in self.candidates if c not in rest]
        if any(is_statistic(table, c) for c in levels) or not any(
            self.labels[c].is_value for c in rest
        ):
            others = any(not self.labels[c].is_phase for c in rest)
            others = others or any(may_be_shots(table, c) for c in levels)
            remedy = " If some columns do, name them with `columns`." if others else ""
            refuse_noise_levels(table, levels, remedy)
        self.candidates = rest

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
