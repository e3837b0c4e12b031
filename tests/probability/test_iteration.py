"""Equations F(x) = g(x) F(h(x)) + k(x), solved by iteration."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import symq as sq

s, t, x, z, a, b, p, lam, theta = sq.symbols("s t x z a b p lambda theta")
F, G = sp.symbols("F G", cls=sp.Function)
from_lst, from_pgf = sq.Distribution.from_lst, sq.Distribution.from_pgf
PROPER, HALF, UNIT = sp.Eq(F(0), 1), sp.Rational(1, 2), sq.Exponential(1)


def law(equation, unknowns=(), **options):
    return from_lst(sq.solve_lst([equation, PROPER], F(s), unknowns, **options)[F](s), s)


def impatience(size, rate, patience):
    return law(sp.Eq(F(s), p + rate * size.mean() * size.excess().lst(s) * F(s + patience)), [p])


def reflected(size):
    return sq.solve_lst([sp.Eq(F(s) * (1 - s), size.lst(s) * F(s / 2) - s * size.lst(1) * F(HALF)), PROPER], F(s))


def gated_wait(first, second, size, switch):
    h2 = second * (1 - size.lst(s + x))
    h1 = first * (1 - size.lst(s + h2))
    equation = sp.Eq(F(s, x), switch.lst(s + x) * switch.lst(s + h2) * F(h1, h2))
    cycle = from_lst(sq.solve_lst([equation, sp.Eq(F(0, 0), 1)], F(s, x))[F](s, 0), s)
    eta = first * (1 - size.lst(s))
    return from_lst((cycle.transform(eta) - cycle.transform(s)) / (cycle.mean() * (s - eta)), s)


def offered_wait(rate, patience, power=0, beyond=0):
    """E[V^power; V > beyond] in M/M/1+M with unit jobs, from the density of Baccelli and Hebuterne."""

    def total(power, beyond):
        def weighted(v):
            return v**power * rate * np.exp(-rate * np.expm1(-patience * v) / patience - v)

        return integrate.quad(weighted, beyond, beyond + 80, epsabs=0, epsrel=1e-13)[0]

    return total(power, beyond) / (1 + total(0, 0))


def test_impatience_is_derived_in_general_and_then_given_numbers():
    size = sq.General("B")
    general = impatience(size, lam, theta)
    assert str(general.mean()).count("theta") == 2
    work = general.subs({size: sq.Gamma(1.5, 1.5), lam: 1.2, theta: 0.5})
    assert float(work.mean()) == pytest.approx(1.154741432308372, rel=1e-12)
    assert work.sf(3) == pytest.approx(0.08090860082946016, abs=1e-11)
    # The iterates from the branch point at −3/2 land on 0, where g is 0/0.
    assert work.sf(200) / work.tail_asymptote(200) == pytest.approx(1, abs=0.02)


def test_impatience_has_the_known_density():
    work = impatience(UNIT, 3, HALF)
    assert float(work.moment(3)) == pytest.approx(offered_wait(3, 0.5, 3), rel=1e-10)
    assert float(work.atom()) == pytest.approx(1 - offered_wait(3, 0.5), rel=1e-10)
    assert offered_wait(3, 0.5, beyond=work.quantile(0.9)) == pytest.approx(0.1, abs=1e-10)
    assert work.sf(60) == pytest.approx(offered_wait(3, 0.5, beyond=60), rel=1e-6, abs=0)
    assert work.tail_asymptote(60) == pytest.approx(offered_wait(3, 0.5, beyond=60), rel=1e-9, abs=0)


def test_generated_code_iterates_and_c_refuses():
    work, module = impatience(UNIT, lam, HALF), {}
    exec(sq.to_python("f", [lam], [work.mean(), work.sf(2)]), module)
    expected = [[offered_wait(rate, 0.5, *asked) for rate in (0.5, 3)] for asked in ((1, 0), (0, 2))]
    assert np.array(module["f"]([0.5, 3])) == pytest.approx(np.array(expected), rel=1e-9)
    assert float(sq.lambdify([lam], work.mean(), backend="mpmath")(3)) == pytest.approx(expected[0][1], rel=1e-12)
    with pytest.raises(sq.UnsupportedError, match="iterated solution"):
        sq.to_c("f", [lam], work.mean())


@pytest.mark.slow
def test_a_value_of_the_function_is_an_unknown():
    found = reflected(sq.Gamma(1.5, 1.5))
    wait = pickle.loads(pickle.dumps(from_lst(found[F](s), s)))
    assert float(wait.mean()) == pytest.approx(0.7061326293626073, rel=1e-12)
    assert wait.sf(2.5) == pytest.approx(0.04896106302916411, abs=1e-11)
    assert float(found[F(HALF)]) == pytest.approx(float(wait.lst(0.5)), rel=1e-13)


def exponentials(share, speed, phases):
    """With exponential jobs, the tail of max(aW + B − A, 0) is a sum of exponentials. Their rates and weights."""
    rates, weights = speed / share ** np.arange(60), np.zeros(60)
    for _ in range(200):
        moved = weights[:-1] * speed / (speed - rates[1:])
        weights = np.append(1 - moved.sum(), moved) * np.prod([rate / (rate + rates) for rate in phases], axis=0)
    return rates, weights


def test_poles_of_the_terms_cancel():
    points, (rates, weights) = np.array([1, 1 + 1e-9, 2, 4 + 1e-5j]), exponentials(0.5, 1, [1])
    expected = 1 - (points[:, None] / (points[:, None] + rates)) @ weights
    assert sq.lambdify([s], reflected(UNIT)[F](s)).in_doubles([points])[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.slow
def test_crowded_poles_cost_a_tail_no_accuracy():
    """The terms cancel by six digits all along the real axis, and so does the system for the constants."""
    phases, times = [2.16, 2.51, 5.02], np.array([1, 2, 3])
    right = 27.216432 * 2.24 / (2.24 + s) * F(0.66 * s) + a * s + b * s**2 + p * s**3
    wait = law(sp.Eq(sp.prod(rate - s for rate in phases) * F(s), right), [a, b, p])
    rates, weights = exponentials(0.66, 2.24, phases)
    assert wait.sf(times) == pytest.approx(np.exp(-np.outer(times, rates)) @ weights, abs=3e-11)


def test_a_discounted_sum_has_exact_moments_and_keeps_its_conditions():
    size = sq.General("B")
    total = law(sp.Eq(F(s), size.lst(s) * F(a * s)), where=[a < sp.Rational(3, 4)])
    assert sp.cancel(total.cumulant(3) - size.cumulant(3) / (1 - a**3)) == 0
    with pytest.raises(sq.ParameterError, match="a < 3/4 fails"):
        total.subs({a: 0.8})
    free = law(sp.Eq(F(s), size.lst(s) * F(a * s)))
    assert free.conditions == (a < 1,)
    with pytest.raises(sq.UnstableError):
        free.subs({a: 1})


def test_a_heavy_tail_comes_from_every_term():
    total = law(sp.Eq(F(s), sq.Lomax(sp.Rational(5, 2), 1).lst(s) * F(s / 2)))
    expected = 1e7**-2.5 / (1 - 2**-2.5)
    assert (total.mean(), total.moment(3)) == (sp.Rational(4, 3), sp.oo)
    assert total.tail_asymptote(1e7) == pytest.approx(expected, rel=1e-12, abs=0)
    assert total.sf(1e7) == pytest.approx(expected, rel=2e-6, abs=0)


def test_every_digit_of_a_product():
    product = sq.solve_lst([sp.Eq(F(s), UNIT.lst(s) * F(s / 2)), PROPER], F(s))[F]
    with mpmath.workdps(40):
        assert abs(product(3).evalf(30) * mpmath.qp(-3, 0.5) - 1) < 1e-29


def test_symmetric_gated_polling_has_the_textbook_mean():
    size, switch = sq.General("B"), sq.General("S")
    load = 2 * lam * size.mean()
    expected = switch.variance() / (2 * switch.mean())
    expected += (2 * lam * size.moment(2) + switch.mean() * (2 + load)) / (2 * (1 - load))
    wait = gated_wait(lam, lam, size, switch)
    assert sp.cancel(wait.mean() - expected) == 0
    assert "Iterate it" in str(wait.derive("mean"))


@pytest.mark.slow
def test_gated_polling_has_a_tail_and_no_asymptote():
    wait = gated_wait(0.3, 0.2, sq.Gamma(1.5, 1.5), sq.Exponential(2))
    assert wait.sf(3) == pytest.approx(0.2946735457324968, abs=1e-11)
    with pytest.raises(sq.UnsupportedError, match="stop converging"):
        wait.tail_asymptote(t)


def test_thinning_with_poisson_immigration_is_poisson():
    found = sq.solve_pgf([sp.Eq(F(z), sp.exp(2 * (z - 1)) * F(1 - a + a * z)), sp.Eq(F(1), 1)], F(z))
    count = from_pgf(found[F](z), z)
    assert count.variance() == 2 / (1 - a)
    assert count.subs({a: 0.5}).pmf([0, 3, 40]) == pytest.approx(stats.poisson(4).pmf([0, 3, 40]), rel=1e-9, abs=0)


def test_resets_keep_a_growing_system_stable():
    """With chance 3/10 the sum goes on at twice the scale, so it is a mixture of hypoexponential laws."""
    total = law(sp.Eq(F(s), (7 + 3 * F(2 * s)) / (10 + 10 * s)))
    assert (total.mean(), total.moment(2)) == (sp.Rational(5, 2), sp.oo)
    times, expected = np.array([1, 30, 1e4]), 0
    for count in range(1, 45):
        means = 2.0 ** np.arange(count)
        weights = [np.prod(mean / (mean - means[means != mean])) for mean in means]
        expected += 0.7 * 0.3 ** (count - 1) * np.exp(-times[:, None] / means) @ weights
    assert total.sf(times) == pytest.approx(expected, rel=1e-6, abs=0)
    with pytest.raises(sq.UnsupportedError, match="every term"):
        total.tail_asymptote(t)


def test_a_cycle_of_functions_is_one_equation():
    found = sq.solve_lst([sp.Eq(G(s), UNIT.lst(s) * F(s)), sp.Eq(F(s), G(s / 3)), sp.Eq(G(0), 1)], [F(s), G(s)])
    assert [from_lst(found[f](s), s).mean() for f in (F, G)] == [HALF, 3 * HALF]


def test_an_argument_may_settle_inside_the_disc():
    found = sq.solve_pgf([sp.Eq(F(z), a + z * F(z / 2)), sp.Eq(F(1), 1)], F(z), [a])
    weights = 0.5 ** (np.arange(12) * np.arange(-1, 11) / 2)
    assert from_pgf(found[F](z), z).pmf(range(5)) == pytest.approx(weights[:5] / weights.sum(), abs=1e-12)


def test_the_derivation_shows_the_equation_the_sum_and_the_system():
    work = impatience(sq.General("B"), lam, theta)
    lines = [str(step.sides[-1]) for step in work.derive("mean").steps]
    places = [next(k for k, line in enumerate(lines) if part in line) for part in ("F(h(s))", "Sum(", "F_1(s)", "F'(")]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("right", "unknowns", "error", "cause"),
    [
        (UNIT.lst(s) * F(2 * s), [], sq.UnstableError, "by the factor 2"),
        (2 * UNIT.lst(s) * F(s / 2), [], sq.UnstableError, "factor of F is 2"),
        (a + 2 * F(s + 1), [a], sq.ParameterError, "tends to 2"),
        (a + UNIT.lst(s) * F(s - 1), [a], sq.ParameterError, "leaves the right half-plane"),
        (a + 2 * F(sp.sqrt(s + 1)), [a], sq.ParameterError, "does not converge"),
        (a + b * s / (1 + s) + UNIT.lst(s) * F(s + 1), [a, b], sq.ParameterError, "too many.* is 3.* is 2"),
        (UNIT.lst(s) * F(s / 2) / (1 - s), [], sq.ParameterError, "too few.* is 1.* is 2.*poles at 1"),
        (UNIT.lst(s) * F(s / 2) / 2, [], sq.ParameterError, "contradict"),
        (UNIT.lst(s) * (F(s / 2) + F(s / 3)) / 2, [], sq.UnsupportedError, "one other value"),
    ],
)
def test_a_bad_equation_is_told_its_cause(right, unknowns, error, cause):
    with pytest.raises(error, match=cause):
        sq.solve_lst([sp.Eq(F(s), right), PROPER], F(s), unknowns)


def test_an_overloaded_polling_system_is_unstable():
    with pytest.raises(sq.UnstableError, match="unstable"):
        gated_wait(0.6, 0.5, UNIT, UNIT)
