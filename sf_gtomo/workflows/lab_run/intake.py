"""Add a record to a paused run. Nothing here counts until the caller commits the new ledger."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sf_gtomo.errors import RepeatedShotsError
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.repeats import Repeats
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.records.record import Record
from sf_gtomo.results.provenance import Input
from sf_gtomo.workflows.calibration import Calibrated, source_of
from sf_gtomo.workflows.lab_run.ledger import Ledger, Piece, shots_path
from sf_gtomo.workflows.lab_run.rounds import with_next_step, with_piece
from sf_gtomo.workflows.lab_run.seen import refuse_repeats, submitted_again
from sf_gtomo.workflows.lab_run.shots import write_shots

# Vacuum levels drift by a few percent; a jump like this is more often a slip of units.
_VACUUM_JUMP = 1.5
_COMPARISON_LEVEL = 1e-4


@dataclass(frozen=True)
class Receipt:
    """What became of a submitted record.

    Attributes:
        rounds: The rounds that it went to, counted from 1.
        shots_used, shots_unused: Its usable rows; the unused ones are the last.
        description: How the record was understood.
    """

    rounds: tuple[int, ...]
    shots_used: int
    shots_unused: int
    description: str
    warnings: tuple[str, ...]


def take_in(
    folder: Path,
    ledger: Ledger,
    record: Record,
    units: Calibrated,
    inputs: tuple[Input, ...],
    ignore_diagnostics: bool,
) -> tuple[Ledger, Receipt]:
    """Fill the open round from `record`, and those after it for as long as the setting stays.

    Rounds keep the sizes that the protocol fixed before their shots were seen, whatever the
    lengths of the records: the certificate holds only at those sizes.
    """
    before, setting = ledger, ledger.pending[0].setting
    rows = _Rows(record, units.repeats, math.sqrt(units.calibration.vacuum_variance[0]))
    number = ledger.pieces[-1].record + 1 if ledger.pieces else 1
    notes = [*units.remarks.warnings, *_vacuum_warnings(before, units.calibration)]
    while ledger.request and ledger.request.setting.same_as(setting) and rows.remain():
        path = shots_path(folder, len(ledger.pieces))
        shots = write_shots(path, rows.take(ledger.shots_wanted), record.columns)
        piece = Piece(number, ledger.round, shots, units.calibration, inputs=inputs)
        if ledger.request.stage == "certify":
            piece = _on_shared_calibration(ledger, piece, units, notes)
        for finding in units.repeats.findings():
            raise RepeatedShotsError(f"{finding.message} Nothing was added.")
        refuse_repeats(folder, ledger, piece)
        if not submitted_again(folder, ledger, piece, ignore_diagnostics):
            ledger = replace(ledger, shelved=())
        if not ledger.shown:
            raise ValueError(
                f"Round {ledger.round} has a new setting, which has not been shown yet, so this "
                "record cannot have been taken with it. Run `lab next` and measure that setting."
            )
        ledger = with_piece(folder, ledger, piece, ignore_diagnostics)
        if not ledger.pending:
            ledger = with_next_step(folder, ledger)
    unused = rows.count_rest()
    added = [
        replace(p, description=record.description) for p in ledger.pieces[len(before.pieces) :]
    ]
    lasting = tuple(dict.fromkeys((*record.warnings, *notes)))
    ledger = replace(
        ledger,
        pieces=(*before.pieces, *added),
        warnings=(*ledger.warnings, *(f"Record {number}: {text}" for text in lasting)),
    )
    found = dict.fromkeys((*units.remarks.findings, *ledger.all_findings))
    receipt = Receipt(
        rounds=tuple(piece.round for piece in added),
        shots_used=sum(piece.shots for piece in added),
        shots_unused=unused,
        description=record.description,
        warnings=(*lasting, *(x.message for x in found if x not in before.all_findings)),
    )
    return ledger, receipt


class _Rows:
    """A record's rows, handed out in any amounts and searched for repeats on the way."""

    def __init__(self, record: Record, repeats: Repeats, noise: float) -> None:
        self._chunks, self._held = record.chunks(), np.empty((0, record.columns))
        self._repeats, self._source, self._noise = repeats, source_of(record), noise

    def remain(self) -> bool:
        if not len(self._held) and (chunk := next(self._chunks, None)):
            self._held = chunk.values
        return len(self._held) > 0

    def take(self, count: int) -> Iterator[Array]:
        while count and self.remain():
            block, self._held = self._held[:count], self._held[count:]
            count -= len(block)
            self._repeats.add(self._source, block, self._noise)
            yield block

    def count_rest(self) -> int:
        return len(self._held) + sum(len(chunk.values) for chunk in self._chunks)


def _on_shared_calibration(
    ledger: Ledger, piece: Piece, units: Calibrated, notes: list[str]
) -> Piece:
    """Give a certifying piece the calibration of the first one, unless both are exact.

    The certificate allows for the error of one calibration, not for a mixture of several.
    """
    requests, given = ledger.requests, units.calibration
    first = next((x for x in ledger.pieces if requests[x.round - 1].stage == "certify"), None)
    if first is None or all(x.settled for x in (first.calibration, given)):
        return replace(piece, findings=tuple(units.remarks.findings))
    if not first.calibration.agrees_with(given, _COMPARISON_LEVEL):
        raise ValueError(
            f"All certifying shots share the calibration of record {first.record}, and this one "
            "contradicts it or is of another kind. Nothing was added. Give the same `vacuum`, "
            "`dark` or `vacuum_variance` as then, or correct them all with `lab recalibrate`."
        )
    if not np.array_equal(given.vacuum_variance, first.calibration.vacuum_variance):
        notes.append(f"its calibration agrees with that of record {first.record}, which is used.")
    return replace(piece, calibration=first.calibration)


def _vacuum_warnings(ledger: Ledger, calibration: Calibration) -> list[str]:
    if not ledger.pieces:
        return []
    ratios = calibration.vacuum_variance / ledger.pieces[-1].calibration.vacuum_variance
    ratio = ratios[np.abs(np.log(ratios)).argmax()]
    if 1 / _VACUUM_JUMP < ratio < _VACUUM_JUMP:
        return []
    return [f"its vacuum variance is {ratio:.3g} times that of the record before."]
