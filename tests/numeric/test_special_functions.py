import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symq as sq
from tests.export.test_code import run_c
from tests.support import HALF, R, S, X

A = sp.Symbol("a")
ROOT_2, THIRD = sp.sqrt(2), R(1, 3)
LAWS = {
    "half-normal": (sp.exp(S**2 / 2) * sp.erfc(S / ROOT_2), stats.halfnorm()),
    "truncated normal": (
        sp.exp(S**2 / 2 - S) * (1 - sp.erf((S - 1) / ROOT_2)) / sp.erfc(-1 / ROOT_2),
        stats.truncnorm(-1, np.inf, loc=1),
    ),
    "gamma ratio": (sp.beta(S + 1, HALF) / 2, None),
    "power": (S**-THIRD * sp.lowergamma(THIRD, S) / 3, stats.powerlaw(1 / 3)),
    "Pareto": (3 * sp.expint(4, S), stats.pareto(3)),
    "Lomax": (R(7, 3) * S ** R(7, 3) * sp.exp(S) * sp.uppergamma(-R(7, 3), S), stats.lomax(7 / 3)),
    "Ei": (1 + S * sp.exp(S) * sp.Ei(-S), stats.lomax(1)),
    "polar": (1 + S * sp.exp(S) * (sp.Ei(S * sp.exp_polar(sp.I * sp.pi)) - sp.I * sp.pi), stats.lomax(1)),
    "inverse gamma": (S ** R(3, 2) * sp.besselk(3, 2 * sp.sqrt(S)), stats.invgamma(3)),
    "arcsine": (sp.exp(-S / 2) * sp.besseli(0, S / 2), stats.arcsine()),
}


def standalone(args, formula):
    module = {}
    exec(sq.to_python("f", args, formula), module)
    return module["f"]


def by_mpmath(args, formula, *points, digits=40):
    with mp.workdps(digits):
        function = sp.lambdify(args, formula, "mpmath")
        return np.array([complex(function(*map(mp.mpmathify, point))) for point in zip(*points)])


@pytest.mark.parametrize("name", [name for name in LAWS if name != "polar"])
def test_transforms_far_up_the_line(name):
    transform, points = LAWS[name][0], np.array([0.01 + 0.3j, 2 - 7j, 3 + 60j])
    expected = by_mpmath([S], transform, points)
    assert standalone([S], transform)(points) == pytest.approx(expected, rel=1e-11)
    assert complex(sq.lambdify([S], transform, backend="mpmath")(2 - 7j)) == pytest.approx(expected[1], rel=1e-14)


def test_a_gamma_ratio_keeps_its_digits():
    s = np.array([1e8, 3 + 1e8j])
    assert standalone([S], sp.gamma(S + 2) / sp.gamma(S + 5))(s) * (s + 2) * (s + 3) * (s + 4) == pytest.approx(
        1, 1e-13
    )


@pytest.mark.parametrize("name", LAWS)
def test_tails(name):
    transform, law = LAWS[name]
    t = np.array([0.2, 0.9, 3])
    expected = law.sf(t) if law else stats.beta(1, 0.5).cdf(np.exp(-t))
    has_kinks = name in ("power", "Pareto", "arcsine")
    assert sq.Distribution.from_lst(transform, S).sf(t) == pytest.approx(expected, abs=1e-8 if has_kinks else 1e-10)


@pytest.mark.parametrize("form", [sp.factor_terms, sp.expand_mul])
def test_noise_does_not_pass_for_a_transform(form):
    transform = form(sp.exp(S**2 / 2) * (sp.erf((S + 2) / ROOT_2) - sp.erf(S / ROOT_2)) / sp.erf(ROOT_2))
    tail = (1 - transform) / (5 * S - 1 + transform)
    s = np.array([20 + 1j, 80 + 10j, 80 + 300j])
    with mp.workdps(17):
        jobs = [mp.quad(lambda x, z=z: mp.exp(-z * x - x * x / 2), mp.linspace(0, 2, 60)) for z in s]
    jobs = np.array(jobs, dtype=complex) / (math.sqrt(math.pi / 2) * math.erf(math.sqrt(2)))
    assert sq.lambdify([S], tail)(s) == pytest.approx((1 - jobs) / (5 * s - 1 + jobs), rel=1e-10)


def test_a_beta_law_as_a_hypergeometric_function():
    transform = sp.hyper([R(3, 2)], [R(19, 4)], -S)
    points = np.array([3 + 50j, 0.1 - 900j, 200 + 1j, 2j])
    assert sq.lambdify([S], transform)(points) == pytest.approx(by_mpmath([S], transform, points), rel=1e-12, abs=0)


