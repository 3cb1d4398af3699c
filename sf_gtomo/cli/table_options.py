"""Flags for noise tables, averaged spectra, histograms and a microwave reference."""

from __future__ import annotations

import argparse
from typing import Any

from sf_gtomo.cli.options import count
from sf_gtomo.cli.tolerances import stated_list, stated_number
from sf_gtomo.cli.trace_options import SWEEP, duration, frequency
from sf_gtomo.records.options import ReadOptions

_IN_FILE = "file"


def add_levels_argument(group: Any) -> None:
    """Add the flag that states the scale of noise levels."""
    group.add_argument(
        "--levels",
        choices=("variance", "rms", "db", "dbm"),
        help="the files hold noise levels on this scale (db: relative to shot noise); needed if no "
        "header says so",
    )


def add_table_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `table_options` reads."""
    group = parser.add_argument_group("noise tables, histograms and amplifiers")
    add_levels_argument(group)
    group.add_argument(
        "--shots",
        type=count,
        metavar="N",
        help="the independent shots behind each level, or in a normalised histogram",
    )
    group.add_argument("--rbw", type=frequency, metavar="HZ", help="an analyser's noise bandwidth")
    group.add_argument(
        "--averaging-time", type=duration, metavar="S", help="of each of the analyser's points"
    )
    group.add_argument(
        "--histogram",
        type=_bins,
        metavar="START:STEP",
        help="the file is an I/Q histogram with a row for each bin of I; START is the first bin's "
        "centre. Add ,START:STEP if Q's differ, or write 'file' if it gives the centres",
    )
    group.add_argument(
        "--reference",
        action="append",
        metavar="FILE",
        help="an I/Q record with the source off, which measures the amplifier's noise",
    )
    group.add_argument(
        "--gain",
        type=_gain,
        metavar="X",
        help="with --reference: the I^2 + Q^2 that one photon adds, as a number or as in 73+-0.2dB",
    )
    group.add_argument(
        "--reference-photons",
        type=stated_number,
        default=0.0,
        metavar="N",
        help="thermal photons in the mode during the reference (default: 0)",
    )


def table_options(args: argparse.Namespace, options: ReadOptions) -> dict[str, Any]:
    """Return the keyword arguments of `fit` that these flags set, `samples` among them."""
    from sf_gtomo.records.levels.histogram import Histogram
    from sf_gtomo.records.levels.noise_table import NoiseTable
    from sf_gtomo.records.levels.reference import Reference

    given: dict[str, Any] = {"samples": args.files, "levels": args.levels}
    if args.reference or args.gain or args.reference_photons:
        given["reference"] = Reference(args.reference, args.gain, args.reference_photons)
    errors = {name: getattr(args, name) for name in ("shots", "rbw", "averaging_time")}
    if args.histogram is not None:
        if len(args.files) > 1 or args.levels or args.rbw or args.averaging_time:
            raise ValueError("--histogram takes one file, and none of the flags of noise levels.")
        histogram = Histogram.read(
            args.files[0], *args.histogram, shots=args.shots, options=options
        )
        return {**given, "samples": histogram}
    if all(value is None for value in errors.values()):
        return given
    if args.band or args.measurement != "homodyne":
        raise ValueError(
            "--shots, --rbw and --averaging-time go with noise levels against phase or time. The "
            "errors of spectra come from their scatter."
        )
    if args.ramp or args.fringe or args.pulses or args.carrier:
        raise ValueError("Noise levels take no --ramp, --fringe, --pulses or --carrier.")
    table = NoiseTable.read(
        args.files,
        phases=SWEEP if args.phases == SWEEP else None,
        levels=args.levels,
        options=options,
        exclude=(args.vacuum, args.dark),
        **errors,
    )
    return {**given, "samples": table, "levels": None, "phases": None}


def _gain(text: str) -> Any:
    if not text.lower().endswith("db"):
        return stated_list(text)
    from sf_gtomo.measurement.within import Within, split

    decibels, tolerance = split(stated_number(text.lower().replace("db", "")))
    if not abs(decibels) + (tolerance or 0) < 1000:
        raise argparse.ArgumentTypeError(f"expected a gain within 1000 dB, got {text!r}")
    gain = 10 ** (decibels / 10)
    # The upper end lies further off, so this range holds both.
    return Within(gain, gain * (10 ** (tolerance / 10) - 1)) if tolerance else gain


def _bins(text: str) -> Any:
    if text == _IN_FILE:
        return ()
    try:
        axes = tuple((float(a), float(b)) for a, b in (axis.split(":") for axis in text.split(",")))
    except ValueError:
        axes = ()
    if len(axes) not in (1, 2):
        raise argparse.ArgumentTypeError(
            f"expected START:STEP, START:STEP,START:STEP or {_IN_FILE}; got {text!r}"
        )
    return axes
