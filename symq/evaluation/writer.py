"""Writes routines as statements. The Python and C writers supply the spelling."""

import keyword
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import sympy as sp

from symq.evaluation.graph import Op, Routine, all_routines
from symq.evaluation.operations.declaration import Data
from symq.evaluation.precise.general import in_doubles

_LONGEST_INLINED = 45
ATOMIC = 4
_NOT_FINITE = {sp.nan: math.nan, sp.oo: math.inf}


def identifiers(names: Iterable[str], reserved: Iterable[str]) -> list[str]:
    """A valid and distinct ASCII identifier for each name."""
    taken, chosen = {*reserved, *keyword.kwlist, *keyword.softkwlist}, []
    for name in names:
        spelled = "".join(map(_spelled, name))
        identifier = re.sub(r"[^A-Za-z0-9]+", "_", spelled).strip("_")
        if not identifier[:1].isalpha() or re.fullmatch(r"v\d+", identifier):
            identifier = f"x_{identifier}"
        while identifier in taken:
            identifier += "_"
        taken.add(identifier)
        chosen.append(identifier)
    return chosen


def _spelled(character: str) -> str:
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"]:
        return words[-1].lower().replace("lamda", "lambda")
    return unicodedata.normalize("NFKD", character)[0]


def double(op: Op) -> float | complex:
    """The value of a constant."""
    if op.kind == "rational":
        try:
            return float(op.data)
        except OverflowError:
            return math.inf if op.data > 0 else -math.inf
    return _NOT_FINITE.get(op.data) or in_doubles(op.data)


class Writer:
    """Names the routines and tables of a program, and inlines short operations that are used once."""

    def __init__(self, main: Routine, prefix: str) -> None:
        self.main, self.routines = main, all_routines(main)
        self.ops = list(dict.fromkeys(op for routine in self.routines for op in routine.steps))
        self.tables = {op: op.operation for op in self.ops if isinstance(op.operation, Data)}
        named: list[tuple[Routine | Op, str]] = [(routine, routine.callback.name) for routine in self.routines[:-1]]
        named += [(table, table.kind) for table in self.tables]
        counts: Counter[str] = Counter()
        self.names: dict[Routine | Op, str] = {}
        for part, name in named:
            counts[name] += 1
            self.names[part] = f"{prefix}{name}_{counts[name]}"

    def constant(self, op: Op) -> str:
        raise NotImplementedError

    def call(self, op: Op, args: list[str]) -> str:
        raise NotImplementedError

    def assignment(self, op: Op, name: str, text: str) -> str:
        raise NotImplementedError

    def spell(self, op: Op, args: list[tuple[str, int]]) -> tuple[str, int]:
        """An operation's text and how tightly it binds."""
        if (strength := op.operation.binding) is None:
            return self.call(op, [text for text, _ in args]), ATOMIC
        texts = [*(_bracketed(arg, strength) for arg in args[:-1]), _bracketed(args[-1], strength + 1)]
        return self.call(op, texts), strength

    def body(self, routine: Routine, given: list[str]) -> tuple[list[str], list[str]]:
        """The statements of a routine and the text of its outputs, with its inputs named as given."""
        texts = {op: (name, ATOMIC) for op, name in zip((*routine.parameters, *routine.captured), given)}
        ops = routine.steps
        uses = Counter([*(arg for op in ops for arg in op.args), *routine.outputs])
        statements: list[str] = []
        for op in ops:
            if op.is_constant:
                text = self.names[op] if op in self.tables else self.constant(op)
                texts[op] = text, 2 if text.startswith("-") else ATOMIC
                continue
            text, strength = self.spell(op, [texts[arg] for arg in op.args])
            if op.kind != "list" and (uses[op] > 1 or len(text) > _LONGEST_INLINED or op.routines):
                name = f"v{len(statements) + 1}"
                statements.append(self.assignment(op, name, text))
                text, strength = name, ATOMIC
            texts[op] = text, strength
        return statements, [texts[op][0] for op in routine.outputs]


def _bracketed(operand: tuple[str, int], strength: int) -> str:
    return operand[0] if operand[1] >= strength else f"({operand[0]})"
