"""sf-gtomo fit: reconstruct a state from homodyne or heterodyne records."""

from __future__ import annotations

import argparse
from dataclasses import replace

from sf_gtomo.cli.options import (
    add_detector_arguments,
    add_result_arguments,
    add_unit_arguments,
    lab_from,
    unit_options,
)
from sf_gtomo.cli.output import emit_result
from sf_gtomo.cli.record_options import add_record_arguments, read_options_from
from sf_gtomo.cli.table_options import add_table_arguments, table_options
from sf_gtomo.cli.trace_options import add_trace_arguments, trace_options
from sf_gtomo.progress import working_on


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="text, .npy, .npz, .mat, HDF5 or oscilloscope files, or a folder of them",
    )
    parser.add_argument("--measurement", choices=("homodyne", "heterodyne"), required=True)
    add_detector_arguments(add_unit_arguments(parser))
    group = parser.add_argument_group("certificate")
    group.add_argument("--delta", type=float, default=0.05, help="failure chance (default: 0.05)")
    group.add_argument(
        "--guarantee",
        choices=("auto", "finite-sample", "asymptotic"),
        default="auto",
        help="for homodyne; auto (default) is finite-sample once every variance is known to 10%%",
    )
    group.add_argument(
        "--ignore-diagnostics",
        action="store_true",
        help="give a certificate although a diagnostic failed; the result records this",
    )
    add_trace_arguments(parser)
    add_table_arguments(parser)
    add_record_arguments(parser, traces=True)
    add_result_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Fit the files and print the result. A withheld certificate is a result too."""
    from sf_gtomo.workflows.fit.fit import fit
    from sf_gtomo.workflows.provenance import inputs_of

    with working_on("fitting"):
        options = read_options_from(args)
        given = {**trace_options(args), **table_options(args, options)}
        result = fit(
            **unit_options(args),
            delta=args.delta,
            measurement=args.measurement,
            lab=lab_from(args),
            guarantee=args.guarantee,
            ignore_diagnostics=args.ignore_diagnostics,
            options=options,
            **given,
        )
    # Tables and histograms reach `fit` as objects, which have forgotten their files.
    if (made := result.provenance) and not isinstance(given["samples"], list):
        files = {"samples": args.files, "vacuum": args.vacuum, "dark": args.dark}
        inputs = inputs_of({**files, "reference": args.reference})
        result = replace(result, provenance=replace(made, inputs=inputs))
    emit_result(result, args)
    return 0
