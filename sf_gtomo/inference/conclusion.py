"""What a run or a record has shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sf_gtomo.gaussian.checks import check_number
from sf_gtomo.inference.budget import Budget
from sf_gtomo.inference.certificate import Certificate
from sf_gtomo.inference.region import Region
from sf_gtomo.inference.robust.estimate import MomentEstimate


@dataclass(frozen=True, eq=False)
class Conclusion:
    """The estimate `region.state` with its `epsilon`, before any diagnostic has had its say.

    `estimate` holds the unconstrained moments and their errors, for the robust figures.
    """

    region: Region
    epsilon: float
    warnings: tuple[str, ...] = ()
    guarantee: str = "finite-sample"
    estimate: MomentEstimate | None = None
    budget: Budget | None = None

    @classmethod
    def of(
        cls,
        certificate: Certificate,
        warnings: Sequence[str] = (),
        guarantee: str = "finite-sample",
        estimate: MomentEstimate | None = None,
    ) -> Conclusion:
        """Return what `certificate` shows."""
        shown = certificate.region, certificate.epsilon, tuple(warnings), guarantee
        return cls(*shown, estimate, certificate.budget)

    def __post_init__(self) -> None:
        check_number("epsilon", self.epsilon, minimum=0, maximum=1)
