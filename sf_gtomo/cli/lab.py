"""`sf-gtomo lab`: a run that pauses on disk between rounds."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from sf_gtomo.cli.flags import with_flags
from sf_gtomo.cli.options import (
    add_lab_arguments,
    add_protocol_arguments,
    add_result_arguments,
    add_unit_arguments,
    count,
    protocol_options,
    unit_options,
)
from sf_gtomo.cli.output import emit_result, print_json
from sf_gtomo.cli.record_options import add_record_arguments, read_options_from
from sf_gtomo.progress import working_on

if TYPE_CHECKING:
    from sf_gtomo.workflows.lab_run.run import LabRun

_ACTIONS = {
    "start": "begin a run in a new folder",
    "next": "write the next round's setting as a table, Blackbird and XIR",
    "submit": "add a record of the open round",
    "recalibrate": "correct the units of all records, keeping their shots",
    "undo": "withdraw the last record, to mend a mistake in submitting it",
    "status": "show what has been accepted and what is wanted",
    "result": "report the state and its certificate",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the actions and their flags."""
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    parsers = {}
    for name, summary in _ACTIONS.items():
        parsers[name] = action = actions.add_parser(name, help=summary, description=summary)
        action.add_argument("folder", help="the run's folder")
        # Suppressed, so that `lab --json ACTION` is not undone by this default.
        action.add_argument(
            "--json", action="store_true", default=argparse.SUPPRESS, help="print JSON, not text"
        )
    start, submit, result = parsers["start"], parsers["submit"], parsers["result"]
    start.add_argument("--modes", type=count, required=True, help="the number of signal modes")
    add_protocol_arguments(start)
    add_lab_arguments(start)
    submit.add_argument("files", nargs="+", metavar="FILE", help="a column for each detector")
    submit.add_argument("--round", type=count, help="refuse the record unless this round is open")
    for action in (submit, parsers["recalibrate"]):
        action.add_argument(
            "--ignore-diagnostics",
            action="store_true",
            help="accept shots that break the uncertainty principle",
        )
        add_unit_arguments(action, required=True)
        add_record_arguments(action)
    result.add_argument(
        "--ignore-diagnostics",
        action="store_true",
        help="report a certificate although a diagnostic failed",
    )
    add_result_arguments(result)


def run(args: argparse.Namespace) -> int:
    """Run the action."""
    from sf_gtomo.workflows.lab_run.run import LabRun

    if args.action == "start":
        LabRun.start(args.folder, modes=args.modes, **protocol_options(args))
    lab_run = LabRun(args.folder)
    if args.action == "undo":
        lab_run.undo()
    if args.action == "recalibrate":
        lab_run.recalibrate(**_reading(args))
    if args.action == "result":
        emit_result(lab_run.result(ignore_diagnostics=args.ignore_diagnostics), args)
    else:
        {"next": _next, "submit": _submit}.get(args.action, _status)(lab_run, args)
    return 0


def _reading(args: argparse.Namespace) -> dict[str, Any]:
    options = {"options": read_options_from(args), "ignore_diagnostics": args.ignore_diagnostics}
    return {**unit_options(args), **options}


def _status(lab_run: LabRun, args: argparse.Namespace) -> None:
    status = lab_run.status()
    if args.json:
        print_json(asdict(status))
    else:
        print(with_flags(str(status), args))


def _next(lab_run: LabRun, args: argparse.Namespace) -> None:
    with working_on("writing the setting"):
        sheet = lab_run.next()
    if sheet is None:
        _status(lab_run, args)
        return
    files = {kind: str(path) for kind, path in sheet.files.items()}
    if args.json:
        print_json({**asdict(lab_run.status()), "files": files, "sitting": sheet.sitting})
    else:
        print(f"{sheet.table}\n\nWritten to {', '.join(files.values())}")


def _submit(lab_run: LabRun, args: argparse.Namespace) -> None:
    with working_on("reading the record"):
        receipt = lab_run.submit(
            args.files,
            round=args.round,
            **_reading(args),
        )
    status = lab_run.status()
    if args.json:
        print_json({**asdict(status), "receipt": asdict(receipt)})
        return
    noun = "round" if len(receipt.rounds) == 1 else "rounds"
    rounds = f"{noun} {', '.join(map(str, receipt.rounds))}"
    lines = [receipt.description, f"Accepted {receipt.shots_used:,} shots for {rounds}."]
    if receipt.shots_unused:
        lines.append(f"The last {receipt.shots_unused:,} shots were not needed and are not used.")
    lines += [f"warning: {warning}" for warning in receipt.warnings]
    print(with_flags("\n".join([*lines, status.next_action]), args))
