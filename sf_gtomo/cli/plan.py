"""`sf-gtomo plan`: the copies that a run needs."""

from __future__ import annotations

import argparse

from sf_gtomo.cli.options import (
    add_lab_arguments,
    add_protocol_arguments,
    output_path,
    protocol_options,
)
from sf_gtomo.cli.output import print_json
from sf_gtomo.cli.tolerances import stated_list
from sf_gtomo.progress import working_on


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument("--modes", type=int, metavar="N", help="number of modes (default: 1)")
    parser.add_argument("--state", metavar="FILE", help="plan for this state, result or program")
    parser.add_argument("--plot", type=output_path, metavar="FILE", help="copies against squeezing")
    add_protocol_arguments(parser, budget=False)
    add_lab_arguments(parser)
    parser.add_argument(
        "--vacuum-variance",
        type=stated_list,
        default=1.0,
        metavar="X+-Y",
        help="the shot noise with its tolerance, as the records will be given",
    )


def run(args: argparse.Namespace) -> int:
    """Run the command."""
    from sf_gtomo.cli.states import read_state
    from sf_gtomo.protocols.planning import plan

    state = read_state(args.state) if args.state else None
    modes = 1 if args.modes is None and state is None else args.modes
    table = {**protocol_options(args), "vacuum_variance": args.vacuum_variance}
    found = plan(modes, state=state, progress=True, **table)
    if args.json:
        print_json(found.to_dict())
    else:
        print(found)
    if args.plot:
        from sf_gtomo.plots import copies_against_squeezing, save

        options = {name: getattr(found, name) for name in ("epsilon", "delta", "rule", "lab")}
        with working_on("planning each point of the plot"):
            save(copies_against_squeezing(found.modes, **options), args.plot)
    return 0
