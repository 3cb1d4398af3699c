"""The roles of the columns in a table of noise levels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sf_gtomo.records.levels.scales import scale_of
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.roles.candidates import find_columns
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.roles.named_angles import angles_in
from sf_gtomo.records.roles.not_shots import frequency_column, is_axis, is_noise_level
from sf_gtomo.records.table import Table

_COUNT_WORDS = {"n", "count", "counts", "shots", "samples", "nshots", "nsamples", "pulses"}
_ERROR_WORDS = {"err", "error", "errors", "uncertainty", "sem", "stderr"}
_MEAN_WORDS = {"mean", "means", "offset"}
_DARK_WORDS = {"dark", "electronic"}
# With the local oscillator blocked, no shot noise is left.
_NO_LIGHT = re.compile(r"\b(lo|oscillator|laser|all|both)( beams?)? blocked|blocked (lo|local)\b")


@dataclass(frozen=True, kw_only=True)
class LevelColumns:
    """Column numbers. `levels` maps each column of levels to "signal", "vacuum" or "dark"."""

    levels: dict[int, str]
    phase: int | None
    shots: int | None
    time: int | None
    frequency: int | None
    mean: int | None

    @property
    def used(self) -> list[int]:
        """Every column that has a role."""
        others = self.phase, self.shots, self.time, self.frequency
        return [*self.levels, *(column for column in others if column is not None)]

    def described(self, table: Table) -> list[str]:
        """Return the roles in words."""
        roles: dict[str, Sequence[int | None]] = {
            "frequencies": [self.frequency],
            "phases": [self.phase],
            "counts": [self.shots],
            **{
                f"{role} levels".removeprefix("signal "): [
                    column for column, own in self.levels.items() if own == role
                ]
                for role in ("signal", "vacuum", "dark")
            },
        }
        named = {role: [c for c in columns if c is not None] for role, columns in roles.items()}
        words = [f"{role} in {table.call(columns)}" for role, columns in named.items() if columns]
        if unused := [column for column in table.numeric if column not in self.used]:
            words.append(f"{table.call(unused)} not used")
        return words


def level_columns(table: Table, options: ReadOptions, role: str, first_is: str) -> LevelColumns:
    """Give each column its role. Of unnamed ones, the `first_is` "phase", "time" or "frequency"."""
    if "c" in table.kinds:
        raise ValueError(f"{table.name} holds complex values, which noise levels are not.")
    words = {c: set(read_label(table.labels[c]).words) for c in table.numeric}
    chosen, phases = (find_columns(table, x) for x in (options.columns, options.phase_columns))
    frequency = frequency_column(table)
    axes = [c for c in table.numeric if is_axis(table, c) or c == frequency]
    axes = [c for c in axes if not _is_blank(table, c) or c == frequency]
    free = [c for c in table.numeric if c not in (*axes, *chosen, *phases)]
    if not phases and not angles_in([table.labels[c] for c in free], alike=True):
        named = [c for c in free if read_label(table.labels[c]).is_phase]
        phases = [c for c in named if not scale_of(table, c) and not words[c] & _ERROR_WORDS]
    shots = [c for c in table.numeric if _are_counts(words[c]) and c not in (*chosen, *phases)]
    means = [c for c in free if words[c] & _MEAN_WORDS and not scale_of(table, c)]
    free = [c for c in free if c not in (*phases, *shots, *means) and not words[c] & _ERROR_WORDS]
    times = [c for c in axes if c != frequency and c not in shots and _rises(table, c)]
    first = table.numeric[0]
    if first in free and len(free) + len(chosen) > 1 and not table.labels[first] and not phases:
        free.remove(first)
        if first_is == "phase":
            phases = [first]
        elif first_is == "frequency":
            frequency = first
        else:
            times = [first]
    if len(phases) > 1:
        raise ValueError(
            f"A noise table is of one mode, but {table.name} has phases in {table.call(phases)}. "
            "Choose one with `phase_columns`, and its levels with `columns`."
        )
    return LevelColumns(
        levels=_levels(table, chosen, free, role),
        phase=next(iter(phases), None),
        shots=next(iter(shots), None),
        time=next(iter(times), None),
        frequency=frequency,
        mean=next(iter(means), None),
    )


def _levels(table: Table, chosen: list[int], free: list[int], role: str) -> dict[int, str]:
    blanks = {c: _blank(table.labels[c]) for c in free if _is_blank(table, c)}
    rest = [c for c in free if c not in blanks]
    if role != "signal":
        chosen, blanks = chosen or [c for c in blanks if blanks[c] == role], {}
    # A deviation beside a variance is its error bar.
    scales = {c: scale_of(table, c) for c in rest}
    powers = [c for c, scale in scales.items() if scale and scale.kind != "rms"]
    found = chosen or powers or [c for c in rest if is_noise_level(table, c)] or rest
    if not found:
        raise ValueError(
            f"{table.name} has {table.call(table.numeric)}, and none holds the {role}'s noise "
            "levels. Name that one with `columns`."
        )
    if role != "signal" and len(found) > 1:
        raise ValueError(
            f"{table.name} has levels in {table.call(found)}. Say which is the {role}'s, as "
            f"{table.name}:NAME."
        )
    # "variance 1" was chosen, so "vacuum 2" belongs with "variance 2" and another detector.
    others = {_numbers(table, c) for c in rest} - {_numbers(table, c) for c in found} - {()}
    blanks = {c: own for c, own in blanks.items() if _numbers(table, c) not in others}
    return {**dict.fromkeys(found, role), **blanks}


def _numbers(table: Table, column: int) -> tuple[str, ...]:
    return tuple(filter(str.isdigit, read_label(table.labels[column]).words))


def _is_blank(table: Table, column: int) -> bool:
    """A bare "shot" numbers the rows, but "shot (dB)" is their noise."""
    label = read_label(table.labels[column])
    return label.is_calibration or (label.words == ("shot",) and bool(scale_of(table, column)))


def _blank(label: str) -> str:
    words = read_label(label).words
    return "dark" if _DARK_WORDS & set(words) or _NO_LIGHT.search(" ".join(words)) else "vacuum"


def _are_counts(words: set[str]) -> bool:
    return bool(words & _COUNT_WORDS) and words <= _COUNT_WORDS | {"number", "of", "num", "no"}


def _rises(table: Table, column: int) -> bool:
    return bool(np.all(np.diff(table.head[:, column]) > 0))
