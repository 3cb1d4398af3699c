"""`sf-gtomo run`: tomography of a program's state on the simulator."""

from __future__ import annotations

import argparse
from dataclasses import replace

from sf_gtomo.cli.options import (
    add_lab_arguments,
    add_protocol_arguments,
    add_result_arguments,
    mode_list,
    protocol_options,
)
from sf_gtomo.cli.output import emit_result
from sf_gtomo.progress import working_on


def binding(text: str) -> tuple[str, float]:
    """Parse NAME=VALUE."""
    name, _, value = text.partition("=")
    return name, float(value)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument("program", help="a Blackbird (.xbb) or XIR (.xir) file")
    parser.add_argument("--modes", type=mode_list, metavar="I,J", help="reconstruct only these")
    parser.add_argument(
        "--set",
        type=binding,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="bind a template parameter; may be repeated",
    )
    parser.add_argument("--seed", type=int, help="make the run repeatable")
    parser.add_argument(
        "--sampling",
        choices=("auto", "shots", "moments"),
        default="auto",
        help="draw every shot, or each round's moments from their exact law (default: by length)",
    )
    add_protocol_arguments(parser)
    add_lab_arguments(parser)
    add_result_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Run the command."""
    import sf_gtomo as gt
    from sf_gtomo.gaussian.checks import check_choice
    from sf_gtomo.workflows.provenance import inputs_of

    options = protocol_options(args)
    with working_on("reading the program"):
        program = gt.load_program(args.program)
    for name, value in args.set:
        check_choice("a parameter of --set", name, program.free_params)
        program.bind_params({name: value})
    device = gt.Simulator(args.seed, sampling=args.sampling)
    result = gt.tomography(program, modes=args.modes, device=device, progress=True, **options)
    with working_on("finding the true distance"):
        distance = gt.trace_distance(gt.state_of(program, args.modes), result.state)
    if made := result.provenance:
        inputs = (*inputs_of({"program": args.program}), *made.inputs)
        result = replace(result, provenance=replace(made, inputs=inputs))
    emit_result(result, args, distance)
    return 0
