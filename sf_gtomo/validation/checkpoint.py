"""A file that keeps a sweep's finished trials: a header line, then one line of JSON for each."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from filelock import FileLock, Timeout

from sf_gtomo.storage.atomic import write_atomically

FORMAT = "sf-gtomo-checkpoint/1"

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
    if not file.parent.is_dir() or (file.exists() and not file.is_file()):
        raise ValueError(f"checkpoint must be a file in a folder that exists, got {path}")
    lock = FileLock(f"{file.resolve()}.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise ValueError(f"another sweep is using the checkpoint {path}") from None
    try:
        header = json.dumps({"format": FORMAT, "sweep": sweep})
        if not file.exists() or file.stat().st_size == 0:
            write_atomically(file, header + "\n")
        content = file.read_bytes()
        # A crash can leave part of a last line, whose trial is then run again.
        complete = content[: content.rfind(b"\n") + 1]
        lines = complete.splitlines()
        _check_header(file, lines[0] if lines else b"", json.loads(header)["sweep"])
        stored = dict(_outcome(file, number, line) for number, line in enumerate(lines[1:], 2))
        with file.open("ab") as stream:
            stream.truncate(len(complete))

            def add(outcomes: Outcomes) -> None:
                stream.write("".join(f"{json.dumps(item)}\n" for item in outcomes.items()).encode())
                stream.flush()

            try:
                yield stored, add
            finally:
                os.fsync(stream.fileno())
    finally:
        lock.release()


def _check_header(file: Path, line: bytes, sweep: dict[str, Any]) -> None:
    try:
        header = json.loads(line)
        found, stored = header["format"], dict(header["sweep"])
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{file} exists and is not a checkpoint; choose another file") from None
    if found != FORMAT:
        raise ValueError(f"{file} must have the format {FORMAT!r}, got {found!r}")
    for key in {**sweep, **stored}:
        if stored.get(key) != sweep.get(key):
            raise ValueError(
                f"{file} belongs to another sweep, with {key} = {stored.get(key)!r} in place of "
                f"{sweep.get(key)!r}. Repeat that sweep's settings, or choose another file."
            )


def _outcome(file: Path, number: int, line: bytes) -> tuple[int, dict[str, Any]]:
    try:
        index, outcome = json.loads(line)
        return int(index), dict(outcome)
    except (ValueError, TypeError):
        raise ValueError(
            f"line {number} of {file} is damaged; delete that line to run its trial again"
        ) from None
