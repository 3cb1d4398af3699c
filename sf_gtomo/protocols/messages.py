"""What a protocol says and hears."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sf_gtomo.gaussian.checks import check_choice, check_count, check_number
from sf_gtomo.inference.region import Region
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.setting import Setting

STAGES = ("unsqueeze", "pilot", "certify")


@dataclass(frozen=True, eq=False)
class Request:
    """The next round: exactly `shots` shots of `setting`.

    Attributes:
        stage: "unsqueeze" and "pilot" rounds only steer the run. The "certify" rounds share one
            setting, and their shots together give the estimate.
        delta: The share of the failure probability that this round spends.
    """

    setting: Setting
    shots: int
    stage: str
    delta: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        """Return the request as JSON values."""
        setting = self.setting.to_dict()
        return {"stage": self.stage, "shots": self.shots, "delta": self.delta, "setting": setting}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Request:
        """Return the request that `to_dict` described."""
        return cls(
            Setting.from_dict(data["setting"]),
            check_count("shots", data["shots"]),
            check_choice("stage", data["stage"], STAGES),
            check_number("delta", data["delta"], minimum=0, maximum=1),
        )


@dataclass(frozen=True, eq=False)
class Batch:
    """A finished round. `moments` are those of the shots y, after `Setting.readout`."""

    request: Request
    moments: Moments

    def __post_init__(self) -> None:
        if self.moments.count != self.request.shots:
            raise ValueError(
                f"the round needs {self.request.shots} shots, got {self.moments.count}"
            )


@dataclass(frozen=True, eq=False)
class Conclusion:
    """The end of a run. The estimate is `region.state`."""

    region: Region
    epsilon: float
    warnings: tuple[str, ...] = ()
