"""Traces from files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sf_gtomo.records.files import PathLike, find_files
from sf_gtomo.records.formats.archive import archive_kind
from sf_gtomo.records.formats.array_choice import choose_arrays, label_of, listing
from sf_gtomo.records.formats.array_tables import array_table
from sf_gtomo.records.formats.arrays import stored_arrays
from sf_gtomo.records.formats.stored import File, StoredArray
from sf_gtomo.records.options import ReadOptions, checked_options
from sf_gtomo.records.roles.candidates import find_columns
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.sources import open_tables
from sf_gtomo.records.table import side_by_side
from sf_gtomo.records.time_axis import measured_columns
from sf_gtomo.records.traces.instruments import instrument_trace, is_instrument_file
from sf_gtomo.records.traces.joining import joined_files
from sf_gtomo.records.traces.tables import table_trace
from sf_gtomo.records.traces.trace import MAX_CHANNELS, Trace


def read_trace(
    paths: PathLike | Sequence[PathLike],
    rate: float | None,
    segments: int | None,
    options: ReadOptions | None,
) -> Trace:
    """Return the trace in a file, or in one file for each channel."""
    options = checked_options(options)
    rate = options.rate if rate is None else rate
    segments = options.segments if segments is None else segments
    trace, *others = joined_files(read_traces(paths, rate, segments, options))
    if others:
        raise ValueError(
            f"{trace.source} and {others[0].source} are two acquisitions. Read each alone."
        )
    trace = trace.select(*options.columns) if options.columns else trace
    return trace.selected(selected_rows(trace, options)) if options.rows or options.time else trace


def read_shape(path: PathLike) -> np.ndarray:
    """Return the amplitudes of a pulse: the one column of a file that is no time axis."""
    (table, options), *others = open_tables([path], "calibration", ReadOptions())
    columns = find_columns(table, options.columns) or measured_columns(table)
    if others or len(columns) != 1:
        raise ValueError(f"{path} must hold one column of amplitudes. Choose it as FILE:NAME.")
    return np.concatenate(list(table.blocks(columns)))[:, 0]


def selected_rows(trace: Trace, options: ReadOptions) -> slice:
    """Return the samples in the `rows` or the `time` of `options`."""
    return slice(*options.rows) if options.rows else trace.rows_between(*options.time or ())


def read_traces(
    paths: PathLike | Sequence[PathLike],
    rate: float | None,
    segments: int | None,
    options: ReadOptions,
    exclude: Iterable[object] = (),
) -> list[Trace]:
    """Return a trace for each file, with all its channels unless FILE:A,B names some."""
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    files = find_files(listed, exclude)
    return [
        _trace(path, names, rate, segments, options).replaced(chosen=bool(names))
        for path, names in files
    ]


def _trace(
    path: File, names: Sequence[str], rate: float | None, segments: int | None, options: ReadOptions
) -> Trace:
    if is_instrument_file(path):
        trace = instrument_trace(path, rate, segments)
    elif archive_kind(path) != "workbook" and (arrays := stored_arrays(path)) is not None:
        keyed = any(array.key for array in arrays)
        trace = _array_trace(path, arrays, (names or options.keys) if keyed else (), rate, segments)
        names = () if keyed else names
    else:
        plain = replace(options, columns=(), channels=False)
        (table, _), *others = open_tables([Path(os.fspath(path))], "calibration", plain)
        if others:
            raise ValueError(f"{path} holds several tables. Choose one with `keys`.")
        trace = table_trace(replace(table, name=str(path)), rate, segments)
    return trace.select(*names) if names else trace


def _array_trace(
    path: File,
    arrays: list[StoredArray],
    keys: Sequence[str],
    rate: float | None,
    segments: int | None,
) -> Trace:
    """Take the longest arrays as channels, and one named as a time as their axis."""
    numbers = [x for x in arrays if x.dtype.kind in "iufc" and np.prod(x.shape) > 1]
    clocks = [x for x in numbers if label_of(x).is_counter]
    if keys:
        chosen = choose_arrays(path, arrays, keys, "homodyne", own_keys=True)
    else:
        chosen = [x for x in numbers if x not in clocks]
        chosen = [x for x in chosen if not read_label(x.key).is_calibration] or chosen
        chosen = [x for x in chosen if max(x.shape) == max(max(y.shape) for y in chosen)]
    chosen = [x for x in chosen if x not in clocks]
    blanks = [x for x in chosen if read_label(x.key).is_calibration]
    if not chosen or (not keys and len(blanks) > 1):
        raise ValueError(f"Name the trace in {path} as {path}:NAME. It holds {listing(arrays)}.")
    length = int(np.prod(chosen[0].shape)) // (segments or 1)
    chosen = [_end_to_end(path, x, segments) for x in chosen]
    samples = max(chosen[0].shape)
    if any(max(x.shape) != samples for x in chosen):
        raise ValueError(f"The channels in {path} differ in length: {listing(chosen)}.")
    clocks = [x for x in clocks if np.prod(x.shape) in (samples, length)][:1]
    clocks = [_end_to_end(path, x, segments) for x in clocks]
    shared = None
    if clocks and max(clocks[0].shape) < samples:  # One axis serves all segments.
        axis = replace(array_table(path, clocks.pop()), labels=("time",))
        shared = table_trace(side_by_side(str(path), [axis, replace(axis, labels=("x",))]), rate)
    tables = [array_table(path, x) for x in (*chosen, *clocks)]
    table = side_by_side(str(path), tables) if chosen[0].key else tables[0]
    if shared is None:
        return table_trace(table, rate, segments, samples)
    return table_trace(table, shared.rate, segments, samples).replaced(start=shared.start)


def _end_to_end(path: File, array: StoredArray, segments: int | None) -> StoredArray:
    """Return a matrix with an axis of `segments` as one channel."""
    shape = array.shape
    if len(shape) != 2 or segments in (None, 1) or segments not in shape:
        if np.prod(shape) > MAX_CHANNELS * max(shape):
            raise ValueError(
                f"{path} holds an array of the shape {shape}, too wide for channels. If each row "
                "or each column is a segment, give their number as `segments`."
            )
        return array
    axis = shape.index(segments)

    def slices(_: int, step: int) -> Iterator[np.ndarray]:
        for block in array.slices(axis, -(-step // shape[1 - axis])):
            yield np.moveaxis(block, axis, 0).ravel()

    return replace(array, shape=(shape[0] * shape[1],), slices=slices)
