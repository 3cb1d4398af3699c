"""What a result holds. `Result` adds printing and files, whose code reads these fields."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.budget import Budget
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.intervals import Intervals
from sf_gtomo.inference.region import Region
from sf_gtomo.inference.robust.figures import Robust
from sf_gtomo.inference.robust.table import detection_of
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.within import Within
from sf_gtomo.results.provenance import Provenance
from sf_gtomo.results.reports import Reports
from sf_gtomo.results.round import Round
from sf_gtomo.results.wording import confidence_of

_PREVIEW_SHOTS, _PREVIEW_VALUES = 1000, 20_000


def preview_rows(columns: int) -> int:
    """Return how many shots of so many `columns` a result keeps for its plots."""
    return min(_PREVIEW_SHOTS, _PREVIEW_VALUES // columns)


@dataclass(frozen=True, eq=False, repr=False)
class ResultFields:
    """The fields of a `Result`, which describes them. They are also the schema of its file."""

    state: GaussianState
    epsilon: float | None
    delta: float
    copies: int
    protocol: str
    rule: str = "certified"
    guarantee: str = "finite-sample"
    warnings: tuple[str, ...] = ()
    rounds: tuple[Round, ...] = ()
    region: Region | None = None
    findings: tuple[Finding, ...] = ()
    overridden: bool = False
    lab: Lab = field(default_factory=Lab)
    details: Mapping[str, Any] = field(default_factory=dict)
    preview: Array | None = None
    robust: Robust | None = None
    budget: Budget | None = None
    assumptions: tuple[str, ...] = ()
    provenance: Provenance | None = None

    @property
    def determined(self) -> bool:
        """Whether the data determine all of `state`, as one or two phases do not."""
        return all(finding.name != "undetermined" for finding in self.findings)

    def best_error_bars(self) -> tuple[Robust | Intervals | None, str]:
        """Return `robust`, or else `intervals`, or else None; and a label that says which."""
        confidence = confidence_of(self.delta)
        if self.robust is not None:
            return self.robust, f"{confidence} interval, each on its own"
        if self.epsilon is None or self.region is None:
            return None, ""
        return self.intervals, f"{confidence} certified interval"

    @cached_property
    def reports(self) -> Reports:
        """How the shots were read, calibrated and fitted. `details` is the same as JSON values."""
        return Reports.from_dict(self.details)

    @cached_property
    def intervals(self) -> Intervals:
        """Squeezing, purity, entanglement and more, with intervals that hold with `epsilon`."""
        if self.epsilon is None or self.region is None:
            raise ValueError(
                "the certificate was withheld, so there are no intervals; see `warnings` for the "
                "cause, and `robust` for error bars that need no certificate"
            )
        lab = self.lab
        if detectors := self.reports.detectors:
            noise = detectors.electronic_noise.tolist()
            if detectors.noise_error is not None:
                # The region holds the true state, and that is read through the true noise.
                noise = list(map(Within, noise, detectors.noise_error.tolist()))
            lab = replace(lab, electronic_noise=noise)
        return Intervals(self.region, self.epsilon, detection_of(lab, self.state.num_modes))
