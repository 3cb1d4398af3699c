"""`sf-gtomo validate`: bounds and protocols against true distances. Exits 1 on a violation."""

from __future__ import annotations

import argparse
import runpy
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

from sf_gtomo.cli.options import add_lab_arguments, count, lab_from, output_path
from sf_gtomo.cli.output import print_json
from sf_gtomo.storage.pictures import write_picture

_OWN_FUNCTION = "or your own function as FILE.py:NAME or MODULE:NAME"
_SWEEP_OPTIONS = ("modes", "seed", "workers", "scheduler", "checkpoint")
_OPTIONS = {
    "bounds": ("pairs", "max_squeezing_db"),
    "protocols": ("squeezing_db", "purity", "shots", "epsilon", "delta", "rule", "trials"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags. Those left out take the defaults of the Python functions."""
    kinds = parser.add_subparsers(dest="kind", required=True, metavar="KIND")
    summary = "test bounds on random and adversarial pairs of states"
    bounds = kinds.add_parser("bounds", help=summary, description=summary)
    names = "perturbation, derivative, local, pure, fisher, fuchs_van_de_graaf (default: these)"
    _add_list(bounds, "--bound", str, f"{names}, invalid_printed_perturbation, {_OWN_FUNCTION}")
    bounds.add_argument("--pairs", type=count, metavar="N", help="default: 1000")
    _add_list(bounds, "--modes", count, "default: 1 2 3")
    bounds.add_argument("--max-squeezing-db", type=float, metavar="DB", help="default: 30")
    _add_sweep_arguments(bounds)

    summary = "run protocols repeatedly over a grid, and count how often epsilon holds"
    protocols = kinds.add_parser("protocols", help=summary, description=summary)
    names = "adaptive, heterodyne, transpose (default: all three)"
    _add_list(protocols, "--protocol", str, f"{names}, {_OWN_FUNCTION}")
    _add_list(protocols, "--modes", count, "default: 1 2")
    _add_list(protocols, "--squeezing-db", float, "default: 0 10")
    _add_list(protocols, "--purity", float, "default: 1")
    _add_list(protocols, "--shots", count, "fixed numbers of shots")
    _add_list(protocols, "--epsilon", float, "targets (default: 0.1, unless --shots is given)")
    protocols.add_argument("--delta", type=float, help="failure chance (default: 0.05)")
    protocols.add_argument("--rule", choices=("certified", "paper"), help="default: certified")
    protocols.add_argument("--trials", type=count, metavar="N", help="runs a point (default: 100)")
    add_lab_arguments(protocols)
    _add_sweep_arguments(protocols)


def run(args: argparse.Namespace) -> int:
    """Run the command."""
    if args.json and args.csv:
        raise ValueError("give --json or --csv, not both; --output can save the other")
    names = (*_SWEEP_OPTIONS, *_OPTIONS[args.kind])
    options = {name: value for name in names if (value := getattr(args, name)) is not None}
    if chosen := args.bound if args.kind == "bounds" else args.protocol:
        options[args.kind] = [_subject(text) for text in chosen]

    if args.kind == "bounds":
        from sf_gtomo.validation.bounds import validate_bounds

        report = validate_bounds(progress=True, **options)
    else:
        from sf_gtomo.validation.protocols import validate_protocols

        report = validate_protocols(lab=lab_from(args), progress=True, **options)

    try:
        if args.output:
            report.save(args.output)
    finally:
        if args.json:
            print_json(report.to_dict())
        else:
            sys.stdout.write(report.to_csv() if args.csv else f"{report}\n")
    if args.plot:
        write_picture(report.figure(), args.plot)
    return int(report.violated)


class _ExtendWithCommas(argparse.Action):
    """Collects values that are separated by spaces or commas, or given in repeated flags."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        collected = getattr(namespace, self.dest) or []
        setattr(namespace, self.dest, collected + [item for group in values for item in group])


def _add_list(
    parser: argparse.ArgumentParser, flag: str, parse: Callable[[str], Any], meaning: str
) -> None:
    def values(text: str) -> list[Any]:
        return [parse(part) for part in text.split(",")]

    metavar = {str: "NAME", float: "X", count: "N"}[parse]
    parser.add_argument(
        flag, type=values, nargs="+", action=_ExtendWithCommas, metavar=metavar, help=meaning
    )


def _add_sweep_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sweep")
    group.add_argument("--seed", type=int, help="decides every number (default: 0)")
    place = group.add_mutually_exclusive_group()
    place.add_argument("--workers", type=count, metavar="N", help="default: one for each core")
    place.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    file: dict[str, Any] = {"type": output_path, "metavar": "FILE"}
    group.add_argument("--checkpoint", help="keep finished trials here, and resume from it", **file)
    group = parser.add_argument_group("report")
    group.add_argument("--csv", action="store_true", help="print CSV instead of text")
    # Suppressed, so that a --json given before the kind is not overwritten.
    group.add_argument(
        "--json", action="store_true", default=argparse.SUPPRESS, help="print JSON instead of text"
    )
    group.add_argument("-o", "--output", help="save it as .csv, or else as JSON", **file)
    group.add_argument("--plot", help="draw it (.png, .pdf, .svg)", **file)


def _subject(text: str) -> Any:
    """Return a built-in name as it is, or the function that FILE.py:NAME or MODULE:NAME names."""
    place, colon, name = text.rpartition(":")
    if not colon:
        return text.replace("-", "_")
    try:
        scope = runpy.run_path(place) if place.endswith(".py") else vars(import_module(place))
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot load {place}: {type(error).__name__}: {error}") from None
    if not callable(scope.get(name)):
        raise ValueError(f"{place} has no function named {name!r}")
    return scope[name]
