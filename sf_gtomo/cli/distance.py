"""`sf-gtomo distance`: the trace distance between two states."""

from __future__ import annotations

import argparse
import math
import sys
from dataclasses import asdict

from sf_gtomo.cli.output import print_json
from sf_gtomo.cli.states import STATE_FILE_HELP, read_state
from sf_gtomo.progress import working_on


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument("a", metavar="A", help=STATE_FILE_HELP)
    parser.add_argument("b", metavar="B", help="another, of as many modes")
    parser.add_argument(
        "--tolerance", type=float, default=1e-4, help="width of the bracket (default: 1e-4)"
    )
    parser.add_argument(
        "--max-memory",
        type=mebibytes,
        default="256",
        metavar="MIB",
        help="the most that Fock space may take, in MiB (default: 256)",
    )


def mebibytes(text: str) -> float:
    """Parse a size in MiB, and return it in bytes."""
    if not 0 <= float(text) < math.inf:
        raise ValueError(text)
    return float(text) * 2**20


def run(args: argparse.Namespace) -> int:
    """Run the command."""
    from sf_gtomo.distance import bounds
    from sf_gtomo.distance.fidelity import fidelity
    from sf_gtomo.distance.printing import outward
    from sf_gtomo.distance.trace import trace_distance

    a, b = read_state(args.a), read_state(args.b)
    if a.num_modes != b.num_modes:
        raise ValueError(
            f"the states must have as many modes, but {args.a} has {a.num_modes} and {args.b} has "
            f"{b.num_modes}"
        )
    with working_on("finding the distance"):
        distance = trace_distance(a, b, tolerance=args.tolerance, max_memory=args.max_memory)
        upper_bounds = {
            "local": bounds.local(a, b),
            "pure": bounds.pure(a, b),
            "fisher": bounds.fisher(a, b),
            "perturbation": bounds.perturbation(a, b),
            "fuchs_van_de_graaf": bounds.fuchs_van_de_graaf(a, b)[1],
        }
        overlap = fidelity(a, b)
    warnings = []
    if distance.width > args.tolerance:
        warnings.append(
            f"The bracket is {distance.width:.2g} wide, over the tolerance of {args.tolerance:g}. "
            "A larger --max-memory may narrow it, unless the states' own rounding is the limit."
        )
    if args.json:
        figures = {"fidelity": overlap, "bounds": upper_bounds, "warnings": warnings}
        print_json({"format": "sf-gtomo-distance/1", **asdict(distance), **figures})
        return 0
    rows = {"trace distance": str(distance), "fidelity": f"{overlap:.10g}"}
    for name, value in upper_bounds.items():
        rows[f"{name} bound"] = outward(value, up=True)
    print("\n".join(f"{name:<26}{value}" for name, value in rows.items()))
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return 0
