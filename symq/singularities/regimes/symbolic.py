"""Each regime that a transform's symbols allow, checked against the regime that numbers give."""

import dataclasses
from contextlib import suppress
from functools import cache

import numpy as np
import sympy as sp

from symq.errors import SymqError, UnsupportedError
from symq.evaluation.runtime.arrays import Array
from symq.formulas.tidying.closed_forms import tidy, with_numeric_roots
from symq.language.abstract import Abstract
from symq.language.cases import Case
from symq.language.definitions import S
from symq.language.exact import exact
from symq.language.nodes import replace
from symq.language.signs import Signs, interior
from symq.singularities.arithmetic.constants import Constant, released
from symq.singularities.graph.building import GraphBuilder, Values
from symq.singularities.regimes.cases import CaseJudge, cases
from symq.singularities.regimes.numeric import Regime, StatedTransform, numeric_regime, regime_of
from symq.singularities.regimes.parameter_sampling import ParameterSample
from symq.singularities.rules import Unreadable
from symq.singularities.search.dominant import rightmost

Cases = list[Case[Regime | None]]
_DRAWS_ON_A_BORDER = 100
_ROUNDING_FAILS = 0.03
"""The share of draws in which doubles may fail to show a weight that is positive and finite."""


class SymbolicRegimes:
    """The `cases` strictly inside the conditions. `laws` are the abstract ones in the transform.

    A plain symbol that the conditions keep from being negative is read as a positive one.
    """

    def __init__(self, transform: StatedTransform, symbols: set[sp.Symbol], laws: list[Abstract]) -> None:
        self._transform, self._laws = transform, laws
        signs = Signs(transform.conditions)
        unsigned = (x for x in sp.ordered(symbols) if not x.is_positive and -1 not in signs(x))
        self._ours = {x: sp.Dummy(x.name, positive=True) for x in unsigned}
        conditions = tuple(replace(condition, self._ours) for condition in transform.conditions)
        self._builder = GraphBuilder(conditions, self._ours)
        self._sample = ParameterSample.of({self._ours.get(x, x) for x in symbols}, laws, conditions)
        self._whole = self._builder.function_of(transform.expr, S)
        self._found = cases(self._regime, Signs(interior(conditions)), self._sample)

    @property
    def cases(self) -> Cases:
        def shown(factor: sp.Expr) -> sp.Expr:
            return self._builder.in_given_symbols(with_numeric_roots(released(factor)))

        return [Case(tuple((shown(x), sign) for x, sign in signs), regime) for signs, regime in self._found]

    def _regime(self, judge: CaseJudge) -> Regime:
        transform, builder, given = self._transform, self._builder, self._builder.in_given_symbols
        tidied = cache(lambda value: tidy(released(judge.on_the_ties(value.formula)), judge, transform.exact))
        try:
            found = rightmost(builder.graph, self._whole, judge, transform.on_integers)
            if found.point is None and any(isinstance(template, Abstract) for template in builder.functions):
                raise Unreadable(
                    "it depends on where an abstract law's own transform is singular: put in a law with subs"
                )
            regime = regime_of(found, transform, builder, lambda value: given(tidied(value)))
            # Where a factor of the weight is 0, this singularity is removable and another leads.
            if judge.changing_factors(regime.weight.formula):
                for factor in judge.changing_factors(tidied(regime.weight)):
                    judge.sign(Constant.of(factor))
            if not self._laws and judge.is_negative(regime.weight.formula):
                raise Unreadable("the tail would be negative, so this is not the transform of a law")
        except Unreadable as unreadable:
            return Regime(None, obstacle=unreadable)
        if not (self._laws or found.obstacle) and (point := judge.sample.point()) is not None:
            with suppress(SymqError):
                regime = self._checked(regime, point, transform)
        # Right of 0 a transform is finite anyway.
        reaches = (x for x in found.reaches if judge.known_sign(x.point) not in (0, 1))
        finite = tuple(given(x.func(*x.args[:3], tidied(Constant.of(x.point)))) for x in reaches)
        return dataclasses.replace(regime, power=given(regime.power), finite=finite)

    def _checked(self, regime: Regime, point: dict[sp.Symbol, sp.Expr], transform: StatedTransform) -> Regime:
        """Signs at the ends of an interval can miss a pair of zeros, and they see no complex one. Numbers do."""
        values = {self._builder.in_given_symbols(x): value for x, value in point.items()}
        other = numeric_regime(dataclasses.replace(transform, exact=False), values)
        pairs: list[tuple[sp.Expr, sp.Expr]] = [(regime.decay_rate, other.decay_rate)]
        if not (regime.obstacle or other.obstacle):
            pairs += [(regime.shown(regime.weight), other.shown(other.weight)), (regime.power, other.power)]
        there = ParameterSample.at(point | values)
        if any(_differ(formula, number, there) for formula, number in pairs):
            return Regime(None, obstacle=UnsupportedError("symq cannot derive it in these symbols: give them values"))
        if isinstance(other.obstacle, UnsupportedError):
            return dataclasses.replace(regime, obstacle=other.obstacle)
        return regime

    def hold_at(self, given: Values, special: StatedTransform) -> bool:
        """Whether the cases are seen to hold on a border, where the `given` values make the transform `special`."""
        values = {self._ours.get(x, x): replace(exact(value), self._ours) for x, value in given.items()}
        draws = self._sample.thinned(_DRAWS_ON_A_BORDER)
        if not self._keep_their_weights(draws, values):
            return False
        border = draws.placed(values)
        return all(self._agrees(case, border, values, special) for case in self._found)

    def _keep_their_weights(self, draws: ParameterSample, values: Values) -> bool:
        """A weight may go to 0 or to infinity on a border."""
        border = draws.taken(self._is_served(draws)).placed(values)  # In the other draws doubles overflow.
        left = border.taken(~self._is_served(border))
        failures = np.count_nonzero(~self._is_served(left, is_tidied=True))
        return bool(border.size and failures <= _ROUNDING_FAILS * border.size)

    def _is_served(self, draws: ParameterSample, is_tidied: bool = False) -> Array:
        """Whether each draw has a regime with a positive, finite weight, or else with an obstacle."""
        is_served = np.zeros(draws.size, dtype=bool)
        for signs, regime in self._found:
            if regime is None or not (is_in := draws.have(signs)).any():
                continue
            if not regime.obstacle:
                weight = replace(regime.shown(regime.weight), self._ours) if is_tidied else regime.weight.formula
                is_in = is_in & (draws.signs(weight) > 0) & np.isfinite(draws.in_floats(weight).values)
            is_served |= is_in
        return is_served

    def _agrees(
        self, case: Case[Regime | None], border: ParameterSample, values: Values, special: StatedTransform
    ) -> bool:
        """Two poles may meet on a border, or one be gone, while the weight stays finite. Numbers show that."""
        signs, regime = case
        if regime is None or regime.rate is None or not (rows := np.flatnonzero(border.have(signs))).size:
            return True
        if self._laws:  # No numbers can be had, so only a weight can vouch for the rate.
            return not regime.obstacle
        point = border.rounded(rows[0])
        point |= {x: replace(value, point) for x, value in values.items()}
        if not ParameterSample.at(point, border.margins).kept().have(signs).any():
            return True
        try:
            return self._checked(regime, point, special) is regime
        except SymqError:
            return False


def _differ(formula: sp.Expr, number: sp.Expr, there: ParameterSample) -> bool:
    if formula == number or sp.oo in (formula, number):
        return formula != number
    value, error = there.in_floats(formula)
    return bool(abs(value - float(number)) > 1e-6 * abs(float(number)) + 100 * error)
