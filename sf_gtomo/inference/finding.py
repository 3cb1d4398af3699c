"""A diagnostic that failed."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """Evidence against independent shots of one Gaussian state.

    `name` is a short, stable label for programs; `message` gives the cause and its size.
    """

    name: str
    message: str


def one_of_each(findings: Iterable[Finding]) -> list[Finding]:
    """Return the first finding of each name."""
    first: dict[str, Finding] = {}
    for finding in findings:
        first.setdefault(finding.name, finding)
    return list(first.values())
