"""`solve_lst` and `solve_pgf` by the kernel method.

The long decimals come from truncated Markov chains, from the matrix G, and from a fluid queue's eigenvectors.
"""

import pickle
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
import sympy as sp

import symq as sq

R = sp.Rational
s, z, t, a, b, lam, mu = sq.symbols("s z t a b lambda mu")
F, B, JOBS = sp.Function("F"), sq.General("B"), sq.Gamma(R(3, 2), R(3, 2))
BRANCHED = SimpleNamespace(lst=lambda x: sp.sqrt(1 - x))
GENERATOR = sp.Matrix([[-3, 2, 1], [1, -2, 1], [1, 1, -2]]) / 10


def erlang_equation(k, rate, size, powers=None):
    weights = sp.symbols(f"c1:{len(powers or range(k)) + 1}")
    right = sum(weight * s**power for weight, power in zip(weights, powers or range(1, k + 1)))
    equation = sp.Eq(F(s) * ((rate - s) ** k - rate**k * size.lst(s)), right)
    return sq.solve_lst([equation, sp.Eq(F(0), 1)], F(s), weights), weights


def erlang_wait(k, rate, size=JOBS):
    return sq.Distribution.from_lst(erlang_equation(k, rate, size)[0][F](s), s, name="W")


def bulk_equation(c, arrivals):
    p = sp.symbols(f"p:{c}")
    equation = sp.Eq(F(z) * (z**c - arrivals), arrivals * sum(w * (z**c - z**j) for j, w in enumerate(p)))
    return sq.solve_pgf([equation, sp.Eq(F(1), 1)], F(z), p), p


def bulk_queue(c, arrivals):
    return sq.Distribution.from_pgf(bulk_equation(c, arrivals)[0][F](z), z)


def modulated(kernel, first_idle=0):
    functions, idle = sp.symbols(f"V:{kernel.rows}", cls=sp.Function), sp.symbols(f"y{first_idle}:{kernel.rows}")
    row, right = sp.Matrix([[f(s) for f in functions]]), s * sp.Matrix([[*[0] * first_idle, *idle]])
    found = sq.solve_lst([sp.Eq(row * kernel, right), sp.Eq(sum(f(0) for f in functions), 1)], row, idle)
    return sq.Distribution.from_lst(sum(found[f](s) for f in functions), s, name="V")


def mmpp_workload(generator, rates, size=JOBS):
    return modulated(s * sp.eye(len(rates)) + sp.Matrix(generator) - sp.diag(*rates) * (1 - size.lst(s)))


def test_with_no_zero_the_solution_is_a_plain_formula():
    found = sq.solve_lst([sp.Eq(F(s) * (s - lam * (1 - B.lst(s))), a * s), sp.Eq(F(0), 1)], F(s), [a])
    wait = sq.Distribution.from_lst(found[F](s), s)
    assert sp.expand(found[a].doit()) == 1 - lam * B.mean()
    assert sq.equal(wait.mean(), lam * B.moment(2) / (2 * (1 - lam * B.mean())))
    assert (lam * B.mean() < 1) in wait.conditions
    assert sq.equal(wait.subs({B: sq.Exponential(mu)}).sf(t), lam / mu * sp.exp((lam - mu) * t))


def test_a_laplace_exponent_leaves_no_count_of_zeros_open():
    """M/G/1, and the same with disasters at the rate b, in which M/M/1 is empty with the chance b/Φ(b)."""
    phi = s - lam * (1 - B.lst(s))
    found = sq.solve_lst([sp.Eq(F(s) * phi, a * s), sp.Eq(F(0), 1)], F(s), [a])
    assert sq.Distribution.from_lst(found[F](s), s).conditions == (lam * B.mean() < 1,)
    found = sq.solve_lst(sp.Eq(F(s) * (b - phi), b - a * s), F(s), [a])
    work = sq.Distribution.from_lst(found[F](s), s).subs({B: sq.Exponential(1)})
    assert work.conditions == ()
    assert float(work.atom().subs({lam: 1, b: R(1, 2)})) == pytest.approx(0.5)
    assert "double f(" in sq.to_c("f", [lam, b], work.mean(), where=work.conditions)


def test_any_other_kernel_keeps_its_count_of_zeros():
    wait = erlang_wait(2, lam)
    assert any(str(condition).startswith("Eq(zeros(") for condition in wait.conditions)


