"""Read a record from files."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.record import Chunk, Part, Record, check_measurement, real_columns, rescaled
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.roles.layout import Layout, find_layout
from sf_gtomo.records.roles.named_angles import Angle, angle_in_remark, angles_in
from sf_gtomo.records.roles.phase_units import (
    CONVERT_TO_PHASES,
    PhaseReading,
    PhaseSource,
    settle_units,
    unit_in_remarks,
)
from sf_gtomo.records.roles.phases import outline
from sf_gtomo.records.sources import PathLike, open_tables
from sf_gtomo.records.table import Table
from sf_gtomo.records.units import conversion, listed

Blocks = Callable[[], Iterator[np.ndarray]]
# Phase columns are read through once before use. Up to this size they are not read again.
_KEPT_BYTES = 2**28


def read_record(
    paths: PathLike | Sequence[PathLike], *, measurement: str, options: ReadOptions | None = None
) -> Record:
    """The record in one or several files: delimited text, .npy, .npz, .mat or HDF5.

    Args:
        paths: Files, or folders of them. "FILE:A,B" takes the arrays or columns A and B.
        measurement: "homodyne", "heterodyne", or "calibration" for a vacuum or dark record, of
            which only the quadratures are kept.
        options: What the files leave open.

    Raises:
        ValueError: A file is damaged, too large or ambiguous. The message names the option that
            settles it. Faults deep in a file are raised by the record's `chunks()`.
    """
    check_measurement(measurement)
    options = options or ReadOptions()
    named = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    opened = open_tables(named, measurement, options)
    tables = [table for table, _ in opened]
    layouts = [find_layout(table, measurement, own) for table, own in opened]
    if measurement != "homodyne":
        parts = [
            _part(t, layout, [], _blocks(t, layout))
            for t, layout in zip(tables, layouts, strict=True)
        ]
        return Record(parts, measurement=measurement)
    layouts = _with_fixed_phases(tables, layouts, options)
    surveys, room = [], _KEPT_BYTES
    for table, layout in zip(tables, layouts, strict=True):
        surveys.append(_survey(table, layout, room))
        room -= surveys[-1].kept_bytes
    readings = iter(settle_units([s for x in surveys for s in x.sources], options.phase_unit))
    parts = [
        _part(table, layout, [next(readings) for _ in survey.sources], survey.blocks)
        for table, layout, survey in zip(tables, layouts, surveys, strict=True)
    ]
    return Record(parts, measurement=measurement)


def _with_fixed_phases(
    tables: list[Table], layouts: list[Layout], options: ReadOptions
) -> list[Layout]:
    """Give the tables that hold no phases theirs: from the option, their names or their remarks."""
    bare = [i for i, layout in enumerate(layouts) if not layout.phases and not layout.angles]
    widths = [len(layouts[i].values) for i in bare]
    layouts = list(layouts)
    given = [Angle(phase) for phase in options.phases]
    if given and set(widths) == {len(given)}:
        return [replace(layout, angles=given, stacked=True) for layout in layouts]
    if given and len(given) != sum(widths):
        raise ValueError(
            f"`phases` must give one phase for each column of each file, {sum(widths)} in all; "
            f"got {len(given)}."
        )
    if not given and bare:
        given = _stated_angles([tables[i] for i in bare], [layouts[i] for i in bare])
    angles = iter(given)
    for index, width in zip(bare, widths, strict=True):
        layouts[index] = replace(layouts[index], angles=[next(angles) for _ in range(width)])
    return layouts


def _stated_angles(tables: list[Table], layouts: list[Layout]) -> list[Angle]:
    for table, layout in zip(tables, layouts, strict=True):
        if len(layout.values) > 1:
            raise ValueError(
                f"{table.name} has {table.call(layout.values)}, and none is named as a phase or "
                "looks like one. Name them with `phase_columns` and `columns`, give each "
                "column's fixed phase with `phases`, or pass `measurement='heterodyne'`."
            )
    remarked = [next(filter(None, map(angle_in_remark, t.remarks)), None) for t in tables]
    if all(remarked):
        return [angle for angle in remarked if angle]
    headers = [t.labels[layout.values[0]] for t, layout in zip(tables, layouts, strict=True)]
    files = [
        os.path.splitext(os.path.basename(t.name.removesuffix(f":{t.stem}")))[0] for t in tables
    ]
    for names in (headers, [table.stem for table in tables], files):
        if angles := angles_in(names):
            return angles
    first = tables[0]
    unused = [column for column in first.numeric if column not in layouts[0].values]
    raise ValueError(
        f"{first.name} holds one column of quadratures and no phases. Put each file's phase in "
        "its name, as in quad_30deg.npy, or give them with `phases`, or add a file named phases."
        + f" Its {first.call(unused)} is not taken as a phase. {CONVERT_TO_PHASES}"
        * bool(unused)
    )


@dataclass(frozen=True)
class _Survey:
    sources: list[PhaseSource]
    blocks: Blocks
    kept_bytes: int = 0


def _blocks(table: Table, layout: Layout) -> Blocks:
    return lambda: map(real_columns, table.blocks([*layout.values, *layout.phases]))


def _survey(table: Table, layout: Layout, room: int) -> _Survey:
    """Outline the phases. Their unit and placeholders show only in the whole column."""
    blocks, remarked = _blocks(table, layout), unit_in_remarks(table.remarks)
    if layout.angles:
        fixed = [
            PhaseSource(table.name, np.array([angle.value]), angle.unit or remarked)
            for angle in layout.angles
        ]
        return _Survey(fixed, blocks)
    outlines: list[list[np.ndarray]] = [[] for _ in layout.phases]
    kept, size = [], 0
    for block in blocks():
        for pieces, phases in zip(outlines, block.T[len(layout.values) :], strict=True):
            pieces.append(outline(phases))
            if len(pieces) > 64:
                pieces[:] = [outline(np.concatenate(pieces))]
        size += block.nbytes
        kept.append(block)
        if size > room:
            kept.clear()
    sources = [
        PhaseSource(
            f"{table.call([column])} of {table.name}",
            outline(np.concatenate(pieces)),
            read_label(table.labels[column]).unit or remarked,
            named=read_label(table.labels[column]).is_phase,
            other_unit=_other_unit(table, column),
        )
        for column, pieces in zip(layout.phases, outlines, strict=True)
    ]
    return _Survey(sources, lambda: iter(kept), size) if kept else _Survey(sources, blocks)


def _other_unit(table: Table, column: int) -> str | None:
    """A phase column's unit, if it is no angle. A remark's unit for all columns is the signal's."""
    unit = read_label(table.labels[column]).measured_in
    return listed([unit if unit and table.units[column] else None]) or None


