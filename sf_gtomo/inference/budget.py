"""What each source of error adds to epsilon."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from sf_gtomo.gaussian.checks import check_number
from sf_gtomo.storage.schema import declare

STATISTICS = "statistics"


class Budget(Mapping[str, float]):
    """The shares of epsilon by source. They add up to it.

    "statistics" is the epsilon of the same shots with every number taken as exact. "calibration"
    is the error of the vacuum and dark records, and a tolerance has the name of its argument.

    >>> print(Budget({"statistics": 0.03, "efficiency": 0.05}))
    statistics   0.0300   38%
    efficiency   0.0500   62%   largest
    """

    def __init__(self, shares: Mapping[str, float]) -> None:
        if not (isinstance(shares, Mapping) and shares):
            raise ValueError(f"a budget needs shares by name, got {shares!r}")
        self._shares = {name: check_number(name, x, minimum=0) for name, x in shares.items()}

    @classmethod
    def of(cls, epsilon: float, statistics: float, weights: Mapping[str, float]) -> Budget:
        """Return the budget that divides what `epsilon` has over `statistics` by `weights`."""
        total = sum(weights.values())
        added = max(epsilon - statistics, 0) if total > 0 else 0.0
        shares = {name: added and added * weight / total for name, weight in weights.items()}
        return cls({STATISTICS: epsilon - added, **shares})

    @property
    def largest(self) -> str:
        """The source with the largest share."""
        return max(self, key=self.__getitem__)

    @property
    def systematic(self) -> float:
        """The part of epsilon that more shots of the signal would not remove."""
        return sum(share for name, share in self.items() if name != STATISTICS)

    def __getitem__(self, source: str) -> float:
        return self._shares[source]

    def __iter__(self) -> Iterator[str]:
        return iter(self._shares)

    def __len__(self) -> int:
        return len(self._shares)

    def __repr__(self) -> str:
        width, total = max(map(len, self)) + 3, sum(self.values()) or 1.0
        rows = []
        for name, share in self.items():
            number = f"{share:.4f}" if total > 2e-3 else f"{share:.2e}"
            mark = "   largest" if name == self.largest else ""
            rows.append(f"{name:<{width}}{number}{share / total:>6.0%}{mark}")
        return "\n".join(rows)


declare(Budget, dict, Budget)
