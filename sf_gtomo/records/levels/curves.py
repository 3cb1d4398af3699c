"""Read files of noise levels as curves against phase, time or frequency."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.files import PathLike
from sf_gtomo.records.formats.remarks import bandwidth_in_remarks
from sf_gtomo.records.levels.columns import LevelColumns, level_columns
from sf_gtomo.records.levels.scales import Scale, scale_of
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.roles.named_angles import Angle, angle_in_remark, angles_in
from sf_gtomo.records.roles.phase_units import PhaseSource, settle_units, unit_in_remarks
from sf_gtomo.records.roles.phases import outline
from sf_gtomo.records.sources import open_tables
from sf_gtomo.records.table import Table
from sf_gtomo.records.units import Unit

MOST_VALUES = 20_000_000
_DESCRIBED_FILES = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve:
    """One column of `variances`, shape (N,), with the columns beside it. Phases are in radians.

    `title` is the column's name, or the file's if that says more. Frequencies are in Hz.
    """

    name: str
    title: str
    role: str
    scale: Scale
    variances: Array
    phases: Array | None = None
    shots: Array | None = None
    times: Array | None = None
    frequencies: Array | None = None


@dataclass(frozen=True, eq=False)
class Curves:
    """The curves in some files, with how they were understood."""

    curves: tuple[Curve, ...]
    description: str
    warnings: tuple[str, ...] = ()

    def of(self, role: str) -> list[Curve]:
        """Return the curves of the "signal", the "vacuum" or the "dark" noise."""
        return [curve for curve in self.curves if curve.role == role]


def all_rows(table: Table, columns: Sequence[int]) -> Array:
    """Return the `columns` of the whole table, shape (rows, k)."""
    blocks, size = [], 0
    for block in table.blocks(columns):
        blocks.append(block)
        size += block.size
        if size > MOST_VALUES:
            raise ValueError(
                f"{table.name} is held in memory, and may have {MOST_VALUES:,} values."
            )
    return np.concatenate(blocks).astype(float)


def read_curves(
    paths: PathLike | Sequence[PathLike],
    options: ReadOptions,
    *,
    levels: str | None = None,
    role: str = "signal",
    like: Scale | None = None,
    first_is: str = "phase",
    exclude: Iterable[object] = (),
) -> Curves:
    """Return the curves in the files. Those of the signal have their phases, if any are stated.

    Args:
        levels: The scale of columns that state none.
        role: "signal", or "vacuum" or "dark" for files that go with a signal on the scale `like`.
        first_is: What an unnamed first column holds: "phase", "time" or "frequency".
    """
    named = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if role != "signal":
        options = replace(options, columns=(), phase_columns=(), phases=(), keys=())
    if options.phases and first_is == "phase":
        first_is = "time"
    opened = open_tables(named, "homodyne" if role == "signal" else "calibration", options, exclude)
    curves, tables, descriptions, warnings = [], [], [], []
    for table, own in opened:
        columns = level_columns(table, own, role, first_is)
        found, doubts = _curves(table, columns, levels, like, len(opened) > 1)
        like = like or found[0].scale
        curves += found
        tables += [(table, columns)] * len(found)
        roles = [table.form, *columns.described(table), f"as {found[0].scale}"]
        descriptions.append(f"{table.name}: {'; '.join(roles)}")
        warnings += [f"{table.name}: {text}" for text in (*table.warnings, *doubts)]
    if len(descriptions) > _DESCRIBED_FILES:
        descriptions[1:] = [f"and {len(descriptions) - 1} more files"]
    if role == "signal" and (first_is != "time" or options.phases):
        curves, understood, doubts = _with_phases(curves, tables, options)
        descriptions, warnings = [*descriptions, *understood], [*warnings, *doubts]
    return Curves(tuple(curves), "; ".join(descriptions), tuple(dict.fromkeys(warnings)))


def _curves(
    table: Table, columns: LevelColumns, levels: str | None, like: Scale | None, several: bool
) -> tuple[list[Curve], list[str]]:
    data = dict(zip(columns.used, all_rows(table, columns.used).T, strict=True))
    beside = {
        "phases": columns.phase,
        "shots": columns.shots,
        "times": columns.time,
        "frequencies": columns.frequency,
    }
    shared = {name: data[column] for name, column in beside.items() if column is not None}
    if columns.frequency is not None and (unit := table.units[columns.frequency]):
        shared["frequencies"] = shared["frequencies"] * (unit.factor_to(Unit("Hz")) or 1)
    curves, doubts = [], []
    for column, role in columns.levels.items():
        name, label = f"{table.call([column])} of {table.name}", table.labels[column]
        written = _scale(name, table, column, levels, like)
        like = like or written
        scale, factor = written.converted(like)
        scale.check_like(f"The {name}", like)
        full = np.isfinite([data[column], *shared.values()]).all(axis=0)
        if not full.any():
            raise ValueError(f"The {name} holds no row of finite numbers.")
        if not full.all():
            doubts.append(f"left out {np.sum(~full)} of {full.size} rows, which lack a number.")
        positive = scale.kind == "db" and np.median(data[column][full]) > 0
        words = read_label(label).words
        if "squeezing" in words and (
            columns.phase is not None or (positive and "anti" not in words)
        ):
            doubts.append(f"{label!r} is taken as the noise level, which squeezing lowers.")
        alone = list(columns.levels.values()).count(role) == 1
        curves.append(
            Curve(
                name=name,
                title=table.stem if several and alone else label or f"column {column + 1}",
                role=role,
                scale=scale,
                variances=factor * scale.variances(f"The {name}", data[column][full]),
                **{key: values[full] for key, values in shared.items()},
            )
        )
    if columns.mean is not None:
        doubts.append(f"the means in {table.call([columns.mean])} are not used, but taken as zero.")
    return curves, doubts


def _scale(name: str, table: Table, column: int, levels: str | None, like: Scale | None) -> Scale:
    stated = scale_of(table, column)
    if like and stated and stated.kind == like.overruled:
        levels = levels or like.kind  # The same header as the signal's means the same.
    if levels is not None and (stated is None or stated.kind != levels):
        # "dB" may be of any reference, and "power" on any scale. A unit is not overruled.
        if stated and stated.unit and (stated.kind, levels) != ("db", "dbm"):
            raise ValueError(f'The {name} holds {stated}, which contradicts `levels="{levels}"`.')
        stated = Scale(levels, overruled=stated.kind if stated else "")
    scale = stated or like
    if scale is None:
        raise ValueError(
            f'Nothing says on which scale the {name} is. Pass `levels="db"` (relative to shot '
            'noise), `levels="dbm"`, `levels="variance"` or `levels="rms"`.'
        )
    # A plain unit such as mV names no scale, but still has to match the others'.
    unit = table.units[column]
    plain = str(unit) if unit and not unit.is_level else scale.unit
    return replace(scale, unit=plain, rbw=bandwidth_in_remarks(table.remarks))


def _with_phases(
    curves: list[Curve], tables: list[tuple[Table, LevelColumns]], options: ReadOptions
) -> tuple[list[Curve], list[str], list[str]]:
    """Give the signal's curves their phases in radians; also return how, and any doubts."""
    signal = [index for index, curve in enumerate(curves) if curve.role == "signal"]
    bare = [index for index in signal if curves[index].phases is None]
    angles = _fixed_angles([curves[i] for i in bare], [tables[i][0] for i in bare], options)
    curves, sources = list(curves), {}
    for index, angle in zip(bare, angles, strict=False):
        curve, unit = curves[index], angle.unit or unit_in_remarks(tables[index][0].remarks)
        curves[index] = replace(curve, phases=np.full(len(curve.variances), angle.value))
        sources[index] = PhaseSource(curve.name, np.array([angle.value]), unit)
    for index in signal:
        (table, columns), phases = tables[index], curves[index].phases
        if columns.phase is not None and phases is not None:
            label = read_label(table.labels[columns.phase])
            sources[index] = PhaseSource(
                f"{table.call([columns.phase])} of {table.name}",
                outline(phases),
                label.unit or unit_in_remarks(table.remarks),
                named=label.is_phase,
                other_unit=str(label.measured_in) if label.measured_in else None,
            )
    readings = settle_units(list(sources.values()), options.phase_unit) if sources else []
    for index, reading in zip(sources, readings, strict=True):
        if len(reading.placeholders):
            raise ValueError(
                f"The phases in {sources[index].place} include {reading.placeholders[0]:g}, which "
                "seems to stand for a missing one. Delete those rows."
            )
        radians = np.asarray(curves[index].phases) * reading.scale
        curves[index] = replace(curves[index], phases=radians)
    understood = dict.fromkeys(f"phases in {reading.understood}" for reading in readings)
    return curves, list(understood), [reading.warning for reading in readings if reading.warning]


def _fixed_angles(curves: list[Curve], tables: list[Table], options: ReadOptions) -> list[Angle]:
    """Return each curve's phase from the options, its name or its file's remarks; or none."""
    if options.phases:
        if len(options.phases) != len(curves):
            raise ValueError(
                "`phases` must give one phase for each column of levels that has none, "
                f"{len(curves)} in all; got {len(options.phases)}."
            )
        return [Angle(phase) for phase in options.phases]
    remarked = [next(filter(None, map(angle_in_remark, t.remarks)), None) for t in tables]
    if all(remarked) and len(set(map(id, tables))) == len(tables):
        return [angle for angle in remarked if angle]
    return angles_in([curve.title for curve in curves]) or []
