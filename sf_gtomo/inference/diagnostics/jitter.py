"""The diagnostics of a record, with phase noise allowed for if it is stated, and named if not."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from sf_gtomo.inference.diagnostics.phase_noise import (
    largest_kurtosis,
    stated_findings,
    unstated_findings,
)
from sf_gtomo.inference.diagnostics.probes import Probes
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.risk import JITTER_TESTS
from sf_gtomo.measurement.lab import Lab

# About how many single tests share one level.
_TESTS = 1000
MOST_KURTOSIS = 6.0
"""The excess kurtosis of a quadrature whose variance is all jitter."""


def with_phase_noise(
    findings: Callable[[float], list[Finding]],
    probes: Callable[[], Sequence[Probes]],
    lab: Lab,
    modes: int,
    level: float,
) -> list[Finding]:
    """Return a record's `findings` at `level`. Its `probes` are only made if they are needed."""
    if not lab.jitters:
        found = findings(level)
        misshapen = any(finding.name == "shape" for finding in found)
        return (unstated_findings(probes()) if misshapen else []) + found
    made, levels, least, most = probes(), JITTER_TESTS.of(level), *lab.jitter_range(modes)
    if not made:
        return findings(level)
    # An excess kurtosis k multiplies the variance of a variance by 1 + k / 2.
    inflation = 1 + min(largest_kurtosis(made, most), MOST_KURTOSIS) / 2
    others = findings(_TESTS * (levels["others"] / _TESTS) ** inflation)
    shape = stated_findings(made, least, most, levels["shape"])
    return shape + [finding for finding in others if finding.name != "shape"]
