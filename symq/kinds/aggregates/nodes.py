"""Nodes for a user's integrals, sums and products. SymPy's own become these as they come in."""

from functools import cached_property, singledispatch
from typing import Any, ClassVar

import sympy as sp
from sympy.printing.precedence import PRECEDENCE, precedence

from symq.errors import ParameterError
from symq.language.nodes import Bound, Node, Ranged, evaluated, replace, walk
from symq.language.notation import Label, Notation, user_label
from symq.language.rules import as_node, in_simpler_terms, with_nodes
from symq.paper.rules import LARGE_OPERATOR, Typesetting, typesetting

MOST_TERMS_WRITTEN_OUT = 32


@singledispatch
def without_quadrature(node: object) -> sp.Expr | None:
    """An integral in terms of the nodes that stand above this file, which register the method."""
    return None


class Aggregate(Ranged):
    """Aggregate(f, x, low, high, letter, *peaks): f taken over a range of x.

    The letter is only for printing. The peaks are only for evaluation, which looks there for a narrow hump of f.
    """

    in_sympy: ClassVar[type[sp.Expr]]
    noun: ClassVar[str]
    sign: ClassVar[str]
    neutral: ClassVar[sp.Expr] = sp.S.Zero
    is_discrete: ClassVar[bool] = True
    stays_exact = needs_quadrature = True
    precedence = PRECEDENCE["Mul"] + 1

    def __new__(
        cls, body: sp.Expr, variable: sp.Symbol, low: Any, high: Any, letter: Label | None = None, *peaks: sp.Expr
    ) -> sp.Expr:
        kept = (peak for peak in peaks if peak.free_symbols <= body.free_symbols)
        node = super().__new__(cls, body, variable, low, high, letter or user_label(cls.letters[0]), *kept)
        simpler = cls.neutral if node.body == cls.neutral else node.simpler()
        return node if simpler is None else simpler

    def simpler(self) -> sp.Expr | None:
        raise NotImplementedError

    @property
    def peaks(self) -> tuple[sp.Expr, ...]:
        return self.args[5:]

    @cached_property
    def ranged(self) -> tuple[sp.Expr, sp.Dummy]:
        """The body in a variable that has the sign of the range."""
        x, is_rising = sp.Dummy("x", finite=True), self.is_discrete or self.high.is_extended_nonnegative
        if self.low.is_extended_real and self.high.is_extended_real:
            x = sp.Dummy("x", positive=True) if self.low.is_nonnegative and is_rising else sp.Dummy("x", real=True)
        if self.is_discrete:
            signs = {sign: True for sign in ("positive", "nonnegative") if getattr(self.low, f"is_{sign}")}
            x = sp.Dummy("k", integer=True, **signs)
        return self.at(x), x

    def over(self, body: sp.Expr, x: sp.Symbol, low: Any = None, high: Any = None) -> sp.Expr:
        """The same operation on another function, or over another range."""
        ends = self.low if low is None else low, self.high if high is None else high
        return self.func(body, x, *ends, *self.args[4:])

    def between(self, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        return self.over(self.body, self.variable, low, high)

    def term_by_term(self, most: int = MOST_TERMS_WRITTEN_OUT) -> sp.Expr | None:
        """A short sum or product, written out."""
        return None

    def shown(self) -> tuple[sp.Expr, Notation]:
        letter = self.args[4].symbol()
        if any(x.name == letter.name for x in self.free_symbols):
            return super().shown()
        return self.at(letter), letter

    def doit(self, **hints: Any) -> sp.Expr:
        """SymPy's own attempt, which may be slow."""
        (body, x), low, high = self.ranged, self.low.doit(**hints), self.high.doit(**hints)
        body = body.doit(**hints)
        if not any(isinstance(part, Node) and x in part.free_symbols for part in walk(body)):
            closed = self.in_sympy(body, (x, low, high)).doit(deep=False)
            if not closed.has(self.in_sympy):
                return closed
        return self.over(body, x, low, high)

    def _eval_is_finite(self) -> bool:
        """One that diverges is an error."""
        return True

    def _eval_is_extended_real(self) -> bool | None:
        return (self.low.is_extended_real and self.high.is_extended_real and self.ranged[0].is_extended_real) or None

    def _pretty(self, printer: Any) -> Any:
        body, x = self.shown()
        return printer._print(self.in_sympy(body, (x, self.low, self.high)))

    def _operand(self, body: sp.Expr, printer: Any) -> str:
        text = printer._print(body)
        return rf"\left({text}\right)" if precedence(body) < PRECEDENCE["Mul"] or text.startswith("-") else text

    def _latex(self, printer: Any) -> str:
        (body, x), low, high = self.shown(), printer._print(self.low), printer._print(self.high)
        if self.is_discrete:
            return rf"{self.sign}_{{{x.tex}={low}}}^{{{high}}} {self._operand(body, printer)}"
        return rf"{self.sign}_{{{low}}}^{{{high}}} {self._operand(body, printer)} \, d{x.tex}"

    def _sympystr(self, printer: Any) -> str:
        parts = map(printer._print, (*self.shown(), self.low, self.high))
        return "{}({}, ({}, {}, {}))".format(self.in_sympy.__name__, *parts)


class Integration(Aggregate):
    """An integral along the straight line between its limits, which may be complex."""

    in_sympy, noun, sign, letters, is_discrete = sp.Integral, "integral", r"\int", ("x", "y", "u"), False

    def simpler(self) -> sp.Expr | None:
        if self.low == self.high:
            return sp.S.Zero
        if self.low is sp.oo or self.high is -sp.oo:
            return -self.between(self.high, self.low)
        return without_quadrature(self)

    def on_unit_range(self) -> sp.Expr:
        """The same finite integral, with its limits moved into the integrand."""
        w, length = sp.Dummy("w", positive=True), self.high - self.low
        return self.over(length * self.at(self.low + length * w), w, 0, 1)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        body, x = self.opened()
        ends = ((self.high, self.high.diff(symbol)), (self.low, -self.low.diff(symbol)))
        return self.over(body.diff(symbol), x) + sp.Add(*(speed * self.at(end) for end, speed in ends if speed != 0))


class Discrete(Aggregate):
    """As in SymPy, a range that runs backwards undoes the terms between its limits."""

    combine: ClassVar[type[sp.Expr]]
    letters = ("k", "j", "n", "i")

    @property
    def terms(self) -> sp.Expr:
        """How many there are."""
        count = self.high - self.low + 1
        return sp.Integer(int(count)) if count.is_Float and count % 1 == 0 else count

    def simpler(self) -> sp.Expr | None:
        count = self.terms
        if count is sp.nan or (count.is_number and count.is_finite and not count.is_integer):
            raise ParameterError(f"a {self.noun} needs whole steps, but this one is from {self.low} to {self.high}")
        if count.is_extended_negative:
            forwards = self.between(self.high + 1, self.low - 1)
            return -forwards if self.neutral == 0 else 1 / forwards
        return self.neutral if count == 0 else None

    def term_by_term(self, most: int = MOST_TERMS_WRITTEN_OUT) -> sp.Expr | None:
        if not (self.terms.is_Integer and self.terms <= most):
            return None
        return self.combine(*(self.at(self.low + k) for k in range(self.terms)))


class Summation(Discrete):
    in_sympy, noun, sign, combine = sp.Sum, "sum", r"\sum", sp.Add

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        body, k = self.opened()
        return None if symbol in self.low.free_symbols | self.high.free_symbols else self.over(body.diff(symbol), k)


class Multiplication(Discrete):
    in_sympy, noun, sign, combine, neutral = sp.Product, "product", r"\prod", sp.Mul, sp.S.One

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr | None:
        body, k = self.opened()
        if symbol in self.low.free_symbols | self.high.free_symbols:
            return None
        if (written := self.term_by_term()) is not None:
            return written.diff(symbol)
        return self * Summation(body.diff(symbol) / body, k, *self.args[2:])


def with_terms_written(expr: sp.Expr) -> sp.Expr:
    """The formula with each short sum and product written out."""
    totals = (part for part in walk(expr) if isinstance(part, Discrete))
    written = {part: terms for part in totals if (terms := part.term_by_term()) is not None}
    return with_terms_written(replace(expr, written)) if written else expr


def terms_of(expr: sp.Expr) -> sp.Tuple:
    """The formula without its sums and products over whole numbers, and the term of each in a whole index."""
    totals = {part: sp.Dummy() for part in walk(expr) if isinstance(part, Discrete) and part.low.is_integer}
    bare = replace(expr, totals)
    return sp.Tuple(bare, *(term for part in totals if bare.has(totals[part]) for term in terms_of(part.ranged[0])))


@typesetting.register
def _as_a_large_operator(node: Aggregate) -> Typesetting:
    return Typesetting(LARGE_OPERATOR, is_open_ended=True)


@in_simpler_terms.register
def _in_the_usual_letter(node: Aggregate) -> sp.Expr:
    return node.func(*node.args[:4])


@as_node.register(sp.Integral)
@as_node.register(sp.Sum)
@as_node.register(sp.Product)
def _from_sympy(given: sp.Expr) -> sp.Expr:
    kinds: list[type[Aggregate]] = [Integration, Summation, Multiplication]
    kind = next(kind for kind in kinds if isinstance(given, kind.in_sympy))
    result = evaluated(with_nodes(given.function))
    for x, *ends in given.limits:
        if len(ends) != 2 or not x.is_Symbol or isinstance(x, Bound):
            raise ParameterError(f"{given} needs a symbol and both of its limits, as in ({x}, 0, 1)")
        if any(
            end.has(sp.nan, sp.zoo, sp.oo, -sp.oo) and end.is_infinite and end not in (sp.oo, -sp.oo) for end in ends
        ):
            raise ParameterError(f"an infinite limit must be oo or -oo, unlike that of {given}")
        if any(other != x and other.name == x.name for other in result.free_symbols) and x not in result.free_symbols:
            raise ParameterError(f"{given} holds another symbol named {x}, with other assumptions than its variable")
        low, high = map(with_nodes, ends)
        result = kind(result, x, low, high, user_label(x.name))
    return result
