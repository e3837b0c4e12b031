"""Closed forms of totals whose factors are proportional, complex, or beyond SymPy's tables."""

import pytest
import sympy as sp

import symq as sq

a, mu, u, z = sp.symbols("a mu u z", positive=True)
k = sp.Symbol("k", integer=True)
m, n = sp.symbols("m n", integer=True, positive=True)


def test_proportional_factors_of_a_product_both_count():
    product = sp.Product(a**k * (k + 3) / (mu * k + 3 * mu), (k, 0, n))
    assert sq.equal(product, a ** (n * (n + 1) / 2) / mu ** (n + 1))


def test_jobs_in_a_closed_network_are_shared_equally():
    ways = sp.Sum(sp.binomial(n - k + 2, 2) * z**k, (k, 0, n))
    assert sq.equal(sq.Distribution.from_pgf(ways / sp.binomial(n + 3, 3), z).mean(), n / 4)


@pytest.mark.parametrize("term", [sp.binomial(2 * n - k, n), sp.binomial(n, k) / sp.binomial(2 * n, k)], ids=str)
def test_a_sum_that_ends_before_a_pole_of_its_ratio(term):
    closed = sq.series(sp.Sum(term * a**k, (k, 0, n)) * sp.exp(z), z, 1).removeO()
    assert closed.subs({n: 3, a: 2}).doit() == sum(term.subs({n: 3, k: j}) * 2**j for j in range(4))


def test_a_complex_wave_keeps_its_imaginary_part():
    assert sq.equal(sp.Integral(sp.exp(sp.I * u) * sp.sin(u), (u, 0, sp.pi)), sp.I * sp.pi / 2)


@pytest.mark.parametrize(
    "total",
    [
        sp.Integral(sp.cos(m * u) * sp.cos(n * u) / sp.pi, (u, 0, 2 * sp.pi)),
        sp.Sum(sp.exp(2 * sp.pi * sp.I * m * k / n) / n, (k, 0, n - 1)),
    ],
    ids=str,
)
def test_waves_do_not_cancel_at_resonance(total):
    assert complex(sq.series(total * sp.exp(z), z, 1).removeO().subs({m: 2, n: 2})) == pytest.approx(1)


def test_a_law_divided_by_its_own_total_has_mass_one():
    weight = 2**-u / (u**2 + sp.Rational(7, 2))
    transform = sp.Integral(weight * sp.exp(-z * u), (u, 0, 1)) / sp.Integral(weight, (u, 0, 1))
    assert sq.Distribution.from_lst(transform, z).mass() == 1


def test_sums_that_hold_a_rounded_constant_are_compared():
    shifts = [a + 1 / (1 + sp.sqrt(2)) + j for j in range(6)]
    count = sq.Distribution.from_pgf(sp.prod((z + c) / (1 + c) for c in shifts) * sp.exp(z - 1), z)
    chances = [float(1 / (1 + c.subs(a, 1))) for c in shifts]
    masses = sp.Poly(sp.prod(1 - p + p * z for p in chances), z).all_coeffs()[::-1]
    below = sum(mass / sp.E / sp.factorial(j) for i, mass in enumerate(masses) for j in range(8 - i))
    assert sq.lambdify([a], count.sf(7))(1) == pytest.approx(float(1 - below), rel=1e-9)
