"""Reads any expression as an expansion at infinity."""

from dataclasses import dataclass, field
from functools import reduce, singledispatch

import sympy as sp

from symq.infinity.expansions import LINEAR, ONE, SLIGHT, Arithmetic, Far, Scale, Undecided, constant
from symq.infinity.far_forms import BOUNDED, VANISHING, Z, far_form, in_simpler_terms
from symq.kinds.inverses.nodes import Inverse
from symq.kinds.inversions.nodes import Tail
from symq.kinds.laplace_integrals.nodes import LaplaceIntegral
from symq.kinds.laplace_integrals.tables import Lookup
from symq.kinds.originals.nodes import Evolving, Original
from symq.kinds.roots.nodes import Root
from symq.language.nodes import Node, Transcendent, Where, replace, walk
from symq.language.signs import NEGATIVE, POSITIVE, Signs, holding

_EXACTLY_S = Far({LINEAR: sp.S.One})
MARKS = {BOUNDED: Far({}, (ONE,)), VANISHING: Far({}, (SLIGHT,))}
_NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo)
_WITH_JUMPS = (sp.floor, sp.ceiling, sp.frac, sp.Mod, sp.arg, sp.DiracDelta, sp.KroneckerDelta)


@dataclass
class Scope:
    """What each varying symbol stands for, and what has been read with that meaning."""

    bindings: dict[sp.Symbol, Far | Undecided]
    done: dict[sp.Basic, Far | Undecided] = field(default_factory=dict)
    inside: dict[sp.Basic, "Scope"] = field(default_factory=dict)
    """The scope of each `Where` and root."""
    _varying: dict[sp.Basic, bool] = field(default_factory=dict)

    def varies(self, expr: sp.Basic) -> bool:
        if not expr.args:
            return expr in self.bindings
        if expr not in self._varying:
            self._varying[expr] = any(map(self.varies, expr.args))
        return self._varying[expr]


