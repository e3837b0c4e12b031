"""Products of special functions whose factors overflow, although their value does not.

Each function is a sum of terms m·e^x with a moderate m. The exponents of a product are added as formulas, so that
those of e^{s²/2} erfc(s/√2) cancel exactly, and only then exponentiated.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import product

import sympy as sp

from symq.evaluation.graph import Graph, Op
from symq.formulas.special.entries import entry

Terms = dict[sp.Expr, Op]
"""The mantissa of each exponent."""

_MOST_TERMS = 64
_HUGE = 10**100
_STIRLING_FROM = 12
_LogGamma = sp.Function("log_gamma")


def needs_scaling(factors: Iterable[sp.Expr]) -> bool:
    """Whether one factor of a product can undo the growth of a special function in another."""
    growing = [found for factor in factors if (found := _growing_parts(factor))]
    return len(growing) > 1 and any(entry(part).is_scaled for found in growing for part in found)


def gathered(total: sp.Add) -> list[sp.Expr]:
    """The terms of a sum, with an exponential taken out of those in which error functions cancel it."""
    terms = total.args
    if not any(isinstance(factor, sp.erf | sp.erfc) for term in terms for factor in sp.Mul.make_args(term)):
        return list(terms)
    groups = defaultdict(list)
    for term in terms:
        growth = sp.Mul(*(x for x in sp.Mul.make_args(term) if isinstance(x, sp.exp) and x.free_symbols))
        groups[growth].append(term)
    result = []
    for growth, group in groups.items():
        is_shared = growth != 1 and len(group) > 1 and any(term.has(sp.erf, sp.erfc) for term in group)
        result += [growth * sp.factor_terms(sp.Add(*(term / growth for term in group)))] if is_shared else group
    return result


def _growing_parts(expr: sp.Expr) -> set[sp.Expr]:
    found, seen, pending = set(), {expr}, [expr]
    while pending:
        part = pending.pop()
        if (part.func is sp.exp or entry(part).is_scaled) and part.free_symbols:
            found.add(part)
        elif part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
            pending += set(part.args) - seen
            seen.update(part.args)
    return found


class Scaling:
    """Lowers a product. `large` holds the symbols that run far up a contour.

    With `continued`, Ei is continued from the negative axis as a transform is, and has no cut there.
    """

    def __init__(self, graph: Graph, lower: Callable[[sp.Expr], Op], large: set[sp.Symbol], continued: bool) -> None:
        self.graph, self.lower, self.large, self.continued = graph, lower, large, continued

    def value(self, factors: Iterable[sp.Expr]) -> Op:
        return self._total(self._product(map(self._terms, factors)))

    def _total(self, terms: Terms) -> Op:
        return self.graph.total(
            self.graph.call("times_exp", mantissa, self._exponent(exponent)) if exponent != 0 else mantissa
            for exponent, mantissa in terms.items()
        )

    def _sum(self, terms: Iterable[tuple[sp.Expr, Op]]) -> Terms:
        gathered = defaultdict(list)
        for exponent, mantissa in terms:
            gathered[sp.sympify(exponent, strict=True)].append(mantissa)
        return {exponent: self.graph.total(mantissas) for exponent, mantissas in gathered.items()}

    def _product(self, factors: Iterable[Terms]) -> Terms:
        result = {sp.S.Zero: self.graph.lift(1)}
        for terms in factors:
            if len(result) * len(terms) > _MOST_TERMS:
                terms = {sp.S.Zero: self._total(terms)}
            result = self._sum((_added(x, y), result[x] * terms[y]) for x, y in product(result, terms))
        return result

    def _terms(self, expr: sp.Expr) -> Terms:
        if expr.is_Rational and not 1 / _HUGE < abs(expr) < _HUGE:
            return {sp.log(abs(expr), evaluate=False): self.graph.lift(1 if expr > 0 else -1)}
        if isinstance(expr, sp.exp):
            return {expr.exp: self.graph.lift(1)}
        if isinstance(expr, sp.gamma) or (entry(expr).is_scaled and not expr.is_number):
            return self._sum(self._function(expr, *expr.args[::-1]))
        if expr.is_Add and _growing_parts(expr):
            return self._sum(term for part in gathered(expr) for term in self._terms(part).items())
        if expr.is_Mul:
            return self._product(map(self._terms, expr.args))
        if expr.is_Pow and expr.exp.is_Integer and (isinstance(expr.base, sp.gamma) or _growing_parts(expr)):
            terms, power = self._terms(expr.base), int(expr.exp)
            if len(terms) == 1:
                return {power * exponent: mantissa**power for exponent, mantissa in terms.items()}
            if 0 < power <= 4:
                return self._product([terms] * power)
            return {sp.S.Zero: self._total(terms) ** power}
        return {sp.S.Zero: self.lower(expr)}

    def _function(self, expr: sp.Expr, point: sp.Expr, order: sp.Expr = sp.S.Zero) -> list[tuple[sp.Expr, Op]]:
        graph, z = self.graph, self.lower(point)
        call, is_left = graph.call, graph.call("less", graph.call("real", z), 0)
        match expr:
            case sp.gamma():
                return [(_LogGamma(point), call("gamma_sign", z))]
            case sp.sinh():
                return [(point, z * call("exprel", z * -2))]
            case sp.cosh():
                return [(point, (call("exp", z * -2) + 1) / 2)]
            case sp.besselk() | sp.besseli():
                scaled = call(f"scaled_{expr.func.__name__}", self.lower(order), z)
                return [(point if isinstance(expr, sp.besseli) else -point, scaled)]
            case sp.erfi():
                return [(point**2, call("dawson", z) * self.lower(2 / sp.sqrt(sp.pi)))]
            case sp.erf() | sp.erfc():
                sign = graph.select(is_left, -1, 1)
                rest = sign * call("erfcx", sign * z)
                if isinstance(expr, sp.erfc):
                    return [(0, 1 - sign), (-(point**2), rest)]
                is_small = call("less", call("abs", z), 1)
                return [
                    (0, graph.select(is_small, call("erf", z), sign)),
                    (-(point**2), graph.select(is_small, 0, -rest)),
                ]
            case sp.Ei():
                left, right = call("scaled_incomplete_gamma", 0, -z, 0), call("ei", z) * call("exp", -z)
                height = z - call("real", z)
                jump = 0 if self.continued else call("ratio", height, call("abs", height)) * self.lower(sp.pi)
                return [(0, graph.select(is_left, jump, 0)), (point, graph.select(is_left, left, right))]
            case sp.expint():
                return self._incomplete(1 - order, point, upper=True, power=sp.S.Zero)
        return self._incomplete(order, point, upper=isinstance(expr, sp.uppergamma), power=order)

    def _incomplete(self, order: sp.Expr, point: sp.Expr, upper: bool, power: sp.Expr) -> list[tuple[sp.Expr, Op]]:
        """An incomplete gamma function times z^{power − order}: the one that is easy at z, and perhaps Γ(a)."""
        graph, a, z = self.graph, self.lower(order), self.lower(point)
        call, logarithm = graph.call, sp.log(point)
        if upper and order.is_Rational and order <= 3:
            return [(power * logarithm - point, -call("scaled_incomplete_gamma", a, z, 0))]
        is_lower = call("less", call("abs", z), call("abs", a) + 2)
        if upper:
            # Beside a pole of Γ(a) the difference would cancel.
            clearance = call("max", call("real", a), call("abs", a - call("real", a)))
            is_lower = call("and", is_lower, call("less", Fraction(1, 2), clearance))
        part, sign = call("scaled_incomplete_gamma", a, z, is_lower), call("gamma_sign", a)
        whole = graph.select(is_lower, sign, 0) if upper else graph.select(is_lower, 0, sign)
        return [
            (_LogGamma(order) + (power - order) * logarithm, whole),
            (power * logarithm - point, -part if upper else part),
        ]

    def _exponent(self, exponent: sp.Expr) -> Op:
        """Each log Γ is paired with the nearest one of the other sign, since their difference is far smaller."""
        above: list[sp.Expr] = []
        below: list[sp.Expr] = []
        plain, parts = [], []
        for term in sp.Add.make_args(exponent):
            count, factor = term.as_coeff_Mul()
            if factor.func == _LogGamma:
                (above if count > 0 else below).extend(factor.args * abs(count))
            else:
                plain.append(term)
        while above and below:
            top, bottom = min(product(above, below), key=lambda pair: self._distance(*pair))
            above.remove(top)
            below.remove(bottom)
            parts.append(self._log_gamma_ratio(*map(self.lower, (top, bottom, top - bottom))))
        parts += [self.graph.call("log_gamma", self.lower(z)) for z in above]
        parts += [-self.graph.call("log_gamma", self.lower(z)) for z in below]
        return self.graph.total([self.lower(sp.Add(*plain)), *parts])

    def _distance(self, top: sp.Expr, bottom: sp.Expr) -> tuple[int, int]:
        symbols = (top - bottom).free_symbols
        return len(symbols & self.large), len(symbols)

    def _log_gamma_ratio(self, top: Op, bottom: Op, gap: Op) -> Op:
        call, share = self.graph.call, gap / bottom
        plain = call("log_gamma", top) - call("log_gamma", bottom)
        far = (bottom - Fraction(1, 2)) * call("log_one_plus", share) + gap * (call("log", top) - 1)
        far += call("stirling_rest", top) - call("stirling_rest", bottom)
        is_right = call("less", 0, call("min", call("real", top), call("real", bottom)))
        is_far = call("less", _STIRLING_FROM, call("min", call("abs", top), call("abs", bottom)))
        return self.graph.select(call("and", is_right, is_far), far, plain)


def _added(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    """The sum of two exponents, multiplied out if that cancels something, as in s²/2 − (s − μ)²/2."""
    total = left + right
    if left == 0 or right == 0:
        return total
    names: dict[sp.Expr, sp.Dummy] = {}

    def shallow(part: sp.Expr, depth: int) -> sp.Expr:
        if part.is_Atom or part.is_number:
            return part
        if depth and (part.is_Add or part.is_Mul):
            return part.func(*(shallow(arg, depth - 1) for arg in part.args))
        if depth and part.is_Pow and part.exp == 2:
            return shallow(part.base, depth - 1) ** 2
        return names.setdefault(part, sp.Dummy())

    short = shallow(total, 6)
    expanded = sp.expand(short, power_base=False, power_exp=False, log=False)
    if _degree(expanded) < _degree(short) or sp.count_ops(expanded) < sp.count_ops(short):
        return expanded.xreplace({name: part for part, name in names.items()})
    return total


def _degree(expr: sp.Expr) -> int:
    """The number of squares, which are what grows."""
    return sum(part.is_Pow and part.exp == 2 and not part.is_number for part in sp.preorder_traversal(expr))
