"""Breaks a long formula across lines, and names the parts that cannot be broken."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import count

import sympy as sp

from symq.algebra.abstract import Applied
from symq.algebra.inversions import DoubleInversion, Integrated, Tail
from symq.algebra.nodes import Binder, Bound, Where, replace, walk
from symq.algebra.notation import Label, label
from symq.algebra.steps import InOrder
from symq.export.printers import fraction_parts, ordered_terms, root_sum_parts, tex
from symq.export.width import width

LINE = 325.0
"""Points. A line of the standard article class has 345."""
_INDENT = 25.0
_NOT_WORTH_A_NAME = 40.0


class Layout:
    """Lays out equations as lines. Parts that it names are appended to `pending`, to be defined later."""

    def __init__(self, taken: Iterable[sp.Basic] = (), line: float = LINE) -> None:
        names = {symbol.name for expr in taken for symbol in expr.free_symbols}
        self._fresh = (name for name in (label("K", index) for index in count(1)) if name.text not in names)
        self._names: dict[sp.Basic, Label] = {}
        self._line, self._room = line, line - _INDENT - 15
        self._tex = cache(tex)
        self._width = cache(lambda expr: width(self._tex(expr)))
        self.pending: list[tuple[sp.Basic, sp.Basic]] = []

    def lines(self, sides: Sequence[sp.Basic]) -> list[str]:
        """The equation on as few lines as will hold it. Lines after the first start with an operator."""
        pieces: list[str] = []
        for side in sides:
            first, *rest = self._pieces(self._without_where(side))
            pieces += [f"= {first}" if pieces else first, *rest]
        lines, used = [pieces[0]], width(pieces[0])
        for piece in pieces[1:]:
            needed = width(piece)
            if used + needed <= self._line:
                lines[-1], used = f"{lines[-1]} {piece}", used + needed
            else:
                lines.append(piece)
                used = _INDENT + needed
        return lines

    def definitions(self) -> list[list[str]]:
        equations = []
        while self.pending:
            equations.append(self.lines(self.pending.pop(0)))
        return equations

    def _without_where(self, expr: sp.Basic) -> sp.Basic:
        """Move the definitions of every `Where` out to lines of their own."""
        if isinstance(expr, Where):
            self.pending += [tuple(pair) for pair in expr.definitions[::-1] if tuple(pair) not in self.pending]
            return self._without_where(expr.body)
        if not expr.has(Where):
            return expr
        if isinstance(expr, Binder):
            return expr if isinstance(expr, Tail) and expr.name.text else self._with_named_body(expr)
        return expr.func(*map(self._without_where, expr.args))

    def _pieces(self, expr: sp.Basic, spare: float = 0.0) -> list[str]:
        if self._width(expr) <= self._room - spare:
            return [self._tex(expr)]
        if expr.is_Add or isinstance(expr, InOrder):
            pieces: list[str] = []
            for term in ordered_terms(expr):
                first, *rest = self._pieces(term, spare)
                pieces += [f"+ {first}" if pieces and not first.startswith("-") else first, *rest]
            return pieces
        if expr.is_Relational:
            first, *rest = self._pieces(expr.rhs)
            relation = self._tex(expr.func(sp.Symbol("a"), sp.Symbol("b"), evaluate=False))[1:-1].strip()
            return [*self._pieces(expr.lhs), f"{relation} {first}", *rest]
        if expr.is_Mul and (pieces := self._bracketed_sum(expr, spare)):
            return pieces
        shorter = self._with_a_part_named(expr)
        if shorter is not None:
            return self._pieces(shorter, spare)
        if expr.is_Mul and len(expr.args) > 1:
            half = len(expr.args) // 2
            (first, *rest), left = (
                self._pieces(sp.Mul(*expr.args[half:])),
                self._pieces(sp.Mul(*expr.args[:half])),
            )
            return [*left, rf"\times {first}", *rest]
        return [self._tex(expr)]

    def _bracketed_sum(self, product: sp.Mul, spare: float) -> list[str]:
        """Write c (a + b + …) with the bracket open across lines."""
        negative, above, below = fraction_parts(product)
        sums = [factor for factor in above if factor.is_Add]
        if not sums or spare > 30:
            return []
        widest = max(sums, key=self._width)
        above.remove(widest)
        last = sp.Mul(*(factor for factor in above if factor.has(Integrated)))
        factors = [factor for factor in above if not factor.has(Integrated)] + [1 / factor for factor in below]
        front = sp.Mul(*factors, evaluate=False) if len(factors) > 1 else sp.Mul(*factors)
        if max(self._width(front), self._width(last)) > self._room - 30:
            return []
        pieces = self._pieces(widest, spare + 15)
        opening = "- " * negative + (self._tex(front) if front != 1 else "")
        if width(opening + pieces[0]) <= self._room - spare - 10:
            pieces[0] = rf"{opening} \Biggl({pieces[0]}"
        else:
            pieces[:1] = [opening, rf"\times \Biggl({pieces[0]}"]
        pieces[-1] += r"\Biggr)"
        return pieces if last == 1 else [*pieces, rf"\times {self._tex(last)}"]

    def _with_a_part_named(self, expr: sp.Basic) -> sp.Basic | None:
        if isinstance(expr, DoubleInversion):
            transform, theta, t, gamma, u = expr.parts()
            if isinstance(transform, Applied):
                return None
            letters = {theta: label("theta").symbol(), gamma: label("gamma").symbol()}
            name = self._name(replace(transform, letters), *letters.values())
            return expr.of(Applied(name, theta, gamma), theta, t, gamma, u)
        if isinstance(expr, sp.RootSum):
            polynomial, term, r = root_sum_parts(expr)
            names = [self._name(part, r) for part in (polynomial, term)]
            return Label("", rf"\sum_{{{r.tex} :\, {names[0].tex}({r.tex}) = 0}} {names[1].tex}({r.tex})").symbol()
        if isinstance(expr, Binder):
            return None if isinstance(expr.body, Applied) else self._with_named_body(expr)
        parts = [
            part
            for part in _outside_nodes(expr)
            if part is not expr and (part.is_Add or (part.args and not (part.is_Mul or part.is_Pow)))
            if isinstance(part, sp.Expr) and self._width(part) > _NOT_WORTH_A_NAME
        ]
        parts += [arg.expr for arg in expr.args if not arg.expr.is_Atom] if isinstance(expr, sp.Piecewise) else []
        if not parts:
            return None
        # A part that is repeated or small enough to stand on a line is the most helpful to name.
        fitting = [part for part in parts if self._width(part) <= self._room - 60]
        roots = [part for part in parts if isinstance(part, Binder) and expr.count(part) > 1]
        chosen = max(roots or (parts if isinstance(expr, sp.Piecewise) else fitting or parts), key=self._width)
        return replace(expr, {chosen: self._name(chosen).symbol()})

    def _with_named_body(self, binder: Binder) -> sp.Expr:
        body, letter = binder.shown()
        return binder.func(Applied(self._name(body, letter), binder.variable), *binder.args[1:])

    def _name(self, part: sp.Basic, *letters: sp.Symbol) -> Label:
        if part not in self._names:
            name = self._names[part] = next(self._fresh)
            self.pending.append((Applied(name, *letters) if letters else name.symbol(), part))
        return self._names[part]


def _outside_nodes(expr: sp.Basic) -> list[sp.Basic]:
    """The parts that can be named: those that print, and hold no bound variable."""
    hidden = {
        part for node in walk(expr) if isinstance(node, Integrated | DoubleInversion) for part in walk(node.args[0])
    }
    hidden |= {part for node in walk(expr) if isinstance(node, Binder) for part in walk(node.body)}
    return [
        part for part in walk(expr) if part not in hidden and not any(isinstance(x, Bound) for x in part.free_symbols)
    ]
