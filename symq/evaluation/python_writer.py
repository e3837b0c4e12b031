"""Writes a program as NumPy code."""

import importlib
import math
import re
from typing import Any

import numpy as np

from symq.evaluation.graph import Op, Routine
from symq.evaluation.operations.declaration import Operation, Partial
from symq.evaluation.runtime.arrays import Array
from symq.evaluation.writer import Writer, double, identifiers

_MOST_ARRAYS_KEPT = 60
_TEMPORARY = re.compile(r"\bv\d+\b")


class PythonWriter(Writer):
    """`methods` holds what each global name in the text stands for, apart from the routines and the tables."""

    def __init__(self, main: Routine) -> None:
        super().__init__(main, prefix="_")
        operations = list(dict.fromkeys(op.operation for op in self.ops))
        self.left_to_mpmath = sorted(str(operation) for operation in operations if operation.needs_mpmath)
        self.methods: dict[str, Any] = {"np": np, "Array": Array}
        self._templates: dict[Operation, str] = {}
        variables = {op.data[0] for routine in self.routines[:-1] for op in routine.parameters if op.kind == "variable"}
        for operation in operations:
            (name,) = identifiers([operation.name], {*self.methods, *variables, "special"})
            self._templates[operation], methods = spelling(operation, name)
            self.methods |= methods

    def constant(self, op: Op) -> str:
        value = double(op)
        if isinstance(value, complex) or math.isfinite(value):
            return repr(value)
        return repr(value).replace("inf", "np.inf").replace("nan", "np.nan")

    def call(self, op: Op, args: list[str]) -> str:
        routines = ["None" if routine is None else self.names[routine] for routine in op.routines]
        return filled(self._templates[op.operation], op.operation, routines + args)

    def assignment(self, op: Op, name: str, text: str) -> str:
        return f"{name} = {text}"

    def function(self, routine: Routine, name: str, arguments: list[str], as_tuple: bool) -> str:
        statements, outputs = self.body(routine, arguments)
        if len(statements) > _MOST_ARRAYS_KEPT:
            statements, outputs = _with_names_reused(statements, outputs)
        result = _tuple(outputs) if as_tuple else outputs[0]
        signature = ", ".join(f"{argument}: Array" for argument in arguments)
        lines = [f"def {name}({signature}) -> {'tuple[Array, ...]' if as_tuple else 'Array'}:"]
        return "\n    ".join([*lines, *statements, f"return {result}"])

    def written_tables(self) -> list[str]:
        def written(part: Any) -> str:
            return f"np.array({part.tolist()})" if isinstance(part, np.ndarray) else repr(part)

        tables = {self.names[op]: table.arrays(op.data) for op, table in self.tables.items()}
        return [f"{name} = {_tuple([written(part) for part in parts])}" for name, parts in tables.items()]

    def helper(self, routine: Routine) -> str:
        """A routine that the main one calls."""
        count = len(routine.parameters)
        own = [
            op.data[0] if count == 1 and op.kind == "variable" else f"a{k}"
            for k, op in enumerate(routine.parameters, 1)
        ]
        captured = [f"c{k}" for k in range(1, len(routine.captured) + 1)]
        return self.function(routine, self.names[routine], own + captured, routine.callback.several)


def spelling(operation: Operation, name: str) -> tuple[str, dict[str, Any]]:
    """Its template, and what the names in that stand for. A function of its own goes by this name."""
    template, methods = operation.numpy, dict[str, Any]()
    if not isinstance(template, str):
        methods[name], leading = template if isinstance(template, Partial) else (template, "")
        template = f"{name}({leading}, {{}})" if leading else f"{name}({{}})"
    return template, methods | ({"special": importlib.import_module("scipy.special")} if "special." in template else {})


def filled(template: str, operation: Operation, args: list[str]) -> str:
    if operation.name == "list":
        return _tuple(args)
    return template.format(", ".join(args), **dict(zip(operation.arguments, args)))


def _tuple(items: list[str]) -> str:
    return f"({', '.join(items)}{',' * (len(items) == 1)})"


def _with_names_reused(statements: list[str], outputs: list[str]) -> tuple[list[str], list[str]]:
    """Each value takes the name of one that is no longer needed. That frees its array, and keeps the rest in cache."""
    lines = [*statements, *outputs]
    last_use = {name: place for place, line in enumerate(lines) for name in _TEMPORARY.findall(line)}
    names: dict[str, str] = {}
    spare: list[str] = []
    for place, statement in enumerate(statements):
        own, *used = _TEMPORARY.findall(statement)
        spare += [names[name] for name in dict.fromkeys(used) if last_use[name] == place]
        names[own] = spare.pop() if spare else own
    lines = [_TEMPORARY.sub(lambda match: names[match[0]], line) for line in lines]
    return lines[: len(statements)], lines[len(statements) :]
