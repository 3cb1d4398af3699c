"""Files that hold one channel each, joined into the table of their acquisition."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sf_gtomo.records.roles.candidates import find_columns
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.table import Table, side_by_side
from sf_gtomo.records.time_axis import axis_columns, measured_columns

# LeCroy's C1Trace00001, Tektronix's F0001CH1, and run_channel_A.
_CHANNEL = re.compile(
    r"(?<![A-Za-z])(?:(?i:ch|chan|channel)[ _-]?(?:\d{1,2}(?!\d)|[A-D](?![A-Za-z]))|C\d(?!\d))"
)
_QUADRATURE = re.compile(r"(?i)(?<![a-z])(?:[iqxpy]|re|im)\d?(?![a-z\d])")


def join_channels(files: Sequence[tuple[Table, Sequence[str]]], measurement: str) -> list[Table]:
    """A table for each acquisition, from each file's table and the columns named with it."""
    tables = [_narrowed(t, find_columns(t, names)) if names else t for t, names in files]
    if measurement == "calibration" and all(len(measured_columns(table)) > 1 for table in tables):
        return tables  # The option describes the signal's files, and these are whole records.
    groups = by_acquisition(_names(tables))
    return [_joined([(tag, tables[index]) for tag, index in group]) for group in groups]


def by_acquisition(files: Sequence[tuple[str, str]]) -> list[list[tuple[str, int]]]:
    """Group files, each a path and its stem, as the channel in its name and its place."""
    tags = _tags(files, _CHANNEL) or _tags(files, _QUADRATURE) or [("", "")] * len(files)
    if len({tag for tag, _ in tags}) == len(tags):
        tags = [(tag, "") for tag, _ in tags]
    acquisitions: dict[str, list[tuple[str, int]]] = {}
    for index, (tag, rest) in enumerate(tags):
        acquisitions.setdefault(rest, []).append((tag, index))
    first, *others = acquisitions.values()
    order = [tag for tag, _ in first]
    for other in others:
        if sorted(tag for tag, _ in other) != sorted(order):
            raise ValueError(
                f"{files[first[0][1]][0]} is one of the channels {order}, but "
                f"{files[other[0][1]][0]} one of {[tag for tag, _ in other]}. Each acquisition "
                "needs a file for each channel."
            )
        other.sort(key=lambda channel: order.index(channel[0]))
    return list(acquisitions.values())


def refuse_channels(tables: Sequence[Table], measurement: str) -> None:
    """Refuse to read one after another what looks like the channels of one acquisition."""
    if len(tables) < 2:
        return
    single = all(len(measured_columns(table)) == 1 and "c" not in table.kinds for table in tables)
    tags = _tags(_names(tables), _CHANNEL)
    named = bool(tags) and len({rest for _, rest in tags}) < len(tags)
    letters = {tag[0].lower() for tag, _ in _tags(_names(tables), _QUADRATURE)}
    if named or (single and (measurement == "heterodyne" or letters == {"i", "q"})):
        raise ValueError(
            f"{tables[0].name} and the other files seem to hold one channel each. Pass "
            "`channels=True` to read them side by side. Files that follow each other in time "
            "need the same columns, and names that state no different channels."
        )


def _names(tables: Sequence[Table]) -> list[tuple[str, str]]:
    return [(table.name, table.stem) for table in tables]


def _tags(files: Sequence[tuple[str, str]], pattern: re.Pattern[str]) -> list[tuple[str, str]]:
    """The channel in each file's name and the rest of that name, if the channels differ."""
    tags = []
    for name, stem in files:
        match = pattern.search(stem)
        if match is None:
            return []
        place = name[: name.rfind(stem)]
        tags.append((match[0], place + stem[: match.start()] + stem[match.end() :]))
    return tags if len({tag for tag, _ in tags}) > 1 else []


def _joined(channels: list[tuple[str, Table]]) -> Table:
    tables = [table for _, table in channels]
    timed = [table for table in tables if axis_columns(table)]
    for table in timed[1:]:
        _check_same_times(timed[0], table)
    own = [table.labels[column] for table in tables for column in measured_columns(table)]
    distinct = all(own) and len({read_label(label).words for label in own}) == len(own)
    parts = []
    for number, (tag, table) in enumerate(channels, 1):
        part, stem = _narrowed(table, measured_columns(table)), read_label(table.stem)
        tag = tag or (table.stem if stem.is_only_phase else f"channel {number}")
        if len(part.labels) > 1 and not distinct:
            part = replace(part, labels=tuple(x and f"{x} {number}" for x in part.labels), stem=tag)
        elif not distinct:
            unit = part.units[0] or read_label(part.labels[0]).unit
            part = replace(part, labels=(f"{tag} ({unit})" if unit else tag,))
        parts.append(part)
    if timed:  # Last, so that column numbers count the channels.
        axis = _narrowed(timed[0], axis_columns(timed[0])[:1])
        parts.append(replace(axis, labels=(axis.labels[0] or "time",)))
    joined = side_by_side(" with ".join(table.name for table in tables), parts)
    stems = {_CHANNEL.sub("", table.stem) for table in tables}
    form = f"{len(tables)} files side by side, the first {tables[0].form}"
    return replace(joined, form=form, stem=stems.pop() if len(stems) == 1 else "")


def _check_same_times(first: Table, other: Table) -> None:
    ours, theirs = (table.head[:, axis_columns(table)[0]].real for table in (first, other))
    rows = min(len(ours), len(theirs))
    if rows > 1 and np.abs(ours[:rows] - theirs[:rows]).max() > np.ptp(ours) / len(ours) / 2:
        raise ValueError(
            f"{first.name} and {other.name} have different times in their rows, so they are not "
            "channels of one acquisition. If they are, name each file's values, as FILE:2."
        )


def _narrowed(table: Table, columns: list[int]) -> Table:
    def blocks(chosen: Sequence[int]) -> Iterator[np.ndarray]:
        return table.blocks([columns[column] for column in chosen])

    return replace(
        table,
        labels=tuple(table.labels[column] for column in columns),
        kinds="".join(table.kinds[column] for column in columns),
        head=table.head[:, columns],
        blocks=blocks,
        stated_units=tuple(table.units[column] for column in columns),
    )
