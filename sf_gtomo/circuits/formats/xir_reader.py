"""Expand an XIR file into statements.

Strawberry Fields' own reader ignores `inv`, `ctrl` and `use`, and cannot evaluate `pi`.
"""

import functools
import math
import re
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import lark
import numpy as np
import sympy

from sf_gtomo.circuits.formats.arithmetic import calculate, call
from sf_gtomo.circuits.formats.budget import MAX_NESTING, ReadingAllowance, check_length
from sf_gtomo.circuits.formats.script import (
    NO_TIME_DOMAIN,
    Script,
    ScriptError,
    Statement,
    check_mode,
    located,
    outcome_symbol,
)

_OPERATORS = {"add": "+", "sub": "-", "prod": "*", "div": "/"}
_BUILT_IN = {"pi": math.pi, "true": True, "false": False, "True": True, "False": False}


def read_xir(path: Path, text: str, budget: ReadingAllowance) -> Script:
    """The script in `text`, the content of `path`."""
    reader = _Reader(budget)
    applications = reader.load((path,), text)
    statements = [
        statement for node in applications for statement in reader.expand(path, node, {}, None, 0)
    ]
    options = reader.options
    target = options.get("_target_", options.get("target"))
    return Script(
        str(options.get("_name_", path.stem)), statements, target and str(target), options
    )


@functools.cache
def _parser() -> lark.Lark:
    grammar = resources.files("xir").joinpath("xir.lark").read_text(encoding="utf-8")
    return lark.Lark(
        grammar, start="program", parser="lalr", maybe_placeholders=True, propagate_positions=True
    )


def _parse(path: Path, text: str) -> Any:
    try:
        return _parser().parse(text)
    except lark.UnexpectedInput as error:
        lines = text.rstrip().split("\n")
        number = min(error.line, len(lines)) if error.line > 0 else len(lines)
        found = str(getattr(error, "token", None) or getattr(error, "char", ""))
        problem = f"unexpected {found[:40]!r}" if found else "unexpected end of file"
        if "SEMICOLON" in (getattr(error, "accepts", None) or getattr(error, "expected", ())):
            problem += "; is a semicolon missing before it?"
        code = lines[number - 1].strip()[:80]
        raise ScriptError(
            f"{path}, line {number}: XIR syntax error in {code!r}: {problem}"
        ) from None


def _word(node: Any) -> str:
    """The text of a name, bare or used as a variable."""
    while isinstance(node, lark.Tree) and node.data in ("name", "var", "path"):
        node = node.children[0]
    if isinstance(node, lark.Tree):
        raise ValueError("a gate's parameters must be declared as names")
    return str(node)


