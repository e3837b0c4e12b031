"""Each closed form of an integral, a sum or a product, against its number."""

import pytest
import sympy as sp
from sympy import Integral, Product, Sum, exp, oo

import symq as sq
from symq.kinds.aggregates.closed.totals import closed_total
from symq.kinds.aggregates.nodes import Aggregate
from symq.language.rules import with_nodes
from tests.support import HALF, R, X

K, N, Y = sp.Symbol("k", integer=True), sp.Symbol("n", integer=True, positive=True), sp.Symbol("y", real=True)
TOTALS = [
    Integral(Y**2 * exp(-3 * Y), (Y, -1, 2)),
    Integral(Y**3 * exp(Y - Y**2), (Y, 1, oo)),
    Integral(sp.log(X) ** 2 / sp.sqrt(X), (X, 0, 2)),
    Integral(X**3 / (X + 1) ** 2 / (X - 3), (X, 0, 2)),
    Integral(1 / (X + 1) / (2 * X + 1), (X, 1, oo)),
    Integral((Y + 1) / (Y**2 + Y + 1) ** 2, (Y, -2, oo)),
    Integral(X * exp(-X) * sp.cos(2 * X) ** 2, (X, 0, oo)),
    Integral(X**2 * sp.sin(X), (X, 0, sp.pi)),
    Integral(abs(Y - 1) * sp.Max(Y, 0), (Y, -1, 3)),
    Sum(K**2 * R(-2, 3) ** (2 * K + 1), (K, 2, N)),
    Sum((K + 1) ** 3, (K, -2, N)),
    Sum(1 / (K + 1) ** 2 / (2 * K + 1), (K, 1, oo)),
    Sum(K**2 / (N + 1 - K), (K, 1, N)),
    Sum((-1) ** K / (K + 2) ** 3, (K, 1, oo)),
    Sum(1 / (K**2 + 1), (K, 1, oo)),
    Sum(K**2 * 3**K / sp.factorial(K), (K, 2, oo)),
    Sum(K * sp.binomial(K + 2, K) * HALF**K, (K, 0, oo)),
    Sum(K**2 * sp.binomial(N, K) / 3**K, (K, 0, N)),
    Product(2 * K / (2 * K + 1), (K, 1, N)),
    Product(1 - 1 / (4 * K**2), (K, 1, oo)),
    Product(3 ** (HALF**K), (K, 0, oo)),
]


@pytest.mark.parametrize("total", TOTALS, ids=str)
def test_a_closed_form_is_the_number(total):
    closed = closed_total(with_nodes(total))
    assert closed is not None and not closed.has(Aggregate)
    assert float(closed.subs(N, 40)) == pytest.approx(sq.lambdify([N], total)(40), rel=1e-11)
