"""Fill a paused run's rounds from its stored shots, and ask the protocol what follows."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from sf_gtomo.errors import NoGuaranteeError, OutOfReachError
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.diagnostics.repeats import Source
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.risk import RUN_ALARMS
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.observation import Observation
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.protocol import protocol_for
from sf_gtomo.workflows.lab_run.ledger import Ledger, Piece, shots_path
from sf_gtomo.workflows.lab_run.shots import read_shots
from sf_gtomo.workflows.provenance import provenance
from sf_gtomo.workflows.screening import Screen, agreement_findings, round_findings


def readings_of(folder: Path, index: int, piece: Piece) -> Iterator[Array]:
    """Yield the raw readings of the piece with this index."""
    width = len(piece.calibration.vacuum_variance)
    return read_shots(shots_path(folder, index), (piece.shots, width))


def moments_of(folder: Path, index: int, piece: Piece, setting: Setting) -> Moments:
    """Return the moments of the shots y in one piece."""
    raw = functools.reduce(operator.add, map(Moments.of, readings_of(folder, index, piece)))
    return piece.calibration.shot_moments(raw, setting)


def with_piece(folder: Path, ledger: Ledger, piece: Piece, ignore_diagnostics: bool) -> Ledger:
    """Return the ledger with `piece` in its open round, which is closed if it is then full."""
    request, index, protocol = ledger.pending[0], len(ledger.pieces), protocol_for(ledger.goal)
    moments = moments_of(folder, index, piece, request.setting)
    total = ledger.partial + moments if ledger.partial else moments

    def tested(part: Moments, number: int) -> list[Finding]:
        taken = replace(request, shots=part.count).observed(part, piece.calibration)
        return round_findings(protocol, [*ledger.rounds, taken], number)

    # The piece alone shows a slip of units at once; the whole round is the sharper test.
    earlier_tests = index + len(ledger.rounds)
    findings = tested(moments, earlier_tests)
    if ledger.partial and total.count == request.shots:
        findings = findings or tested(total, earlier_tests + 1)
    if findings and not ignore_diagnostics:
        raise ValueError(
            f"{findings[0].message} Nothing was changed. Check the vacuum variance and the setting "
            f"of round {ledger.round}; `ignore_diagnostics` accepts the record as it is."
        )
    pieces = (*ledger.pieces, replace(piece, findings=(*findings, *piece.findings)))
    if total.count < request.shots:
        return replace(ledger, pieces=pieces, partial=total)
    rounds = (*ledger.rounds, request.observed(total, piece.calibration))
    return replace(ledger, pieces=pieces, partial=None, rounds=rounds, pending=ledger.pending[1:])


def with_next_step(folder: Path, ledger: Ledger) -> Ledger:
    """Return the ledger of whole sittings with the next one, or with the end of the run."""
    protocol, history = protocol_for(ledger.goal), list(ledger.rounds)
    screen = None
    if ledger.goal.lab.jitters:
        # Each look's certificate then rests on the blocks of shots, which are not stored.
        screen, history = _screened(folder, ledger)
    try:
        step = protocol.next_step(history)
    except (OutOfReachError, NoGuaranteeError) as error:
        # The record is sound, so it is kept; it is the target that is out of reach.
        return replace(ledger, halted=str(error))
    if isinstance(step, Conclusion):
        if screen is None:
            screen, history = _screened(folder, ledger)
        findings = screen.findings(RUN_ALARMS["signal"])
        findings += agreement_findings(protocol, history, final=True)
        conclusion = protocol.with_robust(step, history)
        inputs = dict.fromkeys(each for piece in ledger.pieces for each in piece.inputs)
        ledger = replace(ledger, provenance=provenance("LabRun", vars(ledger.goal), inputs))
        return replace(ledger, conclusion=conclusion, findings=tuple(findings), shelved=())
    ledger = replace(ledger, findings=tuple(agreement_findings(protocol, history, final=False)))
    if ledger.shelved:
        again = tuple(x for x in ledger.shelved if x.sitting == ledger.shelved[0].sitting)
        return replace(ledger, pending=again, shelved=ledger.shelved[len(again) :], shown=True)
    unchanged = all(request.setting.same_as(history[-1].setting) for request in step)
    return replace(ledger, pending=step, shown=unchanged)


def _screened(folder: Path, ledger: Ledger) -> tuple[Screen, list[Observation]]:
    """Read the certifying shots again. Return their screen, and the rounds with their blocks."""
    screen, rounds = Screen(), list(ledger.rounds)
    for index, piece in enumerate(ledger.pieces):
        taken = ledger.rounds[piece.round - 1]
        if taken.stage == "certify":
            # Each record may state its own units.
            blocks = map(piece.calibration.in_vacuum_units, readings_of(folder, index, piece))
            units = Calibration.exact(piece.calibration.table, taken.setting.detectors)
            source = Source.named(f"record {piece.record} in round {piece.round}")
            shots = screen.take(blocks, taken.setting, units, source, certifying=True)
            rounds[piece.round - 1] = replace(taken, blocks=shots.blocks)
    return screen, rounds
