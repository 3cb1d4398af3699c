"""A stated number that is known only to a range."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sf_gtomo.gaussian.checks import check_number


@dataclass(frozen=True)
class Within:
    """A number that lies between `value - tolerance` and `value + tolerance`.

    The range is a hard limit, not a standard deviation. The estimate uses `value`; epsilon and
    the intervals hold wherever in the range the true number is.

    >>> import sf_gtomo as gt
    >>> gt.Within(0.75, 0.125).upper
    0.875
    """

    value: float
    tolerance: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", check_number("the value of a Within", self.value))
        object.__setattr__(self, "tolerance", check_number("tolerance", self.tolerance, minimum=0))

    @property
    def lower(self) -> float:
        """The least that the number can be."""
        return self.value - self.tolerance

    @property
    def upper(self) -> float:
        """The most that the number can be."""
        return self.value + self.tolerance

    def __str__(self) -> str:
        return f"{self.value:g}+-{self.tolerance:g}"


Stated: TypeAlias = ArrayLike | Within | Sequence[float | Within]
"""A number or a `Within`: one for all detectors, or one for each."""


def split(stated: Any) -> tuple[Any, Any]:
    """Return the values and the tolerances of a number, a `Within` or a list of them.

    The tolerance is None if no `Within` is among them.
    """
    if isinstance(stated, Within):
        return stated.value, stated.tolerance
    if isinstance(stated, np.ndarray) and stated.dtype == object:
        return split(stated.tolist())
    if isinstance(stated, list | tuple):
        pairs = [split(each) for each in stated]
        if any(tolerance is not None for _, tolerance in pairs):
            return [value for value, _ in pairs], [tolerance or 0.0 for _, tolerance in pairs]
    return stated, None
