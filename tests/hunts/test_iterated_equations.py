"""Random equations F(x) = g(x) F(h(x)) + k(x), against Markov chains, differential equations and conservation laws."""

import random

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, linalg, stats

import symq as sq

s, z, p = sp.symbols("s z p")
F = sp.Function("F")
STATES = 260


class Draws(random.Random):
    """Numbers come as fractions, as short or long floats, or as symbols whose values are put in afterwards."""

    def __init__(self, seed):
        super().__init__(seed)
        self.style, self.values = self.choice(["exact", "short", "long", "symbols"]), {}

    def number(self, low, high):
        """A float, and what is typed for it."""
        value = self.uniform(low, high) if self.style == "long" else round(self.uniform(low, high), 2)
        if self.style == "symbols" and len(self.values) < 2:
            self.values[symbol := sp.Symbol(f"v{len(self.values)}", positive=True)] = value
            return value, symbol
        return value, sp.Rational(str(value)) if self.style == "exact" else value

    def count(self, low, high):
        """A law on the integers with a mean in this range, in SciPy and as a generating function."""
        mean, typed = self.number(low, high)
        return self.choice(
            [
                (stats.poisson(mean), sp.exp(typed * (z - 1))),
                (stats.nbinom(1, 1 / (1 + mean)), 1 / (1 + typed - typed * z)),
                (stats.binom(3, mean / 3), (1 - typed / 3 + typed * z / 3) ** 3),
            ]
        )

    def law(self, made):
        given = {x: value for x, value in self.values.items() if x in made.lst(s).free_symbols}
        return made.subs(given) if given else made


def stationary(generator):
    equations = np.vstack([generator.T[1:], np.ones(len(generator))])
    return linalg.solve(equations, np.eye(len(generator))[-1])


def require_masses(law, masses, question):
    counts = np.arange(masses.size)
    assert law.pmf(counts[:25]) == pytest.approx(masses[:25], abs=1e-10), question
    assert law.sf(4) == pytest.approx(masses[5:].sum(), abs=1e-10), question
    assert float(law.moment(2)) == pytest.approx(masses @ counts**2, rel=1e-8), question


def branching(draws):
    """With immigration in every generation, or only after extinction."""
    (offspring, f), (arrivals, g) = draws.count(0.1, 0.7), draws.count(0.3, 1.5)
    counts, only_at_zero = np.arange(STATES), draws.random() < 0.4
    rows, children = [], np.eye(STATES)[0]
    for count in counts:
        rows.append(children if only_at_zero and count else np.convolve(children, arrivals.pmf(counts))[:STATES])
        children = np.convolve(children, offspring.pmf(counts))[:STATES]
    equation = sp.Eq(F(z), F(f) + F(0) * (g - 1) if only_at_zero else g * F(f))
    found = sq.solve_pgf([equation, sp.Eq(F(1), 1)], F(z))
    law = draws.law(sq.Distribution.from_pgf(found[F](z), z))
    require_masses(law, stationary(np.array(rows) - np.eye(STATES)), (equation, draws.values))


def synchronised_abandonment(draws):
    """An M/M/1 queue in which, at Poisson moments, each customer stays with some chance."""
    (up, lam), (down, mu), (rate, xi), (stay, q) = (
        draws.number(*x) for x in [(0.3, 2), (0.5, 2), (0.5, 2), (0.1, 0.7)]
    )
    counts = np.arange(STATES)
    moves = (
        up * np.eye(STATES, k=1) + down * np.eye(STATES, k=-1) + rate * stats.binom.pmf(counts, counts[:, None], stay)
    )
    kernel = lam * z * (1 - z) + mu * (z - 1) + xi * z
    equation = sp.Eq(kernel * F(z), xi * z * F(1 - q + q * z) + mu * (z - 1) * F(0))
    found = sq.solve_pgf([equation, sp.Eq(F(1), 1)], F(z))
    law = draws.law(sq.Distribution.from_pgf(found[F](z), z))
    require_masses(law, stationary(moves - np.diag(moves.sum(axis=1))), (equation, draws.values))


def impatience(draws):
    """The density of the work solves a differential equation, by crossing levels, if jobs are of phase type."""
    (rate, lam), (patience, theta), (speed, mu) = (draws.number(*x) for x in [(0.2, 4), (0.1, 2), (0.7, 3)])
    phases = draws.randint(1, 3)
    size, matrix = sq.Erlang(phases, mu), speed * (np.eye(phases, k=1) - np.eye(phases))

    def slopes(x, state):
        density = rate * state[:phases].sum()
        joining = np.eye(phases)[0] * np.exp(-patience * x) * density
        return [*(state[:phases] @ matrix + joining), density, x * density]

    times = sorted(draws.uniform(0.1, 8) for _ in range(3))
    start = np.eye(phases + 2)[0]
    path = integrate.solve_ivp(slopes, (0, 200), start, "DOP853", [*times, 200], rtol=1e-13, atol=1e-16).y
    total = 1 + path[-2, -1]
    equation = sp.Eq(s * F(s), p * s + lam * (1 - size.lst(s)) * F(s + theta))
    found = sq.solve_lst([equation, sp.Eq(F(0), 1)], F(s), unknowns=[p])
    law, question = draws.law(sq.Distribution.from_lst(found[F](s), s)), (equation, draws.values)
    assert law.sf(times) == pytest.approx(1 - (1 + path[-2, :-1]) / total, abs=1e-10), question
    assert float(law.mean()) == pytest.approx(path[-1, -1] / total, rel=1e-9), question
    assert float(law.atom()) == pytest.approx(1 / total, rel=1e-9), question


