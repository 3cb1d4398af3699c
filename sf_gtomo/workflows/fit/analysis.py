"""What the analysis of a record yields, whichever the measurement."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.finding import Finding


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    """A certificate that allows for the calibration, and the diagnostics that it depends on.

    `means` and `cov` are the moments before the detectors, whether or not they are physical.
    """

    certificate: Certificate
    shots: int
    findings: list[Finding]
    means: Array
    cov: Array
    guarantee: str = "finite-sample"
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    preview: Array | None = None
