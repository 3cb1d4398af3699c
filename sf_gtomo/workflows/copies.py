"""Copied stretches of traces and of noise levels, which would count twice.

Such series may be periodic apart from a little noise, so only an exact copy counts here.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.repeats import Repeats, Source
from sf_gtomo.inference.finding import Finding
from sf_gtomo.records.part import real_parts
from sf_gtomo.records.traces.shots import Traces
from sf_gtomo.records.traces.stream import Pass
from sf_gtomo.records.traces.trace import Trace

_FEWEST_ROWS = 5


def trace_copies(traces: Traces) -> list[Finding]:
    """Return a finding if raw samples recur. Their shots need not, if a copy starts elsewhere.

    A dark trace is left out, since it may be little but the digitiser's own pattern.
    """

    def blocks(trace: Trace) -> Iterator[Array]:
        return (real_parts(block.T) for block in Pass(trace, "repeats").blocks())

    named = [
        (trace.source or f"{role} trace {number}", trace)
        for role, each in traces.items()
        for number, trace in enumerate(each, 1)
        if role != "dark"
    ]
    named.sort(key=lambda pair: pair[1].samples)
    return _copies("sample", ((name, blocks(trace)) for name, trace in named))


def check_levels_differ(curves: Iterable[tuple[str, Array]]) -> None:
    """Refuse named series of noise levels, each of shape (points,), in which a stretch recurs."""
    for finding in _copies("point", ((name, [levels[:, None]]) for name, levels in curves)):
        raise ValueError(finding.message)


def rows_once(phases: Array, levels: Array) -> Array:
    """Return the rows to keep of a table that may have been entered several times over."""
    rows = np.column_stack([phases, levels])
    _, labels, counts = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    times = np.gcd.reduce(counts) if len(counts) >= _FEWEST_ROWS else 1
    return np.sort(np.argsort(labels.ravel(), kind="stable")[::times])


def _copies(item: str, series: Iterable[tuple[str, Iterable[Array]]]) -> list[Finding]:
    repeats = Repeats()
    for name, blocks in series:
        source = Source.named(name, item)
        for block in blocks:
            repeats.add(source, block, noise=0)
    return repeats.findings() if repeats.pairs() else []
