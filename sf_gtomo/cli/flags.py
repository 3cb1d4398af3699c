"""Respell the arguments in a message as the command line's flags.

The rest of the package knows Python's names alone, and writes them in backticks: `vacuum`, or
`phase_unit="deg"` with a value.
"""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterator

_ARGUMENT = re.compile(r"`(\w+)(?:=([^`]+))?`")


def with_flags(message: str, args: argparse.Namespace) -> str:
    """Return `message` with each argument that the running command takes spelled as its flag."""

    def respelled(match: re.Match[str]) -> str:
        flag, value = args.flags.get(match[1]), match[2]
        if flag is None:
            return match[0]
        if value in (None, "True"):
            return flag
        value = re.sub(r"""["'()\[\]]|(?<=,) """, "", value).rstrip(",")
        return f"{flag}={value}" if value.startswith("-") else f"{flag} {value}"

    return _ARGUMENT.sub(respelled, message)


def flags_of(parser: argparse.ArgumentParser) -> Iterator[tuple[str, str]]:
    """Yield the argument and the flag of each option of `parser` and of its subcommands."""
    for action in parser._actions:
        if action.option_strings:
            yield action.dest, action.option_strings[-1]
        elif isinstance(action.choices, dict):
            for command in action.choices.values():
                yield from flags_of(command)
