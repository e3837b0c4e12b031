"""A derivation in text mode: sentences that LaTeX breaks itself, and numbered, labelled equations."""

import math
from collections.abc import Iterable, Iterator
from itertools import count

from symq.language.steps import Between, Step
from symq.paper.derivation import Derivation
from symq.paper.layout import INDENT, Equation, Layout, wrapped
from symq.paper.prose import in_text, with_font_encodings
from symq.paper.width import is_tall, width

COLUMN = 229.0
"""Points in a column of the standard two-column article."""
_NUMBER, _STOP, _QUAD = 26.0, 3.0, 10.0
_MOST_IN_A_SENTENCE = 4
_ROWS_KEPT_TOGETHER = 6
_ROWS_AT_A_TIME = 200


def paragraphs(derivation: Derivation, line: float, prefix: str, heading: str = "") -> str:
    """The equations are labelled prefix:1, prefix:2, …, and the last step's is prefix:result."""
    line -= _NUMBER + _STOP
    layout = derivation.layout(line)
    blocks = [(steps[0].reason, _equations(steps, layout)) for steps in _by_reason(derivation.steps)]
    definitions = _equations(derivation.definitions, layout)
    conditions = [layout.equation([condition]) for condition in derivation.provisos]
    definitions += layout.definitions()

    last = sum(len(equations) for _, equations in blocks)
    labels = (f"{prefix}:{'result' if number == last else number}" for number in count(1))
    runs_on = bool(blocks and blocks[-1][1] and (definitions or conditions))
    parts = [heading]
    for number, (reason, equations) in enumerate(blocks, 1):
        parts.append(in_text(_punctuated(reason.rstrip(), leads_in=bool(equations))))
        parts.append(_display(equations, line, labels, "," if runs_on and number == len(blocks) else "."))
    if definitions:
        parts.append(_clause("where" if runs_on else "Here", definitions, line, labels, "," if conditions else "."))
    if conditions:
        opening = "provided that" if runs_on or definitions else "This holds provided that"
        parts.append(_clause(opening, conditions, line, labels, "."))
    # A narrow column has too few spaces to absorb a formula in a sentence.
    return with_font_encodings("\n".join(filter(None, [r"\begin{sloppypar}", *parts, r"\end{sloppypar}"])))


def _punctuated(reason: str, leads_in: bool) -> str:
    if leads_in:
        return reason[:-1] + ":" if reason.endswith(".") else reason
    return reason + "." * (reason[-1:] not in ".:!?")


def _by_reason(steps: tuple[Step, ...]) -> list[list[Step]]:
    groups: list[list[Step]] = []
    for step in steps:
        if step.reason or not groups:
            groups.append([])
        groups[-1].append(step)
    return groups


def _equations(steps: Iterable[Step], layout: Layout) -> list[Equation]:
    """A root's interval goes with its equation."""
    equations: list[Equation] = []
    for step in steps:
        if step.sides and isinstance(step.sides[0], Between) and equations:
            equations[-1] = _followed_by(equations[-1], layout.equation(step.sides))
        elif step.sides:
            equations.append(layout.equation(step.sides))
    return equations


def _clause(opening: str, equations: list[Equation], line: float, labels: Iterator[str], stop: str) -> str:
    """A few short formulas stay in the sentence."""
    formulas = list(map(_in_one_line, equations))
    short = [not is_tall(formula) and width(formula) < min(0.6 * line, 140) for formula in formulas]
    if opening.endswith("that") and any(short):
        # Conditions have no order, so the short ones come first.
        others = [equation for equation, is_short in zip(equations, short) if not is_short]
        listed = [f"${formula}$" for formula, is_short in zip(formulas, short) if is_short]
        if others:
            return f"{opening} {', '.join(listed)} and\n{_display(others, line, labels, stop)}"
    elif not all(short) or len(formulas) > _MOST_IN_A_SENTENCE:
        return f"{opening}\n{_display(_side_by_side(equations, line), line, labels, stop)}"
    *listed, final = (f"${formula}$" for formula in formulas)
    return f"{opening} {', '.join(listed)}{' and ' * bool(listed)}{final}{stop}"


def _side_by_side(equations: list[Equation], line: float) -> list[Equation]:
    """Short equations share a line and its number."""
    rows: list[Equation] = []
    widest_left = max(width(equation[0][0]) for equation in equations)
    for equation in equations:
        if rows and widest_left + width(_in_one_line([*rows[-1][1:], *equation])) + _QUAD + _STOP <= line:
            rows[-1] = _followed_by(rows[-1], equation)
        else:
            rows.append(equation)
    return rows


def _followed_by(equation: Equation, other: Equation) -> Equation:
    return [*equation[:-1], [*equation[-1][:-1], equation[-1][-1] + ","], [rf"\quad {_in_one_line(other)}"]]


def _in_one_line(equation: Equation) -> str:
    return wrapped(equation, math.inf, math.inf)[0]


def _display(equations: list[Equation], line: float, labels: Iterator[str], stop: str) -> str:
    rows: list[tuple[str, bool]] = []
    for number, lines in enumerate(_at_relations(equations, line) or _flush_left(equations, line), 1):
        rows += [(rf"{row} \notag", len(lines) > _ROWS_KEPT_TOGETHER) for row in lines[:-1]]
        rows.append((rf"{lines[-1]}{stop if number == len(equations) else ','} \label{{{next(labels)}}}", True))
    if len(rows) == 1:
        return f"\\begin{{equation}}\n{rows[0][0].replace('&', '', 1)}\n\\end{{equation}}"
    environments = []
    # TeX reads an environment whole, so a very long one would exhaust its memory.
    for start in range(0, len(rows), _ROWS_AT_A_TIME):
        *inner, (final, _) = rows[start : start + _ROWS_AT_A_TIME]
        is_long = len(rows) > _ROWS_KEPT_TOGETHER
        ended = [row + r" \displaybreak[0]" * (may_break and is_long) + r" \\" for row, may_break in inner]
        environments += [r"\begin{align}", *ended, final, r"\end{align}"]
    return "\n".join(environments)


def _at_relations(equations: list[Equation], line: float) -> list[list[str]]:
    """The rows with their first relations in one column, or nothing if that leaves too little room."""
    has_short_left = (len(sides) > 1 and len(sides[0]) <= 1 and "&" not in sides[0][0] for sides in equations)
    if not equations or not all(has_short_left):
        return []
    room = line - max(width(equation[0][0]) for equation in equations)
    aligned = []
    for (left,), *right in equations:
        first, *rest = wrapped([[], *right], room, room - _QUAD)
        rest = [row if row.startswith(("=", r"\quad")) else rf"\quad {row}" for row in rest]
        if max(map(width, [first, *rest])) > room or (rest and room < line / 2):
            return []
        aligned.append([f"{left} &{first}", *(f"&{row}" for row in rest)])
    return aligned


def _flush_left(equations: list[Equation], line: float) -> list[list[str]]:
    broken = (wrapped(equation, line, line - INDENT) for equation in equations)
    return [[f"&{first}", *(rf"&\qquad {row}" for row in rest)] for first, *rest in broken]
