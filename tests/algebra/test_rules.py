"""A kind that the language and its readers have never met gets their help through the rules alone."""

import sympy as sp

import symq as sq
from symq.language.nodes import Implicit
from symq.language.steps import Step
from symq.language.zero.decision import is_zero
from symq.paper.rules import LARGE_OPERATOR, Typesetting, defining_steps, typesetting
from symq.series.newton import ImplicitSeries
from symq.series.rules import series_of

s, x, a = sp.symbols("s x a", positive=True)


class Branch(Implicit):
    """Branch(f, x, start): the root of f that is `start` at s = 0."""

    def _latex(self, printer):
        return "R"


@series_of.register
def _read(node: Branch, reader, scope):
    return ImplicitSeries(reader, *node.opened(), scope, reader.arithmetic.constant(node.args[2])).reading()


@typesetting.register
def _set(node: Branch):
    return Typesetting(LARGE_OPERATOR, is_open_ended=True)


@defining_steps.register
def _state(node: Branch, name, reason):
    return [Step((node.at(name), sp.S.Zero), "It solves")]


def test_zero_tests_use_its_equation_and_tell_its_roots_apart():
    above, below = (Branch(x**2 - 1 - s, x, start) for start in (1, -1))
    assert is_zero(above**4 - (1 + s) ** 2)
    assert is_zero(above - below) is not True


def test_its_series_follows_from_newtons_method():
    catalan = Branch(1 - x + s * x**2, x, 1)
    assert sq.series(catalan, s, 5).removeO() == sum(sp.catalan(k) * s**k for k in range(5))


def test_it_is_set_and_stated_as_it_asks():
    root = Branch(x**3 - 1 - s, x, 1)
    assert sq.latex(root / a) == r"\frac{1}{a} R"
    assert "^{3}" in sq.latex(sq.define("r", root, s))


def test_a_function_of_a_transform_keeps_its_digits_where_terms_cancel():
    arrivals = sq.CompoundPoisson(sp.Rational(1, 4), sq.Exponential(1))
    wait = sq.AccumulatingPriority([arrivals, arrivals], [1, sp.Rational(1, 2)]).waiting_time(2)
    assert abs(sp.log(wait.lst(s)).evalf(subs={s: 1e-12}) / (-1e-12 * wait.mean()) - 1) < 1e-10
