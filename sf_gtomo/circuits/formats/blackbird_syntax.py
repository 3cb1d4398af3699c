"""Parse a Blackbird file with Blackbird's grammar, however it is spaced."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import antlr4
from antlr4.error.ErrorListener import ErrorListener
from blackbird.blackbirdLexer import blackbirdLexer
from blackbird.blackbirdParser import blackbirdParser

from sf_gtomo.circuits.formats.script import ScriptError, located

_PIECE = re.compile(r'"[^"]*"|#.*|,\s*|\s+')
_BLOCK_HEADER = re.compile(r"for |\w+ array ")


@dataclass(frozen=True)
class ParsedFile:
    """A parse `tree`, with the number and text of each line that the parser was given."""

    path: Path
    tree: Any
    line_numbers: list[int]

    def place(self, node: Any) -> str:
        """The file and line on which `node` starts."""
        return f"{self.path}, line {self.line_numbers[node.start.line - 1]}"


def parse_blackbird(path: Path, text: str) -> ParsedFile:
    """Parse `text`, the content of `path`, or raise ScriptError with the faulty line."""
    lines = _tidy_lines(text)
    if not lines:
        raise ScriptError(f"{path}: the file holds no circuit")
    stream = antlr4.InputStream("".join(f"{line}\n" for _, line in lines))
    parser = blackbirdParser(antlr4.CommonTokenStream(blackbirdLexer(stream)))
    parser.removeErrorListeners()
    parser.addErrorListener(_Refusal(path, lines))
    with located(str(path)):
        return ParsedFile(path, parser.start(), [number for number, _ in lines])


def _tidy_lines(text: str) -> list[tuple[int, str]]:
    """Numbered lines of code, spaced as the grammar wants.

    It takes any four spaces for an indent, wants exactly four in a block, and fails on "0,1".
    """
    lines = []
    block_indent = None
    for number, raw in enumerate(text.split("\n"), start=1):
        code = _PIECE.sub(_tidy_piece, raw).strip()
        if not code:
            continue
        indent = len(raw.expandtabs(4)) - len(raw.expandtabs(4).lstrip())
        if block_indent is not None and indent > block_indent:
            code = "\t" + code
        else:
            block_indent = indent if _BLOCK_HEADER.match(code) else None
        lines.append((number, code))
    return lines


def _tidy_piece(match: re.Match[str]) -> str:
    piece = match[0]
    return {'"': piece, "#": "", ",": ", "}.get(piece[0], " ")


class _Refusal(ErrorListener):
    def __init__(self, path: Path, lines: list[tuple[int, str]]) -> None:
        self._path, self._lines = path, lines

    def syntaxError(
        self, parser: Any, token: Any, line: int, column: int, message: str, error: Any
    ) -> None:
        number, code = self._lines[min(line, len(self._lines)) - 1]
        found = {"\n": "end of line", "\t": "indent", "<EOF>": "end of file"}
        problem = f"unexpected {found.get(token.text, repr(token.text[:40]))}"
        for index, word in enumerate(("name", "version")):
            if line == index + 1 and not (line <= len(self._lines) and code.startswith(word)):
                problem = "the first two lines must be like 'name my_source' and 'version 1.0'"
        place, shown = f"{self._path}, line {number}", code.strip()[:80]
        raise ScriptError(f"{place}: Blackbird syntax error in {shown!r}: {problem}")
