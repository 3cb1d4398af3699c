"""Everything that a paused run has accepted, as one file that is replaced whole."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.finding import Finding, one_of_each
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.observation import Observation, Request
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.results.provenance import Input, Provenance
from sf_gtomo.results.round import with_sittings
from sf_gtomo.storage.atomic import write_atomically
from sf_gtomo.storage.format import Format, read_json
from sf_gtomo.storage.schema import Stored

LEDGER = "run.json"


@dataclass(frozen=True, eq=False)
class Piece:
    """The shots that one record gave to one round. The n-th piece is kept in `shots_path(n)`.

    `findings` are the faults of these shots, or of their calibration, that were accepted.
    """

    record: int
    round: int
    shots: int
    calibration: Calibration
    description: str = ""
    findings: tuple[Finding, ...] = ()
    inputs: tuple[Input, ...] = ()


@dataclass(frozen=True, eq=False)
class Withdrawn:
    """The shots in `file` of the folder "withdrawn" were taken for `round`, with `setting`."""

    file: str
    round: int
    setting: Setting


@dataclass(frozen=True, eq=False)
class Ledger(Stored):
    """The state of a run.

    Attributes:
        pending: The open round, and the others of its sitting. Empty once the run has ended.
        rounds: The finished rounds.
        partial: The moments of the shots y that the open round has so far.
        shown: Whether the user has been given the pending settings.
        shelved: The later rounds that had been shown before an undo. They follow again for as
            long as the withdrawn shots are submitted again.
        findings: What the finished rounds show together.
        halted: Why the protocol could not go on, if it ended without a conclusion.
        provenance: That of the conclusion.
    """

    goal: Goal
    pending: tuple[Request, ...]
    rounds: tuple[Observation, ...] = ()
    partial: Moments | None = None
    shown: bool = True
    pieces: tuple[Piece, ...] = ()
    shelved: tuple[Request, ...] = ()
    withdrawn: tuple[Withdrawn, ...] = ()
    warnings: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    conclusion: Conclusion | None = None
    halted: str | None = None
    provenance: Provenance | None = None

    @property
    def round(self) -> int:
        """The number of the open round, counted from 1."""
        return len(self.rounds) + 1

    @property
    def request(self) -> Request | None:
        """The open round, or None once the run has ended."""
        return self.pending[0] if self.pending else None

    @property
    def requests(self) -> tuple[Request, ...]:
        """The finished rounds and the pending ones, as they were asked for."""
        return (*(each.request for each in self.rounds), *self.pending)

    @property
    def shots_wanted(self) -> int:
        """The shots that the open round still lacks."""
        taken = self.partial.count if self.partial else 0
        return self.request.shots - taken if self.request else 0

    @property
    def all_findings(self) -> list[Finding]:
        """The findings of the pieces and of the rounds."""
        return one_of_each([*(x for piece in self.pieces for x in piece.findings), *self.findings])


def _from_version_1(data: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had one setting a sitting, stated units, and the first revision of the rules."""
    goal, opened, ended = data["goal"], data["open_round"], data["conclusion"]
    pieces = [
        {**x, "calibration": {"lab": goal["lab"], "stated_variance": x["vacuum_variance"]}}
        for x in data["pieces"]
    ]
    # It did not record which record an accepted fault came from.
    for piece in pieces[:1]:
        piece["findings"] = [x for x in data["findings"] if x["name"] == "uncertainty"]
    calibrations = {piece["round"]: piece["calibration"] for piece in pieces}
    rounds = with_sittings(data["rounds"])
    if not calibrations.keys() >= {each["sitting"] for each in rounds}:
        raise ValueError(_MISCOUNTED)
    return {
        **data,
        "goal": {**goal, "revision": 1},
        "rounds": [{**each, "calibration": calibrations[each["sitting"]]} for each in rounds],
        "pending": [{**opened, "sitting": len(rounds) + 1}] if opened else [],
        "partial": opened and opened["moments"],
        "shown": opened["shown"] if opened else True,
        "pieces": pieces,
        "conclusion": ended and {**ended, "region": {**ended["region"], "state": ended["state"]}},
    }


FORMAT = Format("sf-gtomo-lab-run", (_from_version_1,))
_MISCOUNTED = "the shots of its rounds and of its records do not add up"


def shots_path(folder: Path, index: int) -> Path:
    """Return the file of the piece with this index in `Ledger.pieces`."""
    return folder / "shots" / f"{index + 1:05}.npy"


def write_ledger(folder: Path, ledger: Ledger) -> None:
    """Commit `ledger`. Until this returns, the folder holds the previous one."""
    data = {"format": FORMAT.tag, **ledger.to_dict()}
    write_atomically(folder / LEDGER, json.dumps(data, allow_nan=False) + "\n")


def read_ledger(folder: Path) -> Ledger:
    """Return the last ledger committed in `folder`."""
    path = folder / LEDGER
    if not path.is_file():
        raise ValueError(f"{folder} holds no run: it has no {LEDGER}. Begin one with `lab start`.")
    return FORMAT.parse(read_json(path), lambda data: _checked(Ledger.from_dict(data)), path)


def _checked(ledger: Ledger) -> Ledger:
    if sum(end is not None for end in (ledger.request, ledger.conclusion, ledger.halted)) != 1:
        raise ValueError("it must have exactly one of an open round, a conclusion and a halt")
    counted = sum(each.shots for each in ledger.rounds)
    counted += ledger.partial.count if ledger.partial else 0
    unfilled = ledger.request is None or ledger.shots_wanted > 0
    if counted != sum(piece.shots for piece in ledger.pieces) or not unfilled:
        raise ValueError(_MISCOUNTED)
    return ledger
