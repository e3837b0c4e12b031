"""What is built without SymPy's evaluation is what SymPy builds with it."""

import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symq.language.nodes import renamed, replace
from symq.language.unevaluated import combination, compared, product_of_powers
from tests.support import LAMBDA, MU, B, R, X

PLAIN, WHOLE = sp.Symbol("plain"), sp.Symbol("n", integer=True, positive=True)
NUMBERS = st.sampled_from([R(1), R(-1), R(1, 2), R(-7, 3), R(4)])
LEAVES = st.sampled_from([LAMBDA, MU, B, X, X, PLAIN, WHOLE, sp.pi, sp.sqrt(2)]) | NUMBERS
FORMULAS = st.recursive(
    LEAVES,
    lambda parts: st.one_of(
        st.lists(parts, min_size=2, max_size=3).map(lambda terms: sp.Add(*terms)),
        st.lists(parts, min_size=2, max_size=3).map(lambda factors: sp.Mul(*factors)),
        st.builds(sp.Pow, parts, NUMBERS),
        parts.map(lambda part: sp.exp(part * B)),
    ),
    max_leaves=10,
).filter(lambda formula: not formula.has(sp.nan, sp.zoo, sp.I))


@settings(max_examples=60)
@given(FORMULAS, st.sampled_from(["a", "z"]))
def test_a_renamed_formula_is_the_substituted_one(formula, name):
    new = sp.Symbol(name, positive=True)
    assert renamed(formula + X * MU, X, new) == (formula + X * MU).xreplace({X: new})


@settings(max_examples=60)
@given(FORMULAS, NUMBERS, FORMULAS | st.sampled_from([sp.oo, 4 * sp.I, 4 * sp.I + 2, sp.oo * sp.I, sp.S.Zero]))
def test_a_replaced_symbol_is_the_substituted_one(formula, power, value):
    given = (1 + X) ** power + formula.xreplace({X: B})
    assert replace(given, {X: value}) == given.xreplace({X: value})


@settings(max_examples=60)
@given(NUMBERS, st.lists(st.tuples(st.sampled_from([MU, B, 1 - B, MU - X * (1 - B), MU * X]), st.integers(1, 3))))
def test_a_product_of_powers(number, powers):
    powers = [(base, power * (-1) ** place) for place, (base, power) in enumerate(powers)]
    assert product_of_powers(number, powers) == sp.Mul(number, *(base**power for base, power in powers))


def test_only_open_comparisons_stay_unevaluated():
    sides = [R(1), R(0), B, 1 + B, WHOLE, PLAIN, LAMBDA / MU + X**2, B**2 + 1 - 2 * B, sp.pi, 1 / (1 + B), -B]
    for left in sides:
        for right in sides:
            assert compared(sp.Le, left, right) == (left <= right)


@settings(max_examples=100)
@given(st.lists(st.tuples(NUMBERS | st.sampled_from([R(0), MU]), FORMULAS | st.sampled_from([sp.oo, X / 2.0]))))
def test_a_combination_is_the_sum_of_the_products(pairs):
    for listed in (pairs, [*pairs, *((-scale, formula) for scale, formula in pairs[:1])]):
        assert combination(listed) == sp.Add(*(scale * formula for scale, formula in listed))
