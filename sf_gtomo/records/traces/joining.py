"""Traces of single channels, joined into that of their acquisition."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sf_gtomo.records.channels import by_acquisition
from sf_gtomo.records.table import in_step
from sf_gtomo.records.traces.trace import RATE_TOLERANCE, Trace

# A scope samples its channels up to this many samples apart.
_MOST_SKEW = 2


def joined_files(traces: Sequence[Trace]) -> list[Trace]:
    """Return a trace for each acquisition, from those of its channels' files."""
    groups = by_acquisition([(trace.source, Path(trace.source).stem) for trace in traces])
    return [joined([traces[k] for _, k in group], [tag for tag, _ in group]) for group in groups]


def joined(traces: Sequence[Trace], tags: Sequence[str] = ()) -> Trace:
    """Return the traces of one acquisition side by side. `tags` name them if their names clash."""
    first, *others = traces
    for other in others:
        alike = other.samples == first.samples and other.segments == first.segments
        if not alike or abs(other.rate / first.rate - 1) > RATE_TOLERANCE:
            raise ValueError(
                f"The channels of a trace must be sampled alike, got {first} and {other}."
            )
    timed = [trace for trace in traces if trace.timed]
    for other in timed[1:]:
        if abs(other.start - timed[0].start) * first.rate > _MOST_SKEW:
            raise ValueError(
                f"The channels of one acquisition must start together, got {timed[0]} and {other}."
            )
    if not others:
        return first
    names = [name for trace in traces for name in trace.names]
    if len(set(names)) < len(names) == len(tags) and all(tags):
        names = list(tags)
    sources = [trace.source for trace in traces]
    return first.replaced(
        lambda: map(np.hstack, in_step([trace.blocks() for trace in traces], sources)),
        names=tuple(names if len(set(names)) == len(names) else map(str, range(1, len(names) + 1))),
        units=tuple(unit for trace in traces for unit in trace.units),
        is_complex=any(trace.is_complex for trace in traces),
        source=" with ".join(dict.fromkeys(filter(None, sources))),
        warnings=tuple(warning for trace in traces for warning in trace.warnings),
    )
