"""Writing a file so that a crash leaves either the old contents or the new."""

from __future__ import annotations

import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], text: str | bytes) -> None:
    """Replace the file at `path` by `text`, keeping its permissions, and return once on disk."""
    target = check_writable(path)
    content = text.encode() if isinstance(text, str) else text
    # The target's own name may already be as long as the file system allows.
    draft = target.with_name(f".{target.name[:20]}.{uuid.uuid4().hex}.tmp")
    replacing = target.exists()
    # A private file's next contents must not be readable even while they are written.
    mode = 0o600 if replacing else 0o666
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            if replacing:
                _copy_permissions(target, draft)
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
    sync_folder(target.parent)


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Return the file that `path` leads to, if a regular file can stand there."""
    target = Path(os.path.realpath(path))
    if os.path.lexists(target) and not target.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {path}: its folder does not exist")
    return target


def _copy_permissions(source: Path, draft: Path) -> None:
    if hasattr(os, "chown"):
        status = source.stat()
        # Only root may give a file away, but any member of a group may keep that.
        for owner in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(draft, *owner)
    # Some file systems, such as a memory stick's, have no modes.
    with suppress(OSError):
        shutil.copymode(source, draft)


def sync_folder(folder: Path) -> None:
    """Return once the names in `folder` are on disk, where the system can tell."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
