"""The steps from a generating function to a count's moments, through its derivatives at z = 1."""

from contextlib import suppress

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symq.errors import SymqError
from symq.language.abstract import Applied
from symq.language.definitions import Definition, S, called_by
from symq.language.generating import Generating
from symq.language.notation import Label
from symq.language.polynomials import ONE, Polynomial, rational
from symq.language.steps import InOrder, Step
from symq.paper.working import Working
from symq.series import moments
from symq.series.formal.lazy import Divergent

_TERMS_SHOWN, _MOST_EXPANSIONS = 4, 4
_DOTS = r" \cdots "


def count_moment(working: Working, root: Generating, count: Label, order: int, is_variance: bool) -> None:
    """Add the steps to the moment of this order, or to the variance."""
    _expand_at_one(working, root, order)
    series = working.expansion.series(root.about_one)
    values = [moments.moment(series, k) for k in range(1, order + 1)]
    slopes = [working.derivative(root, count, k, at=1) for k in range(1, order + 1)]
    for k, (slope, value) in enumerate(zip(slopes, values), 1):
        reason = {1: "The mean is the slope at 1.", 2: "The derivatives at 1 are the factorial moments."}.get(k, "")
        working.steps.append(Step((_factorial_moment(count, k), slope, working.formula(value)), reason))
    if is_variance:
        value = working.with_variances(values[1] + values[0] - values[0] * values[0])
        sides = count.variance().symbol(), InOrder(slopes[1], slopes[0], -(slopes[0] ** 2))
        working.steps.append(Step((*sides, working.formula(value)), "Add the mean, and subtract its square."))
    elif order > 1:
        weights = [int(stirling(order, k)) for k in range(1, order + 1)]
        total = working.expansion.ring.dot((value * rational(weight), ONE) for weight, value in zip(weights, values))
        sides = count.moment(order).symbol(), InOrder(*[w * slope for w, slope in zip(weights, slopes)][::-1])
        working.steps.append(Step((*sides, working.formula(total)), "Write the power in falling factorials."))


def _expand_at_one(working: Working, root: Generating, order: int) -> None:
    """The series of the functions of z that the root is built on, as far as they are finite."""
    parts = [part for part in working.stated if part != root and working.argument(part) == working.z]
    distance = InOrder(sp.S.One, -working.z)
    denominators = [power.base for power in root.body.atoms(sp.Pow) if power.exp.is_negative]
    for part in parts if len(parts) <= _MOST_EXPANSIONS else ():
        series, known = working.expansion.series(Definition(part(1 - S))), dict[int, Polynomial]()
        # A denominator that is 0 at 1 takes one more term.
        count = order + 1 + any(part in called_by(below) for below in denominators)
        with suppress(Divergent, SymqError):
            for k in range(series.low, series.low + min(_TERMS_SHOWN, count)):
                known[k] = series[k]
            terms = [sp.Mul(*working.factors(value), distance**k) for k, value in known.items() if value]
            rest = Applied(Label("O", "O"), distance ** (max(known) + 1))
            working.add(Step((working.shown(part(working.z)), InOrder(*terms, rest)), "Expand at 1."))


def _factorial_moment(count: Label, order: int) -> sp.Symbol:
    def product(name: str, dots: str) -> str:
        later = [f"({name} - {k})" for k in range(1, order)]
        return name + "".join(later if order <= 3 else [later[0], dots, later[-1]])

    if order == 1:
        return count.moment(1).symbol()
    return Label(f"E[{product(count.text, '...')}]", rf"\mathbb{{E}}[{product(count.tex, _DOTS)}]").symbol()
