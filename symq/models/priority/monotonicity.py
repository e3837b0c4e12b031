"""How class 2's wait changes with the due-date delay u (Sarhangian and Balcıoğlu, section 3.2)."""

import sympy as sp

from symq.kinds.inversions.nodes import Integrated, Tail
from symq.language.notation import Label, unused_letter
from symq.language.steps import InOrder, Step
from symq.paper.derivation import Derivation
from symq.probability.distribution import Distribution
from symq.probability.questions.derivations import Sheet
from symq.series import moments


def monotonicity(wait: Distribution, tail: Tail) -> Derivation:
    """`tail` is P(τ > u), at the symbol u."""
    sheet, transform, variable = Sheet(wait.origin, wait.conditions), wait.statement.transform, wait.statement.variable
    u, series = tail.time, sheet.expansion.series(transform)
    mean, variance = (sheet.formula(moments.cumulant(series, order)) for order in (1, 2))
    mean_name, integral = variable.moment(1).symbol(), Integrated(tail, 0)
    letter = sp.latex(u)
    passed = Label(f"P(tau <= {u})", rf"\mathbb{{P}}(\tau \le {letter})").symbol()
    early = Label(f"E[tau | tau <= {u}]", rf"\mathbb{{E}}[\tau \mid \tau \le {letter}]").symbol()

    def slope(name: Label) -> sp.Symbol:
        return Label(f"d{name.text}/d{u}", rf"\frac{{d}}{{d{letter}}} {name.tex}").symbol()

    # Eliminate E V in favour of the mean, and the integral in favour of the conditional mean.
    start = mean.xreplace({integral: 0})
    in_mean = sp.expand(variance.diff(u).xreplace({start: mean_name - (mean - start)}), deep=False)
    in_mean = _expanded(in_mean, tail)
    positive = _expanded(in_mean.xreplace({integral: early * (1 - tail) + u * tail}), tail)
    rest, moving = positive.as_independent(mean_name, early, as_Add=True)
    gap = sp.Dummy()
    weight = sp.factor(moving.xreplace({tail: 1 - passed, mean_name: early + gap}))
    t = unused_letter("ty", wait.origin.symbols)
    uncut = Tail(tail.body, tail.variable, t, tail.name)
    minimum = Label(f"E[min(tau, {u})]", rf"\mathbb{{E}}[\min(\tau, {letter})]").symbol()
    sheet.steps += [
        Step((mean_name, mean), "The mean, from the transform."),
        Step((slope(variable.moment(1)), mean.diff(u)), "Differentiate it: the result is positive."),
        Step(
            (slope(variable.variance()), _collected(in_mean, mean_name, integral, tail)),
            "Differentiate the variance, and put in the mean.",
        ),
        Step(
            (integral, InOrder(early * passed, u * tail), minimum),
            "Split the integral by whether τ has passed.",
        ),
        Step(
            (slope(variable.variance()), InOrder(weight.xreplace({gap: mean_name - early}), rest)),
            "Put that in.",
        ),
        Step((mean_name >= minimum,), "Both terms are positive, because the wait is at least min(τ, u):"),
        Step((minimum >= early,), joined=True),
        Step(
            (Label(f"P({variable.text} > {t})", rf"\mathbb{{P}}({variable.tex} > {t.tex})").symbol(), uncut),
            f"For {t} up to {u} the wait exceeds {t} just when τ does, and τ does not depend on {u}.",
        ),
    ]
    result = {"mean": wait.mean().diff(u), "variance": wait.variance().diff(u)}
    return sheet.derivation("How the wait of class 2 grows with the delay", result)


def _expanded(expr: sp.Expr, tail: Tail) -> sp.Expr:
    """Expand without reaching inside the nodes."""
    nodes = {node: sp.Dummy() for node in (*expr.atoms(Integrated), tail)}
    return sp.expand(expr.xreplace(nodes)).xreplace({dummy: node for node, dummy in nodes.items()})


def _collected(slope: sp.Expr, mean: sp.Symbol, integral: Integrated, tail: Tail) -> sp.Expr:
    rest, with_mean = slope.as_independent(mean, as_Add=True)
    others, with_integral = rest.as_independent(integral, as_Add=True)
    constant, with_limit = others.xreplace({tail: 1}).as_independent(tail.time, as_Add=True)
    weight = with_integral.xreplace({integral: -1})
    unfinished = sp.cancel(with_mean.xreplace({tail: 0}) / mean)
    parts = (
        sp.Mul(unfinished, sp.expand(with_mean / (unfinished * mean), deep=False), mean),
        sp.Mul(-weight, integral - sp.cancel(with_limit / weight) * tail),
        constant * tail,
    )
    return InOrder(*parts)
