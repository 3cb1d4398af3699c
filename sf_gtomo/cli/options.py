"""Flags that several commands share."""

from __future__ import annotations

import argparse
import dataclasses
import importlib.util
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sf_gtomo.cli.record_options import number_list
from sf_gtomo.cli.tolerances import stated_list, stated_number
from sf_gtomo.protocols.names import PROTOCOLS, RULES
from sf_gtomo.storage.outputs import check_replaceable
from sf_gtomo.storage.pictures import NEEDS_MATPLOTLIB, picture_file

if TYPE_CHECKING:
    from sf_gtomo.measurement.lab import Lab

_INPUTS = {"files", "vacuum", "dark", "reference", "program", "state", "target", "folder"}
_INPUTS |= {"checkpoint"}
_OUTPUT_KINDS = {"validate": "validation", "spectrum": "spectrum"}
_RANGES = "Any X may have a tolerance, as in 0.90+-0.02; epsilon then holds across that range."


def count(text: str) -> int:
    """Parse a whole number, which may be written as 1e6."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


def mode_list(text: str) -> list[int]:
    """Parse mode indices separated by commas."""
    return [int(part) for part in text.split(",")]


def output_path(text: str) -> Path:
    """Parse a path to write to, and fail now if that cannot work after the run."""
    path = Path(text)
    if path.is_dir() or not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"{text} must be a file in a folder that exists")
    return path


def add_protocol_arguments(parser: argparse.ArgumentParser, *, budget: bool = True) -> None:
    """Add the flags that choose a protocol and its target; with `budget`, also those of a run."""
    group = parser.add_argument_group("protocol")
    group.add_argument(
        "--protocol", choices=PROTOCOLS, default="adaptive", help="default: adaptive"
    )
    group.add_argument(
        "--rule",
        choices=RULES,
        default="certified",
        help="stop when the data certify epsilon (default), or use the paper's shot counts",
    )
    target = group.add_mutually_exclusive_group()
    target.add_argument("--epsilon", type=float, help="trace distance to certify (default: 0.1)")
    if budget:
        target.add_argument("--shots", type=count, help="spend this many, and report epsilon")
    group.add_argument("--delta", type=float, default=0.05, help="failure chance (default: 0.05)")
    squeezing = "prior bound on the squeezing for --rule paper"
    squeezing += "" if budget else ", and the squeezing of the state planned for"
    group.add_argument("--squeezing-db", type=float, metavar="DB", help=squeezing)
    if budget:
        group.add_argument(
            "--scheme",
            choices=("signal", "ancilla"),
            default="signal",
            help="the arm that holds the interferometer (default: signal)",
        )
        group.add_argument("--max-copies", type=count, metavar="N", help="ceiling on copies")


def protocol_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the protocol and lab flags that were given, as keyword arguments."""
    names = (
        "protocol",
        "rule",
        "epsilon",
        "shots",
        "delta",
        "squeezing_db",
        "scheme",
        "max_copies",
    )
    given = {name: value for name in names if (value := getattr(args, name, None)) is not None}
    return {**given, "lab": lab_from(args)}


def add_lab_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that make a `Lab`."""
    group = parser.add_argument_group("optical table (default: ideal)", _RANGES)
    add_detector_arguments(group)
    for flag, default, meaning in (
        ("--max-squeezing-db", None, "the most that an ancilla's squeezer can do"),
        ("--ancilla-efficiency", 1.0, "transmission of each ancilla, up to 1"),
    ):
        group.add_argument(flag, type=stated_number, default=default, metavar="X", help=meaning)


def add_detector_arguments(group: argparse._ArgumentGroup) -> None:
    """Add the flags that describe the detectors."""
    for flag, default, meaning in (
        ("--efficiency", 1.0, "efficiency of the detectors, up to 1"),
        ("--electronic-noise", 0.0, "variance that a detector adds, with the shot noise's as 1"),
        ("--phase-noise", 0.0, "rms jitter of a mode's phase in rad, which is undone"),
    ):
        each = f"{meaning} (default: {default:g}); or X,Y,... for each"
        group.add_argument(flag, type=stated_list, default=default, metavar="X", help=each)
    group.add_argument(
        "--phase-error",
        type=number_list,
        default=0.0,
        metavar="RAD",
        help="how far each detector's and ancilla's phase may be off (default: 0)",
    )


def add_unit_arguments(
    parser: argparse.ArgumentParser, *, required: bool = False
) -> argparse._ArgumentGroup:
    """Add the flags that `unit_options` reads, and return their group."""
    units = parser.add_argument_group(
        "units and detectors",
        f"Units are never guessed: give --vacuum-variance or --vacuum. {_RANGES}",
    )
    level = units.add_mutually_exclusive_group(required=True) if required else units
    level.add_argument(
        "--vacuum-variance",
        type=stated_list,
        metavar="X",
        help="shot-noise variance of one real column, without electronic noise (1, 1/2, volts "
        "squared...); or X,Y,... for each column",
    )
    level.add_argument(
        "--vacuum", action="append", metavar="FILE", help="a record with the signal blocked"
    )
    units.add_argument(
        "--dark", action="append", metavar="FILE", help="one with the local oscillator blocked too"
    )
    return units


def unit_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the flags that give the units, as keyword arguments."""
    return {name: getattr(args, name) for name in ("vacuum_variance", "vacuum", "dark")}


