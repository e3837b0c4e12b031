import pytest
import sympy as sp

import symq as sq
from tests.support import HALF, R

s, t, x, z, b, lam, mu, eps = sp.symbols("s t x z b lambda mu epsilon", positive=True)
A, B = sq.General("A"), sq.General("B")
RHO = lam * B.mean()
QUEUE = sq.LevyQueue(sq.CompoundPoisson(lam, B))


def queue(rate, size, **options):
    return sq.LevyQueue(sq.CompoundPoisson(rate, size), **options)


def same(left, right):
    return sp.simplify(sp.together(left - right)) == 0


@pytest.mark.parametrize(
    ("expr", "order"),
    [(1 + x, 6), (1 / x, 2), (sp.exp(x) / x**2, 1), (sp.sin(x), 0), (x**7, 3), (sp.sqrt(sp.sin(x)), 3), (b, 2)],
)
def test_elementary_series_are_sympys(expr, order):
    assert sq.series(expr, x, order) == sp.series(expr, x, 0, order)


def test_a_logarithm_at_the_last_order_is_kept():
    assert sq.series(x**x, x, 2) == 1 + x * sp.log(x) + (x * sp.log(x)) ** 2 / 2 + sp.O(x**2)


def test_light_traffic():
    busy = QUEUE.busy_period().lst(s)
    assert same(sq.series(busy, lam, 2).coeff(lam), (1 - B.lst(s)) * B.lst(s).diff(s))
    tail = queue(lam, sq.Deterministic(1)).workload().sf(R(3, 2))
    erlangs = 1 - (1 - lam) * (sp.exp(3 * lam / 2) - lam / 2 * sp.exp(lam / 2))
    assert sq.series(tail, lam, 4) == sp.series(erlangs, lam, 0, 4)


def test_mixed_moments():
    joint = sq.series(sq.series(B.lst(s + 2 * z), s, 2), z, 2)
    assert joint.removeO().expand().coeff(s * z) == 2 * B.moment(2)


def test_heavy_traffic():
    load = lam * A.mean() + mu * B.mean()
    inputs = [sq.CompoundPoisson(lam, A), sq.CompoundPoisson(mu, B)]
    wait = sq.AccumulatingPriority(inputs, [1, b], speed=load + eps).waiting_time(2)
    mean = (lam * A.moment(2) + mu * B.moment(2)) / (2 * (load - (1 - b) * lam * A.mean()))
    assert same(sq.series(wait.lst(eps * s), eps, 1).removeO(), 1 / (1 + s * mean))


def test_double_roots():
    root = sq.inverse((1 + eps) * x - x / (1 + x), x, eps**2 * s)
    assert same(sq.series(root, eps, 2).removeO(), eps * (sp.sqrt(1 + 4 * s) - 1) / 2)
    critical = sq.inverse(x - x / (1 + x), x, s)
    assert sq.series(critical, s, 2) == sp.series((s + sp.sqrt(s**2 + 4 * s)) / 2, s, 0, 2)
    extinction = sq.root(x - sp.exp((1 + eps) * (x - 1)), x, (0, 1))
    assert sq.series(extinction, eps, 3) == 1 - 2 * eps + 8 * eps**2 / 3 + sp.O(eps**3)
    assert sq.series(sq.root(x**2 - eps**4, x, (0, 1)), eps, 3) == eps**2 + sp.O(eps**3)


def test_a_heavy_tail_shows_as_a_fractional_power():
    transform = queue(HALF, sq.Lomax(R(5, 2), R(3, 2))).workload().lst(s)
    terms = sq.series(transform, s, 2).removeO()
    assert terms.coeff(s ** R(3, 2)) != 0
    assert abs((transform - terms).subs(s, R(1, 10**6)).evalf(30)) < 1e-12


def test_tails_in_time():
    tail = queue(HALF, sq.Gamma(HALF, 1)).workload().sf(t)
    assert abs((tail - sq.series(tail, t, 2).removeO()).subs(t, R(1, 10**4)).evalf()) < 1e-8
    near_two = sq.lambdify([t], sp.series(tail, t, 2, 3).removeO())
    assert near_two(2.01) == pytest.approx(float(tail.subs(t, R(201, 100))), abs=1e-8)