def reflected_autoregression(draws):
    """W = max(aW + B − A, 0). With an exponential B, the tail of W stays a sum of exponentials from step to step."""
    (share, a), (speed, mu), (rate, lam) = (draws.number(*x) for x in [(0.1, 0.7), (0.5, 3), (0.3, 3)])
    phases = [
        (rate, lam),
        *draws.choices([(rate, lam), (2 * rate, 2 * lam), draws.number(0.3, 3)], k=draws.randint(0, 2)),
    ]
    rates, weights = speed / share ** np.arange(60), np.zeros(60)
    for _ in range(200):
        shifted = weights[:-1] * speed / (speed - rates[1:])
        weights = np.append(1 - shifted.sum(), shifted) * np.prod([x / (x + rates) for x, _ in phases], axis=0)
    unknowns = sp.symbols(f"c1:{len(phases) + 1}")
    right = sp.prod(x for _, x in phases) * mu / (mu + s) * F(a * s) + sum(c * s**j for j, c in enumerate(unknowns, 1))
    equation = sp.Eq(sp.prod(x - s for _, x in phases) * F(s), right)
    found = sq.solve_lst([equation, sp.Eq(F(0), 1)], F(s), unknowns=unknowns)
    law, question = draws.law(sq.Distribution.from_lst(found[F](s), s)), (equation, draws.values)
    times = np.array([draws.uniform(0.05, 8) for _ in range(3)])
    assert law.sf(times) == pytest.approx(np.exp(-np.outer(times, rates)) @ weights, abs=1e-10), question
    assert float(law.mean()) == pytest.approx(weights @ (1 / rates), rel=1e-9), question
    assert law.tail_asymptote(5) == pytest.approx(weights[0] * np.exp(-5 * speed), rel=1e-8), question


def polling(draws):
    """Gated and exhaustive queues, against the pseudo-conservation law of Boxma and Groenendijk (1987)."""
    count = draws.choice([2, 2, 3])
    functions, zs = sp.symbols(f"F:{count}", cls=sp.Function), sp.symbols(f"z:{count}")
    rates, typed = zip(*(draws.number(0.05, 0.8 / count) for _ in zs))
    sizes = [draws.choice([sq.Exponential(1), sq.Gamma(1.5, 2), sq.Deterministic(1)]) for _ in zs]
    switch, is_gated = sq.Erlang(draws.randint(1, 3), 2), [draws.random() < 0.6 for _ in zs]
    equations = []
    for k, size in enumerate(sizes):
        flow, own = sum(lam * (1 - x) for lam, x in zip(typed, zs)), typed[k] * (1 - zs[k])
        busy = sq.LevyQueue(sq.CompoundPoisson(typed[k], size)).busy_period()
        others = sum(lam * (1 - x) for lam, x in zip(typed, zs) if x != zs[k])
        visit = size.transform(own + others) if is_gated[k] else busy.transform(others)
        before = functions[k](*zs[:k], visit, *zs[k + 1 :])
        equations.append(sp.Eq(functions[(k + 1) % count](*zs), switch.transform(flow) * before))
    found = sq.solve_pgf([*equations, sp.Eq(functions[0](*[1] * count), 1)], [f(*zs) for f in functions])
    loads = [rate * float(size.mean()) for rate, size in zip(rates, sizes)]
    works = [rate * float(size.moment(2)) for rate, size in zip(rates, sizes)]
    total = 0.0
    for k, function in enumerate(functions):
        law = draws.law(sq.Distribution.from_pgf(found[function](*[1] * k, z, *[1] * (count - k - 1)), z))
        rest = float(law.factorial_moment(2)) / (2 * rates[k] * float(law.mean()))
        total += loads[k] * (rest * (1 + loads[k]) if is_gated[k] else rest + works[k] / (2 * (1 - loads[k])))
    load, mean = sum(loads), count * float(switch.mean())
    expected = load * sum(works) / (2 * (1 - load)) + load * (count * float(switch.variance()) + mean**2) / (2 * mean)
    expected += mean / (1 - load) * (load**2 / 2 + sum(x**2 * (gated - 0.5) for x, gated in zip(loads, is_gated)))
    question = (equations, draws.values)
    assert total == pytest.approx(expected, rel=1e-10), question
    masses = law.pmf(np.arange(600))
    assert masses @ np.arange(600) == pytest.approx(float(law.mean()), rel=1e-7), question


MODELS = (branching, synchronised_abandonment, impatience, reflected_autoregression, polling)


def trial(seed):
    MODELS[seed % len(MODELS)](Draws(seed))


@pytest.mark.parametrize("seed", range(len(MODELS)))
def test_iterated_equations(seed):
    trial(seed)