def _part(table: Table, layout: Layout, readings: list[PhaseReading], blocks: Blocks) -> Part:
    width = len(layout.values) * (2 if table.kinds[layout.values[0]] == "c" else 1)
    scales = np.array([reading.scale for reading in readings])
    fixed = np.array([angle.value for angle in layout.angles]) * scales if layout.angles else None
    stated = [table.units[column] for column in layout.values] * (width // len(layout.values))
    units, factors = stated, np.ones(width)
    if layout.stacked:
        units = [next(filter(None, stated), None)]
        factors = np.array([conversion(table.name, x, "partly", units[0]) for x in stated])
    doubts = [text for text in (layout.doubt, *(r.warning for r in readings)) if text]
    warnings = [*doubts, *table.warnings]

    def chunks() -> Iterator[Chunk]:
        for block in blocks():
            values, phases = block[:, :width], None
            if np.any(factors != 1):
                values = rescaled(values, factors)
            if fixed is not None:
                phases = np.broadcast_to(fixed, values.shape)
            elif layout.phases:
                phases = block[:, width:] * scales
            if layout.stacked:  # Column by column, which keeps neighbours in time together.
                values = values.T.reshape(-1, 1)
                phases = None if phases is None else phases.T.reshape(-1, 1)
            yield Chunk(values, phases)
        warnings[len(doubts) :] = table.warnings

    return Part(
        name=table.name,
        columns=1 if layout.stacked else width,
        chunks=chunks,
        understood=_understood(table, layout, readings),
        placeholders={v * r.scale: f"{v:g}" for r in readings for v in r.placeholders},
        warnings=warnings,
        units=tuple(units),
        converted_from=tuple(stated) if np.any(factors != 1) else (),
    )


def _understood(table: Table, layout: Layout, readings: list[PhaseReading]) -> str:
    values, half = layout.values, len(layout.values) // 2
    if table.kinds[values[0]] == "c":
        roles = [f"x + ip in {table.call(values)}"]
    elif layout.quadrature_pairs:
        roles = [f"x in {table.call(values[:half])}", f"p in {table.call(values[half:])}"]
    else:
        roles = [f"{'one mode' if layout.stacked else 'quadratures'} in {table.call(values)}"]
    units = " and ".join(dict.fromkeys(reading.understood for reading in readings))
    if layout.phases:
        roles.append(f"phases in {table.call(list(dict.fromkeys(layout.phases)))} ({units})")
    if layout.angles:
        shown = [f"{angle.value:g}" for angle in layout.angles]
        shown[6:-1] = ["..."] * (len(shown) > 7)
        roles.append(f"phase{'s' * (len(shown) > 1)} {', '.join(shown)} ({units})")
    unused = [
        column
        for column, label in enumerate(table.labels)
        if column not in {*values, *layout.phases} and (label or table.kinds[column] != "t")
    ]
    roles += [f"{table.call(unused)} not used"] * bool(unused)
    return "; ".join([table.form, *roles])
