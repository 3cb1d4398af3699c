"""A file that only grows: a header line, then one line of JSON for each entry."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sf_gtomo.errors import DamagedFileError
from sf_gtomo.storage.atomic import write_atomically
from sf_gtomo.storage.format import Format


class Journal:
    """The journal at `path`, which is begun with `header` if it is new. `role` names it in errors.

    Attributes:
        header: What the file's first line holds.
        entries: The entries by line number. A damaged line gives None. A last line that a crash
            has torn is left out, and is dropped by the next `append`.
    """

    def __init__(self, path: Path, role: str, form: Format, header: Mapping[str, Any]) -> None:
        if not path.parent.is_dir() or (path.exists() and not path.is_file()):
            raise ValueError(f"{role} must be a file in a folder that exists, got {path}")
        if not path.exists() or not path.stat().st_size:
            write_atomically(path, json.dumps({"format": form.tag, **header}) + "\n")
        self._path, content = path, path.read_bytes()
        lines = content.splitlines()
        self.header, *entries = map(_parsed, lines)
        if not isinstance(self.header, dict) or "format" not in self.header:
            raise DamagedFileError(
                f"{role} must be a new file or an earlier one, but {path} is not a {role}"
            )
        form.version(self.header, path)
        self._torn_from: int | None = None
        self._line_open = not content.endswith(b"\n")
        if self._line_open and entries and entries[-1] is None:
            self._torn_from, self._line_open = len(content) - len(lines[-1]), False
            entries.pop()
        self.entries: dict[int, Any] = dict(enumerate(entries, 2))

    def append(self, entries: Iterable[Any], *, sync: bool) -> None:
        """Add `entries`. With `sync`, return only once they are on disk."""
        with self._path.open("ab") as file:
            if self._torn_from is not None:
                file.truncate(self._torn_from)
            if self._line_open:
                file.write(b"\n")
            self._torn_from, self._line_open = None, False
            file.write("".join(f"{json.dumps(entry)}\n" for entry in entries).encode())
            if sync:
                file.flush()
                os.fsync(file.fileno())


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None
