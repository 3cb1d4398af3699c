"""From the paths that a user gives to the tables that they hold."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from sf_gtomo.records.channels import join_channels, refuse_channels
from sf_gtomo.records.files import NamedFile, find_files
from sf_gtomo.records.files import PathLike as PathLike
from sf_gtomo.records.files import names_files as names_files
from sf_gtomo.records.formats.archive import archive_kind
from sf_gtomo.records.formats.array_choice import choose_arrays
from sf_gtomo.records.formats.array_tables import array_tables, grid_table
from sf_gtomo.records.formats.arrays import stored_arrays
from sf_gtomo.records.formats.parquet import is_parquet, parquet_table
from sf_gtomo.records.formats.stored import File
from sf_gtomo.records.formats.text import text_table
from sf_gtomo.records.formats.workbook import workbook_tables
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.roles.candidates import find_columns
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.roles.not_shots import names_a_spread
from sf_gtomo.records.selection import selected
from sf_gtomo.records.table import Table, side_by_side


def open_tables(
    paths: Sequence[PathLike],
    measurement: str,
    options: ReadOptions,
    exclude: Iterable[object] = (),
) -> list[tuple[Table, ReadOptions]]:
    """Each table, with the options that apply to it. Calibration records are taken whole."""
    tables = _whole_tables(find_files(paths, exclude), measurement, options)
    if measurement == "calibration":
        return tables
    return [(selected(table, options), own) for table, own in tables]


def _whole_tables(
    files: list[NamedFile], measurement: str, options: ReadOptions
) -> list[tuple[Table, ReadOptions]]:
    if measurement != "heterodyne" and (paired := _with_phase_files(files, options)):
        return [(table, options) for table in paired]
    found = [table for file in files for table in _tables(*file, measurement, options)]
    if options.channels and len(found) > 1:
        return [(table, options) for table in join_channels(found, measurement)]
    if len(files) > 1:
        refuse_channels([table for table, _ in found], measurement)
    for table, names in found:
        find_columns(table, names)
    return [(table, replace(options, columns=names or options.columns)) for table, names in found]


def _tables(
    path: File, names: tuple[str, ...], measurement: str, options: ReadOptions
) -> list[tuple[Table, Sequence[str]]]:
    """The tables in a file, each with the columns that were named with the file."""
    if archive_kind(path) == "workbook":
        return workbook_tables(path, names, measurement, options)
    if is_parquet(path):
        return [(parquet_table(path), names)]
    arrays = stored_arrays(path)
    if arrays is None:
        return [(text_table(path, options), names)]
    chosen = choose_arrays(path, arrays, names or options.keys, measurement, own_keys=bool(names))
    return [(table, ()) for table in array_tables(path, chosen, measurement)]


def _with_phase_files(files: list[NamedFile], options: ReadOptions) -> list[Table]:
    """Pair files such as phases.npy, in order, with as many files of quadratures."""
    phase_files = [file for file in files if read_label(file[0].stem).is_only_phase]
    value_files = [file for file in files if file not in phase_files]
    if len(phase_files) != len(value_files):
        return []
    tables = []
    for pair in zip(phase_files, value_files, strict=True):
        name = f"{pair[1][0]} with {pair[0][0]}"
        called = "variance" if names_a_spread(pair[1][0].stem) else "quadrature"
        arrays = [[] if archive_kind(f) == "workbook" else stored_arrays(f) or [] for f, _ in pair]
        if len(arrays[0]) == len(arrays[1]) == 1:
            phases = replace(arrays[0][0], key=pair[0][0].stem)
            if grid := grid_table(name, phases, arrays[1][0]):
                tables.append(replace(grid, labels=(grid.labels[0], called)))
                continue
        halves = [table for file in pair for table, _ in _tables(*file, "homodyne", options)]
        if len(halves) != 2:
            return []
        halves = [replace(halves[0], stem=pair[0][0].stem), replace(halves[1], stem=called)]
        tables.append(side_by_side(name, halves))
    return tables
