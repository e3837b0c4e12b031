"""Reads a function of a series: by Taylor's formula where it is analytic, and by an identity where it is not."""

from math import factorial

import sympy as sp

from symq.errors import UnsupportedError
from symq.formulas.special.entries import entry
from symq.formulas.special.forms import far_series, in_basic_functions, is_known, singular_points
from symq.language.nodes import Node, Transcendent, replace
from symq.language.polynomials import Polynomial, rational
from symq.series.divergence import shown
from symq.series.formal.branches import PLAIN, Branched, Reading
from symq.series.formal.lazy import Divergent, Elementary, Reversion, Series, Termwise, Value
from symq.series.hypergeometric import Residues, gamma_of, hypergeometric, polygamma_series
from symq.series.rules import Environment, SeriesReader

X = sp.Dummy("x")


def read_function(reader: SeriesReader, expr: sp.Expr, scope: Environment) -> Reading:
    if isinstance(expr, sp.Piecewise):
        return _cases(reader, expr, scope)
    if expr.is_Function and (basic := in_basic_functions(expr)) != expr:
        return reader.read(basic, scope)
    if isinstance(expr, sp.LambertW):
        return reader.branches.local(_lambert(reader, expr, scope))
    *parameters, argument = expr.args
    if any(map(scope.varies, parameters)) or not isinstance(argument, sp.Expr):
        return reader.branches.local(_of_a_parameter(reader, expr, scope))
    function = expr.func(*(reader.closed(parameter, scope) for parameter in parameters), X)
    if function.func is not expr.func:
        return reader.read(replace(function, {X: argument}), scope)
    if isinstance(function, Transcendent):
        centre, rest = reader.arithmetic.about_a_point(reader.value(argument, scope))
        if reader.ring.cancels([centre]):
            return reader.arithmetic.compose(_at_its_origin(reader, function), rest)
    return reader.branches.local(_of_its_argument(reader, function, argument, scope))


def _refusal(function: sp.Expr, where: str) -> UnsupportedError:
    return UnsupportedError(f"symq cannot expand {function.func.__name__} as a series {where}")


def _at_its_origin(reader: SeriesReader, function: Transcendent) -> Series:
    def term(order: int) -> Polynomial:
        return reader.arithmetic.constant(function.derivative_at_zero(order)) * rational(1, factorial(order))

    try:
        low = int(not term(0))
    except Divergent:
        low = 0
    return Elementary(reader.ring, function, low, term)


def _of_its_argument(reader: SeriesReader, function: sp.Expr, argument: sp.Expr, scope: Environment) -> Reading:
    arithmetic, parameters = reader.arithmetic, function.args[:-1]
    value = reader.value(argument, scope)
    if isinstance(value, Series) and value.low < 0 and (value := value.trimmed(below=0)).low < 0:
        return _by_identity(reader, _far(reader, function, value), argument, scope)
    centre, rest = arithmetic.about_a_point(value)
    if isinstance(function, sp.gamma | sp.loggamma | sp.polygamma):
        return _gamma(reader, function, argument, centre, rest, scope)
    if isinstance(function, sp.hyper | sp.meijerg) and reader.ring.is_zero(centre):
        if isinstance(function, sp.meijerg):
            return _meijer(reader, function, argument, rest, scope)
        return arithmetic.compose(hypergeometric(arithmetic, function.ap, function.bq), rest)
    points = {} if isinstance(function, Node) else singular_points(function)
    if points is None:
        return arithmetic.compose(_if_its_slope_is_analytic(reader, function, centre), rest)
    for point, identity in points.items():
        if reader.ring.is_zero(centre - arithmetic.constant(sp.S(point))):
            if isinstance(function, sp.polylog):
                return _polylogarithm(reader, parameters[0], argument, scope)
            if identity is None:
                raise _refusal(function, f"at {point}")
            return _by_identity(reader, identity(*parameters, X), argument, scope)
    if isinstance(function, sp.polylog) and not centre:
        powers = Elementary(reader.ring, None, 1, lambda k: arithmetic.constant(k ** -parameters[0]))
        return arithmetic.compose(powers, rest)
    return arithmetic.compose(_taylor(reader, function, centre), rest)


def _by_identity(reader: SeriesReader, identity: sp.Expr, argument: sp.Expr, scope: Environment) -> Reading:
    series = tuple(replace(part, {X: argument}) for part in identity.atoms(sp.hyper, sp.meijerg))
    return reader.read(replace(identity, {X: argument}), Environment(scope.bindings, scope.largest_root, series))


