"""The table of special functions: its forms against mpmath, and what each reader gains from the others' facts."""

import pytest
import sympy as sp

import symq as sq
from symq.formulas.special.entries import BOUNDED, VANISHING, entry
from symq.formulas.special.forms import in_basic_functions, singular_points
from symq.infinity.growth import Asymptotics, Growth
from tests.support import R, S, T

Z, A = sp.Symbol("z"), R(1, 3)
OF_ONE_ARGUMENT = (
    "sin cos tan cot sec csc sinc sinh cosh tanh coth sech csch asin acos atan asinh acosh atanh acot asec acsc acoth "
    "asech acsch gamma loggamma factorial harmonic zeta Ei li Si Ci Shi Chi erf erfc erfi airyai elliptic_k elliptic_e"
)
WITH_AN_ORDER = (sp.lowergamma, sp.uppergamma, sp.expint, sp.besseli, sp.besselj, sp.besselk, sp.bessely, sp.beta)
FUNCTIONS = [
    *(getattr(sp, name)(Z) for name in OF_ONE_ARGUMENT.split()),
    *(function(A, Z) for function in WITH_AN_ORDER),
    *(sp.polygamma(n, Z) for n in (0, 2)),
    sp.hyper([A], [2], Z),
]


def value(formula, z):
    return complex(sp.S(formula).xreplace({Z: z}).evalf(20))


def truncated(formula):
    """With five terms of each formal series."""

    def terms(above, below, z):
        return sum(
            sp.prod(sp.rf(a, k) for a in above) / sp.prod(sp.rf(b, k) for b in [*below, 1]) * z**k for k in range(5)
        )

    return formula.replace(sp.hyper, terms)


@pytest.mark.parametrize("function", FUNCTIONS, ids=str)
def test_each_form_has_the_functions_values(function):
    facts, z = entry(function), R(3, 5) + sp.I / 4
    forms = [facts.entire, facts.in_its_square, facts.in_exponentials, *(singular_points(function) or {}).values()]
    for formula in [in_basic_functions(function), *(form(*function.args) for form in forms if form)]:
        assert value(formula, z) == pytest.approx(value(function, z), rel=1e-12)
    for sign, form in facts.far.items():
        far = sp.Integer(20 * sign)
        assert value(truncated(form(*function.args)), far) == pytest.approx(value(function, far), rel=1e-3, abs=0)
    for sign, form in facts.rough.items():
        far, formula = sp.Integer(60 * sign), form(2, *function.args)
        middle, edge = (value(formula.xreplace({BOUNDED: size, VANISHING: R(size, 9)}), far) for size in (0, 2))
        assert abs(value(function, far) - middle) <= abs(edge - middle)


@pytest.mark.parametrize(
    ("expr", "limit"),
    [
        (S**A * sp.besseli(A, 2 / S), 1 / sp.gamma(A + 1)),
        (sp.Ci(1 / S) + sp.log(S), sp.EulerGamma),
        (sp.sqrt(S) * sp.acos(1 - 1 / S), sp.sqrt(2)),
        (sp.harmonic(S) - sp.log(S), sp.EulerGamma),
        (S * sp.exp(-S) * sp.Shi(S), R(1, 2)),
    ],
    ids=str,
)
def test_limits_use_the_forms_at_singular_points(expr, limit):
    assert Asymptotics(expr, S).limit() == limit


def test_series_use_the_far_forms_in_both_directions():
    assert sq.series(sp.erfc(1 - 1 / S), S, 3).removeO() == 2
    assert sq.series(sp.acsch(1 / S), S, 4).removeO() == S - S**3 / 6


def test_a_logarithm_is_no_power():
    assert Asymptotics(3 * sp.log(S) ** 2 / S, S).growth == Growth(3, -1, 2)
    assert Asymptotics(S ** R(1, 10**9), S).growth.logs == 0


def test_a_moment_on_the_border_turns_on_the_logarithm():
    """The tail is e/(t log t), whose integral grows as log log t."""
    law = sq.Distribution.from_pdf(sp.E * (sp.log(T) + 1) / (T * sp.log(T)) ** 2, T, (sp.E, sp.oo))
    assert law.mean() == sp.oo


def test_the_branch_point_of_a_root_cancels_in_an_odd_function():
    """The first factor is the transform of 1 − U² for a uniform U, which is bounded."""
    bounded = sp.exp(-S) * sp.sqrt(sp.pi / S) * sp.erfi(sp.sqrt(S)) / 2
    assert sq.Distribution.from_lst(bounded / (1 + S), S).decay_rate() == 1