def test_a_queue_of_half_normal_jobs():
    """The tail solves P(W > t) = λ ∫_t^∞ P(B > x) dx + λ ∫_0^t P(W > t − x) P(B > x) dx."""
    tail = sq.LevyQueue(sq.CompoundPoisson(1, sq.Distribution.from_lst(LAWS["half-normal"][0], S))).workload().sf
    nodes, weights = np.polynomial.legendre.leggauss(20)
    x, jobs = nodes + 1, stats.halfnorm()
    assert tail(2) == pytest.approx(jobs.pdf(2) - 2 * jobs.sf(2) + weights @ (tail(2 - x) * jobs.sf(x)), abs=1e-10)


@pytest.mark.parametrize("function", [sp.lowergamma, sp.uppergamma, sp.expint])
def test_incomplete_gamma_functions_in_every_region(function):
    orders, points = [-30.5, -2.5, 0.001, 0.7, 3.5, 40, 2 + 5j, -9 + 30j], [0.02, 1.5j, 3 - 2j, 45j, 39, -2 + 4j]
    a, z = (grid.ravel() for grid in np.meshgrid(orders, points))
    reference = sp.gamma(A) - sp.uppergamma(A, X) if function is sp.lowergamma else function(A, X)
    expected = by_mpmath([A, X], reference, a, z, digits=140 if function is sp.lowergamma else 20)
    assert sq.lambdify([A, X], function(A, X))(a, z) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "formula",
    [sp.hyper([2], [5], -X), sp.meijerg([[0], []], [[0, 1], []], X), sp.polylog(3, X), sp.zeta(X + 2), sp.jn(1, X)],
    ids=str,
)
def test_any_other_function_is_left_to_mpmath(formula):
    points = [0.5, 0.3 + 2j]
    expected = [complex(formula.subs(X, point).evalf(20)) for point in points]
    for backend in ("numpy", "mpmath"):
        assert sq.lambdify([X], formula, backend=backend)(points).astype(complex) == pytest.approx(expected, rel=1e-13)


def test_back_ends_agree_outside_the_usual_domains(cc, tmp_path):
    """Standalone code may give nan, but no other number."""
    x = sp.Symbol("x")
    formulas = [f(x) for f in (sp.loggamma, sp.gamma, sp.log, sp.sqrt, sp.asin, sp.acosh, sp.atanh, sp.coth, sp.erfc)]
    formulas += [sp.gamma(x) / sp.gamma(x + THIRD), sp.exp(x**2) * sp.erfc(x), x**THIRD, x**x, sp.expint(2, x)]
    formulas += [f(*args) for f in (sp.lowergamma, sp.uppergamma) for args in ((x, 2), (THIRD, x))]
    formulas += [sp.uppergamma(x, 2) / sp.gamma(x), sp.sign(x), sp.ceiling(x), sp.acot(x), sp.log(1 + x)]
    points = np.array([-2.5, -1.5, -0.25, 0.5, 2.5, 30.5])
    expected = np.array([by_mpmath([x], formula, points) for formula in formulas]).T
    expected = np.where(expected.imag == 0, expected.real, math.nan)
    close = pytest.approx(expected, rel=1e-10, abs=0, nan_ok=True)
    assert np.transpose(sq.lambdify([x], formulas)(points)) == close
    in_c = run_c(cc, tmp_path, sq.to_c("f", [x], formulas), points[:, None], len(formulas))
    for values in (in_c, np.transpose(standalone([x], formulas)(points))):
        assert np.where(np.isnan(values), expected, values) == close
        assert np.count_nonzero(np.isnan(values) & ~np.isnan(expected)) < 6


@pytest.mark.parametrize(
    "odd", [1j, 0, -4 + 1e-9j, -4 - 1e-9j, 1e-289 + 1j, 1e-320 + 0j, 1e289 + 1e289j, 1e308 + 1e308j]
)
def test_complex_roots_of_a_long_array(odd):
    points = np.append(odd, np.geomspace(1e-20, 1e20, 600) * np.exp(1j * np.linspace(-1.57, 1.57, 600)))
    roots, expected = sq.lambdify([A], sp.sqrt(A))(points), np.array([complex(mp.sqrt(z)) for z in points])
    np.testing.assert_allclose([roots.real, roots.imag], [expected.real, expected.imag], rtol=1e-15)
