"""Expected shortfall, as q + E (X − q)⁺/(1 − p) at the p-quantile q.

That holds on atoms too, and is least at q, so an error in q barely shows (Rockafellar and Uryasev, J. Banking &
Finance 26, 2002).
"""

from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symq.evaluation.functions import NumPyFunction
from symq.evaluation.program import Request
from symq.formulas.tidying.closed_forms import tidy
from symq.formulas.tidying.shortening import shortened
from symq.formulas.tidying.sign_normalisation import with_signs_normalised
from symq.language.exact import exact, floated
from symq.language.nodes import Node, replace
from symq.language.signs import Signs
from symq.probability.exactly import Exactly, if_finite
from symq.probability.parameters import point_of
from symq.probability.questions.tails import plain, real_array
from symq.probability.questions.values import elementwise, has_symbols, is_array
from symq.probability.statement import Law

_LEVEL, _P, _REST = sp.Dummy("d", positive=True), sp.Dummy("p", real=True), sp.Dummy("r", positive=True)


def expected_shortfall(law: Law, p: Any) -> Any:
    if law.origin.symbolic or has_symbols(p):
        return elementwise(lambda item: _formula(law, item), p) if is_array(p) else _formula(law, p)
    levels = real_array(p, "p")
    values = np.array(law.quantile(levels))
    inside = (levels >= 0) & (levels < 1) & (values < np.inf)
    premiums = np.zeros(values.shape)
    if (at_zero := inside & (values == 0)).any():
        premiums[at_zero] = float(law.moment(1))
    if (later := inside & ~at_zero).any():
        premiums[later] = NumPyFunction(Request((_LEVEL,), (law.beyond(_LEVEL).moment(1),)))(values[later])
    values[inside] += premiums[inside] / (1 - levels[inside])
    return plain(values)


def _formula(law: Law, p: Any) -> sp.Expr:
    given, quantile = point_of(p, "p"), law.quantile(p)
    if exact(given) == 1 or quantile is sp.nan:
        return quantile
    level, conditions, mean, beyond = exact(given), law.statement.conditions, law.moment(1), law.beyond(_LEVEL)
    premium = beyond.moment(1)
    if premium.has(sp.Float) and not premium.has(Node, sp.oo):  # Rounded numbers would not cancel.
        premium = Exactly(conditions).moment(beyond.statement.transform, 1)

    def at(q: sp.Expr) -> sp.Expr:
        if q in (sp.oo, law.statement.form.support.highest):
            return q
        # As a positive symbol, 1 − p lets powers and logarithms cancel.
        q, back = replace(q, {_P: 1 - _REST}), {_REST: 1 - level}
        excess, is_finite = if_finite(mean if q == 0 else replace(premium, {_LEVEL: q}))
        value = q + excess / _REST
        if q == 0 or value.has(Node, sp.Float):
            return replace(sp.Piecewise((value, is_finite), (sp.oo, True)), back)
        value = shortened(replace(tidy(value, _Proofs(Signs((*conditions, _REST < 1)))), back))
        return with_signs_normalised(sp.Piecewise((value, replace(is_finite, back)), (sp.oo, True)), conditions)

    cases = [(sp.S.Zero, sp.true)] if level == 0 else _quantile_in_cases(law)
    formula = sp.Piecewise(*((at(q), replace(case, {_P: level})) for q, case in cases))
    return floated(formula) if law.origin.inexact or given.has(sp.Float) else formula


def _quantile_in_cases(law: Law) -> list[tuple[sp.Expr, sp.Basic]]:
    """At `_P`. The quantile is 0 up to the atom, and beyond it nothing in it is cut off at 0."""
    quantile = exact(law.quantile(_P))
    positive = quantile.replace(
        lambda part: isinstance(part, sp.Max) and 0 in part.args and part.has(_P),
        lambda part: sp.Max(*set(part.args) - {0}),
    )
    if positive != quantile and (atom := law.statement.form.atom()) != 0:
        quantile = sp.Piecewise((0, sp.Le(_P, 1 - shortened(1 - atom))), (positive, True))
    return list(quantile.args) if isinstance(quantile, sp.Piecewise) else [(quantile, sp.true)]


class _Proofs(NamedTuple):
    signs: Signs

    def known_sign(self, constant: sp.Expr) -> int | None:
        return min(possible) if len(possible := self.signs(constant)) == 1 else None

    def is_negative(self, constant: sp.Expr) -> bool:
        return self.known_sign(constant) == -1
