"""Zip archives: what kind one is, and its records unpacked into a temporary folder."""

import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from sf_gtomo.records.formats.stored import File, Member, check_count, reading
from sf_gtomo.records.limits import MAX_TEXT_EXPANSION, check_loadable

_SMALL_BYTES = 2**23


def archive_kind(path: File) -> str | None:
    """What a zip archive is: "workbook", "npz" or "folder". None for any other file."""
    with path.open("rb") as stream:
        if stream.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return None
    with reading(path), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return "workbook"
    if "xl/workbook.bin" in names or {"mimetype", "content.xml"} <= set(names):
        raise ValueError(f"{path} is a spreadsheet workbook; save it as .xlsx or CSV.")
    numpy = any(name.endswith(".npy") for name in names)
    return "npz" if numpy and path.suffix.lower() != ".zip" else "folder"


def check_expansion(path: File, members: list[zipfile.ZipInfo], advice: str) -> None:
    """Refuse an archive that unpacks to too much. No member is read past its declared size."""
    size = sum(member.file_size for member in members)
    check_count(path, len(members))
    if size > MAX_TEXT_EXPANSION * path.stat().st_size + _SMALL_BYTES:
        raise ValueError(
            f"{path} expands over {MAX_TEXT_EXPANSION}-fold, the limit. Measured noise does not "
            "compress so well."
        )
    check_loadable(str(path), size, advice)


def packed_names(path: Path) -> list[PurePosixPath]:
    """The files in an archive."""
    with reading(path), zipfile.ZipFile(path) as archive:
        return [_name(member) for member in archive.infolist() if not member.is_dir()]


def unpack(path: Path, wanted: Callable[[PurePosixPath], bool]) -> list[Member]:
    """The wanted files. Their copies are numbered, so no name in the archive becomes a path."""
    keeper = _TemporaryFolder()
    unpacked = []
    with reading(path), zipfile.ZipFile(path) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and wanted(_name(m))]
        check_expansion(path, members, "Unpack it and name the folder.")
        for number, member in enumerate(members):
            if member.flag_bits & 1:
                raise ValueError(f"{path} is encrypted. Unpack it and name the folder.")
            copy = keeper.path / str(number)
            with archive.open(member) as source, copy.open("wb") as target:
                shutil.copyfileobj(source, target)
            unpacked.append(Member(path, _name(member), copy, keeper))
    return unpacked


def _name(member: zipfile.ZipInfo) -> PurePosixPath:
    return PurePosixPath(member.filename.replace("\\", "/").lstrip("/"))


class _TemporaryFolder:
    """A folder that is removed with the last record that reads from it, or at exit."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="sf_gtomo_"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
