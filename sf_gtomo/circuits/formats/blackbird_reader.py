"""Expand a Blackbird file into statements.

Blackbird's own evaluator has no bounds, keeps its variables in globals, and renumbers a
subroutine's modes in place, so that its second use acts on the wrong ones.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import sympy
from blackbird.blackbirdParser import blackbirdParser as Grammar

from sf_gtomo.circuits.formats.arithmetic import calculate, call
from sf_gtomo.circuits.formats.blackbird_syntax import ParsedFile, parse_blackbird
from sf_gtomo.circuits.formats.budget import MAX_OPERATIONS, ReadingAllowance
from sf_gtomo.circuits.formats.script import (
    NO_TIME_DOMAIN,
    Script,
    Statement,
    check_mode,
    located,
    outcome_symbol,
)

_TYPES = {"int": int, "float": float, "complex": complex, "str": str, "bool": bool}


@dataclass(frozen=True)
class _Module:
    name: str
    file: ParsedFile
    subroutines: dict[str, _Module]


def read_blackbird(path: Path, text: str, budget: ReadingAllowance) -> Script:
    """The script in `text`, the content of `path`."""
    module = _load((path,), text, budget, {})
    frame = _Frame(module, budget, None)
    script = Script(module.name, frame.statements())
    if target := module.file.header.target():
        with located(module.file.place(target)):
            script.target = target.device().getText()
            script.options = frame.arguments(target.arguments())[1]
    return script


def _load(
    chain: tuple[Path, ...], text: str, budget: ReadingAllowance, loaded: dict[Path, _Module]
) -> _Module:
    file = parse_blackbird(chain[-1], text)
    header = file.header
    if (kind := header.declaretype()) and kind.programtype().getText() == "tdm":
        with located(file.place(kind)):
            raise ValueError(NO_TIME_DOMAIN)
    subroutines: dict[str, _Module] = {}
    for include in header.include():
        with located(file.place(include)):
            path = budget.included(include.STR().getText()[1:-1], chain)
            if path not in loaded:
                loaded[path] = _load((*chain, path), budget.read(path), budget, loaded)
        subroutines |= loaded[path].subroutines | {loaded[path].name: loaded[path]}
    return _Module(header.declarename().programname().getText(), file, subroutines)


class _Frame:
    """One evaluation of a file: the main one, or a subroutine with its `parameters`."""

    def __init__(
        self, module: _Module, budget: ReadingAllowance, parameters: dict[str, Any] | None
    ) -> None:
        self._module, self._budget, self._parameters = module, budget, parameters
        self._variables: dict[str, Any] = {}
        self._used_parameters: set[str] = set()
        self._outcomes: dict[int, sympy.Symbol] = {}
        self._numbers: dict[int, str] = {}

    def statements(self) -> list[Statement]:
        statements: list[Statement] = []
        for line, node, numbers in self._module.file.body:
            self._numbers = numbers
            if isinstance(node, Grammar.StatementContext):
                statements += self._statement(node, line)
            else:
                with located(self._module.file.place(node)):
                    if isinstance(node, Grammar.ForloopContext):
                        statements += self._loop(node)
                    else:
                        self._declare(node)
        self._numbers = {}
        return statements

    def arguments(self, node: Any) -> tuple[tuple, dict[str, Any]]:
        if node is None:
            return (), {}
        kwargs = {}
        for kwarg in node.kwarg():
            if (name := kwarg.NAME().getText()) in kwargs:
                raise ValueError(f"the argument {name!r} is given twice")
            kwargs[name] = self._value(kwarg.val()) if kwarg.val() else self._list(kwarg.vallist())
        return tuple(map(self._value, node.val())), kwargs

    def _declare(self, node: Any) -> None:
        name, kind = node.name().getText(), node.vartype().getText()
        if node.name().invalid():
            raise ValueError(f"the name {name!r} is reserved")
        is_array = isinstance(node, Grammar.ArrayvarContext)
        self._variables[name] = _typed(self._array(node) if is_array else self._value(node), kind)

    def _array(self, node: Any) -> np.ndarray:
        if node.parameter():
            rows = [[self._parameter(node.parameter())]]
        else:
            rows = list(map(self._row, node.arrayval().arrayrow()))
        if len({len(row) for row in rows}) != 1:
            raise ValueError("an array needs indented rows of equal length below its declaration")
        whole = len(rows) == len(rows[0]) == 1 and np.ndim(rows[0][0]) == 2
        array = np.array(rows[0][0] if whole else rows)
        if node.shape() and array.shape != (
            shape := tuple(int(n.getText()) for n in node.shape().INT())
        ):
            raise ValueError(f"the array is declared with shape {shape}, but has {array.shape}")
        return array

    def _row(self, node: Any) -> list[Any]:
        entries = self._module.file.plain_rows.get(self._module.file.line_of(node))
        if entries is None:
            return list(map(self._evaluate, node.expression()))
        return [self._budget.counted(_number(entry)) for entry in entries]

    def _loop(self, node: Any) -> Iterator[Statement]:
        values: Sequence[Any]
        if node.rangeval():
            values = range(*(int(bound.getText()) for bound in node.rangeval().INT()))
        else:
            values = self._list(node.vallist())
        if values[MAX_OPERATIONS:]:
            raise ValueError(f"a loop may have {MAX_OPERATIONS:,} turns")
        name = node.NAME().getText()
        outer = dict(self._variables)
        for turn, value in enumerate(values, start=1):
            before = self._budget.operations
            self._variables[name] = _typed(value, node.vartype().getText())
            for statement in node.statement():
                yield from self._statement(statement)
            # The language has no branches, so every turn costs the same.
            cost = self._budget.operations - before
            self._budget.expect_operations((len(values) - turn) * cost)
        self._variables = outer

    def _statement(self, node: Any, line: int | None = None) -> list[Statement]:
        place = self._module.file.place(node, line)
        with located(place):
            self._budget.count_operation()
            name = (node.operation() or node.measure()).getText()
            modes = tuple(check_mode(self._evaluate(mode)) for mode in node.arrayrow().expression())
            if len(set(modes)) < len(modes):
                raise ValueError(f"{name} needs distinct modes, got {list(modes)}")
            statement = Statement(name, *self.arguments(node.arguments()), modes, place)
            return self._call(statement) if name in self._module.subroutines else [statement]

    def _call(self, use: Statement) -> list[Statement]:
        if use.args:
            raise ValueError(f"the subroutine {use.name} takes only named arguments")
        frame = _Frame(self._module.subroutines[use.name], self._budget, use.kwargs)
        body = frame.statements()
        if unknown := sorted(set(use.kwargs) - frame._used_parameters):
            raise ValueError(f"the subroutine {use.name} has no parameter {unknown[0]!r}")
        inner = sorted(
            {mode for statement in body for mode in statement.modes}.union(frame._outcomes)
        )
        if len(inner) != len(use.modes):
            raise ValueError(f"{use.name} acts on {len(inner)} modes, got {len(use.modes)}")
        outer = dict(zip(inner, use.modes, strict=True))
        symbols = {symbol: self._outcome(outer[mode]) for mode, symbol in frame._outcomes.items()}

        def renamed(value: Any) -> Any:
            return value.xreplace(symbols) if isinstance(value, sympy.Basic) else value

        return [
            replace(
                statement,
                args=tuple(map(renamed, statement.args)),
                kwargs={key: renamed(value) for key, value in statement.kwargs.items()},
                modes=tuple(outer[mode] for mode in statement.modes),
            )
            for statement in body
        ]

    def _outcome(self, mode: int) -> sympy.Symbol:
        # A subroutine's q0 must stay apart from a q0 that its caller passes in.
        symbol = outcome_symbol(mode) if self._parameters is None else sympy.Dummy()
        return self._outcomes.setdefault(mode, symbol)

    def _parameter(self, node: Any) -> Any:
        name = node.NAME().getText()
        if self._parameters is None:
            return sympy.Symbol(name)
        if name not in self._parameters:
            raise ValueError(f"the subroutine {self._module.name} needs the argument {name!r}")
        self._used_parameters.add(name)
        return self._parameters[name]

    def _list(self, node: Any) -> list[Any]:
        return [] if node is None else list(map(self._value, node.val()))

    def _value(self, node: Any) -> Any:
        if node.expression():
            return self._evaluate(node.expression())
        text = self._budget.counted(node.nonnumeric().getText())
        return text[1:-1] if text.startswith('"') else text == "True"

    def _variable(self, name: str) -> Any:
        if name not in self._variables:
            raise ValueError(f"the name {name!r} is not defined")
        return self._variables[name]

    def _evaluate(self, node: Any) -> Any:
        if isinstance(node, Grammar.NumberLabelContext):
            value = _number(self._numbers.get(node.start.column, node.start.text))
        elif isinstance(node, Grammar.VariableLabelContext):
            name = node.getText()
            value = self._outcome(int(name[1:])) if node.REGREF() else self._variable(name)
        elif isinstance(node, Grammar.ParameterLabelContext):
            value = self._parameter(node.parameter())
        elif isinstance(node, Grammar.ArrayIdxLabelContext):
            entries = np.ravel(self._variable(node.NAME().getText()))
            value = entries.item(_typed(self._evaluate(node.expression()), "int"))
        elif isinstance(node, Grammar.FunctionLabelContext):
            value = call(node.function().getText(), self._evaluate(node.expression()))
        elif isinstance(node, Grammar.BracketsLabelContext):
            value = self._evaluate(node.expression())
        elif isinstance(node, Grammar.SignLabelContext):
            value = calculate(node.start.text, 0, self._evaluate(node.expression()))
        else:
            left, symbol, right = node.children
            value = calculate(symbol.getText(), self._evaluate(left), self._evaluate(right))
        return self._budget.counted(value)


def _number(text: str) -> Any:
    if text == "pi":
        return math.pi
    if text[-1] in "jJ":
        return complex(text)
    if text[0] == "-":
        return calculate("-", 0, _number(text[1:]))
    value = float(text)
    return int(text) if text.isdigit() and math.isfinite(value) else value


def _typed(value: Any, kind: str) -> Any:
    """`value` as the declared type, if that loses nothing."""
    array = np.asarray(value)
    if kind == "array" or (array.dtype == object and not isinstance(value, int)):
        return value
    if (array.dtype.kind == "U") == (kind == "str"):
        converted: np.ndarray = (array if kind in ("complex", "str") else array.real).astype(
            _TYPES[kind]
        )
        if np.array_equal(converted, array):
            return converted if converted.ndim else converted.item()
    raise ValueError(f"expected a value of type {kind}, got {value}")
