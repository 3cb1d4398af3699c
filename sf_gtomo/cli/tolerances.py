"""Numbers with a tolerance on the command line: 0.90+-0.02."""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING

from sf_gtomo.cli.record_options import number_list

if TYPE_CHECKING:
    from sf_gtomo.measurement.within import Within

_PLUS_MINUS = re.compile(r"\+/?-|±")


def stated_number(text: str) -> float | Within:
    """Parse a number, or one with a tolerance after "+-", "+/-" or "±"."""
    numbers = [number_list(part) for part in _PLUS_MINUS.split(text)]
    if [len(each) for each in numbers] not in ([1], [1, 1]):
        raise argparse.ArgumentTypeError(
            f"expected a number such as 0.9 or 0.90+-0.02, got {text!r}"
        )
    if len(numbers) == 1:
        return numbers[0][0]
    from sf_gtomo.measurement.within import Within

    try:
        return Within(numbers[0][0], numbers[1][0])
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def stated_list(text: str) -> tuple[float | Within, ...]:
    """Parse such numbers, separated by commas. Each tolerance belongs to the number before it."""
    if not _PLUS_MINUS.search(text):
        return number_list(text)
    return tuple(map(stated_number, text.split(",")))
