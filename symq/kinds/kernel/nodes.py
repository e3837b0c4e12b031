"""The solution of K(x) F(x) = G(x) that has no pole in the right half-plane or the unit disc, and its constants.

F is a column of functions, so a row of K is one equation. The origin is s = 0, or z = 1.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.printing.precedence import PRECEDENCE

from symq.formulas.linear_systems import eliminated
from symq.language.abstract import Applied
from symq.language.nodes import Binder, Leaf, Local, Node, Where, replace, walk
from symq.language.notation import Label, label, unused_letter
from symq.language.rules import in_simpler_terms
from symq.language.zero.decision import is_zero

Rows = Sequence[Sequence[sp.Expr]]

DETERMINANT = Label("det K", r"\det K")


def table(rows: Iterable[Sequence[sp.Expr]]) -> sp.Tuple:
    return sp.Tuple(*(sp.Tuple(*row) for row in rows))


def region(in_disc: bool, letter: object = "") -> str:
    """Where the zeros count, in words."""
    return f"|{letter or 'z'}| ≤ 1" if in_disc else f"Re {letter or 's'} > 0"


def origin_of(in_disc: bool) -> str:
    return "z = 1" if in_disc else "s = 0"


def number_of(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


class System(Binder):
    """System((K, G), x, known, determinant, order, in_disc, names): what fixes the constants c of K F = G (c, 1).

    Each row r of `known` says that r (c, 1) = 0, and is solved for the last constant in it, whose weight is 1.
    Near the origin det K is `determinant` times s or 1 − z to this `order`.
    """

    @property
    def kernel(self) -> Rows:
        return self.body[0]

    @property
    def right(self) -> Rows:
        return self.body[1]

    @property
    def known(self) -> Rows:
        return self.args[2]

    @property
    def determinant(self) -> sp.Expr:
        return self.args[3]

    @property
    def order(self) -> int:
        return int(self.args[4])

    @property
    def in_disc(self) -> bool:
        return bool(self.args[5])

    @property
    def names(self) -> Sequence[Label]:
        return self.args[6]

    @property
    def unknowns(self) -> int:
        return len(self.names)

    @cached_property
    def is_number(self) -> bool:
        return super().is_number

    @cached_property
    def constants(self) -> list["KernelConstant"]:
        return [KernelConstant(self, place) for place in range(self.unknowns)]

    @cached_property
    def relations(self) -> dict["KernelConstant", sp.Expr]:
        """The constants that the known rows give in terms of the others."""
        found = {}
        for *weights, rest in self.known:
            *others, (last, _) = ((c, weight) for c, weight in zip(self.constants, weights) if weight != 0)
            found[last] = sp.Add(-rest, *(-weight * c for c, weight in others))
        return found

    def differentiated(self, symbol: sp.Symbol) -> "System":
        """The system for F and c together with their derivatives, which come second."""

        def doubled(rows: Rows, width: int) -> sp.Tuple:
            slopes = [[entry.diff(symbol) for entry in row] for row in rows]
            upper = [[*row[:width], *[0] * width, *row[width:]] for row in rows]
            return table(upper + [[*slope[:width], *row[:width], *slope[width:]] for row, slope in zip(rows, slopes)])

        body = sp.Tuple(doubled(self.kernel, len(self.kernel)), doubled(self.right, self.unknowns))
        known = doubled(self.known, self.unknowns)
        tex = rf"\partial_{{{sp.latex(symbol)}}}"
        slopes = (Label(f"d({name})/d({symbol})", rf"\left({tex} {name.tex}\right)") for name in self.names)
        names = sp.Tuple(*self.names, *slopes)
        return System(body, self.variable, known, self.determinant**2, 2 * self.order, self.args[5], names)


class Sealed(Leaf):
    """A system with no symbols, as one leaf. SymPy would otherwise walk through it once for each of its constants."""

    __slots__ = ()

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self.held)

    def _sympyrepr(self, printer: Any) -> str:
        return f"Sealed({printer._print(self.held)})"


class OfSystem(Node):
    """A real number that the `System` in its first argument determines."""

    is_real = True
    precedence = PRECEDENCE["Atom"]

    def __new__(cls, system: System | Sealed, *rest: Any) -> sp.Expr:
        return super().__new__(cls, Sealed(system) if system.is_number else system, *rest)

    @property
    def system(self) -> System:
        return self.args[0].held if isinstance(self.args[0], Sealed) else self.args[0]


class KernelConstant(OfSystem):
    """KernelConstant(system, j): the j-th constant. It prints as its name."""

    @property
    def place(self) -> int:
        return int(self.args[1])

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return KernelConstant(self.system.differentiated(symbol), self.system.unknowns + self.place)

    def _latex(self, printer: Any) -> str:
        return printer._print(self.system.names[self.place])

    _sympystr = _latex


@in_simpler_terms.register
def _in_the_others(constant: KernelConstant) -> sp.Expr:
    return constant.system.relations.get(constant, constant)


def in_free_constants(expr: sp.Basic) -> sp.Basic:
    """The formula in constants that only the zeros tie together. Algebra then shows what cancels at the origin."""
    return replace(expr, {part: _in_the_others(part) for part in walk(expr) if isinstance(part, KernelConstant)})


class ZeroCount(OfSystem):
    """ZeroCount(system): how many zeros det K has in the region, apart from the origin."""

    def _parts(self) -> tuple[sp.Expr, sp.Symbol]:
        system = self.system
        x = unused_letter("zy" if system.in_disc else "sx", self.free_symbols)
        return system.at(x)[0][0][0] if len(system.kernel) == 1 else Applied(DETERMINANT, x), x

    def _latex(self, printer: Any) -> str:
        kernel, x = map(printer._print, self._parts())
        where = rf"|{x}| \le 1,\ {x} \ne 1" if self.system.in_disc else rf"\mathrm{{Re}}\, {x} > 0"
        return rf"\#\left\{{{where} : {kernel} = 0\right\}}"

    def _sympystr(self, printer: Any) -> str:
        kernel, x = map(printer._print, self._parts())
        return f"zeros({kernel} for {f'|{x}| <= 1, {x} != 1' if self.system.in_disc else f'Re {x} > 0'})"


class Solution(Binder):
    """Solution((K, G), x, at_origin, i, name, in_disc, point): the i-th function of K F = G, with its constants put in.

    Unlike its `formula`, it is known to have no pole in the region. K is regular at the origin, where elimination needs
    no exchange of rows.
    """

    precedence = PRECEDENCE["Mul"]

    def __new__(cls, body: sp.Tuple, variable: sp.Symbol, at_origin: sp.Expr, *rest: Any) -> sp.Expr:
        *_, in_disc, point = rest
        return at_origin if point == int(in_disc) else super().__new__(cls, body, variable, at_origin, *rest)

    @property
    def place(self) -> int:
        return int(self.args[3])

    @property
    def in_disc(self) -> bool:
        return bool(self.args[5])

    @property
    def point(self) -> sp.Expr:
        return self.args[6]

    @property
    def is_scalar(self) -> bool:
        return len(self.body[1]) == 1

    @cached_property
    def formula(self) -> sp.Expr:
        """A quotient, or for several functions the steps of elimination, each under a name."""
        kernel, right = self.at(self.point)
        if self.is_scalar:
            return right[0] / kernel[0][0]
        definitions: list[tuple[Local, sp.Expr]] = []

        def named(value: sp.Expr) -> sp.Expr:
            if value.is_Atom:
                return value
            name = label("w", len(definitions) + 1)
            definitions.append((Local(name.text, name.tex), value))
            return definitions[-1][0]

        solution, _ = eliminated(kernel, right, lambda a, b, c: named(a - b * c), lambda a, b: named(a / b))
        return Where(solution[self.place], *definitions)

    def written_out(self) -> sp.Expr:
        return in_free_constants(
            replace(by_cramer(self.body[0], self.body[1], self.place), {self.variable: self.point})
        )

    def doit(self, **hints: Any) -> sp.Expr:
        return self.written_out().doit(**hints)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return in_free_constants(self.formula).diff(symbol)

    def _latex(self, printer: Any) -> str:
        return printer._print(self.formula if self.is_scalar else Applied(self.args[4], self.point))

    _sympystr = _latex


@in_simpler_terms.register
def _as_a_quotient(node: Solution) -> sp.Expr:
    is_regular = is_zero(replace(adjugate(node.body[0])[1], {node.variable: node.point})) is False
    return node.written_out() if is_regular else node


@lru_cache(maxsize=8)
def adjugate(kernel: sp.Tuple) -> tuple[Rows, sp.Expr]:
    """The adjugate and the determinant, with no division. Above two rows they are multiplied out."""
    if len(kernel) == 1:
        return [[sp.S.One]], kernel[0][0]
    if len(kernel) == 2:
        (a, b), (c, d) = kernel
        return [[d, -b], [-c, a]], a * d - b * c
    parts = (part for part in walk(kernel) if part.args and isinstance(part, sp.Expr))
    held = {part: sp.Dummy() for part in parts if not (part.is_Add or part.is_Mul)}
    ring, entries = sp.sring([entry.xreplace(held) for row in kernel for entry in row], field=True)
    cofactors, whole = DomainMatrix.from_list_flat(entries, (len(kernel),) * 2, ring.to_domain()).adj_det()
    back = {dummy: part for part, dummy in held.items()}
    return [[x.as_expr().xreplace(back) for x in row] for row in cofactors.to_list()], whole.as_expr().xreplace(back)


def cramer_numerator(kernel: sp.Tuple, right: Sequence[sp.Expr], place: int) -> sp.Expr:
    return sp.Add(*(weight * side for weight, side in zip(adjugate(kernel)[0][place], right)))


def by_cramer(kernel: sp.Tuple, right: Sequence[sp.Expr], place: int) -> sp.Expr:
    return cramer_numerator(kernel, right, place) / adjugate(kernel)[1]
