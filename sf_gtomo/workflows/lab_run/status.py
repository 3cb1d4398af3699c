"""Where a paused run stands."""

from __future__ import annotations

from dataclasses import dataclass

from sf_gtomo.results.summary import aligned
from sf_gtomo.workflows.lab_run.ledger import Ledger


@dataclass(frozen=True, repr=False)
class Status:
    """A run's progress.

    Attributes:
        state: "open" while shots are wanted, "finished" when there is a result, or "halted" if
            the target proved out of reach.
        round, stage, shots_wanted: The open round, counted from 1; None, None and 0 if none is.
        shots: The shots accepted so far, from `records` records.
        next_action: What to do now, in words.
    """

    state: str
    modes: int
    protocol: str
    rounds_done: int
    records: int
    shots: int
    round: int | None
    stage: str | None
    shots_wanted: int
    next_action: str
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        records = "record" if self.records == 1 else "records"
        rows = [
            ("rounds done", str(self.rounds_done)),
            ("accepted", f"{self.shots:,} shots from {self.records} {records}"),
            ("next", self.next_action),
            *(("warning", warning) for warning in self.warnings),
        ]
        return f"{self.modes}-mode {self.protocol} run, {self.state}\n{aligned(rows)}"


def status_of(ledger: Ledger) -> Status:
    """Return the status of the run with this ledger."""
    request = ledger.request
    return Status(
        state="open" if request else "finished" if ledger.conclusion else "halted",
        modes=ledger.goal.modes,
        protocol=ledger.goal.protocol,
        rounds_done=len(ledger.rounds),
        records=ledger.pieces[-1].record if ledger.pieces else 0,
        shots=sum(piece.shots for piece in ledger.pieces),
        round=ledger.round if request else None,
        stage=request.stage if request else None,
        shots_wanted=ledger.shots_wanted,
        next_action=next_action(ledger),
        warnings=(*ledger.warnings, *(finding.message for finding in ledger.all_findings)),
    )


def next_action(ledger: Ledger) -> str:
    """Return one or two sentences on what the run is waiting for."""
    if ledger.conclusion:
        return "The run is finished; `lab result` reports it."
    if ledger.request is None:
        return f"The run cannot go on: {ledger.halted}"
    if ledger.request.setting.homodyne and ledger.shown and ledger.pieces:
        return (
            f"Round {ledger.round} needs {ledger.shots_wanted:,} shots at the angles listed for "
            "it; see `lab next`."
        )
    setting = "the same setting" if ledger.shown else "a new setting"
    setting = setting if ledger.pieces else "the first setting"
    text = f"Round {ledger.round} needs {ledger.shots_wanted:,} shots of {setting}; see `lab next`."
    if ledger.all_findings:
        text += " A diagnostic has failed: mend its cause first, or the result will be withheld."
    return text