def test_one_zero_is_written_out():
    """In E₂/M/1 with rates 1, an arrival waits with the chance σ = 1/(2 − σ)²."""
    sigma, wait = (3 - sp.sqrt(5)) / 2, erlang_wait(2, 1, sq.Exponential(1))
    assert sq.equal(wait.mean(), sigma / (1 - sigma))
    assert sq.equal(wait.sf(t), sigma * sp.exp((sigma - 1) * t))
    general = erlang_wait(2, lam, sq.Exponential(mu)).mean()
    assert sq.equal(general.subs({lam: 1, mu: 1}), sigma / (1 - sigma))


def test_erlang_arrivals():
    wait = erlang_wait(3, 2.1)
    assert float(wait.mean()) == pytest.approx(0.9886899288977089, rel=1e-11)
    assert wait.sf(3) == pytest.approx(0.1019294047282586, abs=1e-11)
    assert wait.quantile(1 - 0.1019294047282586) == pytest.approx(3)
    assert float(wait.decay_rate()) == pytest.approx(0.5767848867997693, rel=1e-11)
    assert wait.sf(60) == pytest.approx(wait.tail_asymptote(60), rel=1e-7)
    assert pickle.loads(pickle.dumps(wait)) == wait


def test_a_general_solution_takes_values_later():
    general = erlang_wait(3, lam, B)
    assert len(str(general.mean())) < 100
    assert float(general.subs({B: JOBS, lam: 2.1}).mean()) == pytest.approx(0.9886899288977089, rel=1e-11)
    with pytest.raises(sq.UnstableError):
        general.subs({B: JOBS, lam: 4})


@pytest.mark.slow
def test_generated_code():
    wait = erlang_wait(3, lam)
    tails = sq.lambdify([lam], wait.sf(3), where=wait.conditions)([2.1, 4])
    assert tails[0] == pytest.approx(0.1019294047282586, abs=1e-11)
    assert np.isnan(tails[1])
    assert np.all(np.diff(sq.lambdify([lam], wait.mean())(np.linspace(0.1, 2.9, 100)[60:70])) > 0)
    module = {}
    exec(sq.to_python("f", [lam], [wait.mean(), wait.sf(3)]), module)
    assert module["f"](2.1) == pytest.approx([0.9886899288977089, 0.1019294047282586], rel=1e-10)
    with pytest.raises(sq.UnsupportedError, match="kernel method"):
        sq.to_c("f", [lam], wait.mean())


def test_every_digit_and_a_derivative():
    """With exponential jobs the mean is σ/(1 − σ), where σ = (λ/(λ + 1 − σ))³."""

    def expected(rate):
        sigma = mpmath.findroot(lambda x: (rate / (rate + 1 - x)) ** 3 - x, 0.3)
        return sigma / (1 - sigma)

    mean = erlang_wait(3, lam, sq.Exponential(1)).mean()
    with mpmath.workdps(40):
        assert abs(sq.lambdify([lam], mean, backend="mpmath")(2) - expected(mpmath.mpf(2))) < 1e-38
        assert abs(mpmath.mpf(mean.subs(lam, 2).evalf(40)) - expected(mpmath.mpf(2))) < 1e-38
        assert sq.lambdify([lam], mean.diff(lam))(2) == pytest.approx(float(mpmath.diff(expected, 2)), rel=1e-10)


def test_a_removable_point_is_an_ordinary_one():
    """E₄/M/1 waits for an exponential time or not at all. The times put a node of the inversion on a zero."""
    sigma = float(mpmath.findroot(lambda x: (3 / (4 - x)) ** 4 - x, 0.3))
    wait = erlang_wait(4, 3, sq.Exponential(1))
    zeros = np.roots(np.polysub(np.polymul(np.poly([3] * 4), [1, 1]), [81]))
    zeros = zeros[zeros.real > 0.1]
    assert wait.lst(zeros) == pytest.approx(1 - sigma * zeros / (zeros + 1 - sigma), rel=1e-11)
    rate = float(mpmath.findroot(lambda x: node_gap(float(x)), (2.0, 2.1)))
    sigma = float(mpmath.findroot(lambda x: (rate / (rate + 1 - x)) ** 4 - x, 0.1))
    time = 7.5 / upper_zero(rate).real
    tail = erlang_wait(4, rate, sq.Exponential(1)).sf(time)
    assert tail == pytest.approx(sigma * np.exp((sigma - 1) * time), abs=1e-11)


def upper_zero(rate):
    zeros = np.roots(np.polysub(np.polymul(np.poly([rate] * 4), [1, 1]), [rate**4]))
    return zeros[np.argmax(zeros.imag)]


def node_gap(rate):
    """The fourth node is at (7.5 + 1.75πi)/t."""
    zero = upper_zero(rate)
    return zero.imag / zero.real - 1.75 * np.pi / 7.5


