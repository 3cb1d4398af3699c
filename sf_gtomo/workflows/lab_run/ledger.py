"""Everything that a paused run has accepted, as one file that is replaced whole."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from sf_gtomo.gaussian.checks import check_count, check_number
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.region import Region
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.protocols.messages import Batch, Conclusion, Request
from sf_gtomo.storage.atomic import write_atomically
from sf_gtomo.storage.versioned import read_versioned

FORMAT = "sf-gtomo-lab-run/1"
LEDGER = "run.json"


@dataclass(frozen=True)
class Piece:
    """The shots that one record gave to one round. The n-th piece is kept in `shots_path(n)`."""

    record: int
    round: int
    shots: int
    vacuum_variance: tuple[float, ...]
    description: str


@dataclass(frozen=True, eq=False)
class Ledger:
    """The state of a run.

    Attributes:
        batches: The finished rounds.
        request: The open round, or None once the run has ended.
        partial: The moments of the shots y that the open round has so far.
        shown: Whether the user has been given the open round's setting.
        halted: Why the protocol could not go on, if it ended without a conclusion.
    """

    goal: Goal
    request: Request | None
    batches: tuple[Batch, ...] = ()
    partial: Moments | None = None
    shown: bool = True
    pieces: tuple[Piece, ...] = ()
    warnings: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    conclusion: Conclusion | None = None
    halted: str | None = None

    @property
    def round(self) -> int:
        """The number of the open round, counted from 1."""
        return len(self.batches) + 1

    @property
    def shots_wanted(self) -> int:
        """The shots that the open round still lacks."""
        taken = self.partial.count if self.partial else 0
        return self.request.shots - taken if self.request else 0


def shots_path(folder: Path, index: int) -> Path:
    """Return the file of the piece with this index in `Ledger.pieces`."""
    return folder / "shots" / f"{index + 1:05}.npy"


def write_ledger(folder: Path, ledger: Ledger) -> None:
    """Commit `ledger`. Until this returns, the folder holds the previous one."""
    conclusion = ledger.conclusion
    data = {
        "format": FORMAT,
        "goal": ledger.goal.to_dict(),
        "rounds": [
            {**batch.request.to_dict(), "moments": batch.moments.to_dict()}
            for batch in ledger.batches
        ],
        "open_round": ledger.request
        and {
            **ledger.request.to_dict(),
            "moments": ledger.partial and ledger.partial.to_dict(),
            "shown": ledger.shown,
        },
        "pieces": [asdict(piece) for piece in ledger.pieces],
        "warnings": ledger.warnings,
        "findings": [asdict(finding) for finding in ledger.findings],
        "conclusion": conclusion
        and {
            "epsilon": conclusion.epsilon,
            "state": conclusion.region.state.to_dict(),
            "region": conclusion.region.to_dict(),
            "warnings": conclusion.warnings,
        },
        "halted": ledger.halted,
    }
    write_atomically(folder / LEDGER, json.dumps(data, allow_nan=False) + "\n")


def read_ledger(folder: Path) -> Ledger:
    """Return the last ledger committed in `folder`."""
    path = folder / LEDGER
    if not path.is_file():
        raise ValueError(f"{folder} holds no run: it has no {LEDGER}. Begin one with `lab start`.")
    return read_versioned(path, FORMAT, lambda data: _checked(_from_version_1(data)))


def _from_version_1(data: Mapping[str, Any]) -> Ledger:
    opened, ended = data["open_round"], data["conclusion"]
    return Ledger(
        goal=Goal.from_dict(data["goal"]),
        request=opened and Request.from_dict(opened),
        batches=tuple(
            Batch(Request.from_dict(each), Moments.from_dict(each["moments"]))
            for each in data["rounds"]
        ),
        partial=opened and opened["moments"] and Moments.from_dict(opened["moments"]),
        shown=opened["shown"] if opened else True,
        pieces=tuple(
            Piece(
                check_count("record", each["record"]),
                check_count("round", each["round"]),
                check_count("shots", each["shots"]),
                tuple(each["vacuum_variance"]),
                each["description"],
            )
            for each in data["pieces"]
        ),
        warnings=tuple(data["warnings"]),
        findings=tuple(Finding(**finding) for finding in data["findings"]),
        conclusion=ended
        and Conclusion(
            Region.from_dict(ended["region"], GaussianState.from_dict(ended["state"])),
            check_number("epsilon", ended["epsilon"], minimum=0, maximum=1),
            tuple(ended["warnings"]),
        ),
        halted=data["halted"],
    )


def _checked(ledger: Ledger) -> Ledger:
    if sum(end is not None for end in (ledger.request, ledger.conclusion, ledger.halted)) != 1:
        raise ValueError("it must have exactly one of open_round, conclusion and halted")
    counted = sum(batch.moments.count for batch in ledger.batches)
    counted += ledger.partial.count if ledger.partial else 0
    unfilled = ledger.request is None or ledger.shots_wanted > 0
    if counted != sum(piece.shots for piece in ledger.pieces) or not unfilled:
        raise ValueError("the shots of its rounds and of its records do not add up")
    return ledger
