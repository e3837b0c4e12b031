"""A titled list of equations with reasons, definitions and conditions, as LaTeX or as text."""

import textwrap
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symq.language.lock import locked
from symq.language.steps import Step
from symq.paper.layout import INDENT, Equation, Layout, wrapped
from symq.paper.printers import text
from symq.paper.prose import in_math
from symq.paper.width import width

LINE = 345.0
"""Points in a line of the standard article class."""
_QUAD = 10.0
_TEXT_LINE = 100


class Displayed:
    """Anything that shows itself as a derivation, in a notebook and to `latex`."""

    def sheet(self) -> "Derivation":
        raise NotImplementedError

    @locked
    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {aligned(self.sheet().rows())}$"


class Line(Step, Displayed):
    """A step taken out of its derivation, which displays by itself."""

    def sheet(self) -> "Derivation":
        return Derivation("", (Step(self.sides, self.reason),))

    def __repr__(self) -> str:
        return str(self.sheet()).strip()


@dataclass(frozen=True, repr=False)
class Derivation(Displayed):
    """`steps` lead to `result`; `definitions` explain the names; `conditions` must hold."""

    title: str
    steps: tuple[Step, ...]
    definitions: tuple[Step, ...] = ()
    conditions: tuple[sp.Basic, ...] = ()
    result: Any = None
    provisos: tuple[sp.Basic, ...] = ()
    """The conditions as they are printed, in the derivation's names."""
    formula: Any = None
    """The result in the derivation's names."""

    def __post_init__(self) -> None:
        for name in ("steps", "definitions"):
            lines = tuple(Line(step.sides, step.reason, step.joined, step.subject) for step in getattr(self, name))
            object.__setattr__(self, name, lines)
        object.__setattr__(self, "provisos", self.provisos or self.conditions)

    def sheet(self) -> "Derivation":
        return self

    def layout(self, line: float) -> Layout:
        return Layout([*self.provisos, *(side for step in self.steps + self.definitions for side in step.sides)], line)

    def rows(self, line: float = LINE) -> list[str]:
        """The rows of an aligned environment."""
        layout = self.layout(line - _QUAD)
        rows = [f"& {words}" for words in in_math(self.title, line, r"\textbf")]
        groups: list[list[Step]] = []
        for step in self.steps:
            if step.joined and groups:
                groups[-1].append(step)
            else:
                groups.append([step])
        blocks = [(group[0].reason, [layout.equation(step.sides) for step in group if step.sides]) for group in groups]
        definitions = [layout.equation(step.sides) for step in self.definitions]
        conditions = [layout.equation([condition]) for condition in self.provisos]
        clauses = (("where", definitions + layout.definitions()), ("provided that", conditions))
        for sentence, equations in blocks + [clause for clause in clauses if clause[1]]:
            rows += [f"& {words}" for words in in_math(sentence, line)] + _packed(equations, line - _QUAD)
        return rows

    @locked
    def __str__(self) -> str:
        lines = [self.title, ""]
        for step in self.steps:
            lines += textwrap.wrap(step.reason, _TEXT_LINE) + _text_lines(step.sides)
        for heading, equations in (
            ("where", [step.sides for step in self.definitions]),
            ("provided that", [(condition,) for condition in self.provisos]),
        ):
            lines += [heading] * bool(equations) + [line for sides in equations for line in _text_lines(sides)]
        return "\n".join(lines)

    __repr__ = __str__


def aligned(rows: list[str]) -> str:
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def _packed(equations: list[Equation], line: float) -> list[str]:
    """Short equations share a line."""
    merged: list[list[str]] = []
    for lines in (wrapped(equation, line, line - INDENT) for equation in equations):
        are_single = merged and len(merged[-1]) == len(lines) == 1
        if are_single and width(joined := rf"{merged[-1][0]}, \quad {lines[0]}") <= line:
            merged[-1] = [joined]
        else:
            merged.append(lines)
    return [rf"& \qquad\quad {{}}{row}" if k else rf"& \quad {row}" for lines in merged for k, row in enumerate(lines)]


def _text_lines(sides: tuple[sp.Basic, ...]) -> list[str]:
    """Lines break before an operator, at the shallowest depth of brackets that fits."""
    rest, lines = "    " + " = ".join(map(text, sides)), []
    depth = 0
    while len(rest) > _TEXT_LINE:
        breaks: list[tuple[int, bool, int]] = []
        level = depth
        for place, character in enumerate(rest):
            level += (character in "([") - (character in ")]")
            if place > 12 and rest[place : place + 3] in (" + ", " - ", " = "):
                if place > _TEXT_LINE and breaks:
                    break
                breaks.append((level, rest[place + 1] != "=", -place))
        if not breaks:
            break
        depth, _, place = min(breaks)
        lines.append(rest[:-place])
        rest = " " * 7 + rest[-place:]
    return [*lines, rest] if sides else []
