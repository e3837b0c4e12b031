import numpy as np
import pytest
import sympy as sp

import symq as sq
from tests.support import R, X, jobs

Q, BETA = sq.symbols("q beta")


@pytest.mark.parametrize(
    ("weights", "threshold", "expected"),
    [
        (sq.Bernoulli(Q), (1 - Q) / Q, (sp.sqrt(Q * X) - sp.sqrt(1 - Q)) ** 2),
        (
            sq.Geometric(BETA, start=0),
            BETA / (1 - BETA),
            (sp.sqrt(1 - BETA) * sp.sqrt(1 + X) - 1) ** 2 / BETA,
        ),
        (jobs(1), 1, (8 * X**2 + 20 * X - 1 - (8 * X + 1) ** R(3, 2)) / (8 * X)),
        (jobs(1, sq.Deterministic(1)), 1, (sp.sqrt(X) - 1) ** 2),
    ],
    ids=["5.3", "5.4", "Example 4", "Poisson"],
)
def test_closed_forms_with_their_flat_parts(weights, threshold, expected):
    (flat, condition), (rising, _) = sq.time_constant(weights, X).args
    above, below = sp.fraction(threshold)
    assert (flat, condition.lts, condition.gts) == (0, below * X, above)
    assert sp.expand(rising - expected) == 0


def test_equation_5_5_and_example_4():
    assert sq.time_constant(sq.Exponential(1), X) == (sp.sqrt(1 + X) - 1) ** 2
    assert sq.time_constant(jobs(1), 3) == R(1, 4)


def test_suprema():
    assert r"\sup" in sq.latex(sq.time_constant(sq.BerGeom(Q, BETA), X))
    assert sq.time_constant(sq.BerGeom(0.6, 0.3), [0.1, 3]) == pytest.approx([0, 0.9010061385469973], abs=1e-10)
    assert float(sq.time_constant(sq.BerExp(0.6, 1), 3)) == pytest.approx(0.1835097263974899, abs=1e-10)
    alpha = np.linspace(0.3, 1, 200_001)[1:]
    example_3 = 0.3 * np.max((1 - alpha) / alpha * (3 / (0.7 * alpha) - 1 / (alpha - 0.3)))
    assert float(sq.time_constant(jobs(1, sq.Geometric(0.3)), 3)) == pytest.approx(example_3, abs=1e-8)


def test_against_a_lattice():
    rng, rows = np.random.default_rng(2), 2500
    times = np.zeros(rows)
    for _ in range(3 * rows):
        times = np.minimum.accumulate(times) + rng.geometric(0.3, rows) * (rng.random(rows) < 0.6)
    assert times.min() / rows == pytest.approx(float(sq.time_constant(sq.BerGeom(0.6, 0.3), 3)), rel=0.04)


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_weights_that_are_never_zero_cost_at_least_x(backend):
    formula = sq.time_constant(sq.BerGeom(Q, BETA), X)
    values = sq.lambdify([Q, BETA, X], formula, backend=backend)(1, [0.5, 1], [0.1, 3])
    assert values.astype(float) == pytest.approx([0.1, 3])
    assert formula.subs({Q: 1, BETA: 1}) == X
