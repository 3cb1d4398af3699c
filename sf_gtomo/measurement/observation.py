"""What a protocol asks for, and what it is told of the shots."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, TypeVar

from sf_gtomo.gaussian.checks import check_choice, check_count, check_number
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.measurement.blocks import BlockSums
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.model import ShotModel
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.storage.schema import NOT_STORED, Stored

STAGES = ("unsqueeze", "pilot", "certify")
_Request = TypeVar("_Request", bound="Request")


@dataclass(frozen=True, eq=False)
class Request(Stored):
    """Exactly `shots` shots of `setting`.

    Attributes:
        stage: "unsqueeze" and "pilot" shots only steer the run. The "certify" shots together give
            the estimate.
        delta: The part of the failure probability that these shots spend.
        sitting: Settings that the protocol chose at once, from the same earlier shots, share this
            number. It counts from 1.
    """

    setting: Setting
    shots: int
    stage: str
    delta: float = 0.0
    sitting: int = 1

    def __post_init__(self) -> None:
        check_count("shots", self.shots)
        check_choice("stage", self.stage, STAGES)
        check_number("delta", self.delta, minimum=0, maximum=1)

    @property
    def request(self) -> Request:
        """The request alone, without what a subclass adds."""
        return Request(**self.asked())

    def asked(self) -> dict[str, Any]:
        """Return the request's fields, to build an observation or a round from."""
        return {each.name: getattr(self, each.name) for each in fields(Request)}

    def observed(
        self, moments: Moments, calibration: Calibration, blocks: BlockSums | None = None
    ) -> Observation:
        """Return the observation of the shots y with these `moments`."""
        return Observation(**self.asked(), moments=moments, calibration=calibration, blocks=blocks)


@dataclass(frozen=True, eq=False, kw_only=True)
class Observation(Request):
    """A request that was met: the `moments` of its shots y, which follow `model`.

    `blocks` are sums over stretches of these shots, and of the earlier certifying ones of the same
    setting. They are None where the shots are Gaussian by construction.
    """

    moments: Moments
    calibration: Calibration
    blocks: BlockSums | None = field(default=None, metadata=NOT_STORED)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.moments.count != self.shots:
            raise ValueError(f"the round needs {self.shots} shots, got {self.moments.count}")

    @cached_property
    def model(self) -> ShotModel:
        """The law of the shots, with the detectors' noise as it was calibrated."""
        return self.setting.model(self.calibration.table)

    @property
    def mixing(self) -> Array:
        """The matrix from the quadratures in front of the detectors to a shot y."""
        return self.setting.readout(Lab())


def by_sitting(requests: Sequence[_Request]) -> list[list[_Request]]:
    """Return the requests of each sitting, in order."""
    return [list(group) for _, group in itertools.groupby(requests, lambda each: each.sitting)]
