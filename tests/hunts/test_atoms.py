"""Random chains of operations on laws with atoms, read at and beside the atoms, against sums of exact fractions."""

import math
import random
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
import sympy as sp

import symq as sq

NEGLIGIBLE = Fraction(1, 10**14)
DECIMALS = ["0.1", "0.3", "0.7", "1.1", "2.3", "0.07", "4.9", "1", "2", "3", "7", "49"]
NUMBERS = [*map(Fraction, DECIMALS), Fraction(1, 3), Fraction(5, 7)]
CHANCES = [Fraction(k, 10) for k in (3, 5, 6, 9)]


class Law(NamedTuple):
    """Python that makes the law, and its masses. Any mass that they lack lies beyond `horizon`."""

    text: str
    masses: dict[Fraction, Fraction]
    horizon: Fraction | float = math.inf


def merged(pairs):
    masses = Counter()
    for x, mass in pairs:
        masses[x] += mass
    return {x: mass for x, mass in masses.items() if mass > NEGLIGIBLE}


def convolved(first, second):
    return merged((x + y, p * q) for x, p in first.items() for y, q in second.items())


class Draw(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.floats = self.random() < 0.5
        self.values, self.accuracy = {}, 1e-8
        self.symbols = self.choice([0, 0, 2])

    def typed(self, x, may_be_symbol=False):
        if may_be_symbol and len(self.values) < self.symbols:
            self.values[name := "cd"[len(self.values)]] = x
            return name
        if x.denominator == 1:
            return str(x)
        return repr(float(x)) if self.floats and 100 % x.denominator == 0 else f"R({x.numerator}, {x.denominator})"

    def count(self):
        p = self.choice(CHANCES)
        match self.randrange(4):
            case 0:
                return Law(f"sq.Bernoulli({self.typed(p)})", {Fraction(0): 1 - p, Fraction(1): p})
            case 1:
                masses = ((Fraction(k + 1), p * (1 - p) ** k) for k in range(100))
                return Law(f"sq.Geometric({self.typed(p)})", merged(masses))
            case 2:
                masses = (
                    (Fraction(k), Fraction(math.exp(-3 * p)) * (3 * p) ** k / math.factorial(k)) for k in range(40)
                )
                return Law(f"sq.Poisson({self.typed(3 * p)})", merged(masses))
        return self.empirical([Fraction(k) for k in range(5)], 3)

    def empirical(self, pool, size):
        values = self.choices(pool, k=size)
        self.accuracy = max(self.accuracy, 1e-6 * (len(set(values)) > 12))  # As stated for a large sample.
        return Law(
            f"sq.Empirical([{', '.join(map(self.typed, values))}])", merged((x, Fraction(1, size)) for x in values)
        )

    def start(self):
        x = self.choice(NUMBERS)
        match self.randrange(6):
            case 0:
                return Law(f"sq.Deterministic({self.typed(x, True)})", {x: Fraction(1)})
            case 1:
                return self.empirical([Fraction(k, 10) for k in range(60)], self.choice([3, 20]))
            case 2:
                # A density that starts far out leaves the atoms exact, and takes the law off the discrete routes.
                text = f"sq.Mixture([R(1, 2), R(1, 2)], [sq.Deterministic({self.typed(x)}), 10**4 + sq.Lomax(3, 1)])"
                return Law(text, {x: Fraction(1, 2)}, Fraction(10**4))
        return self.count()

    def law(self, depth):
        if not depth:
            return self.start()
        (text, masses, horizon), c = self.law(depth - 1), self.choice(NUMBERS)
        match self.choice(["times", "times", "over", "shift", "shift", "cap", "sum", "mixture", "compound"]):
            case "times":
                return Law(f"({self.typed(c, True)} * {text})", {c * x: p for x, p in masses.items()}, c * horizon)
            case "over":
                return Law(f"({text} / {self.typed(c, True)})", {x / c: p for x, p in masses.items()}, horizon / c)
            case "shift":
                return Law(f"({text} + {self.typed(c, True)})", {x + c: p for x, p in masses.items()}, horizon + c)
            case "cap" if c < horizon:
                below = {x: p for x, p in masses.items() if x < c}
                rest = 1 - sum(below.values())
                return Law(f"{text}.capped({self.typed(c)})", below | ({c: rest} if rest > 1e-10 else {}))
            case "sum":
                other = self.law(self.randrange(2))
                return Law(f"({text} + {other.text})", convolved(masses, other.masses), min(horizon, other.horizon))
            case "compound" if len(masses) < 8:
                count, power, pairs = self.empirical([Fraction(k) for k in range(4)], 3), {Fraction(0): Fraction(1)}, []
                for k in range(4):
                    pairs += [(x, p * count.masses.get(k, 0)) for x, p in power.items()]
                    power = convolved(power, masses)
                return Law(f"{text}.compound({count.text})", merged(pairs), horizon)
        other, w = self.law(self.randrange(2)), self.choice(CHANCES)
        pairs = [(x, share * p) for share, part in ((w, masses), (1 - w, other.masses)) for x, p in part.items()]
        text = f"sq.Mixture([{self.typed(w)}, {self.typed(1 - w)}], [{text}, {other.text}])"
        return Law(text, merged(pairs), min(horizon, other.horizon))


def reader(draw, law, kind):
    """One of the ways to ask for numbers, and its name."""
    t, method = sp.Symbol("t", nonnegative=True), getattr(law, kind)
    if not draw.values and (route := draw.choice(["fractions", "floats", "array", None, None])):
        return route, {
            "fractions": lambda points: [method(x) for x in points],
            "floats": lambda points: [method(float(x)) for x in points],
            "array": lambda points: method(np.array(points, dtype=float)),
        }[route]
    backend = draw.choice(["numpy", "numpy", "numpy", "mpmath", "c"])
    number = float if backend != "mpmath" else Fraction
    function = sq.lambdify([t, *(sq.symbols(name) for name in draw.values)], method(t), backend=backend)
    return backend, lambda points: [function(*map(number, [x, *draw.values.values()])) for x in points]


def trial(seed):
    draw = Draw(seed)
    text, masses, horizon = draw.law(draw.randint(1, 3))
    law = eval(text, {"sq": sq, "R": sp.Rational, "c": sq.symbols("c"), "d": sq.symbols("d")})
    atoms = sorted(x for x, mass in masses.items() if mass > 1e-4 and x < horizon)
    atoms = draw.choices(atoms, k=4) if atoms else [Fraction(0)]

    def cdf(t):
        return sum(mass for x, mass in masses.items() if x <= t)

    kind = draw.choice(["cdf", "sf", "cdf", "sf", "pmf", "quantile", "atom"])
    question = f"{text} at {draw.values}: {kind}"
    if kind == "atom":
        atom = law.atom().subs({sq.symbols(name): value for name, value in draw.values.items()})
        assert float(atom) == pytest.approx(float(cdf(0)), abs=1e-10), question
        return
    points = [x * (1 + Fraction(side, 10**9)) for x in atoms for side in (0, -1, 1)]
    if kind == "quantile" and not draw.values and masses.keys() >= set(atoms):
        levels = [cdf(x) - masses[x] * share for x in atoms for share in (Fraction(1, 100), Fraction(99, 100))]
        found = law.quantile([float(level) for level in levels])
        assert found == pytest.approx(np.repeat(np.array(atoms, dtype=float), 2), rel=1e-9), f"{question} at {levels}"
        assert np.all(law.cdf(found) >= np.array(levels, dtype=float)), f"{question} at {levels} falls short"
        return
    if kind == "pmf" and not draw.values and horizon == math.inf and all(x.denominator == 1 for x in masses):
        points = [x + step for x in atoms for step in (0, 1)]
        expected = [masses.get(x, 0) for x in points]
    else:
        kind = "sf" if kind == "sf" else "cdf"
        expected = [1 - cdf(x) if kind == "sf" else cdf(x) for x in points]
    route, read = reader(draw, law, kind)
    for point, found, value in zip(points, read(points), expected):
        asked = f"{question}, {kind}({point}) by {route}"
        assert float(found) == pytest.approx(float(value), abs=draw.accuracy), f"{asked}: {found}, not {float(value)}"


@pytest.mark.parametrize("seed", range(8))
def test_a_law_is_read_on_the_right_side_of_its_atoms(seed):
    trial(seed)