class _Reader:
    def __init__(self, budget: ReadingAllowance) -> None:
        self._budget = budget
        self._gates: dict[str, tuple[Path, Any]] = {}
        self._constants: dict[str, Any] = {}
        self._loaded: set[Path] = set()
        self.options: dict[str, Any] = {}

    def load(self, chain: tuple[Path, ...], text: str) -> list[Any]:
        """Take in the definitions of the last file in `chain`, and return its applications."""
        path = chain[-1]
        check_length(path, re.sub(r"//.*", "", text))
        *includes, circuit = _parse(path, text).children
        applications = []
        for node in (*includes, *circuit.children):
            with located(f"{path}, line {node.meta.line}"):
                # A library in angle brackets belongs to a device, and only declares its gates.
                if node.data == "include" and len(node.children) == 1:
                    self._include(_word(node.children[0]), chain)
                elif node.data == "gate_def":
                    self._gates[_word(node.children[0])] = path, node
                elif node.data == "constants":
                    for name, value in (option.children for option in node.children):
                        self._constants[_word(name)] = self._evaluate(value, {})
                elif node.data == "script_options":
                    self.options |= self._named(node.children, {})
                    if str(self.options.get("_type_")) == "tdm":
                        raise ValueError(NO_TIME_DOMAIN)
                elif node.data == "application_stmt":
                    if len(chain) > 1:
                        raise ValueError("an included file may define gates, but not apply them")
                    applications.append(node)
        return applications

    def _include(self, name: str, chain: tuple[Path, ...]) -> None:
        path = self._budget.included(name if name.endswith(".xir") else f"{name}.xir", chain)
        if path not in self._loaded:
            self._loaded.add(path)
            self.load((*chain, path), self._budget.read(path))

    def expand(
        self,
        path: Path,
        node: Any,
        scope: dict[str, Any],
        wires: dict[Any, int] | None,
        depth: int,
        inverse: bool = False,
    ) -> list[Statement]:
        """One application, inside a gate with parameters `scope` and `wires`, or at the top."""
        place = f"{path}, line {node.meta.line}"
        with located(place):
            self._budget.count_operation()
            modifiers = [child for child in node.children if isinstance(child, lark.Token)]
            if "ctrl" in modifiers:
                raise ValueError("ctrl is not supported for modes of light")
            name, *params, register = node.children[len(modifiers) :]
            labels = list(self._labels(register))
            if wires is not None and (unknown := [w for w in labels if w not in wires]):
                raise ValueError(f"the gate has no wire {unknown[0]}")
            modes = tuple(check_mode(w) if wires is None else wires[w] for w in labels)
            args, kwargs = self._arguments(params[0] if params else None, scope)
            use = Statement(
                _word(name), args, kwargs, modes, place, inverse != bool(len(modifiers) % 2)
            )
            return self._call(use, depth + 1) if use.name in self._gates else [use]

    def _call(self, use: Statement, depth: int) -> list[Statement]:
        if depth > MAX_NESTING:
            raise ValueError(f"gates may be nested {MAX_NESTING} deep, and may not use themselves")
        path, definition = self._gates[use.name]
        _, params, register, *body = definition.children
        names = [_word(param) for param in params.children] if params else []
        scope = dict(zip(names, use.args, strict=False)) | use.kwargs
        if len(use.args) > len(names) or set(scope) != set(names):
            raise ValueError(f"the gate {use.name} takes the parameters ({', '.join(names)})")
        if register is None:
            used = (w for node in body for w in self._labels(node.children[-1]))
            labels = list(range(1 + max((w for w in used if isinstance(w, int)), default=0)))
        else:
            labels = list(self._labels(register))
        if len(labels) != len(use.modes) or len(set(use.modes)) < len(labels):
            raise ValueError(
                f"{use.name} needs {len(labels)} distinct modes, got {list(use.modes)}"
            )
        wires = dict(zip(labels, use.modes, strict=True))
        return [
            statement
            for node in (reversed(body) if use.inverse else body)
            for statement in self.expand(path, node, scope, wires, depth, use.inverse)
        ]

    def _labels(self, register: Any) -> Iterator[Any]:
        for node in register.children:
            if node.data == "range_":
                start, stop = map(int, node.children)
                check_mode(max(stop - 1, 0))
                yield from map(self._budget.counted, range(start, stop))
            else:
                label = check_mode(int(node.children[0])) if node.data == "uint" else _word(node)
                yield self._budget.counted(label)

    def _arguments(self, node: Any, scope: dict[str, Any]) -> tuple[tuple, dict[str, Any]]:
        if node is None:
            return (), {}
        if node.data == "params_dict":
            return (), self._named(node.children, scope)
        return tuple(self._evaluate(child, scope) for child in node.children), {}

    def _named(self, options: list[Any], scope: dict[str, Any]) -> dict[str, Any]:
        values = {_word(o.children[0]): self._evaluate(o.children[1], scope) for o in options}
        if len(values) < len(options):
            raise ValueError("a name is given twice")
        return values

    def _evaluate(self, node: Any, scope: dict[str, Any]) -> Any:
        if isinstance(node, lark.Token) or node.data in ("var", "name"):
            return self._budget.counted(self._variable(_word(node), scope))
        kind, children = node.data, node.children
        if kind in ("int_", "float_"):
            value: Any = (int if kind == "int_" else float)(children[0])
        elif kind == "bool_":
            value = children[0] == "true"
        elif kind == "imag_":
            value = 1j * self._evaluate(children[0], scope)
        elif kind == "array":
            entries = [self._evaluate(child, scope) for child in children]
            if len({np.shape(entry) for entry in entries}) > 1:
                raise ValueError("an array needs rows of equal length")
            value = np.array(entries)
        elif kind in _OPERATORS:
            value = calculate(_OPERATORS[kind], *(self._evaluate(c, scope) for c in children))
        else:
            value = self._evaluate(children[-1], scope)
            if len(children) == 2:
                value = call(_word(children[0]), value)
            if kind == "neg":
                value = calculate("-", 0, value)
        return self._budget.counted(value)

    def _variable(self, name: str, scope: dict[str, Any]) -> Any:
        for values in (scope, self._constants, _BUILT_IN):
            if name in values:
                return values[name]
        return outcome_symbol(int(name[1:])) if re.fullmatch(r"q\d+", name) else sympy.Symbol(name)
