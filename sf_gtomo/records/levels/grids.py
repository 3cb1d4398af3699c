"""The ways in which files hold a two-dimensional histogram."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.records.files import PathLike
from sf_gtomo.records.formats.cells import is_number
from sf_gtomo.records.levels.curves import all_rows
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.roles.labels import pair_quadratures, read_label
from sf_gtomo.records.sources import open_tables
from sf_gtomo.records.units import Unit

_EVEN = 0.02
# How the readers of shots say that they turned a wide table.
_TURNED = (", with lines read as columns", ", shots along its last axis")


@dataclass(frozen=True, eq=False)
class Grid:
    """A file's `values` (rows, columns), and the `centres` of the bins along each axis.

    `units` are those of its columns, or of x and p once it has `centres`.
    """

    values: Array
    form: str
    labels: tuple[str, ...]
    warnings: tuple[str, ...]
    centres: list[Array] | None = None
    units: tuple[Unit | None, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The rows and the columns."""
        return self.values.shape

    def with_edges(self) -> tuple[Array, Array, Array]:
        """Return the values and the edges along each axis, turned so that these rise."""
        values, edges = self.values, []
        for axis, centres in enumerate(self.centres or []):
            if not _is_axis(centres):
                raise ValueError(
                    "The bins' centres must be at least 4, in equal steps other than 0."
                )
            if centres[0] > centres[-1]:
                values, centres = np.flip(values, axis), centres[::-1]
            half = (centres[-1] - centres[0]) / (len(centres) - 1) / 2
            edges.append(np.linspace(centres[0] - half, centres[-1] + half, len(centres) + 1))
        return values, edges[0], edges[1]


def matrix_in_file(path: PathLike, options: ReadOptions) -> Grid:
    """Return a bare matrix. Rows and columns that are merely numbered lose their numbers."""
    grid = _cells(path, options)
    if _is_numbering(grid.values[1:, 0]) and _is_numbering(grid.values[0, 1:]):
        grid = replace(grid, values=grid.values[1:, 1:])
    elif _is_numbering(grid.values[0]):
        grid = replace(grid, values=grid.values[1:])
    elif _is_numbering(grid.values[:, 0]):
        grid = replace(grid, values=grid.values[:, 1:])
    if _is_axis(grid.values[1:, 0]) or _is_axis(grid.values[0, 1:]) or grid.shape[1] == 3:
        raise ValueError(
            f"{path} seems to give its bins' centres itself. Leave out their start and step: "
            '`histogram="file"`.'
        )
    if not np.isfinite(grid.values).all():
        row, column = np.argwhere(~np.isfinite(grid.values))[0] + 1
        raise ValueError(f"{path} lacks a number in row {row}, column {column} of its histogram.")
    return grid


def grid_in_file(path: PathLike, options: ReadOptions) -> Grid:
    """Return the histogram of a file that gives the centres of its bins."""
    grid = _cells(path, options)
    values = grid.values
    if grid.shape[1] == 3 and np.isfinite(values).all():
        labels = list(map(read_label, grid.labels))
        # The counts may be named like a quadrature too, as Q(alpha) is.
        tried = (pair_quadratures({c: labels[c] for c in each}) for each in ((0, 1, 2), (0, 1)))
        named = next(filter(None, tried), [0, 1])
        (x, rows), (p, columns) = (np.unique(values[:, c], return_inverse=True) for c in named)
        if _is_axis(x) and _is_axis(p) and len(set(zip(rows, columns, strict=True))) == len(rows):
            counts = np.zeros((len(x), len(p)))
            counts[rows, columns] = values[:, 3 - sum(named)]
            units = tuple(grid.units[c] for c in named)
            return replace(grid, values=counts, centres=[x, p], units=units)
    elif _is_axis(values[1:, 0]) and _is_axis(values[0, 1:]):
        return replace(
            grid, values=values[1:, 1:], centres=[values[1:, 0], values[0, 1:]], units=()
        )
    raise ValueError(
        f"{path} does not give its bins' centres in equal steps: neither in its first row and "
        "column, nor as three columns x, p and count. State the first centre and the step."
    )


def _cells(path: PathLike, options: ReadOptions) -> Grid:
    """Return the numbers as they stand in the file, with any that were taken for a header."""
    if options.rows or options.time:
        raise ValueError("A histogram takes no `rows` or `time`: they would move its bins.")
    tables = open_tables([path], "heterodyne", options)
    table = tables[0][0]
    if len(tables) > 1 or "c" in table.kinds:
        raise ValueError(f"{path} must hold one histogram of real numbers.")
    values, form = all_rows(table, table.numeric), table.form
    labels = tuple(table.labels[column] for column in table.numeric)
    if len(labels) > 1 and all(map(is_number, labels[1:])):
        header = [float(x.replace(",", ".")) if is_number(x) else np.nan for x in labels]
        values = np.vstack([header, values])
    for turned in _TURNED:
        if turned in form and values.shape[1] != 3:
            values, form = values.T, form.replace(turned, "")
    # A lost row would move every later bin.
    if lost := [warning for warning in table.warnings if "not a full row" in warning]:
        raise ValueError(f"{path}: a histogram needs all its rows, but the reader {lost[0]}")
    warnings = tuple(f"{table.name}: {warning}" for warning in table.warnings)
    if table.numeric and table.numeric[0]:
        first = f"{table.name}: the histogram is taken to begin in column {table.numeric[0] + 1}"
        warnings += (f"{first}, the first with numbers. Check that no bins are missing.",)
    return Grid(values, form, labels, warnings, units=tuple(table.units[c] for c in table.numeric))


def _is_axis(values: Array) -> bool:
    steps = np.diff(values)
    return len(steps) >= 3 and bool(np.ptp(steps) < _EVEN * abs(steps.mean()))


def _is_numbering(values: Array) -> bool:
    return _is_axis(values) and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))
