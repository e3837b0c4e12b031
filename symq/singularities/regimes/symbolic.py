"""Each regime that a transform's symbols allow, and those on the borders of its conditions."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import sympy as sp

from symq.errors import SymqError, UnsupportedError
from symq.evaluation.runtime.arrays import Array
from symq.formulas.tidying.closed_forms import tidy, with_numeric_roots
from symq.language import nodes as base
from symq.language.abstract import Abstract
from symq.language.cases import Case
from symq.language.definitions import S
from symq.language.signs import Signs, inequalities, interior
from symq.singularities.arithmetic.constants import Constant, released
from symq.singularities.graph.building import GraphBuilder, Values
from symq.singularities.regimes.cases import CaseJudge, cases
from symq.singularities.regimes.numeric import Regime, StatedTransform, numeric_regime, regime_of
from symq.singularities.regimes.parameter_sampling import ParameterSample
from symq.singularities.rules import Unreadable
from symq.singularities.search.dominant import rightmost

Cases = list[Case[Regime | None]]
_ON_A_BORDER, _ROUNDING_FAILS = 100, 0.03


def symbolic_regimes(
    transform: StatedTransform, symbols: set[sp.Symbol], laws: list[Abstract], specialised: Callable[[Values], Cases]
) -> Cases:
    """A plain symbol that the conditions keep from being negative is read as a positive one.

    The weight q of a mixture may be 1, and then the singularity of its other part is gone. On such a border the law
    is `specialised`.
    """
    signs = Signs(transform.conditions)
    ours = {x: sp.Dummy(x.name, positive=True) for x in sp.ordered(symbols) if not x.is_positive and -1 not in signs(x)}
    conditions = tuple(base.replace(condition, ours) for condition in transform.conditions)
    builder, sample = (
        GraphBuilder(conditions, ours),
        ParameterSample.of({ours.get(x, x) for x in symbols}, laws, conditions),
    )
    inside, given = _inside(transform, builder, Signs(interior(conditions)), sample, laws), builder.in_given_symbols
    found = [
        Case(tuple((given(with_numeric_roots(released(x))), sign) for x, sign in own), regime) for own, regime in inside
    ]
    closed = (x.gts - x.lts for x in inequalities(transform.conditions) if isinstance(x, sp.Le | sp.Ge))
    for margin in dict.fromkeys([*closed, *(x for x in ours if x.is_nonnegative)]):
        for x in [x for x in sp.ordered(margin.free_symbols) if not margin.diff(x).has(x)][:1]:
            value = -margin.subs(x, 0) / margin.diff(x)
            border = sample.thinned(_ON_A_BORDER), ours.get(x, x), base.replace(value, ours)
            if _fails_at(inside, *border, ours) or (not laws and _differs_at(inside, *border, transform, builder)):
                sides = ((1, found), (0, specialised({x: value})))
                found = [Case(((margin, sign), *own), regime) for sign, side in sides for own, regime in side]
    return found


def _fails_at(found: Cases, sample: ParameterSample, x: sp.Symbol, value: sp.Expr, ours: Values) -> bool:
    """A regime holds on its border too, unless its weight has gone to 0 or infinity there."""
    border = sample.taken(_is_served(found, sample, _weight)).placed(x, value)  # In the other draws doubles overflow.
    left = border.taken(~_is_served(found, border, _weight))
    is_served = _is_served(found, left, lambda regime: base.replace(regime.shown(regime.weight), ours))
    return bool(np.count_nonzero(~is_served) > _ROUNDING_FAILS * border.size)


def _differs_at(
    found: Cases,
    sample: ParameterSample,
    x: sp.Symbol,
    value: sp.Expr,
    transform: StatedTransform,
    builder: GraphBuilder,
) -> bool:
    """Two poles may meet there, or one be gone, while the weight stays finite. Numbers show that."""
    border = sample.placed(x, value)
    for signs, regime in found if border.size else ():
        if regime and regime.rate and (rows := np.flatnonzero(_is_in(signs, border))).size:
            point = border.rounded(rows[0])
            point[x] = base.replace(value, point)
            there = ParameterSample.at(point, border.margins).kept()
            if there.size and _is_in(signs, there).all() and _checked(regime, transform, builder, point) is not regime:
                return True
    return False


def _is_in(signs: tuple[tuple[sp.Expr, int], ...], sample: ParameterSample) -> Array:
    return np.all([np.ones(sample.size), *(sample.signs(x) == sign for x, sign in signs)], axis=0)


def _weight(regime: Regime) -> sp.Expr:
    return regime.weight.formula


def _is_served(found: Cases, sample: ParameterSample, weight: Callable[[Regime], sp.Expr]) -> Array:
    is_served = np.zeros(sample.size, dtype=bool)
    for signs, regime in found if sample.size else ():
        if regime is not None and (is_in := _is_in(signs, sample)).any():
            is_served |= is_in & (bool(regime.obstacle) or _is_positive(weight(regime), sample))
    return is_served


def _is_positive(formula: sp.Expr, sample: ParameterSample) -> Array:
    return (sample.signs(formula) > 0) & np.isfinite(sample.in_floats(formula).values)


def _inside(
    transform: StatedTransform, builder: GraphBuilder, signs: Signs, sample: ParameterSample, laws: list[Abstract]
) -> Cases:
    whole = builder.function_of(transform.expr, S)
    has_unknowns = any(isinstance(function.template, Abstract) for function in builder.functions.values())

    def read(judge: CaseJudge) -> Regime:
        tidied = cache(lambda value: tidy(released(judge.on_the_ties(value.formula)), judge, transform.exact))
        try:
            found = rightmost(builder.graph, whole, judge, transform.on_integers)
            if found.point is None and has_unknowns:
                raise Unreadable(
                    "it depends on where an abstract law's own transform is singular: put in a law with subs"
                )
            regime = regime_of(found, transform, builder, lambda value: builder.in_given_symbols(tidied(value)))
            # Where a factor of the weight is 0, this singularity is removable and another leads.
            if judge.changing_factors(regime.weight.formula):
                for factor in judge.changing_factors(tidied(regime.weight)):
                    judge.sign(Constant.of(factor))
            if not laws and judge.is_negative(regime.weight.formula):
                raise Unreadable("the tail would be negative, so this is not the transform of a law")
        except Unreadable as unreadable:
            return Regime(None, obstacle=unreadable)
        if not (laws or found.obstacle) and (point := judge.sample.point()) is not None:
            regime = _checked(regime, transform, builder, point)
        # Right of 0 a transform is finite anyway.
        reaches = (x for x in found.reaches if judge.known_sign(x.point) not in (0, 1))
        finite = tuple(builder.in_given_symbols(x.func(*x.args[:3], tidied(Constant.of(x.point)))) for x in reaches)
        return replace(regime, power=builder.in_given_symbols(regime.power), finite=finite)

    return cases(read, signs, sample)


def _checked(
    regime: Regime, transform: StatedTransform, builder: GraphBuilder, point: dict[sp.Symbol, sp.Expr]
) -> Regime:
    """Signs at the ends of an interval can miss a pair of zeros, and they see no complex one. Numbers do."""
    with suppress(SymqError):
        values = {builder.in_given_symbols(x): value for x, value in point.items()}
        other, there = numeric_regime(replace(transform, exact=False), values), ParameterSample.at(point | values)
        pairs: list[tuple[sp.Expr, sp.Expr]] = [(regime.decay_rate, other.decay_rate)]
        if not (regime.obstacle or other.obstacle):
            pairs += [(regime.shown(regime.weight), other.shown(other.weight)), (regime.power, other.power)]
        for formula, number in (pair for pair in pairs if pair[0] != pair[1]):
            value, error = there.in_floats(formula) if formula is not sp.oo else (np.inf, 0)
            if number is sp.oo or abs(value - float(number)) > 1e-6 * abs(float(number)) + 100 * error:
                return Regime(
                    None, obstacle=UnsupportedError("symq cannot derive it in these symbols: give them values")
                )
        if isinstance(other.obstacle, UnsupportedError):
            return replace(regime, obstacle=other.obstacle)
    return regime
