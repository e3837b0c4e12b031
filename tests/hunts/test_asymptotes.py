"""Asymptotes against residues, and the far tails of counts against Lagrange's formula."""

import random

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import symq as sq

R = sp.Rational
s, t, z, x = sq.symbols("s t z x")
mp = mpmath.mp.clone()
mp.dps = 40


def rational_asymptote(transform, time):
    """The rate, and the asymptote at this time, from the rightmost pole. None if there is no pole."""
    above, below = (sp.Poly(side, s) for side in sp.fraction(sp.cancel(transform)))
    poles = [(root.evalf(40), order) for factor, order in below.sqf_list()[1] for root in factor.real_roots()]
    if not poles:
        return None
    pole, order = max(poles)
    weight = order * above.as_expr(pole) / below.diff((s, order)).as_expr(pole) / -pole
    return float(-pole), float(weight * time ** (order - 1) * sp.exp(pole * time))


def symbolic_rational(draws):
    """Ask with symbols, and then put in values that are often equal, or on a border."""
    values = {}

    def parameter(name, choices):
        value = R(draws.choice(choices))
        if len(values) == 3 or draws.random() < 0.25:
            return value
        assumptions = draws.choice([{}, {"nonnegative": True}] + [{"positive": True}] * 2 * bool(value))
        values[symbol := sp.Symbol(f"{name}_{len(values)}", **assumptions)] = value
        return symbol

    def part(depth):
        kind = draws.choice(["sum", "mixture", "geometric"] + ["phase"] * (3 - depth)) if depth else "phase"
        if kind == "phase":
            rate, shape = parameter("mu", [1, 1, 2, 2, "7/2"]), draws.choice([1, 1, 2])
            return sq.Erlang(shape, rate), (rate / (rate + s)) ** shape
        law, f = part(depth - 1)
        if kind == "geometric":
            p = parameter("p", [1, 1, "1/2", "3/4"])
            return law.compound(sq.Geometric(p)), p * f / (1 - (1 - p) * f)
        other, g = part(0) if kind == "sum" or draws.random() < 0.8 else (sq.Deterministic(0), 1)
        if kind == "sum":
            return law + other, f * g
        w = parameter("w", [0, 1, "1/2", "1/5"])
        return sq.Mixture([w, 1 - w], [law, other]), w * f + (1 - w) * g

    is_queued = draws.random() < 0.35
    law, f = part(1 if is_queued else 2)
    if is_queued:
        mean = -sp.diff(f, s).subs(s, 0)
        rate = parameter("lambda", [R(k, 10) / (mean.subs(values) or 1) for k in (1, 5, 9)])
        law, f = sq.LevyQueue(sq.CompoundPoisson(rate, law)).workload(), (1 - rate * mean) * s / (s - rate * (1 - f))
    question, expected = f"{law!r} at {values}", rational_asymptote(sp.S(f).subs(values), 3)
    if expected is None:
        assert law.decay_rate().subs(values) is sp.oo, question
    else:
        found = sq.lambdify([*values, t], [law.decay_rate(), law.tail_asymptote(t)], backend="mpmath")
        assert list(map(float, found(*values.values(), 3))) == pytest.approx(expected, rel=1e-8), question


def conjugate_poles(draws):
    """One real pole and a faster pair, as a product or in partial fractions."""
    rate, gap, height = (R(draws.randint(low, high), 4) for low, high in ((1, 12), (8, 20), (1, 6)))
    height *= draws.choice([1, sp.sqrt(2)])
    rates = [rate, rate + gap + sp.I * height, rate + gap - sp.I * height]
    weights = [sp.Mul(*(b / (b - a) for b in rates if b != a)) for a in rates]
    typed = draws.choice([sp.S, complex])
    if draws.random() < 0.5:
        transform = sp.Mul(*(typed(a) / (typed(a) + s) for a in rates))
    else:
        transform = sp.Add(*(typed(w * a) / (typed(a) + s) for w, a in zip(weights, rates)))
    found = sq.Distribution.from_lst(transform, s).tail_asymptote(2)
    assert found == pytest.approx(complex(weights[0] * sp.exp(-2 * rate)).real, rel=1e-9), transform


