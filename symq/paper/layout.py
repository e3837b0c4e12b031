"""Breaks a long formula across lines, and names the parts that cannot be broken."""

import re
from collections.abc import Iterable, Sequence
from functools import cache, reduce
from itertools import count

import sympy as sp

from symq.language.abstract import Applied
from symq.language.nodes import Binder, Bound, Where, has_own_letter, replace, walk
from symq.language.notation import Label, label
from symq.language.steps import InOrder, Similar
from symq.paper.ordering import fraction_parts, ordered_terms
from symq.paper.printers import factors_tex, root_sum_parts, tex
from symq.paper.rules import bound_part, defining_steps, degree_of, typesetting, with_body_named
from symq.paper.width import is_tall, width

Equation = list[list[str]]
"""Each side, as pieces that cannot be broken. Every piece but the very first starts with an operator."""

INDENT = 20.0
"""Points by which a continued line is set in."""
_OPERATOR, _BRACKETS, _FRACTION = 17.0, 16.0, 3.0
_NOT_WORTH_A_NAME = 40.0
_DEEPEST_OPEN_BRACKET = 2


def wrapped(equation: Equation, first: float, rest: float) -> list[str]:
    """As few lines as will hold it, the first and the rest of these widths. A later side that breaks starts a line."""
    lines: list[str] = []
    for number, side in enumerate(equation):
        for place, piece in enumerate(side):
            ahead = side if number > 1 and not place else [piece]
            if lines and width(reduce(_joined, ahead, lines[-1])) <= (rest if lines[1:] else first):
                lines[-1] = _joined(lines[-1], piece)
            else:
                lines.append(piece)
    return lines


def _joined(line: str, piece: str) -> str:
    return f"{line} " + re.sub(r"^\\times (?=\\(left|bigl|biggl)\(|\\int)", "", piece)


