"""Faults of timing that would give the signal's pulses another gain than the vacuum's."""

from __future__ import annotations

import itertools
import math
from typing import TypeAlias

import numpy as np

from sf_gtomo.inference.finding import Finding
from sf_gtomo.records.traces.quantities import written
from sf_gtomo.records.traces.shots import Traces
from sf_gtomo.records.traces.timing import SEARCHED, Timing

Timings: TypeAlias = dict[str, list[Timing | None]]
"""By role, one for each trace; None where no pulses were found."""

# As a share of the period.
_HARMFUL = 0.02
_STANDARD_ERRORS = 4


def untimed_traces(timings: Timings, *, offset_stated: bool) -> tuple[list[str], list[Finding]]:
    """Return a warning if traces show no pulses, or a finding if others do show them."""
    lit = {role: each for role, each in timings.items() if role != "dark"}
    untimed = [role for role, each in lit.items() if not all(each)]
    if not untimed:
        return [], []
    message = (
        f"No pulses were found in the {' or the '.join(untimed)} trace within "
        f"{SEARCHED:.0%} of the period, so the period and offset are used as stated."
    )
    if any(any(each) for each in lit.values()) and not offset_stated:
        message += " Other traces show pulses, so the shots may differ in gain."
        return [], [Finding("timing", message)]
    return [message + " That is right for continuous light."], []


def untimed_channels(timings: Timings) -> list[Finding]:
    """Return a finding if channels differ in delay, but only some traces show each one's."""
    found = [timing for each in timings.values() for timing in filter(None, each)]
    skewed = any(np.ptp(x.delays or [0]) > _HARMFUL * x.period for x in found)
    if not skewed or len({timing.shown for timing in found}) == 1:
        return []
    message = (
        "The channels' pulses come at different times, and one channel shows its own in only some "
        "traces, so their shots differ in gain. Take a longer vacuum trace, or state the `offset`."
    )
    return [Finding("timing", message)]


def wander_findings(timings: Timings, rate: float) -> list[Finding]:
    """Return a finding for each trace whose pulses are no even train."""
    return [
        Finding(
            "timing",
            f"The pulses of the {role} trace stray from an even train by about "
            f"{written(timing.wander / rate, 's', 2)}, which changes the shots' gain. "
            "Use a shorter stretch, or one clock for the laser and the digitiser.",
        )
        for role, each in timings.items()
        for timing in filter(None, each)
        if timing.wander > _HARMFUL * timing.period
    ]


def unequal_misses(traces: Traces, seen: Timings, stated: Timing) -> list[Finding]:
    """Test that `stated` windows lie alike on the pulses that were `seen` in each trace."""
    misses = [
        (role, (stated.within(trace).centre - timing.centre) / timing.period, timing.error)
        for role, each in traces.items()
        for trace, timing in zip(each, seen[role], strict=True)
        if timing is not None
    ]
    for (role, miss, error), (other, its_miss, its_error) in itertools.combinations(misses, 2):
        apart = abs(math.remainder(miss - its_miss, 1)) * stated.period
        if apart > _HARMFUL * stated.period + _STANDARD_ERRORS * math.hypot(error, its_error):
            message = (
                f"Against the stated windows, the pulses of a {role} trace and a {other} trace lie "
                f"{written(apart / traces.rate, 's', 2)} apart, so their shots differ in gain. "
                "Leave `offset` out and let the period be refined: each trace's own is then found."
            )
            return [Finding("timing", message)]
    return []


def delay_warnings(timing: Timing, rate: float) -> list[str]:
    """Warn if the channels' pulses lie so far apart that their pairing is in doubt."""
    apart = float(np.ptp(timing.delays or [0]))
    if apart < timing.period / 4:
        return []
    return [
        f"The channels' pulses lie {written(apart / rate, 's', 2)} apart, and the nearest are "
        "taken as one shot. If the cables differ by over half a period, that hides correlations."
    ]
