"""A titled list of equations with reasons, definitions and conditions, as LaTeX or as text."""

import textwrap
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symq.algebra.notation import text_tex
from symq.algebra.steps import Step
from symq.export.layout import LINE, Layout
from symq.export.printers import text
from symq.export.width import width

_TEXT_LINE, _PROSE_LINE = 100, 72


class Displayed:
    """Anything that shows itself as a derivation, in a notebook and to `latex`."""

    def _sheet(self) -> "Derivation":
        raise NotImplementedError

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {aligned(self._sheet().rows())}$"


class Line(Step, Displayed):
    """A step taken out of its derivation, which displays by itself."""

    def _sheet(self) -> "Derivation":
        return Derivation("", (Step(self.sides, self.reason),))

    def __repr__(self) -> str:
        return str(self._sheet()).strip()


@dataclass(frozen=True, repr=False)
class Derivation(Displayed):
    """`steps` lead to `result`; `definitions` explain the names; `conditions` must hold."""

    title: str
    steps: tuple[Step, ...]
    definitions: tuple[Step, ...] = ()
    conditions: tuple[sp.Basic, ...] = ()
    result: Any = None

    def __post_init__(self) -> None:
        for name in ("steps", "definitions"):
            lines = tuple(Line(step.sides, step.reason, step.joined) for step in getattr(self, name))
            object.__setattr__(self, name, lines)

    def _sheet(self) -> "Derivation":
        return self

    def rows(self, titled: bool = True) -> list[str]:
        """The rows of an aligned environment."""
        layout = Layout([side for step in self.steps + self.definitions for side in step.sides], LINE - 10)
        rows = [f"& {_bold(line)}" for line in textwrap.wrap(self.title, _PROSE_LINE - 10) if titled]
        groups: list[list[Step]] = []
        for step in self.steps:
            groups[-1:] = [[*groups[-1], step]] if step.joined else [*groups[-1:], [step]]
        for group in groups:
            rows += _prose(group[0].reason) + _packed([layout.lines(step.sides) for step in group if step.sides])
        definitions = [layout.lines(step.sides) for step in self.definitions]
        conditions = [layout.lines([condition]) for condition in self.conditions]
        for heading, equations in (
            ("where", definitions + layout.definitions()),
            ("provided that", conditions),
        ):
            rows += _prose(heading) + _packed(equations) if equations else []
        return rows

    def __str__(self) -> str:
        lines = [self.title, ""]
        for step in self.steps:
            lines += textwrap.wrap(step.reason, _TEXT_LINE) + _text_lines(step.sides)
        for heading, equations in (
            ("where", [step.sides for step in self.definitions]),
            ("provided that", [(condition,) for condition in self.conditions]),
        ):
            lines += [heading] * bool(equations) + [line for sides in equations for line in _text_lines(sides)]
        return "\n".join(lines)

    __repr__ = __str__


def aligned(rows: list[str], environment: str = "aligned") -> str:
    # A page may not end between a reason and its equation.
    ends = [r" \\*" if environment == "align*" and row.startswith(r"& \text") else r" \\" for row in rows[:-1]]
    body = "\n".join(row + end for row, end in zip(rows, [*ends, ""]))
    return f"\\begin{{{environment}}}\n{body}\n\\end{{{environment}}}"


def _bold(line: str) -> str:
    return text_tex(line).replace(r"\text{", r"\textbf{")


def _prose(words: str) -> list[str]:
    return [f"& {text_tex(line)}" for line in textwrap.wrap(words, _PROSE_LINE)]


def _indented(lines: list[str]) -> list[str]:
    return [rf"& \quad {line}" for line in lines[:1]] + [rf"& \qquad\quad {{}}{line}" for line in lines[1:]]


def _packed(equations: list[list[str]]) -> list[str]:
    """Short equations share a line."""
    merged: list[list[str]] = []
    for lines in equations:
        joined = rf"{merged[-1][0]}, \quad {lines[0]}" if merged and len(merged[-1]) == len(lines) == 1 else ""
        if joined and width(joined) <= LINE - 10:
            merged[-1] = [joined]
        else:
            merged.append(lines)
    return [row for lines in merged for row in _indented(lines)]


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
