"""A first pass over a table's phases, before its shots are used."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sf_gtomo.records.part import real_columns
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.roles.layout import Layout
from sf_gtomo.records.roles.not_shots import has_round_steps, is_axis
from sf_gtomo.records.roles.phase_units import (
    PhaseSource,
    unit_in_remarks,
)
from sf_gtomo.records.roles.phases import outline
from sf_gtomo.records.table import Table
from sf_gtomo.records.units import listed

Blocks = Callable[[], Iterator[np.ndarray]]


@dataclass(frozen=True)
class Survey:
    """A table's phases in outline, and its blocks, of which `kept_bytes` stay in memory."""

    sources: list[PhaseSource]
    blocks: Blocks
    kept_bytes: int = 0


def blocks_of(table: Table, layout: Layout) -> Blocks:
    """The table's real quadrature columns, and after them its phase columns."""
    return lambda: map(real_columns, table.blocks([*layout.values, *layout.phases]))


def survey_phases(table: Table, layout: Layout, room: int) -> Survey:
    """Outline the phases. Their unit and placeholders show only in the whole column."""
    blocks, remarked = blocks_of(table, layout), unit_in_remarks(table.remarks)
    if layout.angles:
        fixed = [
            PhaseSource(table.name, np.array([angle.value]), angle.unit or remarked)
            for angle in layout.angles
        ]
        return Survey(fixed, blocks)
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
            clock=_may_be_a_clock(table, column),
            other_unit=_other_unit(table, column),
        )
        for column, pieces in zip(layout.phases, outlines, strict=True)
    ]
    return Survey(sources, lambda: iter(kept), size) if kept else Survey(sources, blocks)


def _may_be_a_clock(table: Table, column: int) -> bool:
    if read_label(table.labels[column]).is_phase:
        return False
    return is_axis(table, column) or has_round_steps(table.head[:, column].real)


def _other_unit(table: Table, column: int) -> str | None:
    """A phase column's unit, if it is no angle. A remark's unit for all columns is the signal's."""
    unit = read_label(table.labels[column]).measured_in
    return listed([unit if unit and table.units[column] else None]) or None
