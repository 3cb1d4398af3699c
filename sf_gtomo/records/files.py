"""From the paths that a user gives to files: folders, zip archives and FILE:A,B."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, TypeVar

from sf_gtomo.records.formats.archive import archive_kind, packed_names, unpack
from sf_gtomo.records.formats.stored import File
from sf_gtomo.records.roles.labels import read_label

PathLike = str | os.PathLike[str]
NamedFile = tuple[File, tuple[str, ...]]
_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".lvm", ".gz", ".npy", ".npz", ".mat", ".h5", ".hdf5"}
_SUFFIXES |= {".trc", ".wfm", ".isf", ".bin", ".tdms", ".nc", ".parquet"}
_Name = TypeVar("_Name", bound=PurePath)


def names_files(source: object) -> bool:
    """Whether `source` is a path or a list of paths."""
    listed = source if isinstance(source, list | tuple) and source else [source]
    return all(isinstance(item, str | os.PathLike) for item in listed)


def find_files(paths: Sequence[PathLike], exclude: Iterable[object] = ()) -> list[NamedFile]:
    """The files behind the paths, each with the arrays or columns named as FILE:A,B.

    Folders and archives are listed without the files that the paths in `exclude` name.
    """
    excluded = {file for source in exclude for file in _whole_files(source)}
    files = [file for path in paths for file in _files(path, excluded)]
    if not files:
        raise ValueError("paths must name at least one file, got none.")
    seen = set()
    for path, names in files:
        if (path.resolve(), names) in seen:
            raise ValueError(f"{path} is given twice, and its shots would count double.")
        seen.add((path.resolve(), names))
    return files


def stored_files(source: Any, exclude: Iterable[object] = ()) -> list[Path]:
    """The files on disk behind a path or a list of them. An archive counts as one."""
    files: list[Any] = []
    for path, _ in map(_split, source if isinstance(source, list | tuple) else [source]):
        files += [file for file, _ in find_files([path], exclude)] if path.is_dir() else [path]
    return [file for file in dict.fromkeys(files) if isinstance(file, Path) and file.is_file()]


def _split(given: PathLike) -> tuple[Path, tuple[str, ...]]:
    before, colon, after = os.fspath(given).rpartition(":")
    if colon and not Path(given).exists() and Path(before).is_file():
        return Path(before), tuple(after.split(","))
    return Path(given), ()


def _whole_files(source: object) -> list[Path]:
    """The files that hold nothing but this source. FILE:vacuum may leave the signal in FILE."""
    if not names_files(source):
        return []
    files = []
    paths: Any = source if isinstance(source, list | tuple) else [source]
    for path, names in map(_split, paths):
        if names and archive_kind(path) == "folder":
            files += [path.resolve() / name for name in _members_called(path, names)]
        elif read_label(path.stem).is_calibration or not read_label(" ".join(names)).is_calibration:
            files.append(path.resolve())
    return files


def _files(given: PathLike, excluded: set[Path]) -> list[NamedFile]:
    path, names = _split(given)
    if path.is_dir():
        inside = [f for f in path.iterdir() if f.is_file() and f.resolve() not in excluded]
        return [(file, ()) for file in _records_among(path, inside)]
    path.stat()
    if not path.is_file():
        raise ValueError(f"{path} must be a regular file, since it is read more than once.")
    if archive_kind(path) != "folder":
        return [(path, names)]
    if names:
        wanted = _members_called(path, names)
    else:
        packed = [name for name in packed_names(path) if path.resolve() / name not in excluded]
        wanted = _records_among(path, packed)
    members = unpack(path, set(wanted).__contains__)
    return [(member, ()) for member in sorted(members, key=lambda m: wanted.index(m.packed_as))]


def _members_called(archive: Path, names: Sequence[str]) -> list[PurePosixPath]:
    """The files of an archive with these names, or the records in its folders of these names."""
    packed, found = packed_names(archive), []
    for name in names:
        ending = f"/{name.strip('/')}"
        matches = [
            p for p in packed if any(f"/{x}".endswith(ending) for x in (p, p.parent / p.stem))
        ]
        if inside := [p for p in packed if f"/{p.parent}".endswith(ending)]:
            found += _records_among(archive, inside)
        elif len(matches) == 1:
            found += matches
        else:
            raise ValueError(
                f"{name!r} must name one file or folder in {archive}, which holds "
                f"{', '.join(map(str, packed[:12]))}."
            )
    return found


def _records_among(place: Path, files: list[_Name]) -> list[_Name]:
    files = [f for f in files if not f.name.lower().startswith((".", "readme", "~$"))]
    # Beside other records, a workbook is more often their analysis.
    records = [file for file in files if file.suffix.lower() in _SUFFIXES]
    records = records or [file for file in files if file.suffix.lower() == ".xlsx"]
    if not records:
        raise ValueError(f"{place} holds no {', '.join(sorted(_SUFFIXES))} or .xlsx files.")
    if len(folders := sorted({str(file.parent) for file in records})) > 1:
        raise ValueError(
            f"{place} holds records in the folders {', '.join(folders[:12])}. Choose as "
            f"{place}:NAME."
        )
    blanks = [file.name for file in records if read_label(file.stem).is_calibration]
    if 0 < len(blanks) < len(records):
        raise ValueError(
            f"{place} seems to hold calibration records, such as {blanks[0]}, beside others. Give "
            "each as `vacuum` or `dark`, or name the files one by one (in a zip, as FILE:NAME)."
        )
    return sorted(records, key=_natural_order)


def _natural_order(path: PurePath) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]
