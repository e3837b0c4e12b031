"""A kind that symq does not ship reaches every reader, and the core needs none of the optional kinds."""

import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from scipy import optimize, special

import symq as sq
from tests.support import LAMBDA, S, T, same
from tests.toy_kind import Shrunk

SIZE = sq.Distribution.from_lst(Shrunk(0, S), S, name="B")
WAIT = sq.LevyQueue(sq.CompoundPoisson(LAMBDA, SIZE)).waiting_time()


def test_moments():
    assert same(WAIT.mean(), LAMBDA * sp.Rational(2, 3) / (2 - LAMBDA))


def test_a_tail():
    assert SIZE.sf([0.5, 3]) == pytest.approx(special.expn(2, [0.5, 3]), abs=1e-10)


def test_an_asymptote_is_that_of_cramer_and_lundberg():
    rate = optimize.brentq(lambda x: -np.log1p(-x) / x - 1 - x, 0.1, 0.99, xtol=1e-14)
    slope = 1 / (rate * (1 - rate)) + np.log1p(-rate) / rate**2
    expected = 0.5 / (slope - 1) * np.exp(-7 * rate)
    assert WAIT.subs({LAMBDA: 1}).tail_asymptote(7) == pytest.approx(expected, rel=1e-9)


def test_latex():
    assert r"\Lambda_{0}\!\left(s\right)" in sq.latex(WAIT.derive("mean"))


def test_standalone_python():
    source, module = sq.to_python("tail", [T], SIZE.sf(T)), {}
    assert "import symq" not in source and "toy_kind" not in source
    exec(source, module)
    assert module["tail"](2) == pytest.approx(special.expn(2, 2), abs=1e-10)


KLEINROCK = """
import sys, types
import sympy as sp

# The bare package, without the __init__ that loads every kind and model.
sys.modules["symq"] = package = types.ModuleType("symq")
package.__path__ = sys.argv[1:]
import symq.evaluation.code.lambdify, symq.infinity.growth, symq.paper.latex, symq.singularities.rules
import symq.kinds.inverses.series
from symq.kinds.inverses.nodes import Inverse
from symq.series.in_sympy import series

s, x, lam1, lam2, a = sp.symbols("s x lambda_1 lambda_2 a", positive=True)
q, eta = Inverse(x - a * lam1 * x / (1 + x), x, s), (lam1 + lam2) * x / (1 + x)
mean = -series(((1 - lam1 - lam2) * x / (x - eta)).subs(x, q), s, 2).coeff(s)
print(sp.cancel(mean - (lam1 + lam2) / (1 - lam1 - lam2) / (1 - a * lam1)))
print(*sorted({name.split(".")[2] for name in sys.modules if name.startswith("symq.kinds.")}))
"""


def test_the_core_derives_kleinrocks_mean_with_no_other_kind():
    done = subprocess.run([sys.executable, "-c", KLEINROCK, *sq.__path__], capture_output=True, text=True)
    assert done.stdout.split() == ["0", "inverses"], done.stderr