def test_a_solution_meets_its_equation_and_can_be_tilted():
    found, c = erlang_equation(3, 2, JOBS)
    right = sum(found[weight] * s**power for power, weight in enumerate(c, 1))
    assert sq.equal(found[F](s) * ((2 - s) ** 3 - 8 * JOBS.lst(s)), right)
    tilted, wait = sq.Distribution.from_lst(found[F](s + 1) / found[F](1), s), erlang_wait(3, 2)
    assert tilted.cdf(0) == pytest.approx(wait.cdf(0) / float(wait.lst(1)))


@pytest.mark.slow
def test_md_c():
    queue = bulk_queue(3, sp.exp(2.1 * (z - 1)))
    assert float(queue.mean()) == pytest.approx(2.701118105996914, rel=1e-11)
    assert queue.sf(8) == pytest.approx(0.0106976776044582, abs=1e-12)


@pytest.mark.slow
def test_ill_conditioned_constants_keep_their_digits():
    """P(X = 0) = e^{−λ} P(X ≤ c), since no more than c were there before."""
    found, p = bulk_equation(40, sp.exp(28 * (z - 1)))
    queue = sq.Distribution.from_pgf(found[F](z), z)
    assert float(queue.mean()) == pytest.approx(28.03459836081014, rel=1e-11)
    assert queue.sf(45) == pytest.approx(0.001191558531062354, abs=1e-12)
    assert float(found[p[0]].doit()) == pytest.approx(np.exp(-28) * queue.cdf(40), rel=1e-10, abs=0)


def test_traffic_light():
    arrivals, p = sp.exp(R(2, 5) * (z - 1)), sp.symbols("p:5")
    right = (z - arrivals) * sum(w * z**j * arrivals ** (4 - j) for j, w in enumerate(p))
    found = sq.solve_pgf([sp.Eq(F(z) * (z**5 - arrivals**10), right), sp.Eq(F(1), 1)], F(z), p)
    queue = sq.Distribution.from_pgf(found[F](z), z)
    assert float(queue.mean()) == pytest.approx(1.097116412827865, rel=1e-11)
    assert float(queue.pmf(4)) == pytest.approx(0.0389594046164945, abs=1e-12)


@pytest.mark.slow
def test_zeros_on_the_circle():
    """Pairs of customers, served two pairs at a time."""
    pairs, singles = bulk_queue(4, sp.exp(R(3, 2) * (z**2 - 1))), bulk_queue(2, sp.exp(R(3, 2) * (z - 1)))
    assert float(pairs.mean()) == pytest.approx(2 * float(singles.mean()), rel=1e-11)
    assert pairs.pmf([6, 7]) == pytest.approx([float(singles.pmf(3)), 0], abs=1e-12)


def test_values_are_unknowns():
    arrivals = sp.exp(2.1 * (z - 1))
    masses = [F(z).diff(z, j).subs(z, 0) / sp.factorial(j) for j in range(3)]
    stepped = arrivals * (sum(masses) + (F(z) - sum(p * z**j for j, p in enumerate(masses))) / z**3)
    found = sq.solve_pgf([sp.Eq(F(z), stepped), sp.Eq(F(1), 1)], F(z))
    assert float(sq.Distribution.from_pgf(found[F](z), z).mean()) == pytest.approx(2.701118105996914, rel=1e-11)
    lindley = sp.Eq(F(s), (lam * B.lst(s) * F(s) - s * B.lst(lam) * F(lam)) / (lam - s))
    found = sq.solve_lst([lindley, sp.Eq(F(0), 1)], F(s))
    assert sq.equal(found[F(lam)].doit() * B.lst(lam), 1 - lam * B.mean())


@pytest.mark.slow
def test_mmpp():
    work = mmpp_workload(GENERATOR, [1.4, 0.6, 0.2])
    assert float(work.mean()) == pytest.approx(2.866820780519439, rel=1e-11)
    assert work.sf([0, 6]) == pytest.approx([2 / 3, 0.1638487412036395], abs=1e-11)
    general = mmpp_workload([[-a, a], [b, -b]], [lam, mu], B)
    assert len(str(general.mean())) < 300


def test_a_multiple_zero():
    """With equal rates the phases do not matter, and a symmetric generator has a double eigenvalue."""
    work = mmpp_workload(sp.ones(3, 3) - 3 * sp.eye(3), [R(1, 2)] * 3, sq.Exponential(1))
    assert work.sf([1, 4]) == pytest.approx(np.exp([-0.5, -2]) / 2, abs=1e-11)


