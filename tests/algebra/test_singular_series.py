"""Transforms that are not analytic at 0, or not plainly so, against the moments of their known laws."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from sympy import besseli, besselk, erfc, exp, expint, gamma, log, lowergamma, oo, pi, sqrt, uppergamma

import symq as sq
from tests.support import HALF, LAMBDA, B, R, S, jobs, same

THIRD = R(1, 3)
from_lst = sq.Distribution.from_lst


def pareto(shape):
    return shape * expint(shape + 1, S)


LAWS = {
    "beta": (S**-THIRD * lowergamma(THIRD, S) / 3, [R(1, 4), R(1, 7), R(1, 10)]),
    "beta by parts": (exp(-S) + S**-THIRD * lowergamma(1 + THIRD, S), [R(1, 4), R(1, 7), R(1, 10)]),
    "beta by complement": (B * S**-B * (gamma(B) - uppergamma(B, S)), [B / (B + 1), B / (B + 2)]),
    "beta by Kummer": (sp.hyper([B], [B + 2], -S), [B / (B + 2)]),
    "square of a uniform": (sqrt(pi / S) * sp.erf(sqrt(S)) / 2, [THIRD, R(1, 5)]),
    "arcsine": (exp(-S) * besseli(0, S), [1, R(3, 2), R(5, 2)]),
    "pareto 3": (pareto(3), [R(3, 2), 3, oo]),
    "pareto 2.37": (pareto(R(237, 100)), [R(237, 137), R(237, 37), oo]),
    "pareto pi": (pi * S**pi * uppergamma(-pi, S), [pi / (pi - 1), pi / (pi - 2), pi / (pi - 3), oo]),
    "pareto 301": (pareto(301), [R(301, 300)]),
    "lomax 1": (1 + S * exp(S) * sp.Ei(-S), [oo]),
    "inverse gamma": (2 * S * besselk(2, 2 * sqrt(S)), [1, oo]),
    "planar hitting time": (besselk(0, 2 * sqrt(S)) / besselk(0, sqrt(S)), [oo]),
    "weibull": (sqrt(pi / S) / 2 * exp(1 / (4 * S)) * erfc(1 / (2 * sqrt(S))), [2, 24, 720]),
    "product of exponentials": (exp(1 / S) * expint(1, 1 / S) / S, [1, 4, 36]),
    "three phases": (24 * gamma(2 + S) / gamma(5 + S), [R(13, 12), R(115, 72), R(865, 288)]),
    "two phases": (gamma(S + B) * gamma(B + 2) / gamma(S + B + 2) / gamma(B), [1 / B + 1 / (B + 1)]),
    "odd rates": (gamma(S + R(37, 100)) / gamma(S + R(137, 100)) * R(37, 100), [R(100, 37), 2 * R(100, 37) ** 2]),
    "pole of gamma": (S * gamma(S) / gamma(2 + S), [1, 2, 6]),
    "logarithm": (1 - S + S**2 * log(1 + 2 / S) / 2, [1, oo]),
    "logarithms that cancel": (exp(S * log(S)) / S ** (S + 1) * sp.sin(S) / sp.sinc(S) / (1 + S), [1, 2]),
    "half Cauchy": (2 / pi * (sp.Ci(S) * sp.sin(S) - (sp.Si(S) - pi / 2) * sp.cos(S)), [oo]),
    "zeta": (sp.polylog(4, exp(-S)) / sp.zeta(4), [sp.zeta(3) / sp.zeta(4), sp.zeta(2) / sp.zeta(4), oo]),
    "Yule": (2 * sp.hyper([1, 1], [4], exp(-S)) / 3, [1, oo]),
    "as SymPy integrates": (1 + S * exp(S) * (sp.Ei(S * sp.exp_polar(sp.I * pi)) - sp.I * pi), [oo]),
    "Hurwitz": (sp.zeta(3, 1 + S) / sp.zeta(3), [3 * sp.zeta(4) / sp.zeta(3)]),
    "known by its slope": (sp.acsch(1 + S) / sp.acsch(1), [1 / sqrt(2) / sp.acsch(1)]),
    "Lambert": (sp.LambertW(S) / S, [1, 3, 16]),
    "critical Borel": (-sp.LambertW(-exp(-1 - S)), [oo]),
    "Mittag-Leffler": (1 / (1 + S ** (1 / sqrt(2))), [oo]),
    "ratio of singular terms": ((1 - exp(-(S ** R(37, 100)))) / S ** R(37, 100), [oo]),
    "product of singular terms": (1 - (1 - 1 / (1 + S ** R(7, 20))) ** 2, [oo]),
    "cases": (sp.Piecewise((1, sp.Eq(S, 0)), ((1 - exp(-S)) / S, True)), [HALF, THIRD]),
}


@pytest.mark.parametrize("name", LAWS)
def test_moments_are_right_below_a_singular_term_and_infinite_above(name):
    transform, expected = LAWS[name]
    law = from_lst(transform, S)
    for order, moment in enumerate(expected, 1):
        assert law.moment(order) == moment or same(law.moment(order), moment)


@pytest.mark.parametrize(
    ("transform", "means"),
    [
        (pareto(B), {HALF: oo, 1: oo, 3: R(3, 2)}),
        (2 * S ** (B / 2) * besselk(B, 2 * sqrt(S)) / gamma(B), {HALF: oo, 1: oo, 3: HALF}),
        (exp(-(S**B)), {HALF: oo, 1: 1}),
    ],
    ids=["pareto", "inverse gamma", "stable"],
)
def test_a_symbolic_power_gives_a_condition(transform, means):
    mean = from_lst(transform, S).mean()
    assert {shape: mean.subs(B, shape) for shape in means} == means


@pytest.mark.parametrize("shape", [R(5, 2), R(237, 100), 3])
def test_a_queue_loses_one_moment(shape):
    first, second = (shape / (shape - sp.Integer(k)) for k in (1, 2))
    typed = from_lst((1 - first / 4) * S / (S - (1 - pareto(shape)) / 4), S)
    for workload in (typed, sq.LevyQueue(jobs(R(1, 4), from_lst(pareto(shape), S))).workload()):
        assert (workload.mean(), workload.moment(2)) == (second / 8 / (1 - first / 4), oo)


def test_a_function_that_is_not_known_to_be_analytic_is_refused():
    with pytest.raises(sq.SymqError):
        from_lst(1 / (1 + S + sp.floor(1 / S) * S**2), S).mean()


@pytest.mark.parametrize("name", ["pareto 2.37", "pareto 3", "weibull", "three phases", "logarithm"])
def test_the_tail_of_such_a_queue(name):
    transform, (mean, *_) = LAWS[name]
    workload = sq.LevyQueue(jobs(R(9, 10) / mean, from_lst(transform, S))).workload()
    size = sp.lambdify(S, transform, "mpmath")
    with mp.workdps(30):
        rate = mp.mpf(9) / 10 / mp.mpf(sp.Float(mean, 30))
        expected = mp.invertlaplace(lambda s: 1 / s - 1 / (s - rate * (1 - size(s))) / 10, 60, method="dehoog")
    assert sq.lambdify([LAMBDA], workload.sf(LAMBDA)).in_doubles([np.array(60.0)])[0] == pytest.approx(
        float(expected), abs=1e-10
    )


@pytest.mark.parametrize("point", [1e-30, 1e-9, 1e-3, 0.3, 5.0])
def test_nothing_cancels_near_zero(point):
    """The excess of a Pareto law of shape 3, by its own closed form."""
    excess = (1 - pareto(3)) / S
    in_doubles = sq.lambdify([S], excess).in_doubles([np.array([point, 0])])[0]
    with mp.workdps(80):
        s = mp.mpf(point)
        expected = -mp.expm1(-s) / s + mp.expint(3, s)
        assert in_doubles == pytest.approx([float(expected), 1.5], rel=1e-13)
        with mp.workdps(40):
            assert abs(sq.lambdify([S], excess, backend="mpmath")(s) - expected) < 1e-38


@pytest.mark.parametrize("name", ["lomax 1", "beta", "weibull", "inverse gamma"])
def test_code_calls_no_function_that_only_the_series_needed(name):
    code = sq.to_python("tail", [LAMBDA], from_lst(LAWS[name][0], S).sf(LAMBDA))
    assert "hyper" not in code and "meijerg" not in code
