"""The sign prover, against the signs that formulas take at points which meet the conditions."""

import itertools
import random

import pytest
import sympy as sp

from symq.language.cases import OpenSign, TooManyCases, in_cases
from symq.language.signs import ANY, NEGATIVE, POSITIVE, ZERO, Signs

A, B, C = sp.symbols("a b c", positive=True)
W, X = sp.Symbol("w", nonnegative=True), sp.Symbol("x", real=True)


@pytest.mark.parametrize(
    ("conditions", "formula", "signs"),
    [
        ([A / B < 1], B - A, POSITIVE),
        ([A / B <= 1], A**2 - B**2, NEGATIVE | ZERO),
        ([A * B + C < 1], 1 - A**2 * B**2 - C**2, POSITIVE),
        ([], sp.sqrt(A**2 + B) - A, POSITIVE),
        ([A / B < 1], B - 2 * A, ANY),
    ],
)
def test_signs_that_no_multiple_of_a_condition_shows(conditions, formula, signs):
    assert Signs(conditions)(formula) == signs


def test_every_sign_that_occurs_is_possible():
    """The grid holds the borders of the weak conditions, and 0 for the symbols that may be 0."""
    draw, half = random.Random(5), sp.S.Half
    grid = itertools.product([half, 1, 2], [half, 1, 2], [0, 1, 2], [-1, 0, 1])
    points = [dict(zip((A, B, W, X), map(sp.S, values))) for values in grid]
    terms = [1, A, B, W, X, A * B, A / B, A * W, X**2, B * X, A**2]
    proved = 0
    for _ in range(20):
        margins = [sp.Add(*(x * sign for x, sign in zip(draw.sample(terms, 2), (1, -1)))) for _ in range(2)]
        conditions = [draw.choice([sp.Gt, sp.Ge])(margin, 0) for margin in margins]
        formula = sp.expand(margins[0] * draw.choice(terms) + margins[1] * draw.choice(terms))
        inside = [point for point in points if all(condition.xreplace(point) for condition in conditions)]
        possible = Signs(conditions)(formula)
        assert {sp.sign(formula.xreplace(point)) for point in inside} <= possible, (conditions, formula)
        proved += possible != ANY
    assert proved > 5


class Largest:
    """Which of a, b and c is largest."""

    def __init__(self, signs):
        self.signs = signs

    def read(self):
        best = A
        for other in (B, C):
            sign, factors, _ = self.signs.signed(other - best)
            if factors:
                raise OpenSign(factors[0])
            best = other if sign > 0 else best
        return [best]

    def divided(self, factor):
        return {sign: Largest(self.signs.decided(factor, sign)) for sign in (1, -1)}

    def joined(self, factor, answers):
        return answers[1] + answers[-1]


def test_only_open_signs_divide_a_problem():
    assert in_cases(Largest(Signs()), 7) == [A, C, B, C]
    assert in_cases(Largest(Signs([A / B < 1])), 7) == [B, C]
    with pytest.raises(TooManyCases):
        in_cases(Largest(Signs()), 6)
