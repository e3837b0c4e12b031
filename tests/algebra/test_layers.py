"""Series of integrals and sums that the series of their terms do not give."""

import pytest
import sympy as sp

import symq as sq

u, v, x = sp.symbols("u v x", positive=True)
k, n = sp.Symbol("k", integer=True), sp.Symbol("n", integer=True, positive=True)


@pytest.mark.parametrize(
    ("total", "terms"),
    [
        (sp.Integral(sp.exp(-u / x) / x, (u, 0, 3)), 1),
        (sp.Integral(sp.exp(-u / x) / x, (u, x, 1)), sp.exp(-1)),
        (sp.Integral(sp.exp(-u / x) / (1 + u), (u, 1, 3)), 0),
        (sp.Integral(sp.exp(-1 / (u * x)) / u**2, (u, 1, sp.oo)), x),
        (sp.Integral(sp.exp(-(u + v) / x) / x**2, (u, 0, 1), (v, 0, 1)), 1),
        (sp.Integral(1 + x**3 / (u + x) ** 4, (u, 0, 1)), sp.Rational(4, 3)),
        (sp.Integral(sp.exp(-((x * u) ** 3)) / u**2, (u, 1, sp.oo)), 1 - sp.gamma(sp.Rational(2, 3)) * x),
        (sp.Integral(1 / (u + x), (u, 0, 1)), x - sp.log(x)),
        (sp.Sum(2**-k + x**3 * k**2 * sp.exp(-x * k), (k, 0, sp.oo)), 4),
        (sp.Product(k - 2 + x, (k, 0, 40)), 2 * sp.factorial(38) * x),
    ],
    ids=str,
)
def test_what_the_terms_hide_is_found(total, terms):
    assert sq.series(total, x, 2).removeO() == terms


@pytest.mark.parametrize(
    "total",
    [
        sp.Integral(sp.tanh(u / x), (u, 0, 1)),
        sp.Integral(x / ((u**2 - 2) ** 2 + x**2), (u, 0, 2)),
        sp.Sum(sp.exp(-1 / (k * x)) / k**2, (k, 1, sp.oo)),
        sp.Product(1 + x**3 * k * sp.exp(-x * k), (k, 1, sp.oo)),
    ],
    ids=str,
)
def test_a_layer_with_no_closed_form_is_refused(total):
    with pytest.raises(sq.UnsupportedError, match="term by term"):
        sq.series(total, x, 2)


def test_a_closed_form_is_not_continued_to_where_its_sum_diverges():
    with pytest.raises(sq.SymqError):
        sq.series(sp.Sum(x**-k, (k, 0, sp.oo)), x, 2)


def test_a_range_is_cut_where_a_quadratic_vanishes():
    total = sp.Integral(x / sp.sqrt(abs(u**2 - 2)), (u, 0, 2))
    assert sq.lambdify([x], total)(1) == pytest.approx(float(sp.pi / 2 + sp.acosh(sp.sqrt(2))), rel=1e-10)


def test_a_singular_term_must_be_known_to_be_in_the_range():
    with pytest.raises(sq.UnsupportedError, match="has a term at 2"):
        sq.series(sp.Sum(x / (k - 2 + x), (k, 0, n)), x, 2)
