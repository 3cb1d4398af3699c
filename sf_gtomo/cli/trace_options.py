"""Flags for traces: their mode function, their phases and their sampling."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from sf_gtomo.records.traces.quantities import parsed

if TYPE_CHECKING:
    from sf_gtomo.records.traces.shots import ModeFunction

SWEEP, _SEGMENTS = "sweep", "segments"
_NEEDS = {
    "resolution": "band",
    "pulse_shape": "pulses",
    "pulse_width": "pulses",
    "pulse_offset": "pulses",
    "exact_period": "pulses",
    "baseline": "pulses",
    "bandwidth": "carrier",
    "carrier_phase": "carrier",
    "carrier": "bandwidth",
}


def _quantity(*units: str) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            return parsed(text, *units)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


frequency, duration = _quantity("Hz", "S/s", "Sa/s"), _quantity("s")


def _ends(text: str, parse: Callable[[str], Any], example: str) -> tuple[Any, ...]:
    if text.count(":") != 1:
        raise argparse.ArgumentTypeError(f"expected two ends, as in {example}; got {text!r}")
    return tuple(parse(end) if end else None for end in text.split(":"))


def frequency_range(text: str) -> tuple[float, float]:
    """Parse LOW:HIGH, as in 4MHz:6MHz."""
    low, high = _ends(text, frequency, "4MHz:6MHz")
    if low is None or high is None:
        raise argparse.ArgumentTypeError(f"expected both ends, as in 4MHz:6MHz; got {text!r}")
    return low, high


def time_range(text: str) -> tuple[Any, ...]:
    """Parse START:STOP, of which either may be left out."""
    return _ends(text, duration, "2ms:10ms")


def row_range(text: str) -> tuple[Any, ...]:
    """Parse FIRST:STOP, of which either may be left out."""
    return _ends(text, int, "1000:5000")


def add_sweep_arguments(group: Any) -> None:
    """Add the flags that `phases_from` reads, beside --phases."""
    group.add_argument(
        "--ramp", metavar="CHANNEL", help="with --phases sweep: the voltage on the piezo"
    )
    group.add_argument(
        "--fringe",
        metavar="CHANNEL",
        help="with --phases sweep: a DC interference signal; or A,B with one for each detector",
    )


def add_trace_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `trace_options` reads."""
    from sf_gtomo.cli.options import output_path

    group = parser.add_argument_group(
        "traces", "A trace becomes shots through a mode function: --band, --pulses or --carrier."
    )
    mode = group.add_mutually_exclusive_group()
    mode.add_argument(
        "--band", type=frequency_range, metavar="LOW:HIGH", help="sidebands, as in 4MHz:6MHz"
    )
    mode.add_argument(
        "--pulses",
        type=lambda text: text if text == _SEGMENTS else duration(text),
        metavar="PERIOD",
        help="a shot every PERIOD, as in 12.5ns, which is refined; or 'segments'",
    )
    mode.add_argument("--carrier", type=frequency, metavar="HZ", help="demodulate at this")
    group.add_argument("--resolution", type=frequency, metavar="HZ", help="of the band's bins")
    group.add_argument(
        "--pulse-shape", metavar="SHAPE", help="flat (default), gaussian, or a file of amplitudes"
    )
    group.add_argument("--pulse-width", type=duration, metavar="S", help="at half height")
    group.add_argument(
        "--pulse-offset", type=duration, metavar="S", help="the first pulse's middle, if known"
    )
    group.add_argument(
        "--exact-period", action="store_const", const=True, help="do not refine the pulses' timing"
    )
    group.add_argument(
        "--baseline",
        action=argparse.BooleanOptionalAction,
        help="subtract the level between the pulses (default: if the vacuum's wanders)",
    )
    group.add_argument("--bandwidth", type=frequency, metavar="HZ", help="around the carrier")
    group.add_argument("--carrier-phase", type=float, metavar="RAD", help="at time 0")
    add_sweep_arguments(group)
    group.add_argument(
        "--save-shots", type=output_path, metavar="FILE", help="save the shots, as .npz or .csv"
    )


def trace_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the flags of `add_trace_arguments` as keyword arguments of `fit`."""
    return {"mode": _mode(args), "phases": phases_from(args), "save_shots": args.save_shots}


def phases_from(args: argparse.Namespace) -> Any:
    """Return the sweep that the flags ask for, or None. Fixed phases go with the read options."""
    if args.ramp is None and args.fringe is None:
        return SWEEP if args.phases == SWEEP else None
    if args.phases and args.phases != SWEEP:
        raise ValueError('A `ramp` or a `fringe` goes with `phases="sweep"`, not with numbers.')
    from sf_gtomo.records.traces.phases import Sweep

    return Sweep(ramp=args.ramp, fringe=args.fringe and args.fringe.split(","))


def _mode(args: argparse.Namespace) -> ModeFunction | None:
    for name, needed in _NEEDS.items():
        if getattr(args, name) is not None and getattr(args, needed) is None:
            raise ValueError(f"--{name.replace('_', '-')} needs --{needed}.")
    if args.band is not None:
        from sf_gtomo.records.traces.band import Band

        return Band(*args.band, resolution=args.resolution)  # type: ignore[misc]
    if args.carrier is not None:
        from sf_gtomo.records.traces.demodulation import Demodulation

        return Demodulation(args.carrier, args.bandwidth, args.carrier_phase or 0.0)
    if args.pulses is None:
        return None
    from sf_gtomo.records.traces.pulses import Pulses
    from sf_gtomo.records.traces.read import read_shape

    shape = args.pulse_shape
    return Pulses(
        None if args.pulses == _SEGMENTS else args.pulses,
        shape if shape in (None, "flat", "gaussian") else read_shape(shape),
        width=args.pulse_width,
        offset=args.pulse_offset,
        refine=not args.exact_period,
        baseline=args.baseline,
    )
