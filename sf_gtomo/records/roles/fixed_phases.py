"""The phases of tables that hold none: from the options, their names or their remarks."""

import os
from dataclasses import replace

from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.roles.layout import Layout
from sf_gtomo.records.roles.named_angles import Angle, angle_in_remark, angles_in
from sf_gtomo.records.roles.phase_units import (
    CONVERT_TO_PHASES,
)
from sf_gtomo.records.table import Table


def with_fixed_phases(
    tables: list[Table], layouts: list[Layout], options: ReadOptions
) -> list[Layout]:
    """The layouts, with angles for each that has neither those nor phase columns."""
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
    hint = f" Its {first.call(unused)} is not taken as a phase. {CONVERT_TO_PHASES}"
    raise ValueError(
        f"{first.name} holds one column of quadratures and no phases. Put each file's phase in "
        "its name, as in quad_30deg.npy, or give them with `phases`, or add a file named phases."
        + (hint if unused else "")
    )
