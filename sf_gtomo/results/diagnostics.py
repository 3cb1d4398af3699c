"""Each diagnostic of a result, with its outcome."""

from __future__ import annotations

from typing import NamedTuple

from sf_gtomo.results.fields import ResultFields

_FAULTS = {
    "uncertainty": "variances below the uncertainty principle",
    "repeated": "repeated shots",
    "shape": "a non-Gaussian shape",
    "correlation": "correlation between neighbouring shots",
    "drift": "drift",
    "clipping": "clipping",
    "mean": "a mean that is no sinusoid of the phase",
    "variance": "variances that follow no ellipse",
    "scatter": "more scatter than the stated errors allow",
    "phase_noise": "phase noise other than stated",
    "disagreement": "rounds that contradict each other",
    "calibration": "faults in the calibration records",
    "undetermined": "too few phases to determine the state",
}


class Outcome(NamedTuple):
    """The `fault` that the diagnostic `name` looks for, and the `messages` if it found it."""

    name: str
    fault: str
    messages: tuple[str, ...]


def diagnostic_outcomes(result: ResultFields) -> list[Outcome]:
    """Return the diagnostics that were run or that failed."""
    names = dict.fromkeys([*(x.name for x in result.findings), *(result.reports.tested or ())])
    return [
        Outcome(
            name,
            _FAULTS.get(name, name.replace("_", " ")),
            tuple(finding.message for finding in result.findings if finding.name == name),
        )
        for name in names
    ]
