"""What a run or a record has shown."""

from __future__ import annotations

from dataclasses import dataclass

from sf_gtomo.gaussian.checks import check_number
from sf_gtomo.inference.region import Region


@dataclass(frozen=True, eq=False)
class Conclusion:
    """The estimate `region.state` with its `epsilon`, before any diagnostic has had its say."""

    region: Region
    epsilon: float
    warnings: tuple[str, ...] = ()
    guarantee: str = "finite-sample"

    def __post_init__(self) -> None:
        check_number("epsilon", self.epsilon, minimum=0, maximum=1)