class Reader:
    """With `hopeful`, an exponential is taken to decay if it may; `guessed` then says so."""

    def __init__(self, s: sp.Symbol, signs: Signs, length: int, hopeful: bool = False) -> None:
        self.arithmetic, self.top = Arithmetic(signs, length), Scope({s: _EXACTLY_S})
        self._hopeful, self.guessed = hopeful, False

    def attempt(self, expr: sp.Basic, scope: Scope) -> Far | Undecided:
        if expr in scope.bindings:
            return scope.bindings[expr]
        if expr not in scope.done:
            try:
                scope.done[expr] = self._read_new(expr, scope)
            except Undecided as undecided:
                scope.done[expr] = undecided
        return scope.done[expr]

    def read(self, expr: sp.Basic, scope: Scope) -> Far:
        if isinstance(far := self.attempt(expr, scope), Undecided):
            raise far.with_traceback(None)
        return far

    def _read_new(self, expr: sp.Basic, scope: Scope) -> Far:
        arithmetic = self.arithmetic
        if not scope.varies(expr):
            return constant(expr)
        if expr.is_Add:
            return arithmetic.add([self.read(term, scope) for term in expr.args])
        if expr.is_Mul:
            return reduce(arithmetic.multiply, [self.read(factor, scope) for factor in expr.args])
        if isinstance(expr, Where):
            return self.read(expr.body, self.named(expr, scope))
        if expr.is_Pow and (power := self.fixed(expr.exp, scope)) is not None:
            return arithmetic.power(self.read(expr.base, scope), power)
        if expr.is_Pow or isinstance(expr, sp.exp):
            return self._exponential(self.read(exponent_of(expr), scope))
        if isinstance(expr, sp.log):
            return arithmetic.log(self.read(expr.args[0], scope))
        if isinstance(expr, Inverse):
            return self._inverse(expr.body, expr.variable, self.read(expr.point, scope), expr, scope)
        if isinstance(expr, Root):
            return self._root(expr, scope)
        if isinstance(expr, Evolving) and not scope.varies(expr.time):
            return self._process(expr, scope)
        if read_node.dispatch(type(expr)) is not read_node.dispatch(object):
            return read_node(expr, self, scope)
        if isinstance(expr, sp.Piecewise):
            return self.read(next((value for value, case in expr.args if self._holds(case, scope)), sp.nan), scope)
        if isinstance(expr, sp.Abs | sp.sign | sp.Max | sp.Min | sp.Heaviside):
            real = {arg: sp.Dummy(real=True) for arg in expr.args if scope.varies(arg)}
            cases = expr.xreplace(real).rewrite(sp.Piecewise)
            return self.read(cases, Scope(scope.bindings | {x: self.read(arg, scope) for arg, x in real.items()}))
        if (simpler := in_simpler_terms(expr)) is not None:
            return self.read(simpler, scope)
        return self._function(expr, scope)

    def named(self, expr: Where, scope: Scope) -> Scope:
        if expr not in scope.inside:
            # The names vary from the start: a `Where` within a definition may use them too, and `varies` remembers.
            unread: dict[sp.Symbol, Far | Undecided] = {name: Undecided() for name, _ in expr.definitions}
            inner = scope.inside[expr] = Scope(scope.bindings | unread)
            for name, value in expr.definitions:
                inner.bindings[name] = self.attempt(value, inner)
        return scope.inside[expr]

    def fixed(self, expr: sp.Basic, scope: Scope) -> sp.Expr | None:
        """The expression, if it does not vary once the names of constants are written out."""
        if not scope.varies(expr):
            return expr
        values = {x: scope.bindings[x] for x in expr.free_symbols if x in scope.bindings}
        known = {x: far for x, far in values.items() if isinstance(far, Far) and not far.bounds}
        if len(known) < len(values) or any(far.terms.keys() - {ONE} for far in known.values()):
            return None
        return replace(expr, {x: far.terms.get(ONE, sp.S.Zero) for x, far in known.items()})

    def _exponential(self, argument: Far) -> Far:
        signs, rate = self.arithmetic.signs, argument.terms.get(LINEAR, sp.S.Zero)
        if self._hopeful and signs(rate) > NEGATIVE and not rate.has(sp.I):
            signs.assume_positive(-rate)
            self.guessed = True
        return self.arithmetic.exp(argument)

    def _holds(self, case: sp.Basic, scope: Scope) -> bool:
        if isinstance(case, sp.And | sp.Or):
            return (all if isinstance(case, sp.And) else any)(self._holds(part, scope) for part in case.args)
        if case in (sp.true, sp.false):
            return bool(case)
        if not case.is_Relational:
            raise Undecided
        gap = self.fixed(case.lhs - case.rhs, scope)
        if gap is None:
            gap = self.arithmetic.leading(self.read(case.lhs - case.rhs, scope))[1]
        signs = self.arithmetic.signs(gap)
        if signs & holding(case) and signs - holding(case):
            raise Undecided(gap)
        return signs <= holding(case)

    def _function(self, expr: sp.Basic, scope: Scope) -> Far:
        """A function of one varying argument, which either grows or settles."""
        arithmetic = self.arithmetic
        args = [self.fixed(arg, scope) for arg in expr.args]
        places = [place for place, arg in enumerate(args) if arg is None]
        if not places:
            return constant(expr.func(*args))
        place = places[0]
        if (
            len(places) > 1
            or not isinstance(expr, sp.Function | Transcendent)
            or isinstance(expr.args[place], sp.Tuple)
        ):
            raise Undecided
        argument, x = self.read(expr.args[place], scope), sp.Dummy("x")
        function = expr.func(*args[:place], x, *args[place + 1 :])
        if function.func is not expr.func:
            return self.read(function, Scope({x: argument}))
        large, value, small = arithmetic.split(argument)
        if not large.scales:
            return self._settling(function, x, value, small)
        weight = arithmetic.leading(argument)[1]
        sign = 0 if weight.has(sp.I) else arithmetic.sign(weight)
        if isinstance(function, LaplaceIntegral) and place == len(args) - 1 and sign > 0:
            return self._integral(function, argument)
        form = far_form(function, place, sign, arithmetic.length) if sign else None
        if form is None:
            raise Undecided
        return self.read(form, Scope({Z: arithmetic.multiply(constant(sp.Integer(sign)), argument), **MARKS}))

    def _integral(self, integral: LaplaceIntegral, z: Far) -> Far:
        """Only the start of the interval counts: within 1/z of it, the integrand is about its limit there."""
        body, t = integral.opened()
        start = {t: integral.low + 1 / Z}
        if integral.low == 0:
            # A tail starts at what its transform does not keep at infinity.
            tails = [part for part in walk(body) if isinstance(part, Tail) and replace(part.time, {t: sp.S.Zero}) == 0]
            start |= {tail: 1 - tail.at(Z) for tail in tails}
            tables = [part for part in walk(body) if isinstance(part, Lookup) and part.args[1] == t]
            start |= {part: sp.Rational(part.args[0].curve.start) for part in tables}
        # The weight of z does not matter here, and SymPy is slow over its roots.
        scope = Scope({Z: self.arithmetic.multiply(z, constant(1 / self.arithmetic.leading(z)[1])), **MARKS})
        body = replace(body, start)
        # Whatever else is known of it, the integrand is integrable.
        size = VANISHING * Z
        if isinstance(far := self.attempt(body, scope), Far):
            large, value, _ = self.arithmetic.split(far)
            size = BOUNDED * body if large.scales else value + VANISHING
        factor = self.read(sp.exp(-integral.low * Z) / Z, Scope({Z: z}))
        return self.arithmetic.multiply(factor, self.read(size, scope))

    def _process(self, node: Evolving, scope: Scope) -> Far:
        """The transform of a law falls to its atom at every time, so the limit passes through the inversion."""
        q = sp.Dummy("q", positive=True)
        large, value, _ = self.arithmetic.split(self.read(node.at(q), scope))
        if large.scales:
            raise Undecided
        atom = Original(value, q, node.time)
        return Far(constant(atom.doit() if value.is_rational_function(q) else atom).terms, (SLIGHT,))

    def _settling(self, function: sp.Expr, x: sp.Symbol, point: sp.Expr, small: Far) -> Far:
        """Taylor's formula where every derivative that it needs is finite, and otherwise continuity alone."""
        if isinstance(function, sp.lowergamma) and point == 0 and function.args[1] == x:
            a = function.args[0]
            series = self.arithmetic.taylor(lambda k: (-1) ** k / (a + k) / sp.factorial(k), small)
            return self.arithmetic.multiply(self.arithmetic.power(small, a), series)
        values = [function.subs(x, point)]
        if values[0].has(*_NOT_FINITE) or isinstance(function, _WITH_JUMPS):
            raise Undecided
        if point == 0 and function.args[-1] == x and len(function.args) > 1 and not isinstance(function, sp.hyper):
            # Bessel and incomplete gamma functions branch here, and whether they are finite turns on their order.
            if values[0].free_symbols or values[0].func is function.func:
                raise Undecided
        elif not isinstance(function, Node):
            for _ in range(self.arithmetic.length):
                function = function.diff(x)
                values.append(function.subs(x, point))
            if not any(value.has(*_NOT_FINITE, sp.Derivative) for value in values):
                return self.arithmetic.taylor(lambda k: values[k] / sp.factorial(k), small)
        return Far(constant(values[0]).terms, (SLIGHT,))

    def _inverse(self, body: sp.Expr, x: sp.Symbol, point: Far, node: sp.Expr, scope: Scope) -> Far:
        """The root of body(x) = point that grows with it. A trial root is as far off as its residual is."""
        arithmetic = self.arithmetic
        outer = {y: far for y, far in scope.bindings.items() if y != x}
        fixed = self.fixed(body, Scope(outer))
        large, value, _ = arithmetic.split(point)
        if fixed is not None and not large.scales and isinstance(node, Inverse):
            root = Far(constant(node.func(fixed, x, value)).terms, (SLIGHT,))
        elif fixed is None or not (type(node) is Inverse or self._is_regular(fixed, x)):
            raise Undecided
        else:
            own = Scope({x: _EXACTLY_S})
            scale, weight, _ = arithmetic.leading(self.read(fixed, own))
            if scale != Scale(scale.power) or arithmetic.sign(scale.power) <= 0:
                raise Undecided
            ratio = arithmetic.multiply(point, constant(1 / weight))
            if arithmetic.signs(arithmetic.leading(ratio)[1]) == NEGATIVE:
                raise Undecided
            root = Far(arithmetic.power(ratio, 1 / scale.power).terms)
            for _ in range(arithmetic.length - 1):
                root = Far(arithmetic.multiply(root, self._correction(fixed, x, root, point, scale.power)).terms)
            error = [SLIGHT]
            if arithmetic.length > 1:
                error = arithmetic.split(self._correction(fixed, x, root, point, scale.power))[2].scales
            root = arithmetic.multiply(root, Far({ONE: sp.S.One}, tuple(error)))
        scope.inside[node] = Scope(outer | {x: root})
        return root

    def _correction(self, body: sp.Expr, x: sp.Symbol, root: Far, point: Far, power: sp.Expr) -> Far:
        arithmetic = self.arithmetic
        reciprocal = arithmetic.power(self.read(body, Scope({x: root})), sp.S.NegativeOne)
        return arithmetic.power(arithmetic.multiply(point, reciprocal), 1 / power)

    def _is_regular(self, body: sp.Expr, x: sp.Symbol) -> bool:
        """Whether a function has no pole or branch point on x > 0."""
        bases = [part.args[0] for part in walk(body) if isinstance(part, sp.log) or part.is_Pow]
        whole = [part.base for part in walk(body) if part.is_Pow and part.exp.is_Integer and part.exp > 0]
        for base in whole:
            bases.remove(base)
        return all(self.arithmetic.signs(replace(base, {x: Z})) == POSITIVE for base in bases if base.has(x))

    def _root(self, node: Root, scope: Scope) -> Far:
        """The root tends to that of its equation's leading term, or else grows as an inverse does."""
        arithmetic, x = self.arithmetic, node.variable
        low, high = self.fixed(node.low, scope), self.fixed(node.high, scope)
        if low is None or high is None:
            raise Undecided
        outer = {y: far for y, far in scope.bindings.items() if y != x}
        given, function = node.body.as_independent(x, as_Add=True)
        if high is sp.oo and self.fixed(function, Scope(outer)) is not None:
            point = self.read(-given, scope)
            if arithmetic.split(point)[0].scales:
                return self._inverse(function, x, point, node, scope)
        if not (low.is_finite is not False and high.is_finite is not False):
            raise Undecided
        inside = sp.Dummy("x")
        arithmetic.signs.assume_positive(inside - low)
        arithmetic.signs.assume_positive(high - inside)
        equation = self._leading_weight(node, outer, inside)
        slope = equation.diff(inside)
        if slope == 0:
            raise Undecided
        value = -equation.subs(inside, 0) / slope if not slope.has(inside) else node.func(equation, inside, low, high)
        if NEGATIVE in (arithmetic.signs(value - low), arithmetic.signs(high - value)):
            raise Undecided
        # The leading term must hold at the far end too, or the root might go there instead.
        for end, other in ((low, high), (high, low)):
            if value == end and self._leading_weight(node, outer, other) != equation.subs(inside, other):
                raise Undecided
        root = Far(constant(value).terms, (SLIGHT,))
        scope.inside[node] = Scope(outer | {x: root})
        return root

    def _leading_weight(self, node: Root, outer: dict[sp.Symbol, Far | Undecided], x: sp.Expr) -> sp.Expr:
        weight = self.arithmetic.leading(self.read(node.at(x), Scope(outer)))[1]
        self.arithmetic.divisors.pop(weight, None)
        return weight


@singledispatch
def read_node(node: object, reader: Reader, scope: Scope) -> Far:
    """A node whose reading needs readers of its own. The files beside this one register theirs."""
    raise Undecided


def exponent_of(expr: sp.Expr) -> sp.Expr:
    """The logarithm of an exponential or a power."""
    return expr.exp if isinstance(expr, sp.exp) else expr.exp * sp.log(expr.base)