def lab_from(args: argparse.Namespace) -> Lab:
    """Return the `Lab` of the parsed flags."""
    from sf_gtomo.measurement.lab import Lab

    names = (field.name for field in dataclasses.fields(Lab))
    return Lab(**{name: getattr(args, name) for name in names if hasattr(args, name)})


def add_result_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `emit_result` reads."""
    group = parser.add_argument_group("result")
    group.add_argument("-o", "--output", type=output_path, metavar="FILE", help="save it as JSON")
    group.add_argument(
        "--plot", type=output_path, metavar="FILE", help="draw it (.png, .pdf, .svg)"
    )
    group.add_argument(
        "--report",
        type=output_path,
        metavar="FILE",
        help="write an HTML page with the figures, pictures, methods and a LaTeX table",
    )
    group.add_argument(
        "--target", metavar="FILE", help="give the distance and fidelity to this state"
    )
    group.add_argument(
        "--cut",
        type=mode_list,
        metavar="I,J",
        help="report the entanglement between these modes and the rest",
    )
    group.add_argument(
        "--variance",
        type=number_list,
        action="append",
        metavar="X,...,P,...",
        help="report the variance of the sum of the quadratures with these weights; may repeat",
    )


def check_outputs(args: argparse.Namespace) -> None:
    """Refuse, before any work, an output that would replace another kind of file."""
    values = vars(args)
    outputs = {name: values[name] for name in ("output", "plot", "report") if values.get(name)}
    if "plot" in outputs:
        outputs["plot"] = picture_file(outputs["plot"])
    if "report" in outputs and not importlib.util.find_spec("matplotlib"):
        raise ImportError(NEEDS_MATPLOTLIB)
    written = {**outputs, "checkpoint": values.get("checkpoint")}
    files = {f"--{name}": os.path.realpath(path) for name, path in written.items() if path}
    if len(set(files.values())) < len(files):
        raise ValueError(f"{' and '.join(files)} must name different files")
    _check_inputs_survive(values, outputs)
    kinds = {"output": _OUTPUT_KINDS.get(args.command, "result")}
    for name, path in outputs.items():
        check_replaceable(path, kinds.get(name, name))


def _check_inputs_survive(values: dict[str, Any], outputs: dict[str, Path]) -> None:
    given = [value for name, value in values.items() if name in _INPUTS and value]
    texts = [str(x) for value in given for x in (value if isinstance(value, list) else [value])]
    # An input may be written FILE:COLUMNS, or be a folder of records.
    inputs = [Path(path) for text in texts for path in (text, text.rpartition(":")[0]) if path]
    for name, output in outputs.items():
        target = Path(os.path.realpath(output))
        for path in (path for path in inputs if target.exists() and os.path.exists(path)):
            in_folder = path.resolve() in target.parents and _is_data(target)
            if target.samefile(path) or in_folder:
                raise ValueError(f"--{name} {output} would replace an input; choose another name")


def _is_data(path: Path) -> bool:
    return path.name == "run.json" or path.suffix.lower() not in (
        ".json",
        ".png",
        ".pdf",
        ".svg",
        ".html",
    )