def many_servers(draws):
    """The number in an M/D/c queue, by Crommelin's generating function."""
    c, load = draws.randint(2, 12), draws.randint(30, 95) / 100
    roots = [complex(-special.lambertw(-load * np.exp(2j * np.pi * j / c - load)) / load) for j in range(1, c)]

    def above(z):
        return c * (1 - load) * (1 - z) * np.prod([(z - w) / (1 - w) for w in roots])

    law = sq.Distribution.from_pgf(above(z) / (1 - z**c * sp.exp(c * load * (1 - z))), z)
    pole = -special.lambertw(-load * np.exp(-load), -1).real / load
    weight = above(pole).real / (c / pole - c * load) / pole / (pole - 1)
    assert law.tail_asymptote(30) == pytest.approx(weight * pole**-30, rel=1e-8), (c, load)


def processor_sharing(draws):
    """A job's sojourn in M/M/1, by Coffman, Muntz and Trotter (1970). The busy period's branch point cancels."""
    number = draws.choice([R, float])
    load, size = number(R(draws.randint(5, 95), 100)), number(R(draws.randint(2, 60), 10))

    def reciprocal(s, r, exp):
        below = (1 - load * r) ** 2 - load * (1 - r) ** 2 * exp(-size * (1 - load * r**2) / r)
        return below / ((1 - load) * (1 - load * r**2) * exp(-(1 - r) * load * size - size * s))

    busy = sq.LevyQueue(sq.CompoundPoisson(load, sq.Exponential(1))).busy_period().transform(s)
    law = sq.Distribution.from_lst(1 / reciprocal(s, busy, sp.exp), s)
    load, size = mp.mpf(float(load)), mp.mpf(float(size))

    def at(rate):
        total = 1 + load - rate
        return mp.re(reciprocal(-rate, (total - mp.sqrt(total**2 - 4 * load)) / (2 * load), mp.exp))

    rate = mp.mpf("1e-3")
    while at(rate) > 0:
        rate *= 1.02
    rate = mp.findroot(at, (rate / 1.02, rate), solver="anderson")
    expected = -mp.exp(-rate) / (rate * mp.diff(at, rate))
    assert law.tail_asymptote(1) == pytest.approx(float(expected), rel=1e-9), (load, size)


def served_in_a_busy_period(draws):
    """P(N = k) is the chance of k − 1 arrivals in k services, over k."""
    load, shape = draws.randint(5, 92) / 100, draws.choice([None, 0.5, 1, 2, 3.5])
    job = sq.Gamma(shape, shape) if shape else sq.Deterministic(1)
    served = sq.root(sp.Eq(x, z * job.lst(load * (1 - x))), x, (0, 1))
    k = np.arange(1, 400_000)
    arrivals = stats.nbinom(k * shape, shape / (shape + load)) if shape else stats.poisson(k * load)
    masses = np.append(0, np.exp(arrivals.logpmf(k - 1)) / k)
    if is_excess := draws.random() < 0.3:
        served, masses = (1 - load) * (1 - served) / (1 - z), (1 - load) * masses[::-1].cumsum()[-2::-1]
    law, question = sq.Distribution.from_pgf(served, z), (load, shape, is_excess)
    far = [np.flatnonzero(masses > 10.0 ** -draws.uniform(12, 80))[-1] for _ in range(2)]
    assert law.pmf(far) == pytest.approx(masses[far], rel=1e-7, abs=0), question
    assert law.sf(far) == pytest.approx([masses[n + 1 :].sum() for n in far], rel=1e-7, abs=0), question


KINDS = [conjugate_poles, many_servers, processor_sharing, served_in_a_busy_period, *[symbolic_rational] * 4]


def trial(seed):
    KINDS[seed % len(KINDS)](random.Random(seed))


@pytest.mark.parametrize("seed", range(8))
def test_asymptotes_and_far_tails(seed):
    trial(seed)
