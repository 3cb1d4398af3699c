"""Read a record from files."""

import os
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.part import Chunk, Part, rescaled
from sf_gtomo.records.record import Record, check_measurement
from sf_gtomo.records.roles.fixed_phases import with_fixed_phases
from sf_gtomo.records.roles.layout import Layout, find_layout
from sf_gtomo.records.roles.not_shots import NoiseLevelsError
from sf_gtomo.records.roles.phase_units import (
    PhaseReading,
    settle_units,
)
from sf_gtomo.records.selection import selected
from sf_gtomo.records.sources import PathLike, open_tables
from sf_gtomo.records.survey import Blocks, blocks_of, survey_phases
from sf_gtomo.records.table import Table
from sf_gtomo.records.units import conversion, without_unit

# Phase columns are read through once before use. Up to this size they are not read again.
_KEPT_BYTES = 2**28


def read_record(
    paths: PathLike | Sequence[PathLike],
    *,
    measurement: str,
    options: ReadOptions | None = None,
    exclude: Iterable[object] = (),
    is_signal: bool = False,
) -> Record:
    """The record in one or several files of text, tables or arrays.

    Args:
        paths: Files, folders or zip archives. "FILE:A,B" takes the arrays or columns A and B.
        measurement: "homodyne", "heterodyne", or "calibration" for a vacuum or dark record, of
            which only the quadratures are kept.
        options: What the files leave open.
        exclude: Other records, such as the vacuum's. Where they are paths, their files are left
            out of the folders and archives in `paths`.
        is_signal: A "calibration" record is a signal at known phases, so `rows` and `time` apply.

    Raises:
        ValueError: A file is damaged, too large or ambiguous. The message names the option that
            settles it. Faults deep in a file are raised by the record's `chunks()`.
        NoiseLevelsError: The files hold variances, levels or a spectrum, and no shots.
    """
    check_measurement(measurement)
    options = options or ReadOptions()
    named = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    opened = open_tables(named, measurement, options, exclude)
    if is_signal and measurement == "calibration":
        opened = [(selected(table, options), own) for table, own in opened]
    tables = [table for table, _ in opened]
    try:
        layouts = [find_layout(table, measurement, own) for table, own in opened]
    except NoiseLevelsError as error:
        error.tables = tuple(tables)
        raise
    if measurement != "homodyne":
        parts = [
            _part(t, layout, [], blocks_of(t, layout))
            for t, layout in zip(tables, layouts, strict=True)
        ]
        return Record(parts, measurement=measurement)
    layouts = with_fixed_phases(tables, layouts, options)
    surveys, room = [], _KEPT_BYTES
    for table, layout in zip(tables, layouts, strict=True):
        surveys.append(survey_phases(table, layout, room))
        room -= surveys[-1].kept_bytes
    readings = iter(settle_units([s for x in surveys for s in x.sources], options.phase_unit))
    parts = [
        _part(table, layout, [next(readings) for _ in survey.sources], survey.blocks)
        for table, layout, survey in zip(tables, layouts, surveys, strict=True)
    ]
    return Record(parts, measurement=measurement)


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
    names, places = _names_and_places(table, layout)

    def chunks() -> Iterator[Chunk]:
        for block in blocks():
            values, phases = block[:, :width], None
            if np.any(factors != 1):
                values = rescaled(values, factors)
            if fixed is not None:
                phases = np.broadcast_to(fixed, values.shape)
            elif layout.phases:
                phases = block[:, width:] if np.all(scales == 1) else block[:, width:] * scales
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
        names=names,
        places=places,
        chosen=bool(layout.given),
    )


def _names_and_places(table: Table, layout: Layout) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """The name of each real column, and its rank among those given, or else in the file."""
    values = list(layout.values)
    if layout.stacked or table.kinds[values[0]] == "c":
        return (), ()
    listed = [c for c in layout.given if c in values] or sorted(values)
    names = tuple(without_unit(table.labels[c]) for c in values)
    return names if all(names) else (), tuple(map(listed.index, values))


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
        if len(shown) > 7:
            shown[6:-1] = ["..."]
        roles.append(f"{'phases' if len(shown) > 1 else 'phase'} {', '.join(shown)} ({units})")
    unused = [
        column
        for column, label in enumerate(table.labels)
        if column not in {*values, *layout.phases} and (label or table.kinds[column] != "t")
    ]
    if unused:
        roles.append(f"{table.call(unused)} not used")
    return "; ".join([table.form, *roles])
