"""Parse a Blackbird file with Blackbird's grammar, however it is spaced.

Its parser manages about 2,000 lines a second, so it is spared the bulk of a long file: it sees one
of all the statements that differ only in their digits, and no array row of plain numbers.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import antlr4
from antlr4.error.ErrorListener import ErrorListener
from blackbird.blackbirdLexer import blackbirdLexer
from blackbird.blackbirdParser import blackbirdParser

from sf_gtomo.circuits.formats.budget import check_length
from sf_gtomo.circuits.formats.script import ScriptError, located

_PIECE = re.compile(r'"[^"]*"|#.*|,\s*|\s+')
_BLOCK_HEADER = re.compile(r"for |\w+ array ")
_PLAIN_STATEMENT = re.compile(r'\w+ ?(\([^|"]*\))? ?\|[0-9, ()\[\]]+')
_REAL = r"[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?"
_NUMBER = re.compile(rf"(?<![\w.])(?:[+-]?(?:{_REAL}[+-])?{_REAL}[jJ]|{_REAL})")
_PLAIN_ENTRY = re.compile(rf"-?{_REAL}(?:(?:[+-]{_REAL})?[jJ])?")
_DIGITS = re.compile("[0-9]+")


class Line(NamedTuple):
    """A statement, declaration or loop outside any block.

    A statement that borrows another's `node` has its own `numbers`, by the column of the node's.
    """

    number: int
    node: Any
    numbers: dict[int, str]


@dataclass(frozen=True)
class ParsedFile:
    """A file's `header` node, and the `body` that follows it.

    Attributes:
        line_numbers: The place in the file of each line that the parser was given.
        plain_rows: The entries of the array rows that it was spared, by their place in the file.
    """

    path: Path
    header: Any
    body: list[Line]
    line_numbers: list[int]
    plain_rows: dict[int, list[str]]

    def line_of(self, node: Any) -> int:
        """The line on which `node` starts."""
        return self.line_numbers[node.start.line - 1]

    def place(self, node: Any, line: int | None = None) -> str:
        """The file and line on which `node` starts, or on which it is borrowed."""
        return f"{self.path}, line {line or self.line_of(node)}"


def parse_blackbird(path: Path, text: str) -> ParsedFile:
    """Parse `text`, the content of `path`, or raise ScriptError with the faulty line."""
    check_length(path, re.sub(r'"[^"\n]*"|#.*', "", text))
    lines, plain_rows = _without_plain_rows(_tidy_lines(text))
    lines, repeats = _without_repeats(lines)
    if not lines:
        raise ScriptError(f"{path}: the file holds no circuit")
    stream = antlr4.InputStream("".join(f"{line}\n" for _, line in lines))
    parser = blackbirdParser(antlr4.CommonTokenStream(blackbirdLexer(stream)))
    parser.removeErrorListeners()
    parser.addErrorListener(_Refusal(path, lines))
    with located(str(path)):
        tree = parser.start()
    file = ParsedFile(path, tree.metadatablock(), [], [number for number, _ in lines], plain_rows)
    nodes = tree.program().getChildren(lambda node: isinstance(node, antlr4.ParserRuleContext))
    file.body.extend(Line(file.line_of(node), node, {}) for node in nodes)
    parsed = {line.number: line.node for line in file.body}
    file.body.extend(Line(number, parsed[first], numbers) for number, first, numbers in repeats)
    file.body.sort(key=lambda line: line.number)
    return file


def _without_plain_rows(
    lines: list[tuple[int, str]],
) -> tuple[list[tuple[int, str]], dict[int, list[str]]]:
    """The lines with a lone 0 for each array row of plain numbers, and those rows' entries."""
    kept, rows, in_array = [], {}, False
    for number, code in lines:
        if not code.startswith("\t"):
            in_array = not code.startswith("for ")
        elif in_array and all(map(_PLAIN_ENTRY.fullmatch, entries := code[1:].split(", "))):
            rows[number], code = entries, "\t0"
        kept.append((number, code))
    return kept, rows


def _without_repeats(
    lines: list[tuple[int, str]],
) -> tuple[list[tuple[int, str]], list[tuple[int, int, dict[int, str]]]]:
    """The lines to parse, and for each other: its number, that of its like, and `Line.numbers`."""
    kept, repeats, follows_plain = [], [], False
    forms: dict[str, tuple[int, list[int]]] = {}
    for number, code in lines:
        plain = _PLAIN_STATEMENT.fullmatch(code) is not None
        form = _NUMBER.sub(lambda match: _DIGITS.sub("0", match[0]), code) if plain else ""
        # After any other line a statement may be out of place, which only the parser can tell.
        if follows_plain and form in forms:
            first, columns = forms[form]
            repeats.append((number, first, dict(zip(columns, _NUMBER.findall(code), strict=True))))
        else:
            kept.append((number, code))
            if plain:
                forms[form] = number, [match.start() for match in _NUMBER.finditer(code)]
        follows_plain = plain
    return kept, repeats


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
