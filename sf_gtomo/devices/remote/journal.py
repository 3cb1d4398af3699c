"""Which jobs have been submitted, so that an interrupted run finds them again."""

import os
import uuid
from dataclasses import dataclass
from pathlib import Path

from sf_gtomo.storage.format import Format
from sf_gtomo.storage.journal import Journal

FORMAT = Format("sf-gtomo-jobs")


@dataclass
class Entry:
    """A job: the digest of its circuit, its unique name and, once known, its id.

    `closed` means that its samples were handed out, or that it will never have any.
    """

    digest: str
    name: str
    job_id: str | None = None
    closed: bool = False


class Jobs:
    """Jobs in order of submission, kept in a journal if there is a `path`."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self._journal = None
        self._entries: dict[str, Entry] = {}
        if path is None:
            return
        self._journal = Journal(Path(path).absolute(), "journal", FORMAT, {})
        for data in self._journal.entries.values():
            try:
                entry = Entry(data["digest"], data["name"], data["id"], data["discarded"])
            except (KeyError, TypeError):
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
        if self._journal is not None:
            self._journal.append([line | {"discarded": discarded}], sync=True)
