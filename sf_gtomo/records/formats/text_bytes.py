"""A text file in any encoding, as blocks of whole lines in which the numbers are ASCII."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator

from sf_gtomo.records.formats.stored import File
from sf_gtomo.records.limits import MAX_LINE_BYTES, MAX_TEXT_EXPANSION

BLOCK_BYTES = 2**23
# NULs after a name. Among digits they are damage, and the cell is refused.
_PADDING = re.compile(r"(?<=[^\d\0])\0+(?=[,;\t\r\n\"])")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def line_blocks(path: File, encoding: str | None) -> Iterator[bytes]:
    """Blocks that each end with a line feed; UTF-8 unless the file is in an unnamed code page."""
    block = pending = b""
    bare_returns = None
    for data in _recoded(path, encoding):
        if bare_returns is None:
            data = data.removeprefix(codecs.BOM_UTF8)
            bare_returns = data.count(b"\r", 0, 2**16) > 2 * data.count(b"\n", 0, 2**16) + 1
        if bare_returns:
            data = data.replace(b"\r", b"\n")
        end = data.rfind(b"\n") + 1
        if end:
            if block:
                yield block
            block, pending = b"".join([pending, memoryview(data)[:end]]), b""
        pending += data[end:]
        if len(pending) > MAX_LINE_BYTES:
            raise ValueError(f"{path} has a line of over {MAX_LINE_BYTES:,} bytes, the limit.")
    yield block + pending + b"\n" if pending else block


def decode_lines(block: bytes) -> list[str]:
    """The lines of a block. Only names depend on the code page, so Windows' is a safe default."""
    try:
        text = block.decode()
    except UnicodeDecodeError:
        text = block.decode("cp1252", errors="replace")
    if "\0" in text:
        text = _PADDING.sub("", text)
    return [line.strip("\r\x1a\ufeff") for line in text.split("\n")[:-1]]


def _recoded(path: File, encoding: str | None) -> Iterator[bytes]:
    decoder = None
    try:
        for index, data in enumerate(_uncompressed(path)):
            if index == 0:
                encoding = _marked_encoding(data) or encoding or _wide_encoding(path, data)
                decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
            yield decoder.decode(data).encode() if decoder else data
        if decoder:
            yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        raise ValueError(
            f"{path} is not valid {encoding} text ({error}). Name its encoding with `encoding`."
        ) from None


def _uncompressed(path: File) -> Iterator[bytes]:
    with path.open("rb") as raw:
        packed = raw.read(2) == b"\x1f\x8b"
        raw.seek(0)
        stream = gzip.GzipFile(fileobj=raw) if packed else raw
        try:
            while data := stream.read(BLOCK_BYTES):
                if stream.tell() > MAX_TEXT_EXPANSION * raw.tell() + BLOCK_BYTES:
                    raise ValueError(
                        f"{path} expands over {MAX_TEXT_EXPANSION}-fold, the limit. Measured "
                        "noise does not compress so well."
                    )
                yield data
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(f"{path} is a damaged gzip file: {error}") from None


def _marked_encoding(start: bytes) -> str | None:
    return next((name for mark, name in _MARKS if start.startswith(mark)), None)


def _wide_encoding(path: File, data: bytes) -> str | None:
    """UTF-16 or UTF-32 with no byte-order mark shows in the zero bytes of its digits."""
    start = data[:4096]
    if b"\0" not in start:
        return None
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = start.decode(name, errors="replace")
        if sum(" " <= c <= "~" or c in "\t\r\n" for c in text) > 0.8 * len(text):
            return name
    if re.fullmatch(rb"[^\x01-\x08\x0e-\x1a]*", start) and start.count(b"\0") < len(start) / 20:
        return None  # Text, with names that a fixed-width export padded.
    raise ValueError(
        f"{path} is a binary file of unknown format. Records are read from delimited text, "
        ".xlsx, Parquet, .npy, .npz, .mat, HDF5 and NetCDF files, and zip archives of them."
    )
