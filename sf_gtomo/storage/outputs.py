"""Files that the user names: each may replace only an earlier output of its own kind."""

from __future__ import annotations

import json
import os
import re
from pathlib import Path

from sf_gtomo.storage.atomic import check_writable, write_atomically

_HEAD_BYTES = 4096
_LARGEST_PARSED_BYTES = 10**8

# Where a format says who wrote it, that must be Matplotlib. Elsewhere the format has to do.
_PICTURES = {
    "png": rb"\x89PNG.{,200}Software\0Matplotlib",
    "pdf": rb"%PDF-1\.\d\n%\xac\xdc \xab\xba\n",
    "svg": rb"<\?xml.{,1500}<dc:title>Matplotlib",
    "pgf": rb"%% Creator: Matplotlib",
    "svgz": rb"\x1f\x8b",
    "webp": rb"RIFF....WEBP",
    "gif": rb"GIF8",
    "avif": rb"....ftypavif",
    **dict.fromkeys(("ps", "eps"), rb"%!PS.{,1000}%%Creator: Matplotlib"),
    **dict.fromkeys(("jpg", "jpeg"), rb"\xff\xd8\xff"),
    **dict.fromkeys(("tif", "tiff"), rb"II\*\0|MM\0\*"),
}


def write_output(path: str | os.PathLike[str], content: str | bytes, kind: str) -> None:
    """Write `content` atomically, if `check_replaceable` allows it."""
    check_replaceable(path, kind)
    write_atomically(path, content)


def check_replaceable(path: str | os.PathLike[str], kind: str) -> None:
    """Refuse a `path` that holds anything but an output of this `kind`.

    `kind` is "plot", or the name in a format such as "sf-gtomo-result/1".
    """
    target = check_writable(path)
    if not target.exists():
        return
    with target.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if kind == "plot":
        signature = _PICTURES.get(Path(path).suffix.lower()[1:])
        same_kind = bool(signature and re.match(signature, head, re.DOTALL))
    elif kind == "report":
        same_kind = b'<meta name="generator" content="sf-gtomo-report/' in head
    else:
        same_kind = _stated_format(target, head).startswith(f"sf-gtomo-{kind}/")
    if head and not same_kind:
        raise ValueError(
            f"{path} exists and is not an earlier {kind}, so it is not replaced; choose another "
            "name, or delete it first"
        )


def _stated_format(path: Path, head: bytes) -> str:
    """Return the format that a JSON object or a table of ours names, or else ""."""
    if start := re.match(rb'\{\s*"format":\s*"([\w/-]+)"', head):
        return start[1].decode()
    if path.stat().st_size > _LARGEST_PARSED_BYTES:
        return ""
    # An editor or a shell's redirect may have changed the encoding or the order of keys.
    try:
        text = path.read_bytes().decode(json.detect_encoding(head))
        if table := re.match(r"[\w,]+,format\r?\n.*,([\w/-]+)\s*\Z", text, re.DOTALL):
            return table[1]
        return str(json.loads(text)["format"])
    except (ValueError, KeyError, TypeError, RecursionError):
        return ""