class Layout:
    """Cuts equations into pieces that fit a line. Parts that it names wait for `definitions`."""

    def __init__(self, taken: Iterable[sp.Basic], line: float) -> None:
        parts = [part for expr in taken for part in walk(expr)]
        self._letters = {part.name for part in parts if isinstance(part, sp.Symbol)}
        self._letters |= {part.args[0].text for part in parts if isinstance(part, Applied)}
        names = self._letters | {part.text for part in parts if isinstance(part, Label)}
        self._fresh = (name for name in (label("K", index) for index in count(1)) if name.text not in names)
        self._names: dict[sp.Basic, Label] = {}
        self._room = line - INDENT - _OPERATOR
        self._tex = cache(tex)
        self._width = cache(lambda expr: width(self._tex(expr)))
        self._pending: list[tuple[sp.Basic, ...]] = []

    def equation(self, sides: Sequence[sp.Basic]) -> Equation:
        """Equal sides, or one relation."""
        relation = "="
        if len(sides) == 1 and sides[0].is_Relational:
            relation = self._tex(sides[0].func(sp.Symbol("a"), sp.Symbol("b"), evaluate=False))[1:-1].strip()
            sides = sides[0].args
        elif isinstance(sides[0], Similar):
            relation, sides = r"\sim", sides[0].args
        first, *others = (self._pieces(self._without_where(side)) for side in sides)
        return [first, *([f"{relation} {head}", *rest] for head, *rest in others)]

    def definitions(self) -> list[Equation]:
        equations = []
        while self._pending:
            equations.append(self.equation(self._pending.pop(0)))
        return equations

    def _without_where(self, expr: sp.Basic) -> sp.Basic:
        """Move the definitions of every `Where` out to lines of their own."""
        if isinstance(expr, Where):
            self._pending += [tuple(pair) for pair in expr.definitions[::-1] if tuple(pair) not in self._pending]
            return self._without_where(expr.body)
        if not expr.has(Where):
            return expr
        if isinstance(expr, Binder):
            shorter = None if typesetting(expr).variable else with_body_named(expr, self._name)
            return expr if shorter is None else shorter
        return expr.func(*map(self._without_where, expr.args))

    def _pieces(self, expr: sp.Basic, depth: int = 0) -> list[str]:
        """`depth` counts the brackets that are open across lines."""
        if self._width(expr) <= self._room - depth * _BRACKETS:
            return [self._tex(expr)]
        if isinstance(expr, sp.Add | InOrder):
            pieces: list[str] = []
            for term in ordered_terms(expr):
                first, *rest = self._pieces(term, depth)
                pieces += [f"+ {first}" if pieces and not first.startswith("-") else first, *rest]
            return pieces
        is_product = expr.is_Mul and expr.is_commutative is not False
        if is_product and not _repeated_roots(expr) and (pieces := self._factors(expr, depth)):
            return pieces
        shorter = self._with_a_part_named(expr)
        return [self._tex(expr)] if shorter is None else self._pieces(shorter, depth)

    def _factors(self, product: sp.Mul, depth: int) -> list[str]:
        """A fraction that fits, and then the factors that it has no room for. Empty if one cannot be broken."""
        negative, above, below = fraction_parts(product)
        room = self._room - depth * _BRACKETS
        after = [factor for factor in above if degree_of(factor)]
        above = [factor for factor in above if factor not in after]
        if any(self._width(factor) > room for factor in below):
            return []
        while above and width(factors_tex(above)) > room - _FRACTION:
            after.insert(0, max(above, key=self._width))
            above.remove(after[0])
        denominators: list[list[sp.Expr]] = []
        for factor in below:
            if denominators and width(factors_tex([*denominators[-1], factor])) <= room - _FRACTION:
                denominators[-1].append(factor)
            else:
                denominators.append([factor])
        tops = [above]
        for _ in denominators[1:]:
            tops.append(
                [factor for factor in after if not degree_of(factor) and self._width(factor) < room - _FRACTION][:1]
            )
            after = [factor for factor in after if factor not in tops[-1]]
        fractions = [
            rf"\frac{{{factors_tex(top, alone=True)}}}{{{factors_tex(bottom, alone=True)}}}"
            for top, bottom in zip(tops, denominators)
        ]
        factors = [[piece] for piece in fractions or [factors_tex(above)] * bool(above)]
        for factor in after:
            if width(whole := factors_tex([factor])) <= room:
                factors.append([whole])
            elif factor.is_Add and depth < _DEEPEST_OPEN_BRACKET:
                factors.append([])
            else:
                return []
        # Only now, since opening a bracket may name parts of what it holds.
        factors[len(factors) - len(after) :] = [
            pieces or self._open_bracket(factor, depth) for factor, pieces in zip(after, factors[-len(after) :])
        ]
        signs = ["- " * negative, *[r"\times "] * len(factors)]
        return [piece for sign, (first, *rest) in zip(signs, factors) for piece in (sign + first, *rest)]

    def _open_bracket(self, total: sp.Add, depth: int) -> list[str]:
        pieces = self._pieces(total, depth + 1)
        size = r"\bigg" if is_tall(" ".join(pieces)) else r"\big"
        pieces[0] = f"{size}l({pieces[0]}"
        pieces[-1] += f"{size}r)"
        return pieces

    def _with_a_part_named(self, expr: sp.Basic) -> sp.Basic | None:
        if isinstance(expr, sp.RootSum):
            polynomial, term, r = root_sum_parts(expr)
            names = [self._name(part, r) for part in (polynomial, term)]
            return Label("", rf"\sum_{{{r.tex} :\, {names[0].tex}({r.tex}) = 0}} {names[1].tex}({r.tex})").symbol()
        if (shorter := with_body_named(expr, self._name)) is not None or isinstance(expr, Binder):
            return shorter
        outside = _outside_nodes(expr)
        parts = [
            part
            for part in outside
            if part is not expr and (part.is_Add or (part.args and not (part.is_Mul or part.is_Pow)))
            if self._is_worth_a_name(part)
        ]
        parts += [arg.expr for arg in expr.args if not arg.expr.is_Atom] if isinstance(expr, sp.Piecewise) else []
        parts = parts or [arg for arg in expr.args if arg in outside and self._is_worth_a_name(arg)]
        if not parts:
            return None
        # A part that is repeated or small enough to stand on a line is the most helpful to name.
        fitting = [part for part in parts if self._width(part) <= 0.8 * self._room]
        roots = _repeated_roots(expr)
        chosen = max(roots or (parts if isinstance(expr, sp.Piecewise) else fitting or parts), key=self._width)
        return replace(expr, {chosen: (self._own_letter(chosen) or self._name(chosen)).symbol()})

    def _own_letter(self, part: sp.Basic) -> Label | None:
        """A root goes by the letter of its equation, if that is free."""
        if isinstance(part, Binder) and has_own_letter(part) and part not in self._names:
            letter = part.shown()[1]
            if letter.name not in self._letters:
                self._letters.add(letter.name)
                self._names[part] = Label(letter.name, letter.tex)
                self._pending += [step.sides for step in defining_steps(part, letter, "")] or [(letter, part)]
        return self._names.get(part)

    def _is_worth_a_name(self, part: sp.Basic) -> bool:
        return isinstance(part, sp.Expr) and bool(part.args) and self._width(part) > _NOT_WORTH_A_NAME

    def _name(self, part: sp.Basic, *letters: sp.Symbol) -> Label:
        if part not in self._names:
            name = self._names[part] = next(self._fresh)
            self._pending.append((Applied(name, *letters) if letters else name.symbol(), part))
        return self._names[part]


def _repeated_roots(expr: sp.Basic) -> list[sp.Basic]:
    binders = [part for part in _outside_nodes(expr) if isinstance(part, Binder) and expr.count(part) > 1]
    return [part for part in binders if width(tex(part)) > 2 * _NOT_WORTH_A_NAME]


def _outside_nodes(expr: sp.Basic) -> list[sp.Basic]:
    """The parts that can be named: those that print, and hold no bound variable."""
    bodies = (body for node in walk(expr) if (body := bound_part(node)) is not None)
    hidden = {part for body in bodies for part in walk(body)}
    return [
        part for part in walk(expr) if part not in hidden and not any(isinstance(x, Bound) for x in part.free_symbols)
    ]
