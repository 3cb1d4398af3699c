"""Mend a mistake in a paused run. No shot is ever read under another setting than its own."""

from __future__ import annotations

import math
import shutil
import uuid
from dataclasses import replace
from pathlib import Path

from sf_gtomo.errors import RepeatedShotsError
from sf_gtomo.inference.diagnostics.repeats import Source
from sf_gtomo.results.provenance import Input
from sf_gtomo.workflows.calibration import Calibrated
from sf_gtomo.workflows.lab_run.ledger import Ledger, Withdrawn, shots_path
from sf_gtomo.workflows.lab_run.rounds import moments_of, readings_of, with_next_step, with_piece

_RECALIBRATED = (
    "The units of this run were corrected after its shots were taken. The certificate holds only "
    "if that was to mend a mistake, and not because of the result."
)


def without_last_record(folder: Path, ledger: Ledger) -> Ledger:
    """Return the ledger as it was before its last record, whose shots are copied to `withdrawn`."""
    if not ledger.pieces:
        raise ValueError("There is no record to withdraw.")
    number, requests = ledger.pieces[-1].record, ledger.requests
    kept = tuple(piece for piece in ledger.pieces if piece.record != number)
    reopened = ledger.pieces[len(kept)].round
    request = requests[reopened - 1]
    earlier = [
        moments_of(folder, index, piece, request.setting)
        for index, piece in enumerate(kept)
        if piece.round == reopened
    ]

    (folder / "withdrawn").mkdir(exist_ok=True)
    tag, withdrawn = uuid.uuid4().hex[:8], list(ledger.withdrawn)
    for index, piece in enumerate(ledger.pieces[len(kept) :], len(kept)):
        path = shots_path(folder, index)
        name, setting = f"{path.stem}-{tag}.npy", requests[piece.round - 1].setting
        shutil.copy(path, folder / "withdrawn" / name)
        withdrawn.append(Withdrawn(name, piece.round, setting))

    warnings = [text for text in ledger.warnings if not text.startswith(f"Record {number}:")]
    if requests[ledger.pieces[-1].round - 1].stage == "certify":
        warnings.append(
            f"A record for round {reopened} was withdrawn. The certificate holds only if that was "
            "to mend a mistake, and not because of the shots' outcome."
        )
    shown = (*requests, *ledger.shelved) if ledger.shown else requests[: len(ledger.rounds)]
    return Ledger(
        goal=ledger.goal,
        pending=tuple(x for x in requests[reopened - 1 :] if x.sitting == request.sitting),
        rounds=ledger.rounds[: reopened - 1],
        partial=sum(earlier[1:], earlier[0]) if earlier else None,
        pieces=kept,
        shelved=tuple(each for each in shown if each.sitting > request.sitting),
        withdrawn=tuple(withdrawn),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def recalibrated(
    folder: Path,
    ledger: Ledger,
    units: Calibrated,
    blanks: tuple[Input, ...],
    ignore_diagnostics: bool,
) -> Ledger:
    """Return the ledger with every record read in these `units`, under the setting that it had."""
    if not ledger.pieces:
        raise ValueError("There is no record yet; give the units with the first one.")
    noise = math.sqrt(units.calibration.vacuum_variance[0])
    for index, piece in enumerate(ledger.pieces):
        source = Source.named(f"record {piece.record}")
        for block in readings_of(folder, index, piece):
            units.repeats.add(source, block, noise)
    for finding in units.repeats.findings():
        raise RepeatedShotsError(f"{finding.message} Nothing was changed.")

    # A setting that has been shown stays, since shots of it may be waiting.
    requests = ledger.requests if ledger.shown else ledger.requests[: len(ledger.rounds)]
    stale = "its vacuum variance is", "its calibration agrees"
    warnings = [x for x in ledger.warnings if not x.partition(": ")[2].startswith(stale)]
    mended = Ledger(
        ledger.goal,
        requests,
        shelved=ledger.shelved,
        withdrawn=ledger.withdrawn,
        warnings=tuple(dict.fromkeys((*warnings, *units.remarks.warnings, _RECALIBRATED))),
    )
    for piece in ledger.pieces:
        anew = replace(piece, calibration=units.calibration, findings=tuple(units.remarks.findings))
        inputs = (*(each for each in piece.inputs if each.role == "record"), *blanks)
        mended = with_piece(folder, mended, replace(anew, inputs=inputs), ignore_diagnostics)
    return mended if mended.pending else with_next_step(folder, mended)
