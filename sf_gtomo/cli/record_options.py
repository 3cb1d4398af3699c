"""Flags that settle what a record's file leaves open."""

import argparse
from fractions import Fraction

from sf_gtomo.cli.trace_options import SWEEP, frequency, row_range, time_range
from sf_gtomo.records.options import ORDERINGS, PHASE_UNITS, ReadOptions


def add_record_arguments(parser: argparse.ArgumentParser, *, traces: bool = False) -> None:
    """Add the flags that `read_options_from` reads, for a command that may take `traces`."""
    group = parser.add_argument_group(
        "reading files", "Needed only where a file is ambiguous; the message then names the flag."
    )
    group.add_argument(
        "--columns",
        type=_names,
        default=(),
        metavar="A,B",
        help="the quadrature columns, by name or by number counted from 1",
    )
    group.add_argument(
        "--phase-columns",
        type=_names,
        default=(),
        metavar="A,B",
        help="the phase column of each quadrature column, or one for all",
    )
    group.add_argument(
        "--phases",
        type=_phases if traces else number_list,
        default=(),
        metavar="A,B",
        help="fixed phases for files that hold none, one for each column of each file"
        + (f"; or '{SWEEP}', to recover them from the record" if traces else ""),
    )
    group.add_argument("--phase-unit", choices=tuple(PHASE_UNITS), help="the unit of the phases")
    group.add_argument(
        "--ordering",
        choices=ORDERINGS,
        help="order of real heterodyne columns: x1 x2 p1 p2 (xxpp) or x1 p1 x2 p2 (xpxp)",
    )
    group.add_argument(
        "--key",
        dest="keys",
        type=_names,
        default=(),
        metavar="A,B",
        help="the arrays or sheets to take from a file that has several (FILE:A does so for one)",
    )
    group.add_argument(
        "--channels",
        action="store_true",
        help="each file holds one channel, so read the files side by side",
    )
    group.add_argument("--delimiter", help="comma, semicolon, tab, blanks or any one character")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    group.add_argument("--encoding", help="text encoding, such as cp1252")
    group.add_argument(
        "--skip-rows", type=int, default=0, metavar="N", help="lines to pass over at the top"
    )
    group.add_argument(
        "--rows", type=row_range, metavar="FIRST:STOP", help="use these alone, counted from 0"
    )
    group.add_argument(
        "--time", type=time_range, metavar="START:STOP", help="use this stretch, as in 2ms:10ms"
    )
    group.add_argument("--rate", type=frequency, metavar="HZ", help="if the file has no time axis")
    parser.set_defaults(segments=None)
    if traces:
        group.add_argument(
            "--segments", type=int, metavar="N", help="the separately triggered parts of a trace"
        )


def read_options_from(args: argparse.Namespace) -> ReadOptions:
    """The options given by the flags of `add_record_arguments`."""
    return ReadOptions(
        columns=args.columns,
        phase_columns=args.phase_columns,
        phases=() if args.phases == SWEEP else args.phases,
        phase_unit=args.phase_unit,
        ordering=args.ordering,
        keys=args.keys,
        channels=args.channels,
        delimiter=args.delimiter,
        decimal=args.decimal,
        encoding=args.encoding,
        skip_rows=args.skip_rows,
        rate=args.rate,
        segments=args.segments,
        rows=args.rows,
        time=args.time,
    )


def _phases(text: str) -> str | tuple[float, ...]:
    return text if text == SWEEP else number_list(text)


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def number_list(text: str) -> tuple[float, ...]:
    """Parse numbers or fractions such as 1/2, separated by commas."""
    try:
        return tuple(float(Fraction(x) if "/" in x else x) for x in text.split(","))
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(
            f"expected numbers split by commas, got {text!r}"
        ) from None
