"""Add a record to a paused run. Nothing here counts until the caller commits the new ledger."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.joint import JointMonitor
from sf_gtomo.inference.diagnostics.uncertainty import uncertainty_findings
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.protocols.messages import Batch, Request
from sf_gtomo.protocols.steps import next_step
from sf_gtomo.records.record import Record
from sf_gtomo.workflows.lab_run.ledger import Ledger, Piece, shots_path
from sf_gtomo.workflows.lab_run.shots import StoredShots, read_shots, write_shots
from sf_gtomo.workflows.outcome import FINAL_LEVEL, ROUND_LEVEL

# Vacuum levels drift by a few percent; a jump like this is more often a slip of units.
_VACUUM_JUMP = 1.5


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
    folder: Path, ledger: Ledger, record: Record, vacuum: Array, ignore_diagnostics: bool
) -> tuple[Ledger, Receipt]:
    """Fill the open round from `record`, and those after it for as long as the setting stays.

    Rounds keep the sizes that the protocol fixed before their shots were seen, whatever the
    lengths of the records: the certificate holds only at those sizes.
    """
    before, rows = ledger, _Rows(record)
    number = ledger.pieces[-1].record + 1 if ledger.pieces else 1
    while (request := ledger.request) and rows.remain():
        path = shots_path(folder, len(ledger.pieces))
        shots = write_shots(path, rows.take(ledger.shots_wanted), record.columns)
        piece = Piece(number, ledger.round, shots, tuple(vacuum.tolist()), "")
        ledger = replace(ledger, pieces=(*ledger.pieces, piece))
        _refuse_repeat(folder, ledger, len(before.pieces))
        if not ledger.shown:
            raise ValueError(
                f"Round {ledger.round} has a new setting, which has not been shown yet, so this "
                "record cannot have been taken with it. Run `lab next` and measure that setting."
            )
        ledger = _add_last_piece(folder, ledger, request, ignore_diagnostics)
        if ledger.partial and ledger.shots_wanted == 0:
            ledger = _close_round(folder, ledger, Batch(request, ledger.partial))
        if not ledger.shown:
            break
    unused = sum(len(block) for block in rows.take(None))
    added = [
        replace(p, description=record.description) for p in ledger.pieces[len(before.pieces) :]
    ]
    lasting = (*record.warnings, *_vacuum_warnings(before, vacuum))
    ledger = replace(
        ledger,
        pieces=(*before.pieces, *added),
        warnings=(*ledger.warnings, *(f"Record {number}: {text}" for text in lasting)),
    )
    found = [finding.message for finding in ledger.findings if finding not in before.findings]
    receipt = Receipt(
        rounds=tuple(piece.round for piece in added),
        shots_used=sum(piece.shots for piece in added),
        shots_unused=unused,
        description=record.description,
        warnings=(*lasting, *found),
    )
    return ledger, receipt


def samples_of(folder: Path, ledger: Ledger, index: int) -> Iterator[Array]:
    """Yield the homodyne values of one piece, with the vacuum's variance as 1."""
    piece = ledger.pieces[index]
    blocks = read_shots(shots_path(folder, index), (piece.shots, 2 * ledger.goal.modes))
    return (block / np.sqrt(piece.vacuum_variance) for block in blocks)


def moments_of_piece(folder: Path, ledger: Ledger, index: int, request: Request) -> Moments:
    """Return the moments of the shots y in one piece of the round `request`."""
    moments = functools.reduce(operator.add, map(Moments.of, samples_of(folder, ledger, index)))
    return moments.transformed(request.setting.readout(ledger.goal.lab))


class _Rows:
    """A record's rows, handed out in any amounts."""

    def __init__(self, record: Record) -> None:
        self._chunks = record.chunks()
        self._held = np.empty((0, record.columns))

    def remain(self) -> bool:
        if not len(self._held) and (chunk := next(self._chunks, None)):
            self._held = chunk.values
        return len(self._held) > 0

    def take(self, count: int | None) -> Iterator[Array]:
        while count != 0 and self.remain():
            block = self._held[:count]
            self._held = self._held[len(block) :]
            count = count and count - len(block)
            yield block


def _refuse_repeat(folder: Path, ledger: Ledger, earlier: int) -> None:
    def stored(index: int) -> StoredShots:
        shape = ledger.pieces[index].shots, 2 * ledger.goal.modes
        return StoredShots(shots_path(folder, index), shape)

    new = stored(len(ledger.pieces) - 1)
    for index, piece in enumerate(ledger.pieces[:earlier]):
        if new.overlaps(stored(index)):
            raise ValueError(
                f"These shots were already submitted: they repeat record {piece.record}, accepted "
                f"for round {piece.round}. Nothing was added; `lab status` shows what is wanted, "
                "and `lab undo` withdraws the last record."
            )


def _add_last_piece(folder: Path, ledger: Ledger, request: Request, ignore: bool) -> Ledger:
    lab = ledger.goal.lab
    moments = moments_of_piece(folder, ledger, len(ledger.pieces) - 1, request)
    total = ledger.partial + moments if ledger.partial else moments
    # The piece alone shows a slip of units at once; the whole round is the sharper test.
    model = request.setting.model(lab)
    findings = uncertainty_findings(moments, model, ROUND_LEVEL)
    if ledger.partial and total.count == request.shots:
        findings = findings or uncertainty_findings(total, model, ROUND_LEVEL)
    if findings and not ignore:
        raise ValueError(
            f"{findings[0].message} Nothing was added. Check the vacuum variance and the setting "
            f"of round {ledger.round}; ignore_diagnostics (--ignore-diagnostics) accepts the "
            "record as it is."
        )
    kept = {finding.name: finding for finding in (*ledger.findings, *findings)}
    return replace(ledger, partial=total, findings=tuple(kept.values()))


def _close_round(folder: Path, ledger: Ledger, batch: Batch) -> Ledger:
    batches = (*ledger.batches, batch)
    ledger = replace(ledger, batches=batches, partial=None, request=None)
    try:
        step = next_step(ledger.goal, batches)
    except ValueError as error:
        # The record is sound, so it is kept; it is the target that is out of reach.
        return replace(ledger, halted=str(error))
    if isinstance(step, Request):
        unchanged = step.setting.to_dict() == batch.request.setting.to_dict()
        return replace(ledger, request=step, shown=unchanged)
    monitor = JointMonitor()
    for index, piece in enumerate(ledger.pieces):
        if batches[piece.round - 1].request.stage == "certify":
            for samples in samples_of(folder, ledger, index):
                monitor.add(samples)
    findings = (*ledger.findings, *monitor.findings(FINAL_LEVEL))
    return replace(ledger, conclusion=step, findings=findings)


def _vacuum_warnings(ledger: Ledger, vacuum: Array) -> list[str]:
    if not ledger.pieces:
        return []
    ratios = vacuum / ledger.pieces[-1].vacuum_variance
    ratio = ratios[np.abs(np.log(ratios)).argmax()]
    if 1 / _VACUUM_JUMP < ratio < _VACUUM_JUMP:
        return []
    return [f"its vacuum variance is {ratio:.3g} times that of the record before."]
