"""Which jobs have been submitted, so that an interrupted run finds them again."""

import json
import os
import uuid
from dataclasses import dataclass
from pathlib import Path

FORMAT = "sf-gtomo-jobs/1"


@dataclass
class Entry:
    """A job: the digest of its circuit, its unique name and, once known, its id.

    `closed` means that its samples were handed out, or that it will never have any.
    """

    digest: str
    name: str
    job_id: str | None = None
    closed: bool = False


class Journal:
    """Jobs in order of submission, kept in an append-only file if there is a `path`."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self._path = None if path is None else Path(path).absolute()
        self._entries: dict[str, Entry] = {}
        if self._path is None:
            return
        lines = self._path.read_bytes().splitlines() if self._path.exists() else []
        header = json.dumps({"format": FORMAT})
        if not lines:
            self._append(header)
        elif lines[0] != header.encode():
            raise ValueError(
                f"journal must be a new file or one in the format {FORMAT}, got {path}"
            )
        for line in lines[1:]:
            try:
                data = json.loads(line)
                entry = Entry(data["digest"], data["name"], data["id"], data["discarded"])
            except (ValueError, KeyError, TypeError):
                continue  # Torn by a kill; the job's earlier line, if it was sent, still names it.
            self._entries[entry.name] = entry

    def waiting(self, digest: str) -> Entry | None:
        """The oldest job with this circuit whose samples have not been handed out."""
        entries = self._entries.values()
        return next((e for e in entries if e.digest == digest and not e.closed), None)

    def with_id(self, job_id: str) -> Entry | None:
        """The job with this id, if it is known."""
        return next((e for e in self._entries.values() if e.job_id == job_id), None)

    def add(self, digest: str, job_id: str | None = None) -> Entry:
        """Name a job before it is submitted, so that it can be found whatever happens next."""
        entry = Entry(digest, f"gtomo-{uuid.uuid4().hex}", job_id)
        self._entries[entry.name] = entry
        self.save(entry)
        return entry

    def discard(self, entry: Entry) -> None:
        """Note that the job has no usable samples, so that no later run waits for it."""
        entry.closed = True
        self.save(entry, discarded=True)

    def save(self, entry: Entry, *, discarded: bool = False) -> None:
        """Write the job's latest details."""
        line = {"digest": entry.digest, "name": entry.name, "id": entry.job_id}
        # The line break comes first, to part this line from a torn one.
        self._append("\n" + json.dumps(line | {"discarded": discarded}))

    def _append(self, text: str) -> None:
        if self._path is not None:
            with self._path.open("a", encoding="ascii") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