@pytest.mark.slow
def test_a_generator_in_rounded_floats():
    rates, thirds = [R(11, 10), R(3, 10), R(1, 3)], sp.Matrix([[-1, 1, 0], [R(3, 7), -1, R(4, 7)], [1, 1, -2]]) / 3
    rounded = mmpp_workload(thirds.applyfunc(float), list(map(float, rates)))
    assert float(rounded.mean()) == pytest.approx(float(mmpp_workload(thirds, rates).mean()), rel=1e-12)


@pytest.mark.parametrize("scale", [1e-7, 1e-10])
def test_slow_switching_in_floats(scale):
    """Each phase is then all but an M/G/1 queue of its own."""
    generator, rates = np.array([[-3, 1, 2], [2, -3, 1], [1, 4, -5]]), np.array([0.9, 0.6, 0.2])
    shares = np.linalg.solve(np.vstack([generator.T[1:], np.ones(3)]), [0, 0, 1])
    mean = mmpp_workload(generator * scale, rates.tolist(), sq.Erlang(2, 2)).mean()
    assert float(mean) == pytest.approx(shares @ (0.75 * rates / (1 - rates)), rel=300 * scale)


def test_fluid_queue():
    level = modulated(s * sp.diag(2, -1, -3) - GENERATOR, first_idle=1)
    assert level.sf(2) == pytest.approx(0.4640000298350034, abs=1e-11)


def test_heavy_tails():
    """P(W > t) is about ρ/(1 − ρ) times the tail of a job's excess."""
    wait = erlang_wait(3, 1, sq.Lomax(R(5, 2), 1))
    assert wait.variance() is sp.oo
    assert wait.tail_asymptote(1e4) == pytest.approx(2 / 7 * 1e-6)
    assert wait.sf(1e4) == pytest.approx(2 / 7 * 1e-6, rel=1e-3)


def test_the_derivation_states_the_method_in_order():
    text = str(erlang_wait(3, R(21, 10)).derive("mean"))
    parts = ["F(0) = 1", "K(s) =", "2 zeros in Re s > 0", "s_1 = 2.82477", "c3*s_k^3 = 0", "c2 = 2.50661", "E[W] ="]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_a_law_shows_itself_in_a_notebook():
    assert "K(s)" in erlang_wait(3, 2.1)._repr_latex_()


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: erlang_wait(3, 4), sq.UnstableError, "unstable.*3 unknowns and 4 conditions"),
        (lambda: erlang_wait(3, 3), sq.UnstableError, "unstable"),
        (lambda: erlang_wait(1, 1), sq.UnstableError, "load is 1"),
        (lambda: erlang_wait(3, 1, sq.Lomax(R(1, 2), 1)), sq.UnstableError, "infinite"),
        (lambda: erlang_equation(3, 2, JOBS, [1]), sq.ParameterError, "too few.*1 unknown and 3 conditions"),
        (lambda: erlang_equation(3, 2, JOBS, [1, 2, 3, 4]), sq.ParameterError, "too many.*4 unknowns and 3 cond"),
        (lambda: erlang_equation(3, 2, JOBS, [1, 2, 4]), sq.ParameterError, "no bounded solution"),
        (lambda: erlang_wait(1, R(1, 2), BRANCHED), sq.AccuracyError, "branch point"),
        (lambda: bulk_queue(3, z * sp.exp(z - 1)), sq.ParameterError, "say the same"),
        (lambda: sq.solve_lst(F(s) * (s - lam + lam * B.lst(s)) - a * s, F(s), a), sq.ParameterError, "side cond"),
        (lambda: sq.solve_lst(F(s) - JOBS.lst(s + 1 - F(s)), F(s)), sq.ParameterError, "linear.*root"),
        (lambda: sq.solve_lst(F(s) - a * F(1), F(s), [a]), sq.ParameterError, "linear"),
        (lambda: sq.solve_lst(F(s) - a, F(s), sp.symbols("p:251")), sq.ParameterError, "at most 250"),
        (lambda: sq.solve_lst(F(s) - 1, F(s), [a]), sq.ParameterError, "a does not occur"),
        (lambda: sq.solve_lst(F(s) == 1, F(s)), sq.ParameterError, "not with =="),
        (lambda: sq.solve_lst(F(s) - 1, F), sq.ParameterError, "functions must be"),
        (lambda: sq.solve_lst([F(s) - 1, s * F(s) - s], F(s)), sq.ParameterError, "2 for 1"),
        (lambda: sq.solve_lst(F(s) - s * F(-1), F(s)), sq.ParameterError, "at least 0"),
        (lambda: sq.solve_lst(F(s) - F(s).diff(s), F(s)), sq.UnsupportedError, "differential"),
    ],
)
def test_bad_input_gets_its_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
