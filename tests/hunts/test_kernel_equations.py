"""Random functional equations for the kernel method, against Markov chains and matrix methods."""

import random
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
import sympy as sp
from scipy import linalg, stats

import symq as sq

s, z = sp.symbols("s z")
F = sp.Function("F")
MOST_STATES = 2500


class Size(NamedTuple):
    """A law of phase type."""

    law: sq.Distribution
    start: np.ndarray
    phases: np.ndarray

    @property
    def mean(self):
        return self.start @ np.linalg.solve(-self.phases, np.ones(self.start.size))


class Draw(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.floats, self.is_symbolic, self.values = self.random() < 0.5, self.random() < 0.25, {}
        self.load = self.choice([1.02, 1.3] if self.random() < 0.12 else [0.1, 0.4, 0.7, 0.85, 0.93])

    def typed(self, x):
        return float(x) if self.floats else sp.Rational(x)

    def short(self, x):
        return Fraction(f"{x:.3g}")

    def parameter(self, x):
        """A number, or a symbol that gets it afterwards."""
        if not self.is_symbolic:
            return self.typed(x)
        self.values[symbol := sq.symbols("lam")] = self.typed(x)
        return symbol

    def batches(self, mean):
        """A generating function and its masses. With a span above 1 the kernel may have zeros on the circle."""
        span, k = self.choice([1, 1, 2, 3]), np.arange(MOST_STATES)
        kind, mean = self.choice(["poisson", "binomial", "negative binomial"]), mean / span
        if kind == "poisson":
            rate = self.short(mean)
            pgf, masses = sp.exp(self.parameter(rate) * (z**span - 1)), stats.poisson.pmf(k, float(rate))
        elif kind == "binomial":
            n = int(mean * self.uniform(1.3, 3)) + 1
            p = self.parameter(chance := self.short(mean / n))
            pgf, masses = (1 - p + p * z**span) ** n, stats.binom.pmf(k, n, float(chance))
        else:
            n = self.randint(2, 6)
            b = self.parameter(each := self.short(mean / n))
            pgf, masses = (1 + b - b * z**span) ** -n, stats.nbinom.pmf(k, n, 1 / (1 + float(each)))
        spread = np.zeros(span * MOST_STATES)
        spread[::span] = masses
        return pgf, spread[:MOST_STATES]

    def size(self):
        rate = self.short(10 ** self.uniform(-1, 1))
        if self.random() < 0.5:
            k = self.randint(1, 4)
            phases = float(rate) * (np.eye(k, k=1) - np.eye(k))
            return Size(sq.Erlang(k, self.typed(rate)), np.eye(k)[0], phases)
        rates, weights = [rate, rate * self.choice([2, 5])], [Fraction(1, 4), Fraction(3, 4)]
        law = sq.HyperExponential(list(map(self.typed, weights)), list(map(self.typed, rates)))
        return Size(law, np.array(weights, dtype=float), -np.diag(np.array(rates, dtype=float)))

    def generator(self):
        n, speed = self.randint(2, 5), self.choice([Fraction(1, 100), Fraction(1, 10), 1])
        rates = [[speed * self.choice([0, 1, 2, 5]) for _ in range(n)] for _ in range(n)]
        for i, row in enumerate(rates):
            row[(i + 1) % n] += speed
            row[i] -= sum(row)
        numbers = np.array(rates, dtype=float)
        return sp.Matrix(rates).applyfunc(self.typed), numbers, stationary(np.eye(n) + numbers)

    def finished(self, law):
        return law.subs(self.values) if self.values else law


def stationary(step):
    system = step.T - np.eye(len(step))
    system[0] = 1
    return np.linalg.solve(system, np.eye(len(step))[0])


def adding(masses, states):
    """The step x → x + A, held at the last state."""
    step = np.triu(linalg.toeplitz(masses[:states]))
    step[:, -1] += 1 - step.sum(axis=1)
    return step


def serving(most, states):
    return np.eye(states)[np.maximum(np.arange(states) - most, 0)]


def from_chain(step_of, load):
    """The mean and the tail of a chain, with enough states that the last ones are empty."""
    for states in (300, 900, MOST_STATES) if load < 1 else ():
        masses = stationary(step_of(states))
        if masses[-states // 3 :].sum() < 1e-13:
            return masses @ np.arange(states), lambda k, masses=masses: 1 - masses[: int(k) + 1].sum()
    return None


def bulk_service(draw):
    c = draw.choice([1, 2, 3, 4, 6, 9, 12, 24, 30])
    (pgf, masses), p = draw.batches(draw.load * c), sp.symbols(f"p:{c}")
    if draw.random() < 0.5:
        equation = sp.Eq(F(z) * (z**c - pgf), pgf * sum(w * (z**c - z**j) for j, w in enumerate(p)))
    else:
        equation = sp.Eq(F(z), pgf * (sum(p) + (F(z) - sum(w * z**j for j, w in enumerate(p))) / z**c))
    load = masses @ np.arange(MOST_STATES) / c
    return [equation], [F], p, load, from_chain(lambda n: serving(c, n) @ adding(masses, n), load)


def traffic_light(draw):
    """The queue at the end of the green. Vehicles that meet no queue during the green do not stop."""
    green, red = draw.randint(1, 8), draw.randint(1, 8)
    (pgf, masses), p = draw.batches(draw.load * green / (green + red)), sp.symbols(f"p:{green}")
    right = (z - pgf) * sum(w * z**j * pgf ** (green - 1 - j) for j, w in enumerate(p))

    def cycle(states):
        slot = serving(1, states) @ adding(masses, states)
        slot[0] = np.eye(states)[0]
        return np.linalg.matrix_power(adding(masses, states), red) @ np.linalg.matrix_power(slot, green)

    load = masses @ np.arange(MOST_STATES) * (green + red) / green
    return [sp.Eq(F(z) * (z**green - pgf ** (green + red)), right)], [F], p, load, from_chain(cycle, load)


def erlang_arrivals(draw):
    k, size = draw.choice([1, 2, 2, 3, 4, 5, 7]), draw.size()
    rate = draw.short(draw.load * k / size.mean)
    lam, c = draw.parameter(rate), sp.symbols(f"c1:{k + 1}")
    equation = sp.Eq(F(s) * ((lam - s) ** k - lam**k * size.law.lst(s)), sum(w * s**j for j, w in enumerate(c, 1)))
    # The wait is of phase type, and starts where the ladder height does.
    ladder, exits = np.zeros(size.start.size), -size.phases.sum(axis=1)
    for _ in range(20_000 if draw.load < 1 else 0):
        phases, old = size.phases + np.outer(exits, ladder), ladder
        ladder = size.start @ np.linalg.matrix_power(np.linalg.inv(np.eye(len(phases)) - phases / float(rate)), k)
        if np.abs(ladder - old).max() < 1e-16:
            return [equation], [F], c, draw.load, matrix_exponential(ladder, phases, np.ones(len(phases)))
    return [equation], [F], c, draw.load, None


def matrix_exponential(left, exponent, right):
    """The mean and the tail, which is left · exp(exponent · t) · right."""
    return left @ np.linalg.solve(-exponent, right), lambda t: left @ linalg.expm(exponent * t) @ right


def fluid_level(generator, rates, counted):
    """The mean and the tail of a fluid queue's level while it is in the counted states, by a Schur form."""
    weights = stationary(np.eye(len(rates)) + generator)
    if weights @ rates >= 0:
        return None
    up = rates > 0
    exponent = (generator / rates).T
    least = np.sort(np.linalg.eigvals(exponent).real)[up.sum() - 1]
    form, basis, _ = linalg.schur(exponent, sort=lambda real, _: real < least / 2)
    form, basis = form[: up.sum(), : up.sum()], basis[:, : up.sum()]
    start = np.linalg.solve(basis[up], weights[up])
    return matrix_exponential(counted @ basis / (counted @ weights), form, start)


def row_of(n):
    functions = sp.symbols(f"V:{n}", cls=sp.Function)
    return functions, sp.Matrix([[f(s) for f in functions]])


def modulated_arrivals(draw):
    """The workload is a fluid queue that rises through the phases of each job, seen only while it falls."""
    (typed, generator, weights), size = draw.generator(), draw.size()
    n, m, shape = len(weights), size.start.size, np.array([draw.choice([0, 1, 2, 3, 7]) for _ in weights])
    shape[0] += 1
    level = draw.short(draw.load / (weights @ shape) / size.mean)
    (functions, row), y, rates = row_of(n), sp.symbols(f"y:{n}"), float(level) * shape
    kernel = s * sp.eye(n) + typed - sp.diag(*shape.tolist()) * draw.parameter(level) * (1 - size.law.lst(s))
    exits = np.kron(np.eye(n), -size.phases.sum(axis=1)[:, None])
    starts = np.kron(np.diag(rates), size.start)
    whole = np.block([[generator - np.diag(rates), starts], [exits, np.kron(np.eye(n), size.phases)]])
    falls = np.arange(n + n * m) < n
    answer = fluid_level(whole, np.where(falls, -1.0, 1.0), falls * 1.0)
    return [sp.Eq(row * kernel, s * sp.Matrix([y]))], functions, y, draw.load, answer


def fluid_queue(draw):
    typed, generator, weights = draw.generator()
    n, ups = len(weights), draw.randint(1, len(weights) - 1)
    speeds = np.array([draw.choice([1, 2, 3, 5]) for _ in weights])
    level = draw.short(draw.load * (weights[ups:] @ speeds[ups:]) / (weights[:ups] @ speeds[:ups]))
    rates = [*(draw.parameter(level) * int(x) for x in speeds[:ups]), *(-speeds[ups:]).tolist()]
    (functions, row), y = row_of(n), sp.symbols(f"y{ups}:{n}")
    equation = sp.Eq(row * (s * sp.diag(*rates) - typed), s * sp.Matrix([[*[0] * ups, *y]]))
    answer = fluid_level(generator, np.append(float(level) * speeds[:ups], -speeds[ups:]), np.ones(n))
    return [equation], functions, y, draw.load, answer


MODELS = [bulk_service, traffic_light, erlang_arrivals, modulated_arrivals, fluid_queue]


def trial(seed):
    draw, model = Draw(seed), MODELS[seed % len(MODELS)]
    equations, functions, unknowns, load, answer = model(draw)
    question = f"{equations} with {draw.values}"
    x, origin = (z, 1) if model in (bulk_service, traffic_light) else (s, 0)
    solve, state = (sq.solve_pgf, sq.Distribution.from_pgf) if origin else (sq.solve_lst, sq.Distribution.from_lst)

    def solved():
        total = sp.Eq(sum(f(origin) for f in functions), 1)
        found = solve([*equations, total], [f(x) for f in functions], unknowns)
        return state(sum(found[f](x) for f in functions), x)

    if load > 1:
        try:
            mean = draw.finished(solved()).mean()
        except sq.UnstableError:
            return
        raise AssertionError(f"{question} is unstable, but has the mean {mean}")
    if answer is None:
        return
    (mean, tail), general = answer, solved()
    law = draw.finished(general)
    assert float(law.mean()) == pytest.approx(mean, rel=1e-8, abs=1e-9), question
    times = np.array([0, 0.3, 1, 2.5, 6]) * (mean + origin)
    times, expected = np.floor(times) if origin else times, [tail(t) for t in times]
    assert law.sf(times) == pytest.approx(expected, rel=0, abs=2e-10), question
    for symbol, value in draw.values.items():
        t = sp.Symbol("t")
        swept = sq.lambdify([symbol, t], [general.mean(), general.sf(t)], where=general.conditions)
        means, tails = swept(float(value), times[1:])
        assert means[0] == pytest.approx(mean, rel=1e-8, abs=1e-9), question
        assert tails == pytest.approx(expected[1:], rel=0, abs=2e-10), question


@pytest.mark.parametrize("seed", [2, 3, 4, 900_000])
def test_equations_agree_with_markov_chains(seed):
    trial(seed)
