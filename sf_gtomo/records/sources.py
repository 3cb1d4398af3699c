"""From the paths that a user gives to the tables that they hold."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sf_gtomo.records.formats.array_tables import array_tables, choose_arrays, grid_table
from sf_gtomo.records.formats.arrays import stored_arrays
from sf_gtomo.records.formats.text import text_table
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.roles.layout import find_columns
from sf_gtomo.records.table import Table, side_by_side

PathLike = str | os.PathLike[str]
_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".gz", ".npy", ".npz", ".mat", ".h5", ".hdf5"}


def names_files(source: object) -> bool:
    """Whether `source` is a path or a list of paths."""
    listed = source if isinstance(source, list | tuple) and source else [source]
    return all(isinstance(item, str | os.PathLike) for item in listed)


def open_tables(
    paths: Sequence[PathLike], measurement: str, options: ReadOptions
) -> list[tuple[Table, ReadOptions]]:
    """Each table, with the options that apply to it."""
    files = [file for path in paths for file in _files(path)]
    if not files:
        raise ValueError("paths must name at least one file, got none.")
    seen = set()
    for path, names in files:
        if (path.resolve(), names) in seen:
            raise ValueError(f"{path} is given twice, and its shots would count double.")
        seen.add((path.resolve(), names))
    if measurement != "heterodyne" and (paired := _with_phase_files(files, options)):
        return [(table, options) for table in paired]
    return [table for file in files for table in _tables(*file, measurement, options)]


def _files(given: PathLike) -> list[tuple[Path, tuple[str, ...]]]:
    """The files behind a path, each with the arrays or columns named as FILE:A,B."""
    path, names = Path(given), tuple[str, ...]()
    before, colon, after = os.fspath(given).rpartition(":")
    if colon and not path.exists() and Path(before).is_file():
        path, names = Path(before), tuple(after.split(","))
    if path.is_dir():
        inside = [
            file
            for file in path.iterdir()
            if file.suffix.lower() in _SUFFIXES
            and file.is_file()
            and not file.name.lower().startswith((".", "readme"))
        ]
        if not inside:
            raise ValueError(f"The folder {path} holds no {', '.join(sorted(_SUFFIXES))} files.")
        if len({read_label(file.stem).is_calibration for file in inside}) > 1:
            raise ValueError(
                f"The folder {path} seems to hold calibration records beside others. Name the "
                "files one by one."
            )
        return [(file, ()) for file in sorted(inside, key=_natural_order)]
    path.stat()
    if not path.is_file():
        raise ValueError(f"{path} must be a regular file, since it is read more than once.")
    return [(path, names)]


def _natural_order(path: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]


def _tables(
    path: Path, names: tuple[str, ...], measurement: str, options: ReadOptions
) -> list[tuple[Table, ReadOptions]]:
    arrays = stored_arrays(path)
    if arrays is None:
        table = text_table(path, options)
        find_columns(table, names)
        return [(table, replace(options, columns=names or options.columns))]
    chosen = choose_arrays(path, arrays, names or options.keys, measurement, own_keys=bool(names))
    return [(table, options) for table in array_tables(path, chosen, measurement)]


def _with_phase_files(
    files: list[tuple[Path, tuple[str, ...]]], options: ReadOptions
) -> list[Table]:
    """Pair files such as phases.npy, in order, with as many files of quadratures."""
    phase_files = [file for file in files if read_label(file[0].stem).is_only_phase]
    value_files = [file for file in files if file not in phase_files]
    if len(phase_files) != len(value_files):
        return []
    tables = []
    for pair in zip(phase_files, value_files, strict=True):
        name = f"{pair[1][0]} with {pair[0][0]}"
        arrays = [stored_arrays(path) or [] for path, _ in pair]
        if len(arrays[0]) == len(arrays[1]) == 1:
            phases = replace(arrays[0][0], key=pair[0][0].stem)
            if grid := grid_table(name, phases, arrays[1][0]):
                tables.append(grid)
                continue
        halves = [table for file in pair for table, _ in _tables(*file, "homodyne", options)]
        if len(halves) != 2:
            return []
        halves = [
            replace(halves[0], stem=pair[0][0].stem),
            replace(halves[1], stem="quadrature"),
        ]
        tables.append(side_by_side(name, halves))
    return tables
