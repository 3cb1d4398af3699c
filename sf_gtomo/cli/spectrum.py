"""sf-gtomo spectrum: squeezing and anti-squeezing against sideband frequency."""

from __future__ import annotations

import argparse
from dataclasses import replace

from sf_gtomo.cli.flags import with_flags
from sf_gtomo.cli.options import (
    add_detector_arguments,
    add_unit_arguments,
    lab_from,
    output_path,
    unit_options,
)
from sf_gtomo.cli.output import print_json
from sf_gtomo.cli.record_options import add_record_arguments, read_options_from
from sf_gtomo.cli.table_options import add_levels_argument
from sf_gtomo.cli.trace_options import add_sweep_arguments, frequency, frequency_range, phases_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument("files", nargs="+", metavar="FILE", help="traces or averaged spectra")
    add_detector_arguments(add_unit_arguments(parser))
    group = parser.add_argument_group("spectrum")
    group.add_argument("--band", type=frequency_range, metavar="LOW:HIGH", help="the range to show")
    group.add_argument("--resolution", type=frequency, metavar="HZ", help="the width of each band")
    add_levels_argument(group)
    add_sweep_arguments(group)
    group.add_argument(
        "--delta", type=float, default=0.05, help="chance that one interval misses (default: 0.05)"
    )
    group.add_argument(
        "-o", "--output", type=output_path, metavar="FILE", help="save it as .csv, or as JSON"
    )
    group.add_argument(
        "--plot", type=output_path, metavar="FILE", help="draw it (.png, .pdf, .svg)"
    )
    add_record_arguments(parser, traces=True)


def run(args: argparse.Namespace) -> int:
    """Print the spectrum, and save and draw it if asked."""
    from sf_gtomo.workflows.spectrum.spectrum import spectrum

    result = spectrum(
        args.files,
        **unit_options(args),
        phases=phases_from(args),
        band=args.band,
        resolution=args.resolution,
        levels=args.levels,
        lab=lab_from(args),
        delta=args.delta,
        options=read_options_from(args),
    )
    if args.output:
        result.save(args.output)
    result = replace(result, warnings=tuple(with_flags(x, args) for x in result.warnings))
    if args.json:
        print_json(result.to_dict())
    else:
        print(result.table())
    if args.plot:
        from sf_gtomo import plots

        plots.save(plots.spectrum(result), args.plot)
    return 0
