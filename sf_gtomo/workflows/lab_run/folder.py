"""Who may write to a paused run's folder."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sf_gtomo.storage.lock import locked
from sf_gtomo.workflows.lab_run.ledger import LEDGER

_LOCK = ".lock"
_DRAFTS = ".*.tmp"


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Hold the operating system's lock, which ends with the process however that ends."""
    refusal = (
        f"Another process is writing to {folder}. Nothing was changed; check `lab status` once it "
        "has ended."
    )
    with locked(folder / _LOCK, refusal):
        for name in (LEDGER, "round-*"):
            for draft in folder.glob(f".{name}{_DRAFTS}"):
                draft.unlink()
        yield


def check_unused(folder: Path) -> None:
    """Refuse to begin a run among other files."""
    names = [p.name for p in folder.iterdir() if not p.name.startswith(".")]
    if names:
        holds = "a run" if LEDGER in names else f"other files, such as {names[0]}"
        raise ValueError(f"folder must be new or empty, but {folder} already holds {holds}.")
