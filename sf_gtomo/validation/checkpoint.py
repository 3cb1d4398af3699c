"""A journal of a sweep's finished trials."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from sf_gtomo.errors import DamagedFileError
from sf_gtomo.storage.format import Format
from sf_gtomo.storage.journal import Journal
from sf_gtomo.storage.lock import locked

FORMAT = Format("sf-gtomo-checkpoint")

Outcomes: TypeAlias = dict[int, dict[str, Any]]
"""JSON values, by the index of the trial that gave them."""


@contextmanager
def open_checkpoint(
    path: str | os.PathLike[str] | None, sweep: Mapping[str, Any]
) -> Iterator[tuple[Outcomes, Callable[[Outcomes], None]]]:
    """Yield the outcomes stored for the sweep that `sweep` describes, and a way to add more."""
    if path is None:
        yield {}, lambda outcomes: None
        return
    file = Path(path)
    if not file.parent.is_dir():
        raise ValueError(f"checkpoint must be a file in a folder that exists, got {path}")
    with locked(Path(f"{file.resolve()}.lock"), f"another sweep is using the checkpoint {path}"):
        journal = Journal(file, "checkpoint", FORMAT, {"sweep": sweep})
        stored = FORMAT.parse(journal.header, lambda header: dict(header["sweep"]), file)
        _check_same_sweep(file, stored, json.loads(json.dumps(sweep)))
        done = dict(_outcome(file, number, entry) for number, entry in journal.entries.items())
        try:
            yield done, lambda outcomes: journal.append(outcomes.items(), sync=False)
        finally:
            journal.append([], sync=True)


def _check_same_sweep(file: Path, stored: dict[str, Any], sweep: dict[str, Any]) -> None:
    for key in {**sweep, **stored}:
        if key != "version" and stored.get(key) != sweep.get(key):
            raise ValueError(
                f"{file} belongs to another sweep, with {key} = {stored.get(key)!r} in place of "
                f"{sweep.get(key)!r}. Repeat that sweep's settings, or choose another file."
            )
    if stored.get("version") != sweep.get("version"):
        warnings.warn(
            f"{file} was begun by sf_gtomo {stored.get('version')}, and its finished trials test "
            "that version. Choose another file to test this one alone.",
            stacklevel=2,
        )


def _outcome(file: Path, number: int, entry: Any) -> tuple[int, dict[str, Any]]:
    try:
        index, outcome = entry
        return int(index), dict(outcome)
    except (ValueError, TypeError):
        raise DamagedFileError(
            f"line {number} of {file} is damaged; delete that line to run its trial again"
        ) from None