def test_floats_give_floats():
    terms = sq.series(queue(0.3, sq.Gamma(0.5, 1)).workload().lst(s), s, 2)
    assert terms.coeff(s).is_Float
    assert float(terms.coeff(s)) == pytest.approx(-0.3 * 0.75 / (2 * 0.85))


@pytest.mark.parametrize(
    ("expr", "symbol"),
    [
        (sp.exp(1 / x), x),
        (1 / (1 + x ** sp.sqrt(2)), x),
        (x**b, x),
        (sq.Lomax(b, 1).lst(x), x),
        (B.lst(s), B.mean()),
        (queue(HALF, sq.Deterministic(1)).workload().sf(1 + x), x),
        (queue(HALF, sq.Gamma(HALF, 1)).workload().sf(1 / x), x),
    ],
)
def test_what_is_not_known_is_refused(expr, symbol):
    with pytest.raises(sq.UnsupportedError):
        sq.series(expr, symbol, 3)


@pytest.mark.parametrize("args", [("x", x, 2), (x, "x", 2), (x, x, -1), (x, x, 1.5), (x, sp.Symbol("x"), 2)])
def test_bad_arguments(args):
    with pytest.raises(sq.ParameterError):
        sq.series(*args)


def test_sympys_series_and_limit_at_zero():
    terms = sp.series(QUEUE.busy_period().lst(s), s, 0, 3)
    assert same(terms.coeff(s, 2), B.moment(2) / (2 * (1 - RHO) ** 3))
    assert same(sp.limit(QUEUE.workload().lst(s).diff(s), s, 0), -lam * B.moment(2) / (2 * (1 - RHO)))
    assert sp.limit(queue(R(1, 4), sq.Lomax(R(3, 2), 1)).workload().lst(s).diff(s), s, 0) == -sp.oo


def test_a_formula_with_its_root_named_goes_to_our_engine_whole():
    inputs = [sq.CompoundPoisson(lam, A), sq.CompoundPoisson(mu, B)]
    transform = sq.StaticPriority(inputs).waiting_time(2).lst(s)
    first, both = 1 - lam * A.mean(), 1 - lam * A.mean() - mu * B.mean()
    assert same(sp.limit(transform.diff(s), s, 0), -(lam * A.moment(2) + mu * B.moment(2)) / (2 * first * both))


def test_limits_elsewhere():
    assert same(sp.limit(QUEUE.workload().lst(s), s, sp.oo), 1 - RHO)
    tail = queue(lam, sq.Gamma(HALF, 1)).workload().sf(t)
    ends = [sp.limit(tail.subs(lam, 1), t, *end) for end in ((0, "-"), (0, "+"), (sp.oo,))]
    assert ends == [1, HALF, 0]
    assert sp.limit(tail.subs({t: t / eps, lam: 2 - eps}), eps, 0) == sp.exp(-2 * t / 3)
    assert isinstance(sp.limit(tail.subs(lam, 1) ** (1 / t), t, sp.oo), sp.Limit)
    steps = sq.Empirical(range(20)).sf(t)
    assert [float(sp.limit(steps, t, 3, side)) for side in "-+"] == pytest.approx([0.85, 0.8])


def test_a_long_due_date_is_a_static_priority():
    inputs = [sq.CompoundPoisson(lam, A), sq.CompoundPoisson(mu, B)]
    mean = sq.DueDatePriority(inputs, t).waiting_time(2).mean()
    assert same(sp.limit(mean, t, sp.oo), sq.StaticPriority(inputs).waiting_time(2).mean())


@pytest.mark.parametrize("weight", [t, sp.exp(t / 100)])
def test_a_limit_that_needs_the_rate_of_decay_is_refused(weight):
    with pytest.raises((sq.UnsupportedError, NotImplementedError)):
        sp.limit(weight * queue(HALF, sq.Gamma(HALF, 1)).workload().sf(t), t, sp.oo)
