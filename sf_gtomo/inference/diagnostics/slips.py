"""Everyday mistakes at the table, each with the rounds as they would be read without it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.observation import Observation, by_sitting
from sf_gtomo.measurement.setting import Setting

_MOST_SIGNS_TRIED = 32
_MOST_COLUMNS_PAIRED = 6


def possible_slips(history: Sequence[Observation]) -> Iterator[tuple[str, str, list[Observation]]]:
    """Yield each slip's kind, its description, and `history` with the slip undone."""
    width, homodyne = history[0].setting.detectors, history[0].setting.homodyne
    for kind, text, wiring in _wirings(width, paired=not homodyne):
        yield kind, text, [_reread(each, each.setting, wiring) for each in history]
    asked = [each.setting for each in history]
    for text, settings in _homodyne_settings(history) if homodyne else _settings(asked):
        pairs = list(zip(history, settings, strict=True))
        if not all(each.setting.same_as(setting) for each, setting in pairs):
            yield "setting", text, [_reread(*pair, np.eye(width)) for pair in pairs]


def _wirings(width: int, *, paired: bool) -> Iterator[tuple[str, str, Array]]:
    """Yield the matrices that would put the columns right, which may be `paired` as x and p."""
    identity, columns, half = np.eye(width), np.arange(width), width // 2
    for column in columns[: _MOST_SIGNS_TRIED if width > 1 else 0]:
        # Inverting every column only negates the means, which no round can tell.
        others = "the other's" if width == 2 else "that of all the others"
        text = f"the sign of the detector in column {column + 1} is inverted (or {others})"
        yield "sign", text, identity * np.where(columns == column, -1, 1)
    if paired and width > 2:
        text = "the sign of every x or of every p is inverted"
        yield "sign", text, identity * np.where(columns < half, 1, -1)
        yield "order", "the x and p columns are swapped", np.roll(identity, half, axis=0)
        text = "the columns are in the order x0, p0, x1, ... and not x0, x1, ..., p0"
        yield "order", text, np.vstack([identity[::2], identity[1::2]])
    for first, second in itertools.combinations(columns[:_MOST_SIGNS_TRIED], 2):
        if width <= _MOST_COLUMNS_PAIRED or second - first == (half if paired else 1):
            swap = identity.copy()
            swap[[first, second]] = swap[[second, first]]
            yield "order", f"columns {first + 1} and {second + 1} are swapped", swap


def _settings(asked: Sequence[Setting]) -> Iterator[tuple[str, list[Setting]]]:
    """Yield the settings that the table may have had in place of those `asked` for."""
    identity = np.eye(asked[0].modes, dtype=complex)
    yield "the settings were not applied, and the table kept its first", [asked[0]] * len(asked)
    yield "each setting was applied one round late", [asked[0], *asked[:-1]]
    yield (
        "the ancillas' squeezing was not applied",
        [replace(each, squeezing=0 * each.squeezing) for each in asked],
    )
    yield (
        "the setting's phases and interferometer were not applied",
        [replace(each, unitary=identity) for each in asked],
    )
    yield (
        "the setting's phases were applied with the opposite sign",
        [replace(each, unitary=each.unitary.conj()) for each in asked],
    )


def _homodyne_settings(history: Sequence[Observation]) -> Iterator[tuple[str, list[Setting]]]:
    """Yield the homodyne settings that the table may have had in place of those asked for."""
    asked = [each.setting for each in history]
    yield "each setting was applied one round late", [asked[0], *asked[:-1]]
    yield (
        "the records of each sitting were submitted in reverse order",
        [each.setting for sitting in by_sitting(history) for each in reversed(sitting)],
    )
    for text, factor in (
        ("with the opposite sign", -1),
        ("as radians, though they are given in degrees", 180 / np.pi),
        ("as degrees, though a program gives them in radians", np.pi / 180),
    ):
        settings = [replace(each, phases=factor * each.angles) for each in asked]
        yield f"the local oscillators' angles were applied {text}", settings
    for text, change in (
        ("was not applied", lambda U: np.eye(len(U))),
        ("was applied backwards", lambda U: U.conj().T),
    ):
        yield f"the interferometer {text}", [replace(x, unitary=change(x.unitary)) for x in asked]


def _reread(observation: Observation, setting: Setting, wiring: Array) -> Observation:
    """Return the observation with its readings times `wiring`, read under `setting`."""
    change = setting.readout(Lab()) @ wiring @ np.linalg.inv(observation.mixing)
    return replace(observation, setting=setting, moments=observation.moments.transformed(change))
