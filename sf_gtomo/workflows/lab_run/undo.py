"""Take the last record out of a paused run again."""

from __future__ import annotations

import shutil
import uuid
from pathlib import Path

from sf_gtomo.workflows.lab_run.intake import moments_of_piece
from sf_gtomo.workflows.lab_run.ledger import Ledger, shots_path


def without_last_record(folder: Path, ledger: Ledger) -> Ledger:
    """Return the ledger as it was before its last record, whose shots are copied to `withdrawn`."""
    if not ledger.pieces:
        raise ValueError("There is no record to withdraw.")
    number = ledger.pieces[-1].record
    kept = tuple(piece for piece in ledger.pieces if piece.record != number)
    reopened = ledger.pieces[len(kept)].round
    requests = [*(batch.request for batch in ledger.batches), *filter(None, [ledger.request])]
    request = requests[reopened - 1]
    earlier = [
        moments_of_piece(folder, ledger, index, request)
        for index, piece in enumerate(kept)
        if piece.round == reopened
    ]

    (folder / "withdrawn").mkdir(exist_ok=True)
    tag = uuid.uuid4().hex[:8]
    for index in range(len(kept), len(ledger.pieces)):
        path = shots_path(folder, index)
        shutil.copy(path, folder / "withdrawn" / f"{path.stem}-{tag}.npy")

    warnings = [text for text in ledger.warnings if not text.startswith(f"Record {number}:")]
    if requests[ledger.pieces[-1].round - 1].stage == "certify":
        warnings.append(
            f"A record for round {reopened} was withdrawn. The certificate holds only if that was "
            "to mend a mistake, and not because of the shots' outcome."
        )
    return Ledger(
        goal=ledger.goal,
        request=request,
        batches=ledger.batches[: reopened - 1],
        partial=sum(earlier[1:], earlier[0]) if earlier else None,
        pieces=kept,
        warnings=tuple(warnings),
        # The other diagnostics run again when the run ends. This one may stem from a kept record.
        findings=tuple(f for f in ledger.findings if f.name == "uncertainty" and kept),
    )
