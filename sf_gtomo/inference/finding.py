"""A diagnostic that failed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """Evidence against independent shots of one Gaussian state.

    `name` is a short, stable label for programs; `message` gives the cause and its size.
    """

    name: str
    message: str