def _taylor(reader: SeriesReader, function: sp.Expr, centre: Polynomial) -> Series:
    """The series of a function of X that is analytic at the centre."""
    derivatives, point = [function], reader.arithmetic.formula(centre)

    def term(order: int) -> Polynomial:
        while len(derivatives) <= order:
            slope = derivatives[-1].diff(X)
            # Unexpanded, the product rule doubles the length at each step.
            derivatives.append(slope if function.has(Node) else sp.expand_mul(slope, deep=False))
        value = derivatives[order].subs(X, point)
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.Derivative):
            raise _refusal(function, f"to order {order} here")
        return reader.arithmetic.constant(value) * rational(1, factorial(order))

    return Elementary(reader.ring, None, int(not term(0)), term)


def _if_its_slope_is_analytic(reader: SeriesReader, function: sp.Expr, centre: Polynomial) -> Series:
    """A function is analytic where its derivative is."""
    slope = function.diff(X)
    if not slope.has(sp.Derivative) and all(map(is_known, slope.atoms(sp.Function))):
        logarithms = reader.arithmetic.logarithms
        reading = reader.read(slope, Environment({X: reader.arithmetic.add([centre, reader.arithmetic.variable])}))
        sheets = reading.sheets if isinstance(reading, Branched) else {PLAIN: reading}
        is_finite = all(reader.arithmetic.as_series(part).low >= 0 for part in sheets.values())
        if sheets.keys() == {PLAIN} and is_finite and logarithms == reader.arithmetic.logarithms:
            return _taylor(reader, function, centre)
    raise _refusal(function, "here, because it cannot show that function to be analytic")


def _of_a_parameter(reader: SeriesReader, expr: sp.Expr, scope: Environment) -> Value:
    """A node is smooth in the parameters that it can be differentiated by."""
    varying = [x for x in expr.free_symbols if scope.varies(x)]
    is_analytic = isinstance(expr, Node)
    if entry(expr).is_entire_in_its_order or isinstance(expr, sp.lowergamma | Transcendent):
        centres = [
            reader.arithmetic.about_a_point(reader.value(arg, scope))[0] for arg in expr.args if scope.varies(arg)
        ]
        is_analytic = not scope.varies(expr.args[-1]) or not reader.ring.is_zero(centres[-1])
    if not is_analytic or len(varying) > 1:
        raise _refusal(expr, "in its parameters here")
    centre, rest = reader.arithmetic.about_a_point(scope.bindings[varying[0]])
    function = replace(reader.closed(expr, scope), {varying[0]: X})
    return reader.arithmetic.compose(_taylor(reader, function, centre), rest)


def _far(reader: SeriesReader, function: sp.Expr, argument: Series) -> sp.Expr:
    """What the function equals where its argument is large."""
    reader.arithmetic.is_one_sided = True
    direction = reader.arithmetic.formula(argument[argument.low], named=False)
    if not entry(function).far:
        raise _refusal(function, "at infinity")
    if (series := far_series(function, direction)) is None:
        raise _refusal(function, f"at infinity times {direction}; its sign matters, and plain symbols have none")
    return series


def _gamma(
    reader: SeriesReader, function: sp.Expr, argument: sp.Expr, centre: Polynomial, rest: Value, scope: Environment
) -> Reading:
    arithmetic = reader.arithmetic
    point = arithmetic.formula(centre)
    if point.is_comparable and not point.is_Rational and reader.ring.is_zero(centre - rational(int(point.round()))):
        point = point.round()
    if isinstance(function, sp.gamma):
        return gamma_of(arithmetic, point, rest)
    rank = -1 if isinstance(function, sp.loggamma) else function.args[0]
    if not sp.S(rank).is_Integer or rank < -1:
        raise _refusal(function, f"for the order {rank}")
    if point.is_Integer and point <= 0:
        step = sp.log(X) if rank < 0 else (1 / X).diff(X, rank)
        return reader.read(replace(replace(function, {X: X + 1}) - step, {X: argument}), scope)
    change = arithmetic.compose(polygamma_series(arithmetic, int(rank), point), rest)
    return arithmetic.add([arithmetic.constant(replace(function, {X: point})), change])


