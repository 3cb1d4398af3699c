"""The entry point: one subcommand for each module listed here."""

from __future__ import annotations

import argparse
import os
import shlex
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module

from sf_gtomo import __version__
from sf_gtomo.cli.flags import flags_of, with_flags
from sf_gtomo.cli.options import check_outputs

_UNEXPECTED_ERROR = 70  # EX_SOFTWARE of sysexits.h

_COMMANDS = {
    "run": "reconstruct the state that a Blackbird or XIR program prepares",
    "fit": "reconstruct a state from homodyne or heterodyne records",
    "spectrum": "show squeezing against sideband frequency",
    "plan": "predict the copies that each protocol needs",
    "distance": "bracket the trace distance between two states",
    "validate": "test bounds or protocols against true distances",
    "lab": "run a protocol on your own table, one round at a time",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status: 2 for bad input, 70 for a fault of ours."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    args = argparse.Namespace(command=arguments[0] if arguments else None, flags={})
    try:
        args = _parser(args.command).parse_args(arguments)
        args.line = shlex.join(["sf-gtomo", *arguments])
        check_outputs(args)
        return import_module(f"{__package__}.{args.command}").run(args)
    except BrokenPipeError:
        # The reader left, as `head` does; keep the final flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("\nsf-gtomo: interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        if _is_bad_input(error):
            message = with_flags(_describe(error), args)
            print(f"sf-gtomo {args.command}: error: {message}", file=sys.stderr)
            return 2
        # Python's own status for this is 1, which here means a violation.
        traceback.print_exc()
        print(
            f"sf-gtomo {args.command}: unexpected {type(error).__name__} in version {__version__}. "
            "Please report it, with the command and the traceback above.",
            file=sys.stderr,
        )
        return _UNEXPECTED_ERROR


def _is_bad_input(error: Exception) -> bool:
    from numpy.linalg import LinAlgError

    expected = isinstance(error, ValueError | OSError | ImportError)
    return expected and not isinstance(error, LinAlgError)


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sf-gtomo", description="Gaussian state tomography with a certified trace distance."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:
            import_module(f"{__package__}.{name}").add_arguments(command)
            command.add_argument("--json", action="store_true", help="print JSON instead of text")
            command.set_defaults(flags=dict(flags_of(command)))
    return parser


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    return str(error)
