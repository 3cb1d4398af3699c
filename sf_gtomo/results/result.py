"""A reconstructed state with its guarantee."""

from __future__ import annotations

import html
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from sf_gtomo.circuits.circuit import Circuit
from sf_gtomo.gaussian.checks import check_array, check_count, check_number, check_probability
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.intervals import Intervals
from sf_gtomo.inference.region import Region
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.results.round import Round
from sf_gtomo.results.summary import summarise
from sf_gtomo.storage.outputs import write_output

FORMAT = "sf-gtomo-result/1"
_PREVIEW_SHOTS, _PREVIEW_VALUES = 1000, 20_000


def preview_rows(columns: int) -> int:
    """Return how many shots of so many `columns` a result keeps for its plots."""
    return min(_PREVIEW_SHOTS, _PREVIEW_VALUES // columns)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """With probability 1 - `delta`, the true state is within trace distance `epsilon` of `state`.

    Attributes:
        epsilon: None if the certificate is withheld; 1 if the data certify nothing.
        copies: Copies of the state consumed, all rounds counted.
        guarantee: "finite-sample" if proved for this number of shots, otherwise "asymptotic".
        warnings: Everything that a reader of `epsilon` should know.
        findings: The diagnostics that failed. They withhold the certificate unless `overridden`.
        region: The confidence region behind `intervals`.
        details: How a record was read, calibrated and fitted.
        preview: Up to 1000 shots as points in phase space, for plots.
    """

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

    @cached_property
    def intervals(self) -> Intervals:
        """Squeezing, purity, entanglement and more, with intervals that hold with `epsilon`."""
        if self.epsilon is None or self.region is None:
            raise ValueError(
                "the certificate was withheld, so there are no intervals; see `warnings` for the "
                "cause and `state` for the moments"
            )
        return Intervals(self.region, self.epsilon)

    def to_dict(self, *, preview: bool = False) -> dict[str, Any]:
        """Return the result as JSON values, in the format of docs/formats.md."""
        source = self.rounds[0].source if self.rounds else None
        return {
            "format": FORMAT,
            "epsilon": self.epsilon,
            "delta": self.delta,
            "copies": int(self.copies),
            "protocol": self.protocol,
            "rule": self.rule,
            "guarantee": self.guarantee,
            "warnings": list(self.warnings),
            "findings": [asdict(finding) for finding in self.findings],
            "overridden": self.overridden,
            "state": self.state.to_dict(),
            "region": self.region and self.region.to_dict(),
            "lab": asdict(self.lab),
            "rounds": [each.to_dict() for each in self.rounds],
            "source": source and source.to_dict(),
            "details": dict(self.details),
            "preview": self.preview.tolist() if preview and self.preview is not None else None,
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Result:
        """Return the result that `to_dict` described."""
        state, lab = GaussianState.from_dict(data["state"]), Lab(**data["lab"])
        source = data["source"] and Circuit.from_dict(data["source"])
        modelled = lab if source else None
        epsilon, preview = data["epsilon"], data["preview"]
        if epsilon is not None:
            epsilon = check_number("epsilon", epsilon, minimum=0, maximum=1)
        return cls(
            state=state,
            epsilon=epsilon,
            delta=check_probability("delta", data["delta"]),
            copies=check_count("copies", data["copies"]),
            warnings=tuple(data["warnings"]),
            rounds=tuple(Round.from_dict(each, source, modelled) for each in data["rounds"]),
            region=data["region"] and Region.from_dict(data["region"], state),
            findings=tuple(Finding(**finding) for finding in data["findings"]),
            lab=lab,
            details=dict(data["details"]),
            preview=None if preview is None else check_array("preview", preview),
            **{key: data[key] for key in ("protocol", "rule", "guarantee", "overridden")},
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to `path` as JSON, atomically and at full precision; see `load`.

        It replaces no file but an earlier result.
        """
        write_output(path, json.dumps(self.to_dict(preview=True), allow_nan=False) + "\n", "result")

    def __repr__(self) -> str:
        return summarise(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(summarise(self))}</pre>"