def _meijer(reader: SeriesReader, function: sp.meijerg, argument: sp.Expr, rest: Value, scope: Environment) -> Reading:
    terms = []
    for poles in Residues.of(reader.arithmetic, function):
        for count in range(poles.multiplicity):
            logarithms = [reader.read(sp.log(argument, evaluate=False), scope)] * count if count else []
            series = reader.arithmetic.compose(poles.series(count), rest)
            terms.append(reader.branches.multiply([reader.power(argument, poles.first, scope), *logarithms, series]))
    return reader.branches.add(terms)


def _polylogarithm(reader: SeriesReader, order: sp.Expr, argument: sp.Expr, scope: Environment) -> Reading:
    """Li(e^{−u}) is Γ(1 − order) u^{order − 1} plus a series in values of ζ. At a whole order two poles meet.

    See DLMF §25.12(ii).
    """
    u = -argument.exp if isinstance(argument, sp.exp) and not argument.has(sp.I) else -sp.log(argument)

    def term(k: int) -> Polynomial:
        value = sp.harmonic(k) if order - k == 1 else sp.zeta(order - k)
        return reader.arithmetic.constant(value * (-1) ** k / factorial(k))

    if order.is_Integer and order > 0:
        singular = -((-u) ** (order - 1)) * sp.log(u) / sp.factorial(order - 1)
    else:
        singular = sp.gamma(1 - order) * u ** (order - 1)
    regular = reader.arithmetic.compose(Elementary(reader.ring, None, 0, term), reader.value(u, scope))
    return reader.branches.add([regular, reader.read(singular, scope)])


def _lambert(reader: SeriesReader, expr: sp.LambertW, scope: Environment) -> Value:
    """Revert w e^w. At the branch point, the square root of its rise is what can be reverted."""
    arithmetic, argument, branch = reader.arithmetic, expr.args[0], expr.args[1:]
    centre, rest = arithmetic.about_a_point(reader.value(argument, scope))
    if branch in ((), (-1,)) and reader.ring.is_zero(centre + arithmetic.constant(1 / sp.E)):
        w, rise = -sp.S.One, X * sp.sqrt((1 - (1 - X) * sp.exp(X)) / X**2)
        rest = reader.value((-1 if branch else 1) * sp.sqrt(1 + sp.E * argument), scope)
    elif branch and reader.ring.is_zero(centre):
        raise _refusal(expr, "at 0")
    else:
        w = sp.LambertW(value := arithmetic.formula(centre), *branch)
        # W(c e^c) is c, as in Borel's law, where c is minus the load.
        for c in (power.exp for power in value.atoms(sp.exp) if not branch and value == power.exp * power):
            w = c if arithmetic.is_nonnegative(c + 1) else w
        rise = (X + w * (1 - sp.exp(-X))) * sp.exp(X) * (arithmetic.formula(centre) / w if w != 0 else 1)
    change = Termwise(Reversion(reader.about_zero(rise, X)), 1)
    return arithmetic.add([arithmetic.constant(w), arithmetic.compose(change, rest)])


def _cases(reader: SeriesReader, expr: sp.Piecewise, scope: Environment) -> Reading:
    """A condition on the variable is settled just right of 0. Any other stays, in each coefficient."""

    def settled(relation: sp.Rel) -> sp.Basic:
        gap = reader.value(relation.lhs - relation.rhs, scope)
        leading = gap if isinstance(gap, Polynomial) else (gap := gap.trimmed())[gap.low]
        if reader.arithmetic.varies(leading):
            raise _refusal(expr, "with a logarithm in a condition")
        return relation.func(reader.arithmetic.formula(leading, named=False), 0)

    relations = {part for _, condition in expr.args for part in condition.atoms(sp.Rel) if scope.varies(part)}
    truths = {relation: settled(relation) for relation in relations}
    cases = sp.Piecewise(*((value, reader.closed(condition.xreplace(truths), scope)) for value, condition in expr.args))
    if not isinstance(cases, sp.Piecewise):
        return reader.branches.local(reader.read(cases, scope))
    pieces = [
        None if value is sp.oo else reader.arithmetic.as_series(reader.value(value, scope)) for value, _ in cases.args
    ]

    def formula(piece: Series | None, order: int) -> sp.Expr:
        try:
            return sp.oo if piece is None else reader.arithmetic.formulas.finished(shown(piece, order))
        except Divergent:
            return sp.oo

    def term(order: int) -> Polynomial:
        values = ((formula(piece, order), case.cond) for piece, case in zip(pieces, cases.args))
        return reader.arithmetic.constant(sp.Piecewise(*values))

    low = min(piece.low for piece in pieces if piece is not None)
    return reader.branches.local(Elementary(reader.ring, None, low, term))
